"""A cell small enough for exhaustive search."""

from dataclasses import replace

from pilotchart.settings import ChartSettings
from pilotchart_clients.experiments import intervals, style
from pilotchart_clients.experiments.intervals import Row
from pilotchart_clients.experiments.runner import Experiment
from pilotchart_clients.experiments.study import CONTENDERS, PERFECT_CSI, Drawing, Study
from pilotchart_clients.experiments.trial import Contender

_UES, _PILOTS, _ANTENNAS = 10, 4, 16
_CONTENDERS = (
    *(replace(one, chart=ChartSettings()) if one.method == "isomap" else one for one in CONTENDERS),
    Contender("isomap 2-D", "isomap", ChartSettings(dimensions=2)),
    Contender("exhaustive", "exhaustive"),
    Contender("exhaustive noise-free", "exhaustive", noise_free=True),
    PERFECT_CSI,
)


def exhaustive(study: Study) -> Drawing:
    """Ten UEs, all active: NMSE and symbol MSE against SNR, and the distribution of rates."""
    small = replace(study.paper.with_antennas(_ANTENNAS), ues=_UES)
    usual = small.settings.snr_db
    levels = sorted({*study.mode.snrs_db, usual})
    experiments = [
        Experiment(
            small.having(pilots=_PILOTS, activity=1, snr_db=level),
            _CONTENDERS,
            study.mode.small_cell,
        )
        for level in levels
    ]
    results = dict(zip(levels, study.runner.run("exhaustive", experiments), strict=True))
    # Without noise there is no SNR to plot a rate or a symbol error against.
    for each in results.values():
        each["exhaustive noise-free"] = {"nmse": each["exhaustive noise-free"]["nmse"]}
    rows: list[Row] = [
        {"snr_db": level} | row for level in levels for row in intervals.rows(results[level])
    ]
    rows += [{"snr_db": usual} | row for row in intervals.distribution(results[usual])]

    figure, axes = style.panels(1, 3)
    style.curves(axes[0], rows, "snr_db", "nmse_db")
    style.curves(axes[1], rows, "snr_db", "symbol_mse_db")
    style.curves(axes[2], rows, "rate", "share", dense=True)
    axes[2].set(title=f"At an SNR of {usual:g} dB", ylim=(-0.02, 1.02))
    style.legend(figure)
    return Drawing(figure, rows)
