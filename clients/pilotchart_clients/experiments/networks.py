"""Many sites on one set of pilots: what one joint plan gains, with cells and without."""

from dataclasses import replace

from matplotlib.axes import Axes

from pilotchart.settings import NetworkMethod
from pilotchart_clients.experiments import intervals, style
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.runner import Experiment, Results
from pilotchart_clients.experiments.study import Drawing, Study
from pilotchart_clients.experiments.trial import FOR_RATE, Contender

_METHODS: tuple[NetworkMethod, ...] = ("random", "least_heard", "refined_by_site", "refined")
_CONTENDERS = (*(Contender(method, method) for method in _METHODS), FOR_RATE)
# An access point by itself has next to nobody to plan for.
_CELL_FREE = tuple(one for one in _CONTENDERS if one.method != "refined_by_site")
_BESIDE = {
    "nmse_simulated_db": ("Simulated", "^"),
    "nmse_apart_db": ("Forecast by cells alone", "|"),
}


def networks(study: Study) -> Drawing:
    """NMSE and sum rate in each multi-cell network, and cell-free rates at two loads."""
    seed, mode = study.paper.settings.seed, study.mode
    cellular = {"Hexagon": study.hexagon.having(seed=seed)}
    if study.city_network:
        cellular[study.city_network.name] = cellular["Hexagon"].within(study.city_network)
    loads = {
        f"Cell-free, {ues} UEs": replace(study.cell_free.having(seed=seed), ues=ues)
        for ues in (study.cell_free.ues, 2 * study.cell_free.ues)
    }
    experiments = [Experiment(one, _CONTENDERS, mode.multi_cell) for one in cellular.values()]
    experiments += [Experiment(one, _CELL_FREE, mode.cell_free) for one in loads.values()]
    results = study.runner.run("networks", experiments)

    figure, axes = style.panels(len(cellular) + 1, 2)
    figure.set_figwidth(1.3 * figure.get_figwidth())
    rows: list[Row] = []
    free = iter(axes)
    for name, result in zip([*cellular, *loads], results, strict=True):
        found, panel = list(intervals.rows(result)), next(free)
        panel.set_title(name, parse_math=False)
        if name in cellular:
            _errors(panel, found)
            style.dots(beside := next(free), found, "sum_rate")
            beside.set_title(name, parse_math=False)
        else:
            found += intervals.distribution(result)
            _rates(panel, found, result)
        rows += [{"network": name} | row for row in found]
    style.legend(figure)
    return Drawing(figure, rows)


def _errors(panel: Axes, rows: list[Row]) -> None:
    """The network's forecast, and under it what was simulated and what each cell would forecast."""
    style.dots(panel, rows, "nmse_db")
    labels = [label for label, _ in _BESIDE.values()]
    marks = [style.marks(panel, rows, name, marker=one[1]) for name, one in _BESIDE.items()]
    panel.legend(marks, labels, loc="lower left", fontsize=8)
    panel.set_xlabel("NMSE (dB); in colour, the network's forecast")


def _rates(panel: Axes, rows: list[Row], results: Results) -> None:
    """The curves lie close together, so they get no bands, and their means stand beside them."""
    style.curves(panel, rows, "rate", "share", dense=True)
    for band in list(panel.collections):
        band.remove()
    means = [
        f"{each['rates'].mean():.2f}, {each['worst_ues_rate'].mean():.2f}"
        for each in results.values()
    ]
    heading = "Mean, worst 5%"
    panel.legend(panel.lines, means, title=heading, loc="lower right", fontsize=8, title_fontsize=8)
    panel.set_ylim(-0.02, 1.02)
