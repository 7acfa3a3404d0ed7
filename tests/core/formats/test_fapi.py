import struct

import numpy as np
import pytest

from pilotchart import Array, InputError, Limits
from pilotchart.formats.fapi import read_fapi
from tests.reference import reference_file

LIMITS = Limits()
FOUR = Array(sectors=1, antennas=4)


def report(iq, order="<", group_size=2):
    """From integer ports × antennas × groups × 2."""
    ports, antennas, groups, _ = iq.shape
    header = struct.pack(f"{order}B4H", iq.itemsize - 1, antennas, ports, group_size, groups)
    return header + iq.astype(iq.dtype.newbyteorder("<")).tobytes()


@pytest.mark.parametrize("name", ["fapi-big-endian.bin", "fapi-little-endian.bin"])
def test_reports_packed_by_openairinterface(name):
    real = [[1000 * u + 100 * g + p + 1 for g in range(4)] for u in range(2) for p in range(3)]
    expected = np.array(real) * (1 - 1j) - 7j
    data = reference_file(name).read_bytes()
    np.testing.assert_array_equal(read_fapi(data, FOUR, LIMITS), expected[:, None])
    in_two = read_fapi(data, Array(sectors=2, antennas=2), LIMITS)
    np.testing.assert_array_equal(in_two, expected.reshape(6, 2, 2))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", [np.int8, np.int16])
# In the last, either byte order gives the same length.
@pytest.mark.parametrize("shape", [(1, 4, 272), (4, 64, 1), (257, 256, 1)])
def test_both_orders_and_widths(order, dtype, shape):
    reach = np.iinfo(dtype)
    iq = np.random.default_rng(0).integers(reach.min, reach.max, (*shape, 2), dtype, endpoint=True)
    found = read_fapi(report(iq, order), Array(sectors=1, antennas=shape[1]), LIMITS)
    expected = (iq[..., 0] + 1j * iq[..., 1]).transpose(0, 2, 1)
    np.testing.assert_array_equal(found, expected.reshape(-1, 1, shape[1]))


@pytest.mark.parametrize("order", "<>")
def test_faults_are_named(order):
    good = report(np.ones((2, 4, 3, 2), np.int16), order)
    for data, array, words in [
        (good[:5], FOUR, "header alone"),
        (b"\2" + good[1:], FOUR, "starts with 2"),
        (good[:-1], FOUR, "104 bytes.*4 antennas × 2 port.* × 3 group.*105"),
        (good + bytes(4), FOUR, "at most 3 bytes of padding"),
        (good, Array(antennas=4), "for 4 antennas.*3 sector"),
        (report(np.ones((0, 4, 3, 2), np.int16), order), FOUR, "empty"),
    ]:
        with pytest.raises(InputError, match=words):
            read_fapi(data, array, LIMITS)
    with pytest.raises(InputError, match="max_unpacked_bytes"):
        read_fapi(good, FOUR, Limits(max_unpacked_bytes=100))


def test_damaged_reports_are_read_whole_or_refused():
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(5000):
        shape = rng.integers(1, 4), 4, rng.integers(1, 5), 2
        iq = rng.integers(-99, 99, shape).astype(rng.choice(["i1", "i2"]))
        data = bytearray(report(iq, rng.choice(["<", ">"])))
        for place in rng.integers(0, 12, rng.integers(3)):
            data[place] = rng.choice([0, 1, 2, 4, 255, rng.integers(256)])
        if rng.random() < 0.3:
            data = data[: rng.integers(len(data))] + rng.bytes(rng.integers(20))
        try:
            found = read_fapi(bytes(data), FOUR, LIMITS)
        except InputError as error:
            assert "FAPI report" in str(error)
            outcomes.append(False)
        else:
            assert found.shape[1:] == (1, 4)
            assert len(data) - 3 <= 9 + found.size * 2 * (1 + data[0]) <= len(data) > 9
            outcomes.append(True)
    assert 0.2 < np.mean(outcomes) < 0.8
