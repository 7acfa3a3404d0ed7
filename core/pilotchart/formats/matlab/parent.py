"""Run the parser in a child process, where a crash or a hang on a damaged file harms nothing."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.arrays.npy import open_npz
from pilotchart.formats.arrays.stored import Unreadable, Variables, needed
from pilotchart.formats.dataset import quoted
from pilotchart.limits import Limits

_OCTAVE_TEXT = re.compile(rb"^[#%] name: .*\n[#%] type: ", re.MULTILINE)
# A file is allowed this long, and a second more for each megabyte, up to the limit.
_LEAST_SECONDS = 20


def parser_for(start: bytes) -> str | None:
    """The module that parses a file that starts so, if it is MATLAB's or Octave's."""
    if start[124:128] in (b"\0\2IM", b"\2\0MI") or start.startswith(b"MATLAB 7.3 MAT-file"):
        return "v73"
    if start[124:128] in (b"\0\1IM", b"\1\0MI") or start.startswith(b"MATLAB 5.0 MAT-file"):
        return "v5"
    return "octave" if _OCTAVE_TEXT.search(start) else None


@contextmanager
def open_matlab(file: IO[bytes], parser: str, limits: Limits) -> Iterator[Variables]:
    """Every array of the file, under names such as `sim.R`."""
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
        arrays = open_npz(output, limits)
        report = json.loads(needed(arrays, "report").load().tobytes())
        if "claimed" in report:
            limits.check("max_unpacked_bytes", report["claimed"], "the variables' size in bytes")
        if "fault" in report:
            raise _damaged(quoted(report["fault"]))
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
                f"the MATLAB file was not parsed within {seconds:.3g} s (at most the limit "
                "max_matlab_seconds), so it is damaged or too intricate; save only the covariances"
            ) from None
    if child.returncode == 1:
        # The child reports a file's faults in its output, so this is the machine's: a full disk.
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"the MATLAB parser could not run: {cause}")
    if child.returncode:
        raise _damaged("it crashed the parser")


def _damaged(cause: str) -> InputError:
    return InputError(f"the MATLAB file is damaged or cut short ({cause}); save or copy it again")
