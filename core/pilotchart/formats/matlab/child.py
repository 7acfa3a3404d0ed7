"""The process that parses: a MATLAB file on standard input, a plain .npz on standard output.

Its array `report` is JSON: the variables' names, or why there are none.
"""

import importlib
import json
import math
import sys
import warnings
from contextlib import suppress
from typing import IO, Any

import numpy as np

from pilotchart.formats.matlab.tree import Budget, Opaque, TooLarge, flattened
from pilotchart.support.arrays import Numbers

# The parsers hold an array's packed, split and stacked forms at once.
_COPIES = 4
_LIBRARY_BYTES = 1 << 30


def main(parser: str, most_bytes: int, seconds: float) -> None:
    parse = importlib.import_module(f"{__package__}.{parser}").parse
    _restrict(_LIBRARY_BYTES + _COPIES * most_bytes, seconds)
    arrays: list[Numbers] = []
    variables: dict[str, Any] = {}
    report: dict[str, Any] = {"variables": variables}
    try:
        # SciPy only warns of a variable that it could not read.
        with warnings.catch_warnings(action="error", category=UserWarning):
            tree = parse(sys.stdin.buffer, Budget(most_bytes))
        for name, value in flattened("", tree):
            if isinstance(value, Opaque):
                variables[name] = vars(value)
            else:
                variables[name] = len(arrays)
                arrays.append(value)
    except TooLarge as error:
        arrays, report = [], {"claimed": error.args[0]}
    except Exception as error:
        arrays, report = [], {"fault": str(error) or type(error).__name__}
    _write(sys.stdout.buffer, report, arrays)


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


def _write(file: IO[bytes], report: dict[str, Any], arrays: list[Numbers]) -> None:
    text = np.frombuffer(json.dumps(report).encode(), np.uint8)
    np.savez(file, *arrays, report=text)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
