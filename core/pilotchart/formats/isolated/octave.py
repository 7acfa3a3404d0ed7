"""Octave's text format, which is what its `save` writes unless told otherwise."""

import io
import math
import re
from typing import IO

import numpy as np

from pilotchart.formats.isolated.tree import Budget, CellArray, Opaque, Value, unpadded
from pilotchart.support.arrays import Numbers

_KEYWORD = re.compile(rb"[#%] *(\w+): *(.*?)\s*")
_NEXT_HEADER = re.compile(rb"^[#%]", re.MULTILINE)
_NEXT_NAME = re.compile(rb"^[#%] name:", re.MULTILINE)
_BLANKS = re.compile(rb"\s*")
_PUNCTUATION = bytes.maketrans(b"(),", b"   ")
_NUMBERS_AT_ONCE = 1 << 22


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    budget.claim(file.seek(0, io.SEEK_END))
    file.seek(0)
    return _Parser(file.read(), budget).variables()


class _Parser:
    def __init__(self, data: bytes, budget: Budget) -> None:
        # Octave ends every value with a line break, so without one the last number may be cut.
        if not data.endswith(b"\n"):
            raise ValueError("the last line is not complete")
        self._data, self._budget, self._at = data, budget, 0

    def variables(self) -> dict[str, Value]:
        variables = {}
        while _NEXT_NAME.search(self._data, self._at):
            name, variables[name] = self._variable()
        return variables

    def _variable(self) -> tuple[str, Value]:
        if not (start := _NEXT_NAME.search(self._data, self._at)):
            raise ValueError("a cell array or a struct ends early")
        self._at = start.start()
        name, kind = self._keyword("name"), self._keyword("type").removeprefix("global ")
        return name, self._value(kind)

    def _value(self, kind: str) -> Value:
        if kind.endswith("string"):
            return self._text()
        if kind == "cell":
            shape = self._shape()[0]
            return CellArray(shape, [self._variable()[1] for _ in range(math.prod(shape))])
        if kind in ("scalar struct", "struct"):
            # Each field of an array of structs is written as a cell array.
            if self._next_keyword() == "ndims":
                self._shape()
            return dict(self._variable() for _ in range(int(self._keyword("length"))))
        if kind.endswith(("scalar", "bool")):
            return self._numbers(1, kind).reshape(1, 1)
        if kind.endswith("range"):
            self._line()
            base, limit, step = self._numbers(3, kind)
            count = max(0, math.floor((limit - base) / step + 1e-10) + 1) if step else 0
            self._budget.claim(8 * count)
            return base + step * np.arange(count)[None]
        if kind.endswith("matrix") and not kind.startswith(("sparse", "permutation")):
            shape, order = self._shape()
            if "diagonal" in kind:
                self._budget.claim(16 * math.prod(shape))
                diagonal = self._numbers(min(shape), kind)
                matrix = np.zeros(shape, diagonal.dtype)
                np.fill_diagonal(matrix, diagonal)
                return matrix
            values = self._numbers(math.prod(shape), kind)
            return values.reshape(shape, order="F" if order == "columns" else "C")
        if kind == "function handle":
            self._skip_captured()
        return Opaque(f"is an Octave {kind[:40]!r}; save it as a full numeric array")

    def _skip_captured(self) -> None:
        """An anonymous function is followed by the variables that it captured."""
        while self._at < len(self._data) and (keyword := self._next_keyword()) != "name":
            if keyword == "length":
                for _ in range(int(self._keyword("length"))):
                    self._variable()
                return
            self._line()

    def _shape(self) -> tuple[tuple[int, ...], str]:
        """The axes, and whether values follow by "rows" or by "columns"."""
        if self._next_keyword() == "ndims":
            axes = int(self._keyword("ndims"))
            shape, order = tuple(map(int, self._line().split())), "columns"
        else:
            axes = 2
            shape, order = (int(self._keyword("rows")), int(self._keyword("columns"))), "rows"
        if len(shape) != axes or min(shape) < 0:
            raise ValueError("an array's size is malformed")
        return shape, order

    def _numbers(self, count: int, kind: str) -> Numbers:
        parts = 2 if "complex" in kind else 1
        self._budget.claim(8 * parts * count)
        following = _NEXT_HEADER.search(self._data, self._at)
        end = following.start() if following else len(self._data)
        whole = kind.startswith(("int", "uint"))
        pieces = [np.zeros(0, kind.split()[0] if whole else float)]
        while self._at < end:
            stop = self._data.find(b"\n", self._at + _NUMBERS_AT_ONCE, end) + 1 or end
            text = self._data[self._at : stop].translate(_PUNCTUATION).replace(b"NA", b"nan")
            pieces.append(np.array(text.split(), pieces[0].dtype))
            self._at = stop
        values = np.concatenate(pieces)
        if len(values) != parts * count:
            raise ValueError(f"an array has {len(values)} numbers in place of {parts * count}")
        return values.view(complex) if parts == 2 else values

    def _text(self) -> Value:
        if self._next_keyword() != "elements":
            self._shape()
            return Opaque("is text with more than two axes; save it with cellstr()")
        rows = []
        for _ in range(int(self._keyword("elements"))):
            length = int(self._keyword("length"))
            if not 0 <= length <= len(self._data) - self._at:
                raise ValueError("a text ends early")
            rows.append(self._data[self._at : self._at + length].decode(errors="surrogateescape"))
            self._at += length
        return unpadded(rows)

    def _line(self) -> bytes:
        """The next line that is not blank."""
        blanks = _BLANKS.match(self._data, self._at)
        start = blanks.end() if blanks else self._at
        self._at = self._data.find(b"\n", start) + 1 or len(self._data)
        return self._data[start : self._at]

    def _next_keyword(self) -> str | None:
        at = self._at
        found, self._at = _KEYWORD.fullmatch(self._line()), at
        return found[1].decode() if found else None

    def _keyword(self, name: str) -> str:
        found = _KEYWORD.fullmatch(self._line())
        if not found or found[1].decode() != name:
            raise ValueError(f"a line '# {name}:' is missing")
        return found[2].decode()
