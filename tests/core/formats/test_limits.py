"""Small files that describe large data are refused before the memory is taken."""

import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from tests.calls import npy, npz
from tests.core.formats.samples import CLEAN

SMALL = Limits(max_unpacked_bytes=2 << 20, max_ues=1000, max_variables=16)


def header_only(shape):
    file = io.BytesIO()
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


def packed(content, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        archive.writestr("covariances.npy", content)
    return file.getvalue()


def rows(count):
    return b"azimuth_deg\n" + b"1\n" * count


CASES = {
    "a header claims terabytes": (lambda: header_only((10**7, 3, 64, 64)), "max_unpacked_bytes"),
    "so does a member": (lambda: packed(header_only((10**7, 3, 64, 64))), "max_unpacked_bytes"),
    "no UE, of any size": (lambda: header_only((0, 10**10, 10**10)), "max_unpacked_bytes"),
    "zeros pack well": (lambda: packed(npy(np.zeros((512, 64, 64)))), "max_unpacked_bytes"),
    "also in gzip": (lambda: gzip.compress(bytes(16 << 20)), "max_unpacked_bytes"),
    "bytes widen": (lambda: npy(np.ones((200, 64, 64), "u1")), "max_unpacked_bytes"),
    "snapshots square": (lambda: npz(snapshots=np.ones((9, 1, 3, 512))), "max_unpacked_bytes"),
    "lists cost more than text": (lambda: b"[" + b"[]," * 200_000 + b"1]", "max_unpacked_bytes"),
    "matrices": (lambda: npy(np.ones((1001, 2, 2))), "max_ues"),
    "rows": (lambda: rows(20_000), "max_ues"),
    "cells": (lambda: b"," * 1_000_000, "max_unpacked_bytes"),
    "antennas": (lambda: npy(np.ones((1, 513, 513), "u1")), "max_antennas"),
    "sectors": (lambda: npy(np.ones((20, 13, 2, 2))), "max_sectors"),
    "variables": (lambda: npz(**{f"v{k}": 1 for k in range(17)}), "max_variables"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_refusal_names_the_limit_and_takes_little_memory(case):
    write, limit = CASES[case]
    data = write()
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=f"PILOTCHART_{limit.upper()}"):
            read(data, limits=SMALL)
        assert tracemalloc.get_traced_memory()[1] < 6 << 20
    finally:
        tracemalloc.stop()


def test_many_short_rows_cannot_ask_for_a_huge_array():
    assert len(read(rows(2000)).ues) == 2000
    with pytest.raises(LimitError, match="max_covariance_bytes"):
        read(rows(2000), antennas=512)


def test_packing_methods_without_a_bound_are_refused():
    with pytest.raises(InputError, match="method NumPy does not use"):
        read(packed(npy(CLEAN), zipfile.ZIP_BZIP2))
