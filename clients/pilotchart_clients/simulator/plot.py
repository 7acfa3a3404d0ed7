"""A study of move budgets as a picture."""

from itertools import cycle
from pathlib import Path

from matplotlib.ticker import MaxNLocator

from pilotchart_clients.experiments.style import panels
from pilotchart_clients.simulator.budgets import Study

_MARKERS = "osD^vP"


def draw(study: Study, title: str, step_label: str, file: Path) -> None:
    figure, (course, outcome) = panels(columns=2, sharey=True)
    for run, marker in zip(study.runs, cycle(_MARKERS)):
        label = f"Move budget {run.budget}"
        (line,) = course.plot(run.steps, run.nmse_db, marker=marker, markersize=4, label=label)
        outcome.plot(run.moves, run.nmse_db[-1], marker=marker, color=line.get_color())
    outcome.axhline(study.fresh_db, color="black", linestyle="--", label="Fresh assignment")
    course.set(xlabel=step_label, ylabel="Expected NMSE (dB)", title="On the way")
    outcome.update_datalim([(0, study.fresh_db)])
    outcome.set(xlabel="Pilot changes", title="At the end")
    for axes in (course, outcome):
        axes.grid(color="0.9")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.suptitle(title, fontsize=10, parse_math=False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=8)
    figure.savefig(file, dpi=130)
