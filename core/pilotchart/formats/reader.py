"""The one way in for files: tells the format from the content, and gives validated UEs."""

import io
import re
from collections.abc import Mapping
from typing import IO

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats import archive
from pilotchart.formats.arrays import matrices
from pilotchart.formats.arrays.npy import NPY_MAGIC, ZIP_MAGIC, open_npy, open_npz
from pilotchart.formats.arrays.variables import read_variables
from pilotchart.formats.dataset import Dataset, Reading, checked_ids
from pilotchart.formats.json_file import read_json
from pilotchart.formats.matlab.parent import open_matlab, parser_for
from pilotchart.formats.source import GZIP_MAGIC, Source, gunzipped, opened
from pilotchart.formats.text.decoding import encoding_of
from pilotchart.formats.text.table import read_csv
from pilotchart.limits import DEFAULT_LIMITS, Limits
from pilotchart.settings import Array
from pilotchart.support.arrays import Numbers
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE

_FORMATS = ".npz, .npy, MATLAB .mat (v5 to v7.3), Octave text, CSV or JSON"
# A table's title may start with a bracket too. Commented JSON is refused as JSON, not as CSV.
_JSON = re.compile(r'(?:(?://|/\*|#|```).*\n\s*)*\{|\[\s*[\[\]{"\d-]|$')
_FOREIGN = {
    b"\x89HDF": "plain HDF5, whose axis order is unknown; save it as .npz, or with save -v7",
    b"Octave-1-": "in Octave's own binary format; save it with save -v7 or save -text",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook or a document; save it as CSV",
    b"\x80": "a Python pickle, which is never loaded; save the arrays with numpy.savez",
}


def read(
    source: Source,
    *,
    array: Array | None = None,
    arrays: Mapping[str, Array] | None = None,
    sectors: int | None = None,
    antennas: int | None = None,
    variable: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Dataset:
    """Read the UEs in a file, given as bytes, a path or a binary file object.

    The UEs must fit `array`, or else `sectors` and `antennas`; what is not given comes from the
    file. For a network that exists, `arrays` gives each site's array by its id, as its settings'
    `arrays` does. `variable` chooses among the arrays of a .npz or MATLAB file. Raises
    InputError for a file that is broken, ambiguous or past `limits`.
    """
    if arrays is not None:
        reading = Reading.into_sites(arrays, limits)
    elif array is not None:
        reading = Reading.into(array, limits)
    else:
        given = {"sectors": sectors, "antennas": antennas}
        validated(Array, {key: 1 if value is None else value for key, value in given.items()})
        reading = Reading(limits, None, sectors, antennas)
    with opened(source) as file:
        if _start(file).startswith(GZIP_MAGIC):
            with gunzipped(file, limits) as plain:
                return _read(plain, variable, reading)
        return _read(file, variable, reading)


def read_ue(
    data: bytes, id: str, array: Array, limits: Limits = DEFAULT_LIMITS
) -> tuple[UE, list[str]]:
    """One UE and warnings, from a .npy of S×M×M, M×M or MS×MS."""
    checked_ids([id])
    reading = Reading.into(array, limits)
    values = open_npy(io.BytesIO(data), limits, f"UE {id}").load()
    if values.ndim == 4 and len(values) == 1:
        values = values[0]
    return matrices.one_covariance(id, values, reading), reading.warnings


def read_snapshots(
    data: bytes, id: str, array: Array, limits: Limits = DEFAULT_LIMITS, *, iq16: bool = False
) -> Numbers:
    """(T, S, M) snapshots from a .npy, or with `iq16` from little-endian int16 I, Q, I, Q, … .

    A .npy of integers with a last axis of two, T×S×M×2, is I and Q as well.
    """
    reading = Reading.into(array, limits)
    if iq16:
        each = 4 * array.sectors * array.antennas
        if data.startswith(NPY_MAGIC):
            raise InputError(f"UE {id!r}: the body is a .npy file, not raw I/Q; send it as .npy")
        if not data or len(data) % each:
            raise InputError(
                f"UE {id!r}: {len(data):,} bytes are not whole snapshots; each is {array.sectors} "
                f"sector(s) × {array.antennas} antennas × int16 I and Q, or {each:,} bytes"
            )
        values = np.frombuffer(data, "<i2").reshape(-1, array.sectors, array.antennas, 2)
    else:
        values = open_npy(io.BytesIO(data), limits, f"UE {id}").load()
    if values.ndim == 4 and values.shape[3] == 2 and values.dtype.kind == "i":
        matrices.check_snapshots(values.size // 2, reading)
        values = values[..., 0] + 1j * values[..., 1]
    return matrices.fitted_snapshots(id, values, reading)


def _start(file: IO[bytes]) -> bytes:
    start = file.read(4096)
    file.seek(0)
    return start


def _read(file: IO[bytes], variable: str | None, reading: Reading) -> Dataset:
    start, limits = _start(file), reading.limits
    if start.startswith(ZIP_MAGIC):
        variables = open_npz(file, limits)
        if archive.MARKER in variables:
            return archive.archived_ues(variables, reading)
        return read_variables(variables, variable, reading)
    if parser := parser_for(start):
        with open_matlab(file, parser, limits) as variables:
            return read_variables(variables, variable, reading, matlab=True)
    if variable is not None:
        reading.warnings.append("--variable is ignored: this kind of file has no named variables")
    if start.startswith(NPY_MAGIC):
        return read_variables({"array": open_npy(file, limits)}, "array", reading)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"the file is {what}")
    text = start.decode(encoding_of(start), "replace").lstrip("\ufeff \t\r\n")
    if not start.strip() or "\0" in text:
        cause = "damaged, or in a format that is not read" if text else "empty"
        raise InputError(f"the file is {cause}; give {_FORMATS}")
    limits.check("max_unpacked_bytes", file.seek(0, io.SEEK_END), "the file's size in bytes")
    file.seek(0)
    return (read_json if _JSON.match(text) else read_csv)(file.read(), reading)
