"""The one way in for files: tells the format from the content, and gives validated UEs."""

import io
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import IO

from pilotchart.errors import InputError
from pilotchart.formats import archive
from pilotchart.formats.arrays.npy import NPY_MAGIC, ZIP_MAGIC, Workbook, open_npy, open_npz
from pilotchart.formats.arrays.stored import in_memory, needed
from pilotchart.formats.arrays.variables import read_variables
from pilotchart.formats.dataset import Dataset, Progress, Reading
from pilotchart.formats.isolated.parent import open_parsed, parser_for
from pilotchart.formats.json_file import read_json
from pilotchart.formats.options import TOOL_NAMES, parsed_axes, parsed_columns, parsed_origin
from pilotchart.formats.scenario import scenario_paths
from pilotchart.formats.source import GZIP_MAGIC, Source, gunzipped, opened, start_of
from pilotchart.formats.text.decoding import encoding_of
from pilotchart.formats.text.numbers import bare_matrix, is_bare_numbers
from pilotchart.formats.text.sheets import read_sheets
from pilotchart.formats.text.table import read_csv
from pilotchart.limits import DEFAULT_LIMITS, Limits
from pilotchart.settings import Array
from pilotchart.support.validation import validated

_FORMATS = ".npz, .npy, MATLAB .mat (v5 to v7.3), Octave text, HDF5, CSV, a workbook or JSON"
# A table's title may start with a bracket too. Commented JSON is refused as JSON, not as CSV.
_JSON = re.compile(r'(?:(?://|/\*|#|```).*\n\s*)*\{|\[\s*[\[\]{"\d-]|$')
_FOREIGN = {
    rb"Octave-1-": "in Octave's own binary format; save it with save -v7 or save -text",
    rb"\x80": "a Python pickle, which is never loaded; save the arrays with numpy.savez",
    # Five 32-bit numbers (type, rows, columns, whether complex, the name's length), then a name.
    rb"(?s)[\0-\x34]\0{3}.{8}[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]\w*\0"
    rb"|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[\2-\x40][A-Za-z]\w*\0": (
        "a MAT-file of version 4, which holds only two axes; save it with save -v7"
    ),
}


def read(
    source: Source,
    *,
    array: Array | None = None,
    arrays: Mapping[str, Array] | None = None,
    sectors: int | None = None,
    antennas: int | None = None,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    origin: str | Sequence[float] | None = None,
    columns: str | Mapping[str, str] | None = None,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Dataset:
    """Read the UEs of a cell or a network from a file. The result's `read_as` says how.

    Args:
        source: Bytes, a path, a binary file object, or the folder of a DeepMIMO scenario.
        array: The array that the UEs must fit.
        arrays: For a network that exists, each site's array by its id, as in its settings.
        sectors, antennas: In place of `array`. What is not given comes from the file.
        variable: The array or sheet to read, where several could be meant.
        axes: What its axes are, in the file's order, such as "ue,antenna,sample": each of `ue`,
            `site`, `sector`, `row`, `antenna`, `sample` and `iq`. `ue` and `sample` may repeat.
            `antenna` twice means covariances, and "site,ue" or "ue,site" large-scale gains.
            "deepmimo" and "sionna" stand for those tools' orders.
        origin: (x, y) of the base station, or its latitude and longitude, as the file has them.
        columns: Which of a table's columns is what, such as "id=imsi,site=pci,rsrp=rx_dbm".
        limits: How large the file and its contents may be.
        progress: Called with the values read so far, and their total, as an array is reduced.

    Raises:
        InputError: for a file that is broken, ambiguous or past `limits`.
    """
    if arrays is not None:
        reading = Reading.into_sites(arrays, limits)
    elif array is not None:
        reading = Reading.into(array, limits)
    else:
        given = {"sectors": sectors, "antennas": antennas}
        validated(Array, {key: 1 if value is None else value for key, value in given.items()})
        reading = Reading(limits, None, sectors, antennas)
    tool = str(axes).strip().lower() if str(axes).strip().lower() in TOOL_NAMES else None
    reading = replace(
        reading,
        tool=tool,
        axes=None if axes is None or tool else parsed_axes(axes),
        origin=None if origin is None else parsed_origin(origin),
        columns={} if columns is None else parsed_columns(columns),
        progress=progress or reading.progress,
    )
    with ExitStack() as stack:
        file = stack.enter_context(opened(source))
        if start_of(file).startswith(GZIP_MAGIC):
            file = stack.enter_context(gunzipped(file, limits))
        dataset = _read(file, variable, reading)
    if axes is not None and not dataset.axes:
        dataset.warnings.append("--axes is ignored: the UEs do not come from one array")
    if reading.columns and dataset.axes:
        dataset.warnings.append("--columns is ignored: the UEs do not come from a table")
    if reading.origin and not dataset.positions_m:
        dataset.warnings.append("--origin is for a cell whose UEs all have positions, unlike these")
    return dataset


def _read(file: IO[bytes], variable: str | None, reading: Reading) -> Dataset:
    start, limits = start_of(file), reading.limits
    parser = parser_for(file)
    if start.startswith(ZIP_MAGIC):
        try:
            variables = open_npz(file, limits)
        except Workbook:
            parser = "workbook"
        else:
            if archive.MARKER in variables:
                return archive.archived_ues(variables, reading)
            if paths := scenario_paths(file, variable, reading):
                return read_variables(paths, None, reading)
            return read_variables(variables, variable, reading)
    if parser:
        with open_parsed(file, parser, limits) as variables:
            if parser != "workbook":
                return read_variables(variables, variable, reading, matlab=parser != "hdf5")
            sheets = {name: needed(variables, name).load().tobytes() for name in variables}
        return read_sheets(sheets, variable, reading)
    if variable is not None:
        reading.warnings.append("--variable is ignored: this kind of file has no named variables")
    if start.startswith(NPY_MAGIC):
        return read_variables({"array": open_npy(file, limits)}, "array", reading)
    for magic, what in _FOREIGN.items():
        if re.match(magic, start):
            raise InputError(f"the file is {what}")
    text = start.decode(encoding_of(start), "replace").lstrip("\ufeff \t\r\n")
    if not start.strip() or "\0" in text:
        cause = "damaged, or in a format that is not read" if text else "empty"
        raise InputError(f"the file is {cause}; give {_FORMATS}")
    limits.check("max_unpacked_bytes", file.seek(0, io.SEEK_END), "the file's size in bytes")
    file.seek(0)
    if reading.axes and "antenna" not in reading.axes and is_bare_numbers(text):
        gains = in_memory("array", bare_matrix(file.read(), limits))
        return read_variables({"array": gains}, "array", reading)
    return (read_json if _JSON.match(text) else read_csv)(file.read(), reading)
