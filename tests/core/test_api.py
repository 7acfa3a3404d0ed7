import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.plan.warm_up import warm_up
from pilotchart.support import compiled
from tests.core.plain import KINDS, cell_of, nmse, stack_of, ues_of


def test_every_public_name_imports():
    assert [getattr(pilotchart, name).__name__ for name in pilotchart.__all__] == pilotchart.__all__


def test_one_sector_real_matrices_and_numpy_scalars_are_taken():
    stack = stack_of(9, sectors=1).real
    result = pilotchart.assign(stack[:, 0], pilots=np.int64(3), snr_db=np.float32(10))
    assert len(result.chart.points) == 9
    true = nmse(stack[[4, 1, 7]], result.pilots[[4, 1, 7]], 0.1 / 3)
    np.testing.assert_allclose(result.quality([4, 1, 7]).per_ue, true)
    np.testing.assert_allclose(result.quality(["4", "1", "7"]).per_ue, true)


@pytest.mark.parametrize(
    ("covariances", "options", "words"),
    [
        (np.ones((4, 4)), {}, r"\(N, S, M, M\)"),
        (np.ones((4, 4, 9)), {}, "UEs' axis first"),
        ([np.eye(2), np.eye(3)], {}, "differ in shape"),
        ("cell.npz", {}, "pilotchart.read"),
        (np.full((1, 2, 2), "a"), {}, "must be numbers"),
        (np.ones((2, 2, 2)), {"ids": ["a", "a"]}, "'a' is listed twice"),
        (np.ones((2, 2, 2)), {"ids": ["a"]}, "1 entries for 2"),
        (np.ones((2, 2, 2)), {"azimuth_deg": [1, np.nan]}, r"azimuth_deg\[1\]"),
        (np.ones((2, 2, 2)), {"method": "best"}, "method"),
        (np.ones((2, 2, 2)), {"snr": 3}, "snr: unknown field"),
        (np.ones((2, 2, 2)), {"activity": 0}, "activity"),
    ],
)
def test_bad_input_names_its_cause(covariances, options, words):
    with pytest.raises(InputError, match=words):
        pilotchart.assign(covariances, 2, **options)


def test_gains_far_under_the_noise_get_a_warning_about_snr():
    stack = stack_of(5) * 1e-12
    assert "snr_db" in pilotchart.assign(stack, 2, power_control=False).warnings[0]
    assert pilotchart.assign(stack, 2, power_control=False, snr_db=130).warnings == []
    assert pilotchart.assign(stack, 2).warnings == []


def test_nothing_is_compiled_or_loaded_after_the_warm_up():
    warm_up()
    signatures = [len(kernel.signatures) for kernel in compiled._kernels]
    for kind, count in product(KINDS, (2, 8, 20)):
        stack = stack_of(41, kind).astype(np.complex64)
        stack.flags.writeable = False
        cell = cell_of(stack[:count], 3, activity=0.5).rebuilt().put(ues_of(stack[40:], 40))
        cell.rebuilt("pca").rebuilt("cmd").remove(["0"]).rebuilt().expected()
    pilotchart.assign(stack_of(140, antennas=32), 8, method="isomap")
    assert [len(kernel.signatures) for kernel in compiled._kernels] == signatures


def test_code_is_cached_where_neither_the_install_nor_home_can_be_written(tmp_path):
    package = tmp_path / "pilotchart"
    shutil.copytree(Path(pilotchart.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    # A file in a folder's place stops even root, whom permissions do not.
    for blocked in (package / "channel" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path)}
    script = (
        "import numpy; from pilotchart.channel.packing import toeplitz_and_rest as f;"
        "from pilotchart.support.compiled import compilations;"
        "f(numpy.ones((1, 3), complex), 2); print(compilations())"
    )
    command = [sys.executable, "-c", script]
    runs = [subprocess.check_output(command, cwd=tmp_path, env=environment) for _ in range(2)]
    assert [int(run) for run in runs] == [1, 0]
