"""The files that a command writes."""

import os
import sys
from pathlib import Path

from pilotchart.errors import InputError

OUTPUTS = {f".{kind}": kind for kind in ("csv", "xlsx", "json", "mat", "npz")} | {".txt": "table"}
PLOTS = (".png", ".pdf", ".svg")


def check_target(flag: str, target: Path | None, source: Path, suffixes: tuple[str, ...]) -> None:
    if target is None:
        return
    if target.suffix.lower() not in suffixes:
        raise InputError(f"{flag} {target}: end the name with one of {', '.join(suffixes)}")
    if not target.parent.is_dir():
        raise InputError(f"{flag} {target}: there is no folder {target.parent}; create it first")
    if target.exists() and source.exists() and target.samefile(source):
        raise InputError(f"{flag} {target} would overwrite the input; choose another name")


def write(target: Path, content: bytes, note: str = "") -> None:
    """All or nothing, so that a full disk cannot cost an earlier result."""
    real = target.resolve()
    partial = real.with_name(f".{real.name}.{os.getpid()}")
    try:
        partial.write_bytes(content)
        partial.replace(real)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(target)) from None
    print(f"wrote {target}{note}", file=sys.stderr)
