import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from PIL import Image
from typer.testing import CliRunner

from pilotchart.errors import InputError
from pilotchart.settings import Array
from pilotchart_clients.cli import app
from pilotchart_clients.experiments import runner
from pilotchart_clients.experiments.figures import FIGURES, save
from pilotchart_clients.experiments.runner import TrialRunner
from pilotchart_clients.experiments.scenario import NETWORKS, City, Scenario
from pilotchart_clients.experiments.study import QUICK, Mode, Study
from pilotchart_clients.experiments.trial import Sampling, run_trial

ROOT = Path(__file__).parents[2]
TINY = Mode(
    spreads_deg=(4, 16),
    antennas=(4, 16),
    epsilons=(0.5, 1e-4),
    snrs_db=(-10, 20),
    pilots=(4, 16),
    sweeps=Sampling(2, 2),
    rates=Sampling(2, 4),
    small_cell=Sampling(2, 1, 10),
    multi_cell=Sampling(2, 4),
    cell_free=Sampling(2, 1, 4),
    symbol_ues=(4, 24),
    symbol_drops=2,
)
CELL = replace(Scenario().with_antennas(8).having(pilots=8, effort=0.1), ues=64)
HEXAGON = replace(NETWORKS["hexagon"].with_antennas(4).having(pilots=8, effort=0.1), ues=70)
CELL_FREE = replace(NETWORKS["cell-free"].having(sites=12, pilots=3, effort=0.1), ues=6)


def study(folder=None, **changes):
    return replace(
        Study(TINY, CELL, TrialRunner(1, folder), None, None, HEXAGON, CELL_FREE), **changes
    )


def table(file):
    with file.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))


def means(rows, **wanted):
    return [row["mean"] for row in rows if wanted.items() <= row.items()]


def command(*arguments):
    return CliRunner().invoke(app, ["figures", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def drawings():
    city = City.load(ROOT / "examples" / "munich.npz", Array(antennas=8))
    sites = City.load(ROOT / "examples" / "munich-sites.npz", Array(antennas=4))
    tiny = study(city=replace(city, name="=a $^$ city"), city_network=sites)
    return {name: draw(tiny) for name, draw in FIGURES.items()}


@pytest.mark.parametrize("name", FIGURES)
def test_each_figure_is_written_with_its_data(name, drawings, tmp_path):
    screen, paper, data = save(drawings[name], tmp_path / name)
    with Image.open(screen) as image:
        assert np.asarray(image.convert("L")).std() > 10
    assert paper.read_bytes().startswith(b"%PDF")
    rows = table(data)
    assert len(rows) == len(drawings[name].rows)
    assert "refined" in data.read_text(encoding="utf-8") or name == "charts"
    assert not any(text.startswith("=") for row in rows for text in row.values())
    for row in rows:
        if "mean" in row:
            assert float(row["low"]) <= float(row["mean"]) <= float(row["high"])


def test_a_method_looks_the_same_everywhere_and_differs_without_colour(drawings):
    looks = {
        (line.get_label(), line.get_color(), line.get_marker(), line.get_linestyle())
        for drawing in drawings.values()
        for axes in drawing.figure.axes
        for line in axes.get_lines()
        if not line.get_label().startswith("_")
    }
    assert len({look[0] for look in looks}) == len({look[2:] for look in looks}) == len(looks) > 9


def test_each_axis_moves_the_figures_as_theory_says(drawings):
    def rises(name, measure, **wanted):
        first, second = means(drawings[name].rows, method="refined", measure=measure, **wanted)
        return first < second

    assert rises("spread", "nmse_db")
    assert not rises("antennas", "nmse_db")
    assert rises("pilots", "sum_rate")
    assert not rises("snr", "symbol_mse_db", pilots=8)
    loose, tight = means(drawings["epsilon"].rows, measure="dimensions")
    assert loose < tight
    *others, perfect = means(drawings["pilots"].rows, measure="sum_rate", pilots=4)
    assert max(others) < perfect


def test_a_full_symbol_costs_a_conventional_receiver_most(drawings):
    few, many = (means(drawings["srs"].rows, ues=count) for count in TINY.symbol_ues)
    conventional, receiver, planned = many
    assert max(receiver, planned) < -27 < -20 < conventional
    assert few[0] < conventional - 3


def test_nothing_beats_exhaustive_search_on_its_objective(drawings):
    rows = drawings["exhaustive"].rows
    [best] = means(rows, method="exhaustive", measure="objective", snr_db=10)
    assert best == pytest.approx(min(means(rows, measure="objective")), rel=1e-5)
    shares = means(rows, method="refined", measure="share")
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)


@pytest.mark.parametrize("network", ["Hexagon", "munich-sites"])
def test_a_joint_plan_beats_cells_alone_whose_forecast_is_too_good(drawings, network):
    def error(method, measure="nmse_db"):
        return means(drawings["networks"].rows, network=network, method=method, measure=measure)[0]

    assert error("refined") < error("refined_by_site") - 1
    assert error("refined_by_site", "nmse_apart_db") < error("refined_by_site") - 1


def test_without_power_control_the_median_ue_keeps_the_snr(drawings):
    # Munich's median path loss is 124 dB, and the sectors' pattern takes about 7 dB more.
    *_, name = dict.fromkeys(row["cell"] for row in drawings["rates"].rows)
    assert name.startswith("=a $^$ city, no power control")
    assert int(name.split()[-2]) == pytest.approx(10 + 124 + 7, abs=2)


def test_an_interrupted_run_resumes_with_the_same_numbers(drawings, tmp_path, monkeypatch):
    ran = []

    def counted(trial):
        ran.append(trial)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return run_trial(trial)

    monkeypatch.setattr(runner, "run_trial", counted)
    with pytest.raises(KeyboardInterrupt):
        FIGURES["spread"](study(tmp_path))
    cut, _ = tmp_path.iterdir()
    cut.write_bytes(cut.read_bytes()[:20])
    assert FIGURES["spread"](study(tmp_path)).rows == drawings["spread"].rows
    assert len(ran) == 3 + 3

    FIGURES["spread"](study(tmp_path, mode=TINY.with_drops(3)))
    assert [trial.drop for trial in ran[6:]] == [2, 2]
    reseeded = FIGURES["spread"](study(tmp_path, paper=CELL.having(seed=1)))
    assert reseeded.rows != drawings["spread"].rows


def test_two_processes_give_the_numbers_of_one(tmp_path):
    try:
        done = command("exhaustive", "--drops", 2, "--jobs", 2, "--output", tmp_path)
    finally:
        get_reusable_executor().shutdown()
    assert [Path(line).name for line in done.stdout.splitlines()] == [
        f"exhaustive.{kind}" for kind in ("png", "pdf", "csv")
    ]
    assert "4 trial(s), 100%" in done.stderr
    alone = FIGURES["exhaustive"](study(mode=QUICK.with_drops(2), paper=Scenario()))
    written = [float(row["mean"]) for row in table(tmp_path / "exhaustive.csv")]
    assert written == pytest.approx(means(alone.rows), rel=1e-5)


def test_the_command_names_its_figures(tmp_path):
    with pytest.raises(InputError, match="there is no figure 'sped'; choose from charts, "):
        command("sped", "--output", tmp_path / "new")
    assert not (tmp_path / "new").exists()
    with pytest.raises(InputError, match="pass it as --paths"):
        command("networks", "--sites", ROOT / "tests/data/inputs/ues.csv", "--output", tmp_path)
    described = command("--help").stdout
    assert all(name in described for name in FIGURES)
