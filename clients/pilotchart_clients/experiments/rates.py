"""Whether a lower estimation error turns into rate, for the cell and for its worst UEs."""

import math
import statistics

from pilotchart.settings import Method
from pilotchart_clients.experiments import intervals, style
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.runner import Experiment
from pilotchart_clients.experiments.study import Drawing, Study
from pilotchart_clients.experiments.trial import Contender

_METHODS: tuple[Method, ...] = ("random", "pca", "sgps", "isomap", "refined")
_CONTENDERS = tuple(Contender(method, method) for method in _METHODS)
_MEASURES = ("nmse_db", "sum_rate", "worst_ues_rate")


def rates(study: Study) -> Drawing:
    """Each method's NMSE and rates in the paper's cell, and in the city if there is one."""
    cells = {"The paper's cell": study.paper}
    if study.city:
        cells[study.city.name] = city = study.paper.within(study.city)
        # One transmit power for all, at which the median UE is received at the usual SNR.
        gains = [ue.link.covariance(study.city.array).gain for ue in study.city.ues.values()]
        snr_db = round(city.settings.snr_db - 10 * math.log10(statistics.median(gains)))
        name = f"{study.city.name}, no power control, {snr_db} dB"
        cells[name] = city.having(power_control=False, snr_db=snr_db)
    experiments = [Experiment(cell, _CONTENDERS, study.mode.rates) for cell in cells.values()]

    figure, axes = style.panels(len(cells), len(_MEASURES), sharey="row")
    rows: list[Row] = []
    for index, results in enumerate(study.runner.run("rates", experiments)):
        name, found = list(cells)[index], list(intervals.rows(results))
        rows += [{"cell": name} | row for row in found]
        line = axes[index * len(_MEASURES) :][: len(_MEASURES)]
        for panel, measure in zip(line, _MEASURES, strict=True):
            style.dots(panel, found, measure)
        line[1].set_title(name, parse_math=False)
    return Drawing(figure, rows)
