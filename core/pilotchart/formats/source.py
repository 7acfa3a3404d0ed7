"""Whatever a caller hands over, as a file that can be read from its start any number of times."""

import gzip
import io
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from pilotchart.errors import InputError
from pilotchart.limits import Limits

Source = bytes | bytearray | memoryview | str | Path | IO[bytes]
GZIP_MAGIC = b"\x1f\x8b"


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """The whole of `source`: bytes, a path, or a binary file, which is left open."""
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(source, bytes | bytearray | memoryview):
            file = io.BytesIO(source)
        elif isinstance(source, str | Path):
            file = stack.enter_context(Path(source).open("rb"))
        else:
            file = source
        if not file.seekable():
            pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(pipe, file)
        file.seek(0)
        yield file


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
