"""Numbers as spreadsheets write them: either decimal mark, grouped digits, typographic signs."""

import math
import re
import unicodedata
from collections.abc import Iterable

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted

_UNITS = {"deg": r"°|deg|degrees", "db": r"db", "m": r"m"}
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
    text = re.sub(rf" ?(?:{_UNITS[column.rpartition('_')[2]]})$", "", _plain(cell))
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


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip().lower()
