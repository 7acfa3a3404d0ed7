"""Whatever a caller hands over, as a file that can be read from its start any number of times."""

import gzip
import io
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from pilotchart.errors import InputError
from pilotchart.limits import Limits

Source = bytes | bytearray | memoryview | str | Path | IO[bytes]
GZIP_MAGIC = b"\x1f\x8b"
SCENARIO_FILE = re.compile(
    r"(power|aod_az|aod_el|delay|rx_pos|tx_pos)_(t(\d+)_tx\d+)_r(\d+)\.(?:npz|npy|mat)"
)
"""One matrix of a DeepMIMO 4 scenario: its name, transmitter, transmitter set and receiver set."""


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The whole of `source`: bytes, a path, or a binary file, which is left open.

    A DeepMIMO scenario's folder comes as a zip archive of its matrices, so it can be uploaded too.
    """
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(source, bytes | bytearray | memoryview):
            file = io.BytesIO(source)
        elif isinstance(source, str | Path) and Path(source).is_dir():
            _pack_scenario(Path(source), file := stack.enter_context(tempfile.TemporaryFile()))
        elif isinstance(source, str | Path):
            file = stack.enter_context(Path(source).open("rb"))
        else:
            file = source
        if not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        file.seek(0)
        yield file


def _pack_scenario(folder: Path, file: IO[bytes]) -> None:
    matrices = sorted(path for path in folder.iterdir() if SCENARIO_FILE.fullmatch(path.name))
    if not matrices:
        raise InputError(
            f"{folder} is a folder, but no DeepMIMO scenario, which has files such as "
            "power_t001_tx000_r000.npz; give one file, or the folder of one scene"
        )
    with zipfile.ZipFile(file, "w", strict_timestamps=False) as archive:
        for path in matrices:
            archive.write(path, path.name)


def start_of(file: IO[bytes], offset: int = 0) -> bytes:
    """A few thousand bytes from `offset`. The file is left at its start."""
    file.seek(offset)
    start = file.read(4096)
    file.seek(0)
    return start


@contextmanager
def gunzipped(file: IO[bytes], limits: Limits) -> Iterator[IO[bytes]]:
    """The content of a gzip file, which is what Octave's `save -zip` writes."""
    with tempfile.TemporaryFile() as plain, gzip.GzipFile(fileobj=file, mode="rb") as packed:
        try:
            while piece := packed.read(1 << 20):
                size = plain.tell() + len(piece)
                limits.check("max_unpacked_bytes", size, "the file's unpacked size in bytes so far")
                plain.write(piece)
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("the gzip file is damaged or cut short; copy it again") from None
        plain.seek(0)
        yield plain
