"""The figures that vary one thing about a cell."""

from collections.abc import Sequence
from dataclasses import replace

from pilotchart.settings import ChartSettings
from pilotchart_clients.experiments import intervals, style
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.runner import Experiment
from pilotchart_clients.experiments.scenario import Scenario
from pilotchart_clients.experiments.study import CONTENDERS, PERFECT_CSI, Drawing, Study
from pilotchart_clients.experiments.symbol_trial import SymbolExperiment
from pilotchart_clients.experiments.trial import Contender
from pilotchart_clients.symbol import described
from pilotchart_clients.urban import SYMBOL

_REUSE_FACTORS = (16, 8, 4)
# ξ equals ε, but for these two, as in the paper.
_XI = {0.5: 0.1, 0.1: 0.01}
_ERRORS = ("nmse_db", "symbol_mse_db")


def spread(study: Study) -> Drawing:
    """NMSE against angular spread."""
    points: list[tuple[Row, Scenario]] = [
        ({"spread_deg": degrees}, replace(study.paper, spread_deg=float(degrees)))
        for degrees in study.mode.spreads_deg
    ]
    return _single(_sweep(study, "spread", points, link=False), "spread_deg", "nmse_db")


def antennas(study: Study) -> Drawing:
    """NMSE against the number of antennas."""
    points: list[tuple[Row, Scenario]] = [
        ({"antennas": count}, study.paper.with_antennas(count)) for count in study.mode.antennas
    ]
    return _single(_sweep(study, "antennas", points, link=False), "antennas", "nmse_db")


def pilots(study: Study) -> Drawing:
    """Sum rate against pilot length."""
    points: list[tuple[Row, Scenario]] = [
        ({"pilots": count}, study.paper.having(pilots=count)) for count in study.mode.pilots
    ]
    return _single(_sweep(study, "pilots", points, link=True), "pilots", "sum_rate")


def srs(study: Study) -> Drawing:
    """NMSE against the UEs on one wideband SRS symbol, as measured on drawn channels."""
    counts, seed = study.mode.symbol_ues, study.paper.settings.seed
    experiments = [SymbolExperiment(count, seed, study.mode.symbol_drops) for count in counts]
    results = zip(counts, study.runner.run("srs", experiments), strict=True)
    rows = [{"ues": count} | row for count, each in results for row in intervals.rows(each)]
    drawing = _single(rows, "ues", "nmse_db")
    title = f"3GPP UMa, 32 antennas, statistics known\n{described(SYMBOL)}"
    drawing.figure.axes[0].set_title(title, fontsize=9)
    return drawing


def snr(study: Study) -> Drawing:
    """NMSE and symbol MSE against SNR, at three pilot lengths."""
    counts = [study.paper.ues // factor for factor in _REUSE_FACTORS]
    points: list[tuple[Row, Scenario]] = [
        ({"pilots": count, "snr_db": level}, study.paper.having(pilots=count, snr_db=level))
        for count in counts
        for level in study.mode.snrs_db
    ]
    rows = _sweep(study, "snr", points, link=True)
    figure, axes = style.panels(len(_ERRORS), len(counts), sharey="row")
    for column, count in enumerate(counts):
        axes[column].set_title(rf"$\tau={count}$")
        for panel, measure in zip(axes[column :: len(counts)], _ERRORS, strict=True):
            style.curves(panel, [row for row in rows if row["pilots"] == count], "snr_db", measure)
            panel.label_outer()
    style.legend(figure)
    return Drawing(figure, rows)


def epsilon(study: Study) -> Drawing:
    """NMSE and symbol MSE against the chart's threshold ε, with the mean dimension on top."""
    charts = {
        f"ε={value}": ChartSettings(epsilon=value, xi=_XI.get(value, value))
        for value in study.mode.epsilons
    }
    contenders = [Contender(label, "isomap", chart) for label, chart in charts.items()]
    contenders.append(Contender("refined", "refined"))
    experiment = Experiment(study.paper, tuple(contenders), study.mode.sweeps)
    [results] = study.runner.run("epsilon", [experiment])
    rows: list[Row] = [
        {"epsilon": chart.epsilon, "xi": chart.xi} | row
        for label, chart in charts.items()
        for row in intervals.rows({"isomap": results[label], "refined": results["refined"]})
    ]
    figure, axes = style.panels(1, len(_ERRORS))
    dimensions = [row for row in rows if row["measure"] == "dimensions"]
    for panel, measure in zip(axes, _ERRORS, strict=True):
        style.curves(panel, rows, "epsilon", measure)
        panel.set_xscale("log")
        top = panel.secondary_xaxis("top", xlabel="Mean chart dimension $C$")
        top.set_xticks(study.mode.epsilons, [f"{row['mean']:.0f}" for row in dimensions])
        top.minorticks_off()
    style.legend(figure)
    return Drawing(figure, rows)


def _sweep(
    study: Study, title: str, points: Sequence[tuple[Row, Scenario]], *, link: bool
) -> list[Row]:
    contenders = (*CONTENDERS, PERFECT_CSI) if link else CONTENDERS
    sampling = study.mode.sweeps if link else replace(study.mode.sweeps, active_sets=0)
    experiments = [Experiment(scenario, contenders, sampling) for _, scenario in points]
    return [
        point | row
        for (point, _), results in zip(points, study.runner.run(title, experiments), strict=True)
        for row in intervals.rows(results)
    ]


def _single(rows: list[Row], x: str, measure: str) -> Drawing:
    figure, [axes] = style.panels()
    style.curves(axes, rows, x, measure)
    style.legend(figure)
    return Drawing(figure, rows)
