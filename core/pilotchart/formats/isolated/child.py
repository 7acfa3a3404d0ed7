"""The process that parses: a file on standard input, a plain .npz on standard output.

Its member report.json has the variables' names, or why there are none.
"""

import errno
import importlib
import json
import math
import sys
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import numpy as np

from pilotchart.formats.isolated.tree import Budget, Opaque, Streamed, TooLarge, Value, flattened
from pilotchart.support.arrays import Numbers

# The parsers hold an array's packed, split and stacked forms at once.
_COPIES = 4
_LIBRARY_BYTES = 1 << 30

Parser = Callable[[IO[bytes], Budget], dict[str, Value]]


def main(parser: str, most_bytes: int, seconds: float) -> None:
    parse = importlib.import_module(f"{__package__}.{parser}").parse
    _restrict(_LIBRARY_BYTES + _COPIES * most_bytes, seconds)
    with zipfile.ZipFile(sys.stdout.buffer, "w") as output:
        report = _copied(parse, Budget(most_bytes), output)
        output.writestr("report.json", json.dumps(report))


def _copied(parse: Parser, budget: Budget, output: zipfile.ZipFile) -> dict[str, Any]:
    """Write each variable to `output`, and give the report."""
    variables: dict[str, Any] = {}
    try:
        # SciPy only warns of a variable that it could not read.
        with warnings.catch_warnings(action="error", category=UserWarning):
            tree = parse(sys.stdin.buffer, budget)
        for number, (name, value) in enumerate(flattened("", tree, budget)):
            if isinstance(value, Opaque):
                variables[name] = vars(value)
            else:
                variables[name] = number
                _write(output, f"arr_{number}", value)
    except TooLarge as error:
        return {"claimed": error.args[0]}
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        return {"fault": str(error) or type(error).__name__}
    return {"variables": variables}


def _restrict(memory_bytes: int, seconds: float) -> None:
    """Cap memory, and processor time in case the parent is gone. Not every system can."""
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_AS, memory_bytes),
            (resource.RLIMIT_CPU, math.ceil(seconds) + 1),
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError, OSError, OverflowError):
                resource.setrlimit(kind, (most, most))


def _write(output: zipfile.ZipFile, name: str, array: Numbers | Streamed) -> None:
    with output.open(f"{name}.npy", "w", force_zip64=True) as member:
        if not isinstance(array, Streamed):
            np.lib.format.write_array(member, array, allow_pickle=False)
            return
        header = {"descr": array.dtype.str, "fortran_order": array.fortran, "shape": array.shape}
        np.lib.format.write_array_header_1_0(member, header)
        for piece in array.pieces():
            member.write(np.ascontiguousarray(piece, array.dtype).ravel().view(np.uint8).data)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
