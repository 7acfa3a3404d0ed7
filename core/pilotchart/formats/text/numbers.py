"""Numbers as spreadsheets write them: either decimal mark, grouped digits, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.formats.text.decoding import decoded
from pilotchart.limits import Limits
from pilotchart.support.arrays import Floats

_DEGREES, _DECIBELS = re.compile(r" ?(°|deg|degrees)$"), re.compile(r" ?dbm?$")
_UNITS = {"db": _DECIBELS, "rsrp": _DECIBELS, "m": re.compile(r" ?m$")}
# Most cells are like this, and need no closer look. Three decimals might be thousands.
_USUAL = re.compile(r"-?\d{1,20}(\.(?!\d{3}$)\d{1,20})?(e[+-]?\d\d?)?", re.ASCII)
_BARE = re.compile(r"(?=\D*\d)([\d\s.,;e+\-]|nan|inf)*", re.IGNORECASE)
_WORDS = (
    dict.fromkeys(("true", "yes", "y", "x", "wahr", "vrai"), 1.0)
    | dict.fromkeys(("false", "no", "n", "falsch", "faux"), 0.0)
    | dict.fromkeys(("", "-", "na", "n/a", "none", "null"), math.nan)
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": " ", "'": " "})
# 1,234 and 1.234 are a little over one in some countries and over a thousand in others.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:\d+|[1-9]\d{{0,2}}(?:[ {group}]\d{{3}})+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:e[+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def written_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those numbers that can be read only one way."""
    marks = set()
    for cell in map(_plain, cells):
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            marks.add(fitting[0])
    return marks


def number(cell: str, column: str, marks: set[str]) -> float:
    """The value of `cell`, in a file whose other numbers have the decimal `marks`."""
    if _USUAL.fullmatch(cell):
        return float(cell)
    text = _UNITS.get(column.rpartition("_")[2], _DEGREES).sub("", _plain(cell))
    fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
    if not fitting:
        raise InputError(f"{column} is {quoted(cell)}, which is not a number; write it like -12.5")
    mark = fitting[0]
    if either := _EITHER.fullmatch(text):
        # Only a distance can run into the thousands.
        if not column.endswith("_m"):
            mark = either[1]
        elif len(marks) == 1:
            (mark,) = marks
        else:
            raise InputError(
                f"{column} is {quoted(cell)}, where {either[1]!r} may mark decimals or thousands; "
                "write it with no thousands separator, and with two or four decimals"
            )
    value = float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{column} is {quoted(cell)}, which is too large; mend it")
    return value


def loose_number(cell: str) -> float:
    """A small number, a percentage, or yes or no. NaN if blank, and infinity for the rest."""
    text = _plain(cell).replace(",", ".")
    if text in _WORDS:
        return _WORDS[text]
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.inf


def is_bare_numbers(text: str) -> bool:
    # The last characters may be half a word.
    return bool(_BARE.fullmatch(text[:4000].rstrip("naNAiI")))


def bare_matrix(data: bytes, limits: Limits) -> Floats:
    """A matrix as `writematrix`, `save -ascii` or `numpy.savetxt` writes it. Blanks are NaN."""
    limits.check("max_unpacked_bytes", 32 * len(data), "the table's size in bytes once parsed")
    text = decoded(data, [])
    separator = next((each for each in ";\t," if each in text), None)
    rows = [line.split(separator) for line in text.splitlines() if line.strip()]
    try:
        return np.array([[float(c.replace(",", ".").strip() or "nan") for c in r] for r in rows])
    except ValueError:
        raise InputError(
            "the file's rows differ in length, or hold more than numbers; give one gain a link"
        ) from None


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().lower()
