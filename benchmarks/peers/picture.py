"""Error against time, with a panel for each problem and a mark for each tool and setting."""

from matplotlib.figure import Figure
from problems import PROBLEMS

LOOKS = {
    "saddlepath": ("saddlepath", "o", "#0072B2"),
    "yapss": ("yapss", "s", "#D55E00"),
    "casadi": ("CasADi by hand", "^", "#009E73"),
    "rockit": ("rockit", "v", "#CC79A7"),
    "gekko": ("GEKKO", "D", "#555555"),
}
ROUNDING = 1e-15
"""Smaller errors are drawn at this height."""


def draw(runs, path):
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    for axes, name in zip(panels.flat, PROBLEMS, strict=True):
        for (tool, label), row in runs.items():
            if tool in LOOKS and "error" in row[name] and "again" not in label:
                title, marker, color = LOOKS[tool]
                face = color if label == "default" else "none"
                point = row[name]["seconds"], max(row[name]["error"], ROUNDING)
                axes.loglog(*point, marker, color=color, markerfacecolor=face, label=title)
        axes.set_title(name, loc="left")
        axes.grid(linewidth=0.4, linestyle=":")
    figure.supxlabel("Seconds from the model to the result (filled marks are default settings)", fontsize=10)
    figure.supylabel("Largest error of the control, as a share of its range", fontsize=10)
    handles, titles = panels[0, 0].get_legend_handles_labels()
    legend = dict(zip(titles, handles, strict=True))
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=len(legend), frameon=False)
    figure.savefig(path, dpi=130)
