"""Large numeric arrays of MAT-files of versions 5 to 7, in pieces. SciPy can only load them whole.

The layout is that of MathWorks' "MAT-File Format": a matrix is a run of tagged elements, which are
its flags, shape, name, real values and imaginary values.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from pilotchart.formats.isolated.tree import PIECE_BYTES, Streamed
from pilotchart.support.arrays import Numbers

COMPRESSED = 15
_ELEMENT_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_ELEMENT_TYPES |= {12: "i8", 13: "u8"}
_CLASS_TYPES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_COMPLEX = 0x800
_MOST_HEADER_BYTES = 4096
_PACKED_AT_ONCE = 1 << 16


class _Elements:
    """Reads one variable from its start, unpacking it where need be."""

    def __init__(self, file: IO[bytes], start: int, length: int, order: str) -> None:
        self._file, self._at, self._end, self._order = file, start, start + length, order
        self._unpacker: Any = None
        if struct.unpack(f"{order}II", self.read(8))[0] == COMPRESSED:
            self._unpacker = zlib.decompressobj()
            self.read(8)

    def read(self, size: int) -> bytes:
        data = io.BytesIO()
        while wanted := size - data.tell():
            if self._unpacker is None:
                data.write(self._stored(wanted))
            else:
                packed = self._unpacker.unconsumed_tail
                piece = self._unpacker.decompress(packed, wanted)
                if not piece and not packed:
                    piece = self._unpacker.decompress(self._stored(_PACKED_AT_ONCE), wanted)
                data.write(piece)
        return data.getvalue()

    def header_element(self) -> bytes:
        tag = self.read(8)
        kind, size = struct.unpack(f"{self._order}II", tag)
        # Up to four bytes lie in the tag itself.
        if kind >> 16:
            return tag[4 : 4 + (kind >> 16)]
        if size > _MOST_HEADER_BYTES:
            raise ValueError("an array's header is malformed")
        return self.read(size + -size % 8)[:size]

    def values(self, count: int) -> Iterator[Numbers]:
        """The next element, which may be in a smaller type than the array's."""
        kind, size = struct.unpack(f"{self._order}II", self.read(8))
        dtype = np.dtype(self._order + _ELEMENT_TYPES[kind])
        if size != count * dtype.itemsize:
            raise ValueError("an array's values do not match its size")
        step = PIECE_BYTES // 16
        for start in range(0, count, step):
            yield np.frombuffer(self.read(min(step, count - start) * dtype.itemsize), dtype)
        self.read(-size % 8)

    def finish(self) -> None:
        """Reach the checksum, which zlib then tests."""
        while self._unpacker and not self._unpacker.eof:
            packed = self._unpacker.unconsumed_tail or self._stored(_PACKED_AT_ONCE)
            if self._unpacker.decompress(packed, 1):
                raise ValueError("an array is longer than its size")

    def _stored(self, most: int) -> bytes:
        self._file.seek(self._at)
        data = self._file.read(min(most, self._end - self._at))
        if not data:
            raise ValueError("a variable ends early")
        self._at += len(data)
        return data


def streamed(file: IO[bytes], start: int, length: int, order: str) -> tuple[str, Streamed]:
    """The name and the values of the numeric variable that lies at `start`."""

    def opened() -> tuple[_Elements, list[bytes]]:
        elements = _Elements(file, start, length, order)
        return elements, [elements.header_element() for _ in range(3)]

    flags, lengths, name = opened()[1]
    (bits,) = struct.unpack_from(f"{order}I", flags)
    shape = tuple(np.frombuffer(lengths, f"{order}i4").tolist())
    count, dtype = math.prod(shape), np.dtype(_CLASS_TYPES[bits & 0xFF])
    if bits & _COMPLEX:
        dtype = np.result_type(dtype, np.complex64)

    def pieces() -> Iterator[Numbers]:
        last = opened()[0]
        if not bits & _COMPLEX:
            yield from last.values(count)
        else:
            # A second reader runs ahead, past the real values.
            for _ in last.values(count):
                pass
            for real, imag in zip(opened()[0].values(count), last.values(count), strict=True):
                piece = real.astype(dtype)
                piece.imag = imag
                yield piece
        last.finish()

    return name.decode(errors="replace"), Streamed(shape, dtype, True, pieces)
