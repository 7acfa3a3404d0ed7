from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading
from pilotchart.formats.one_ue import npy_snapshots, raw_snapshots, read_ue
from pilotchart.formats.options import parsed_axes
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npy
from tests.core.formats.samples import CLEAN, LAYOUTS, channels

ARRAY = Array(sectors=3, antennas=8)
PAIRS = np.random.default_rng(0).integers(-128, 128, (5, 3, 8, 2)).astype("<i2")
VALUES = PAIRS[..., 0] + 1j * PAIRS[..., 1]


def into(array=ARRAY, axes=None):
    return replace(Reading.into(array, Limits()), axes=axes and parsed_axes(axes))


def test_one_ue_as_blocks_or_as_a_full_matrix():
    for values in (CLEAN[0], np.asfortranarray(CLEAN[0]), block_diag(*CLEAN[0])):
        ue, warnings = read_ue(npy(values), "a", ARRAY)
        np.testing.assert_array_equal(ue.link.covariance(ARRAY).dense(), CLEAN[0])
        assert warnings == []
    for values in (CLEAN[0, 0], CLEAN, CLEAN[0, :2], CLEAN[0, 0, 0]):
        with pytest.raises(InputError, match="UE 'a'"):
            read_ue(npy(values), "a", ARRAY)


def test_snapshots_as_complex_numbers_or_pairs():
    for values in (VALUES, PAIRS, VALUES.reshape(5, 24), PAIRS.reshape(5, 24, 2).astype("f4")):
        np.testing.assert_array_equal(npy_snapshots(npy(values), "a", into()), VALUES)
    np.testing.assert_array_equal(npy_snapshots(npy(VALUES[0]), "a", into()), VALUES[:1])
    turned = into(axes="antenna,sector,sample")
    np.testing.assert_array_equal(npy_snapshots(npy(VALUES.T[None]), "a", turned), VALUES)
    with pytest.raises(InputError, match=r"UE 'a'.*8 sector"):
        npy_snapshots(npy(VALUES.mT), "a", into())


@pytest.mark.parametrize(
    ("values", "kind", "axes"),
    [
        (PAIRS, None, None),
        (PAIRS.astype("i1"), "int8", None),
        (VALUES.astype("<c8"), "complex64", "ue,sample,antenna"),
        (VALUES.astype("<c8"), "float32", None),
        (PAIRS.transpose(1, 2, 0, 3), None, "antenna,sample"),
        (PAIRS.T, None, "iq,antenna,sector,sample"),
    ],
)
def test_raw_bodies(values, kind, axes):
    reading = into(axes=axes)
    np.testing.assert_array_equal(raw_snapshots(values.tobytes(), "a", reading, kind), VALUES)
    assert reading.warnings == []


@pytest.mark.parametrize(
    ("data", "axes", "message"),
    [
        (PAIRS.tobytes()[:-2], None, "not whole snapshots"),
        (PAIRS.tobytes(), "sample,antenna,sample", "`sample` once"),
        (PAIRS.tobytes(), "sample,antenna,antenna", "one `antenna` axis"),
    ],
    ids=range(3),
)
def test_faulty_raw_bodies(data, axes, message):
    with pytest.raises(InputError, match=f"UE 'a'.*{message}"):
        raw_snapshots(data, "a", into(axes=axes))


@pytest.mark.parametrize(
    ("name", "option"), [("ue0-antenna-by-antenna.iq", "axes="), ("ue0-complex64.iq", "`dtype`")]
)
def test_a_raw_body_in_another_order_or_type_gets_a_warning(name, option):
    reading = into(Array(sectors=1, antennas=8))
    raw_snapshots((LAYOUTS / name).read_bytes(), "a", reading)
    assert option in reading.warnings[0]


def test_raw_bodies_in_the_usual_order_get_none():
    rng = np.random.default_rng(1)
    for samples in (1, 2, 3, 8, 9, 16, 24, 25, 100):
        for delay_spread in (None, 0.01):
            for values in channels(rng, 20, samples, 8, 3, 8.0, delay_spread):
                pairs = values[..., None].view(float)
                reading = into()
                data = (pairs * 30_000 / np.abs(pairs).max()).astype("<i2").tobytes()
                raw_snapshots(data, "a", reading)
                assert reading.warnings == []
