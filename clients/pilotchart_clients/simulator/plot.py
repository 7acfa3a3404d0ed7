"""The simulator's studies as pictures."""

from itertools import cycle
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pilotchart_clients.experiments.style import panels
from pilotchart_clients.simulator.budgets import Study
from pilotchart_clients.simulator.loop import LoopStudy
from pilotchart_clients.simulator.wideband_loop import WidebandStudy

_MARKERS = "osD^vP"
_COLORS = "#0072B2", "#D55E00", "#009E73"


def draw_budgets(study: Study, title: str, step_label: str, file: Path) -> None:
    figure, (course, outcome) = panels(columns=2, sharey=True)
    for run, marker in zip(study.runs, cycle(_MARKERS)):
        label = f"Move budget {run.budget}"
        (line,) = course.plot(run.steps, run.nmse_db, marker=marker, markersize=4, label=label)
        outcome.plot(run.moves, run.nmse_db[-1], marker=marker, color=line.get_color())
    outcome.axhline(study.fresh_db, color="black", linestyle="--", label="Fresh assignment")
    course.set(xlabel=step_label, ylabel="Expected NMSE (dB)", title="On the way")
    outcome.update_datalim([(0, study.fresh_db)])
    outcome.set(xlabel="Pilot changes", title="At the end")
    _save(figure, title, 5, file)


def draw_loop(study: LoopStudy, title: str, file: Path) -> None:
    figure, (errors, costs) = panels(columns=2)
    for course, color in zip(study.courses, _COLORS, strict=False):
        name = f"Requests {course.name}"
        errors.plot(study.slots, course.true_db, color=color, label=f"{name}: true")
        errors.plot(study.slots, course.reported_db, ":", color=color, label=f"{name}: reported")
        costs.plot(study.slots, course.changes, "-.", color=color, label=f"{name}: pilot changes")
    errors.axhline(study.known_db, color="black", linestyle="--", label="Known covariances")
    costs.plot(study.slots, study.courses[0].training, color=_COLORS[2], label="Lone soundings")
    errors.set(xlabel="Slots", ylabel="Expected NMSE (dB)", title="Estimation error")
    costs.set(xlabel="Slots", ylabel="So far", title="Training and reconfigurations")
    _save(figure, title, 3, file)


def draw_wideband(study: WidebandStudy, title: str, file: Path) -> None:
    figure, (errors, costs) = panels(columns=2)
    periods, symbols, measured, claimed = zip(*study.course, strict=True)
    errors.plot(periods, measured, color=_COLORS[0], label="Estimates")
    errors.plot(periods, claimed, ":", color=_COLORS[0], label="Their claim")
    errors.axhline(study.known_db, color="black", linestyle="--", label="Known statistics")
    costs.plot((0, *periods), (0, *symbols), color=_COLORS[2], label="Training symbols")
    costs.axvline(study.step_period, color=_COLORS[1], linewidth=1, label="Timing advance")
    errors.set(xlabel="Periods", ylabel="NMSE (dB)", title="Error on the shared symbol")
    costs.set(xlabel="Periods", ylabel="Symbols so far", title="Training")
    _save(figure, title, 5, file)


def _save(figure: Figure, title: str, columns: int, file: Path) -> None:
    for axes in figure.axes:
        axes.grid(color="0.9")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    figure.suptitle(title, fontsize=10, parse_math=False)
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=8)
    figure.savefig(file, dpi=130)
