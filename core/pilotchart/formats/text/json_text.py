"""JSON text to Python values, within the limits."""

import json
import re

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.formats.text.decoding import decoded
from pilotchart.limits import Limits

_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_SURROGATE = re.compile("[\ud800-\udfff]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
# What Python spends on a parsed number, and on a list or object.
_VALUE_BYTES, _CONTAINER_BYTES = 32, 96


def parse_json(data: bytes, limits: Limits) -> object:
    """Parse UTF-8, -16 or -32. NaN passes, so that a later check can name the UE it is in."""
    text = decoded(data)
    values, containers = text.count(",") + text.count(":"), text.count("[") + text.count("{")
    size = len(text) + _VALUE_BYTES * values + _CONTAINER_BYTES * containers
    limits.check("max_unpacked_bytes", size, "the JSON's size in bytes once parsed")
    if containers > limits.max_json_depth:
        steps = _STRING.sub("", text).encode().translate(_STEPS, _NOT_BRACKETS)
        depth = np.frombuffer(steps, np.int8).cumsum(dtype=np.int32).max(initial=0)
        limits.check("max_json_depth", int(depth), "the JSON's nesting")
    try:
        return json.loads(text, object_pairs_hook=_object)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"the JSON is malformed or cut short at line {error.lineno}, column {error.colno} "
            f"({error.msg}); send one document, without comments or trailing commas"
        ) from None
    except (ValueError, RecursionError):
        raise InputError("the JSON holds too long a number or too deep a list; mend it") from None


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for key, value in pairs:
        if key in members:
            raise InputError(f"{quoted(key)} appears twice in one JSON object; keep one of them")
        if _SURROGATE.search(key):
            raise InputError(f"the JSON key {quoted(key)} is broken text; use whole characters")
        members[key] = value
    return members
