"""Run the parser in a child process, where a crash or a hang on a damaged file harms nothing."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import IO

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.arrays.npy import NPY_MAGIC, ZIP_MAGIC, open_npz
from pilotchart.formats.arrays.stored import Unreadable, Variables, needed
from pilotchart.formats.dataset import quoted
from pilotchart.formats.source import start_of
from pilotchart.limits import Limits

_OCTAVE_TEXT = re.compile(rb"^[#%] name: .*\n[#%] type: ", re.MULTILINE)
_HDF5_MAGIC, _OLD_OFFICE_MAGIC = b"\x89HDF\r\n", b"\xd0\xcf\x11\xe0"
_KINDS = {"hdf5": "plain HDF5 file", "workbook": "workbook"}
# A file is allowed this long, and a second more for each megabyte, up to the limit.
_LEAST_SECONDS = 20


def parser_for(file: IO[bytes]) -> str | None:
    """The module that parses the file, if it is one that is parsed here."""
    start = start_of(file)
    if start[124:128] in (b"\0\2IM", b"\2\0MI") or start.startswith(b"MATLAB 7.3 MAT-file"):
        return "mat73"
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or start.startswith(b"MATLAB 5.0 MAT-file"):
        return "mat5"
    # HDF5 may follow a user block of 512 bytes times a power of two.
    offsets = [0, *(1 << bits for bits in range(9, file.seek(0, io.SEEK_END).bit_length()))]
    if start.startswith((ZIP_MAGIC[0], NPY_MAGIC)):
        return None
    if any(start_of(file, offset).startswith(_HDF5_MAGIC) for offset in offsets):
        return "hdf5"
    if start.startswith(_OLD_OFFICE_MAGIC):
        return "workbook"
    return "octave" if _OCTAVE_TEXT.search(start) else None


@contextmanager
def open_parsed(file: IO[bytes], parser: str, limits: Limits) -> Iterator[Variables]:
    """Every array of the file, under names such as `sim.R`."""
    if parser in ("hdf5", "mat73") and not find_spec("h5py"):
        raise InputError(
            "HDF5 and MATLAB 7.3 files need h5py, which is not installed; run `pip install h5py`, "
            "or save the file as .npz or with MATLAB's -v7"
        )
    size = file.seek(0, io.SEEK_END)
    limits.check("max_unpacked_bytes", size, "the file's size in bytes")
    with tempfile.TemporaryFile() as output:
        _run(
            file,
            output,
            parser,
            limits,
            min(limits.max_matlab_seconds, _LEAST_SECONDS + size / 1e6),
        )
        # The report is read on its own, as a fault may have left an array half written.
        with zipfile.ZipFile(output) as archive:
            report = json.loads(archive.read("report.json"))
        if "claimed" in report:
            limits.check("max_unpacked_bytes", report["claimed"], "the variables' size in bytes")
        if "fault" in report:
            raise _damaged(parser, quoted(report["fault"]))
        arrays = open_npz(output, limits)
        yield {
            name: replace(needed(arrays, f"arr_{found}", "biufcU"), name=name)
            if isinstance(found, int)
            else Unreadable(**found)
            for name, found in report["variables"].items()
        }


def _run(file: IO[bytes], output: IO[bytes], parser: str, limits: Limits, seconds: float) -> None:
    module = f"{__package__}.child"
    command = [sys.executable, "-P", "-m", module, parser, limits.max_unpacked_bytes, seconds]
    # The child needs none of our tokens, and HDF5 must load no plugin that a file asks for.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PILOTCHART_")} | {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "OPENBLAS_NUM_THREADS": "1",
        "HDF5_PLUGIN_PRELOAD": "::",
    }
    with tempfile.TemporaryFile() as copy:
        file.seek(0)
        shutil.copyfileobj(file, copy)
        copy.flush()
        copy.seek(0)
        try:
            child = subprocess.run(
                list(map(str, command)),
                stdin=copy,
                stdout=output,
                stderr=subprocess.PIPE,
                env=environment,
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise LimitError(
                f"the {_kind(parser)} was not parsed within {seconds:.3g} s (at most the limit "
                "max_matlab_seconds), so it is damaged or too intricate; save only the UEs"
            ) from None
    if child.returncode == 1:
        # The child reports a file's faults in its output, so this is the machine's: a full disk.
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"the file's parser could not run: {cause}")
    if child.returncode:
        raise _damaged(parser, "it crashed the parser")


def _kind(parser: str) -> str:
    return _KINDS.get(parser, "MATLAB file")


def _damaged(parser: str, cause: str) -> InputError:
    remedy = "save it as CSV" if parser == "workbook" else "save or copy it again"
    return InputError(f"the {_kind(parser)} is damaged or cut short ({cause}); {remedy}")
