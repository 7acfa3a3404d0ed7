"""Bytes to text, for CSV and JSON."""

import codecs
import re

from pilotchart.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_PART_SUFFIXES = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that Windows-1252 lacks, a character of UTF-8, or a whole word in another script.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}")


def encoding_of(data: bytes) -> str:
    """The encoding that a byte-order mark or the zero bytes of the first characters show."""
    for mark, encoding in _PART_SUFFIXES:
        if data.startswith(mark):
            return encoding
    start = data[:256]
    for encoding, zeros in (
        ("utf-32-le", start[2::4] + start[3::4]),
        ("utf-32-be", start[0::4] + start[1::4]),
        ("utf-16-le", start[1::2]),
        ("utf-16-be", start[0::2]),
    ):
        if zeros.count(0) > 0.75 * len(zeros):
            return encoding
    return "utf-8"


def decoded(data: bytes, warnings: list[str] | None = None) -> str:
    """`data` as text. Given `warnings` to say so in, Windows-1252 is read too."""
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        cause = f"line {line} is not valid {encoding.upper()}"
        if warnings is None or encoding != "utf-8" or _NOT_WESTERN.search(data):
            raise InputError(f"{cause}; save the file as UTF-8") from None
        text = data.decode("cp1252")
        warnings.append(
            f"{cause}, so the file was read as Windows-1252; if ids look wrong, save it as UTF-8"
        )
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")
