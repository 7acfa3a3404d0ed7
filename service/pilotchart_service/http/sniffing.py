"""What a body holds, told from its content. Raw samples can begin like anything else."""

import re
from typing import Literal

from pilotchart.formats.arrays.npy import NPY_MAGIC
from pilotchart.formats.text.decoding import encoding_of
from pilotchart.settings import Array

SampleFormat = Literal["json", "npy", "iq16", "fapi"]

SNIFFED = 256
_JSON_START = re.compile(r'\{\s*["}]')
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
_PRINTABLE = bytes(range(0x20, 0x7F)) + b"\t\r\n"
# Random samples give so many printable bytes in a row once in ten million times.
_SHORTEST_TEXT = 16


def is_json(data: bytes) -> bool:
    """Whether it starts as a JSON object, with no character that JSON cannot hold."""
    start = _decoded(data[:SNIFFED])
    return bool(_JSON_START.match(start)) and not _CONTROL.search(start)


def is_text(data: bytes) -> bool:
    return is_json(data) or not data[:4096].translate(None, _PRINTABLE)


def sample_format(data: bytes, array: Array, content_type: str) -> SampleFormat:
    """The format of snapshots that name none.

    A whole number of raw snapshots is taken as such, unless it is a .npy or text from end to end.
    Broken JSON must be refused and not learnt from, so text counts as raw only if it lacks the
    field "real", and the caller has declared it binary or it is too short to tell.
    """
    if data.startswith(NPY_MAGIC) and b"descr" in data[:SNIFFED]:
        return "npy"
    if not data or len(data) % (4 * array.sectors * array.antennas):
        return "npy" if data.startswith(NPY_MAGIC) else "json" if is_text(data) else "iq16"
    text = _decoded(data) if is_text(data) else ""
    if '"real"' in text and not _CONTROL.search(text):
        return "json"
    if content_type.startswith("application/octet-stream") or data.translate(None, _PRINTABLE):
        return "iq16"
    return "json" if len(data) >= _SHORTEST_TEXT or "json" in content_type else "iq16"


def _decoded(data: bytes) -> str:
    return data.decode(encoding_of(data), "replace").lstrip("\ufeff \t\r\n")
