import csv
import io
import json
import subprocess
import sys
from collections import Counter
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
import scipy.io

import pilotchart
from pilotchart_clients.cli import main
from tests.calls import npz
from tests.core.formats.samples import CLEAN, INPUTS, LAYOUTS, NUMBERED, random_covariances
from tests.reference import reference_file


@pytest.fixture
def run(monkeypatch, capsys):
    def command(file, *flags, pilots=4):
        words = ["pilotchart", "assign", INPUTS / file, "--pilots", pilots, *flags]
        monkeypatch.setattr(sys, "argv", list(map(str, words)))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return command


@pytest.fixture
def result(run):
    def parsed(file, *flags, **more):
        done = run(file, "--format", "json", *flags, **more)
        assert done.code == 0, done.err
        return json.loads(done.out)

    return parsed


def test_every_flag_reaches_the_library(result):
    flags = "--snr-db 3 --no-power-control --activity 0.5 --seed 7 --effort 2 --pilot-length 9"
    settings = {"snr_db": 3, "power_control": False, "activity": 0.5, "seed": 7, "effort": 2}
    for method in ("refined", "random"):
        answer = result("clean.npz", "--method", method, *flags.split())
        expected = pilotchart.assign(CLEAN, 4, method=method, pilot_length=9, **settings)
        assert answer["pilots"] == dict(zip(NUMBERED, expected.pilots.tolist(), strict=True))
        assert answer["nmse_db"] == pytest.approx(expected.expected.nmse_db)


def test_the_array_flags_shape_a_file_that_has_no_array(result):
    answer = result("ues.csv", "--sectors", 2, "--antennas", 8, "--rows", 2, "--spacing", 0.7)
    array = pilotchart.Array(sectors=2, antennas=8, rows=2, spacing=0.7)
    expected = pilotchart.assign(pilotchart.read(INPUTS / "ues.csv", array=array), 4).expected
    assert (answer["nmse_db"], answer["warnings"]) == (pytest.approx(expected.nmse_db), [])


def test_the_same_cell_in_other_files(result):
    clean = result("clean.npz")
    assert result("matlab-cell-array.mat", "--sectors", 3) == clean
    assert result("tiny-gain.npz")["nmse_db"] == pytest.approx(clean["nmse_db"], abs=0.01)


@pytest.mark.parametrize("method", ["refined", "isomap"])
def test_degenerate_samples(result, method):
    def loads(file):
        answer = result(file, "--method", method, "--antennas", 16)
        return sorted(Counter(answer["pilots"].values()).values())

    assert loads("identical.csv") == [5, 5, 5, 5]
    assert loads("four-close.csv") == [1, 1, 1, 1]
    assert sum(loads("two-clusters.csv")) == 40


def test_a_graph_that_falls_apart_has_a_finite_chart():
    chart = pilotchart.assign(pilotchart.read(INPUTS / "two-clusters.csv", antennas=16), 4).chart
    assert len(chart.points) == 40
    assert np.isfinite(chart.points).all()


def test_the_textbook_cell(result):
    answer = result(reference_file("book-cell.mat"))
    assert len(answer["pilots"]) == 24
    assert answer["floor_db"] <= answer["nmse_db"] < 0


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["four-snapshots.npz"], "uncertain"),
        (["tiny-gain.npz", "--no-power-control"], "snr_db"),
        (["four-close.csv"], "3 sector(s) of 64 antennas are assumed"),
        (["four-close.csv", "--antennas", "8"], "8 antennas are assumed; set --sectors to change"),
    ],
)
def test_warnings_go_to_standard_error(run, arguments, warning):
    done = run(*arguments)
    assert (done.code, warning in done.err, warning in done.out) == (0, True, False)


@pytest.mark.parametrize("count", [0, 1])
def test_no_ue_and_one_ue(result, tmp_path, count):
    (tmp_path / "few").write_bytes(npz(covariances=CLEAN[:count]))
    answer = result(tmp_path / "few", "--plot", tmp_path / "few.svg", pilots=1)
    assert answer["pilots"] == dict.fromkeys(NUMBERED[:count], 0)
    assert (answer["nmse_db"] is None) == (count == 0)
    assert b"<svg" in (tmp_path / "few.svg").read_bytes()


def test_all_outputs_hold_the_same_pilots(run, result, tmp_path):
    pilots = list(result("clean.npz")["pilots"].values())
    table = run("clean.npz").out.splitlines()[1:]
    assert [int(line.split()[0]) for line in table] == pilots
    printed = run("clean.npz", "--format", "csv").out
    assert [int(row["pilot"]) for row in csv.DictReader(io.StringIO(printed))] == pilots
    for suffix in ("csv", "json", "npz", "MAT"):
        done = run("clean.npz", "--output", tmp_path / f"out.{suffix}")
        assert (done.out, "count from 1" in done.err) == ("", suffix == "MAT")
    assert (tmp_path / "out.csv").read_text() == printed
    assert list(json.loads((tmp_path / "out.json").read_text())["pilots"].values()) == pilots
    with np.load(tmp_path / "out.npz") as file:
        assert file["pilots"].tolist() == pilots
    assert (scipy.io.loadmat(tmp_path / "out.MAT")["pilots"].ravel() - 1).tolist() == pilots


def test_positions_allow_the_position_method_and_a_second_panel(run, tmp_path):
    (tmp_path / "xy.csv").write_text("id,x_m,y_m\n[/b],50,0\n$x$,0,90\nc,-70,5\n")
    done = run(tmp_path / "xy.csv", "--method", "position", "--plot", tmp_path / "xy.svg")
    assert [line.split()[-1] for line in done.out.splitlines()[1:]] == ["[/b]", "$x$", "c"]
    assert "True positions" in (tmp_path / "xy.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["has-nan.npz"], "UE '3'"),
        (["absent.npz"], "absent.npz"),
        (["clean.npz", "--antennas", 16], "3 sector(s) of 8 antennas"),
        (["clean.npz", "--sectors", 0], "sectors"),
        (["clean.npz", "--snr-db", "nan"], "snr_db"),
        (["clean.npz", "--method", "position"], "azimuth"),
        (["clean.npz", "--output", "out.docx"], ".csv, .xlsx"),
        (["clean.npz", "--plot", "absent/chart.png"], "no folder"),
        (["ues.csv", "--rows", 3], "rows"),
        (["clean.npz", "--axes", "ue,time"], "'time' is no axis"),
        (["clean.npz", "--serving", "all"], "--serving is for a network"),
        (["clean.npz", "--method", "least_heard"], "least_heard is for a network"),
        (["ues.csv", "--antennas", 9999], "max_antennas"),
    ],
)
def test_bad_input_gives_one_message(run, arguments, message):
    done = run(*arguments)
    assert (done.code, done.out, done.err.count("\n")) == (1, "", 1)
    assert message in done.err


def test_axes_and_origin_reach_the_reader_and_the_reading_is_told(run, result):
    turned = LAYOUTS / "snap-ue-ant-sub.npz", "--axes", "ue,antenna,sample"
    assert result(*turned) == result(LAYOUTS / "ref-snap.npz")
    assert result(*turned)["read_as"] == "24 UEs, 20 samples, 8 antennas"
    assert "(24×8×20) as ue,antenna,sample: 24 UEs, 20 samples, 8 antennas" in run(*turned).err
    small = "--sectors", 1, "--antennas", 8
    moved = result(LAYOUTS / "xy-utm.csv", "--origin", "691000,5334000", *small)
    assert moved["pilots"] == result(LAYOUTS / "ref-xy.csv", *small)["pilots"]


def test_gains_beside_the_covariances_count_without_power_control(result):
    flags = "--no-power-control", "--snr-db", 20
    found, clean = (result(LAYOUTS / name, *flags) for name in ("R-gain-beside.mat", "ref-cov.npz"))
    assert found["nmse_db"] == pytest.approx(clean["nmse_db"])


def test_a_cell_is_taken_over_with_its_pins(run, result, tmp_path):
    rows = [f"{number},{number},0,{'yes' if number < 2 else 'no'}" for number in range(4)]
    (file := tmp_path / "ues.csv").write_text("\n".join(["id,azimuth_deg,pilot,pinned", *rows]))
    assert set(result(file, "--antennas", 8, "--max-moves", 0)["pilots"].values()) == {0}
    pilots = list(result(file, "--antennas", 8)["pilots"].values())
    assert (pilots[:2], len(set(pilots))) == ([0, 0], 3)
    assert "2 of the 4 UE(s) that had a pilot get another" in run(file, "--antennas", 8).err


def test_a_networks_results(run, result, tmp_path):
    covariances, sites = random_covariances(9, 3, 1, 4), ["$north", "=mall", "east"]
    covariances[:, 2] *= 1e-3
    places = {"ue_position": np.arange(18.0).reshape(9, 2), "site_position": np.eye(3)}
    (file := tmp_path / "sites.npz").write_bytes(npz(R=covariances, site_ids=sites, **places))
    for flags in ({}, {"serving": "clusters", "method": "least_heard"}, {"serving": "all"}):
        answer = result(file, *(word for k, v in flags.items() for word in (f"--{k}", v)))
        expected = pilotchart.assign(covariances, 4, site_ids=sites, **flags)
        assert list(answer["pilots"].values()) == expected.pilots.tolist()
        served = [[site in own for site in sites] for own in answer["serving"].values()]
        assert served == expected.serving.tolist()
        assert ("east" in answer["site_nmse_db"]) == bool(flags)
    done = run(
        file, "--format", "csv", "--output", tmp_path / "o.mat", "--plot", tmp_path / "o.svg"
    )
    assert {row["serving"] for row in csv.DictReader(io.StringIO(done.out))} == {"$north", "'=mall"}
    assert "9 UE(s) at 3 sites" in done.err
    assert scipy.io.loadmat(tmp_path / "o.mat")["serving"].sum(1).tolist() == [1] * 9
    assert "By serving site" in (tmp_path / "o.svg").read_text()
    assert "3 sites" in run(file, "--serving", "all").out.splitlines()[1]


@pytest.mark.parametrize(
    ("name", "errors"),
    [("book-multi-cell.mat", "NMSE"), ("book-cell-free-small.mat", "NMSE_serving")],
)
def test_a_textbooks_own_plan_has_its_own_errors_under_the_flags_told(
    name, errors, result, tmp_path
):
    book = scipy.io.loadmat(reference_file(name))
    book = {key: value for key, value in book.items() if not key.startswith("__")}
    scipy.io.savemat(
        file := tmp_path / name, book | {"pilot": book["pilotIndex"], "first_pilot": 1}
    )
    _, pilots, *flags = pilotchart.read(file).read_as.rpartition("mean ")[2].split()
    answer = result(file, *flags, "--max-moves", 0, pilots=pilots)
    expected = 10 * np.log10(book[errors].ravel("F"))
    np.testing.assert_allclose(list(answer["ue_nmse_db"].values()), expected, atol=0.05)


def test_the_input_is_never_overwritten(run, tmp_path):
    (file := tmp_path / "ues.csv").write_text("azimuth_deg\n1\n")
    assert "overwrite the input" in run(file, "--output", file).err
    assert file.read_text() == "azimuth_deg\n1\n"


def test_limits_come_from_the_environment(run, monkeypatch):
    monkeypatch.setenv("PILOTCHART_MAX_UES", "11")
    assert "max_ues of 11" in run("clean.npz").err


def test_the_real_command_reads_a_pipe():
    words = [sys.executable, "-m", "pilotchart_clients", "assign", "-", "--pilots", "4"]
    done = subprocess.run(words, input=npz(R=CLEAN), capture_output=True, check=True, timeout=300)
    assert [line.split()[-1] for line in done.stdout.decode().splitlines()[1:]] == NUMBERED


WIDEBAND = {"subcarrier_spacing_khz": 30, "c_srs": 2, "comb": 2, "slot_offsets": (3, 8)}
WIDEBAND_FLAGS = "--srs-subcarrier-spacing-khz 30 --srs-c-srs 2 --srs-comb 2 --srs-slot-offsets 3,8"


def test_srs_flags_plan_the_symbol_that_the_library_does(result):
    flags = f"{WIDEBAND_FLAGS} --srs-start-position 2 --srs-delay-spread-ns 80.5".split()
    srs = WIDEBAND | {"start_position": 2, "delay_spread_ns": 80.5}
    for more, options in ([], {}), (["--activity", 0.5], {"activity": 0.5}):
        answer = result("clean.npz", *flags, *more, pilots=8)
        expected = pilotchart.assign(CLEAN, 8, srs=srs, **options)
        assert answer["nmse_db"] == pytest.approx(expected.expected.nmse_db)
        assert "80.5 ns" in answer["warnings"][0]
    for name in ("comb_offset", "cyclic_shift", "start_position", "slot_offset"):
        wanted = [getattr(expected.resources[pilot], name) for pilot in expected.pilots]
        assert list(answer[name].values()) == wanted


def test_every_output_gives_the_srs_resources(run, result, tmp_path):
    flags, names = WIDEBAND_FLAGS.split(), ("comb_offset", "cyclic_shift", "slot_offset")
    answer = result("clean.npz", *flags, pilots=8)
    wanted = {name: list(answer[name].values()) for name in names}
    assert [set(values) for values in wanted.values()] == [{0, 1}, {0, 4}, {3, 8}]
    for kind in ("txt", "csv", "npz", "mat"):
        done = run("clean.npz", *flags, "--output", file := tmp_path / f"out.{kind}", pilots=8)
        if kind in ("npz", "mat"):
            columns = dict(np.load(file)) if kind == "npz" else scipy.io.loadmat(file)
        else:
            columns = np.genfromtxt(file, names=True, delimiter="," if kind == "csv" else None)
        assert {name: columns[name].ravel().tolist() for name in names} == wanted
    assert "comb 2 on 12 resource blocks at 30 kHz, SNR 13.0 dB a tone" in done.err
    assert "warning: UE '0' and " in done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--srs-comb 3", "srs.comb: Input should be 2, 4 or 8"),
        ("--srs-slot-offsets 1;2", "whole numbers"),
        ("--srs-comb 2 --srs-cyclic-shifts 1", "4 pilots do not fit in 2"),
    ],
)
def test_bad_srs_flags_are_refused(run, flags, cause):
    done = run("clean.npz", *flags.split())
    assert done.code == 1
    assert cause in done.err


def test_a_wideband_plot_shows_a_comb_offset(run, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        done = run("clean.npz", *WIDEBAND_FLAGS.split(), "--plot", file := tmp_path / "symbol.svg")
    assert done.code == 0, done.err
    assert all(words in file.read_text() for words in ("on comb offset 0", "shift 7", "<image"))
