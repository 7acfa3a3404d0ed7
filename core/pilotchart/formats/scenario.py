"""A zip archive of a DeepMIMO 4 scenario's folder, which has a file for each matrix."""

import io
import re
import time
import zipfile
from contextlib import ExitStack
from typing import IO

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.arrays.deepmimo import path_lists
from pilotchart.formats.arrays.labels import real_values
from pilotchart.formats.arrays.npy import NPY_MAGIC, open_npy, open_npz, zip_faults
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Reading, listed, quoted
from pilotchart.formats.isolated.parent import open_parsed, parser_for
from pilotchart.formats.source import SCENARIO_FILE
from pilotchart.support.arrays import Floats


def scenario_paths(file: IO[bytes], chosen: str | None, reading: Reading) -> Variables | None:
    """The path lists of all stations, or of the files with `chosen` in their names.

    None for an archive of anything else. `open_npz` has checked its size.
    """
    archive, limits = zipfile.ZipFile(file), reading.limits
    matches = {n: SCENARIO_FILE.fullmatch(n.rpartition("/")[2]) for n in sorted(archive.namelist())}
    files: dict[str, re.Match[str]] = {name: match for name, match in matches.items() if match}
    if not files:
        return None
    # A set that transmits holds stations, and their channels to each other are not wanted.
    stations = {match[3] for match in files.values()}
    wanted = {n: m for n, m in files.items() if m[4] not in stations and (chosen or "") in n}
    if not wanted or len({name.rpartition("/")[0] for name in wanted}) > 1:
        found = listed(map(quoted, (name for name in files if "power" in name)))
        raise InputError(
            f"the scenario has {'several scenes' if wanted else 'no such UEs'} (found: {found}); "
            "give a part of the wanted files' names with --variable"
        )
    pairs: dict[tuple[str, str], dict[str, Floats]] = {}
    size, deadline = 0, time.monotonic() + limits.max_matlab_seconds
    for name, match in wanted.items():
        with zip_faults():
            member = io.BytesIO(archive.read(name))
        with ExitStack() as stack:
            if parser := parser_for(member):
                if time.monotonic() > deadline:
                    raise LimitError(
                        "the scenario was not parsed within the limit max_matlab_seconds; "
                        "choose a station with --variable, such as t001_tx000"
                    )
                variables = stack.enter_context(open_parsed(member, parser, limits))
            elif member.getvalue().startswith(NPY_MAGIC):
                variables = {match[1]: open_npy(member, limits)}
            else:
                variables = open_npz(member, limits)
            size += 8 * needed(variables, match[1]).size
            limits.check("max_unpacked_bytes", size, "the paths' unpacked size in bytes so far")
            pair = pairs.setdefault((match[2], f"r{match[4]}"), {})
            pair[match[1]] = real_values(variables, match[1])
    return path_lists(dict(sorted(pairs.items())))
