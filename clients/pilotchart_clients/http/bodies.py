"""Arguments as paths, headers and request bodies."""

import io
import json
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from pilotchart.errors import InputError
from pilotchart.formats.archive import write_archive
from pilotchart.formats.dataset import Dataset
from pilotchart.support.arrays import Numbers
from pilotchart.support.ids import check_id
from pilotchart.ues.ue import UE
from pilotchart_clients.http.connection import Body

FILE = "application/octet-stream"


def path(cell: str, *rest: str) -> str:
    return "/".join(["/v1/cells", _segment(cell, "cell"), *rest])


def ue_path(cell: str, ue: str, *rest: str) -> str:
    return path(cell, "ues", _segment(ue, "UE"), *rest)


def _segment(name: str, what: str) -> str:
    # Checked here, as a URL would turn the UE ".." into its cell.
    check_id(str(name), what)
    return quote(str(name), safe="")


def conditions(if_match: int | None, create_only: bool = False) -> dict[str, str]:
    headers = {"If-None-Match": "*"} if create_only else {}
    return headers if if_match is None else headers | {"If-Match": f'"{int(if_match)}"'}


def id_list(ids: Iterable[str], what: str) -> list[str]:
    if isinstance(ids, str):
        raise InputError(f"`{what}` is one string; give a list of ids")
    return [str(ue) for ue in ids]


def given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def json_body(document: Mapping[str, Any]) -> Body:
    """NaN is sent as it is, so that the service's refusal names its place."""
    try:
        text = json.dumps(document, default=_plain, separators=(",", ":"))
    except TypeError as error:
        raise InputError(f"the request cannot be written as JSON: {error}") from None
    return Body(io.BytesIO(text.encode()), "application/json")


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds a {type(value).__name__}; give real numbers, text, lists or dicts")


def _npy_body(values: ArrayLike, what: str) -> Body:
    file = io.BytesIO()
    np.save(file, _numbers(values, what), allow_pickle=False)
    return Body(file, "application/x-npy")


def snapshots_body(snapshots: ArrayLike | bytes) -> Body:
    if isinstance(snapshots, bytes | bytearray):
        return Body(io.BytesIO(snapshots), FILE)
    return _npy_body(snapshots, "snapshots")


def ue_body(fields: dict[str, Any]) -> Body:
    """A covariance alone travels as .npy, and anything else as JSON."""
    if fields.keys() == {"covariance"}:
        return _npy_body(fields["covariance"], "covariance")
    parts = {k: _numbers(fields[k], k) for k in ("covariance", "snapshots") if k in fields}
    return json_body(fields | {k: {"real": v.real, "imag": v.imag} for k, v in parts.items()})


def batch_body(
    ues: ArrayLike | Mapping[str, Any] | Dataset | None,
    ids: Iterable[str] | None,
    arrays: dict[str, ArrayLike],
) -> Body:
    """Many UEs, in the file format that suits them. `arrays` are the other variables of a .npz."""
    if (ues is None) == ("snapshots" not in arrays):
        raise InputError("give either the UEs or `snapshots`, and not both")
    if "noise_power" in arrays and ues is not None:
        raise InputError("`noise_power` is that of `snapshots`; leave it out")
    if isinstance(ues, Mapping | Dataset):
        if ids is not None or arrays:
            raise InputError("a dict or dataset of UEs has its own ids and azimuths; give it alone")
        if isinstance(ues, Dataset):
            settings = {"pilots": 1, "array": ues.array.model_dump(mode="json")}
            return Body(archived(settings, ues.ues, dict.fromkeys(ues.ues, 0)), FILE)
        if all(isinstance(form, Mapping) for form in ues.values()):
            return json_body({"ues": {str(ue): form for ue, form in ues.items()}})
        ues, ids = list(ues.values()), list(ues)
    variables = given(covariances=ues, **arrays)
    named: dict[str, Any] = {name: _numbers(values, name) for name, values in variables.items()}
    if ids is not None:
        named["ids"] = np.array(id_list(ids, "ids"), str)
    file = io.BytesIO()
    np.savez(file, **named)
    return Body(file, FILE)


def archived(
    settings: dict[str, Any], ues: Mapping[str, UE], pilots: Mapping[str, int]
) -> io.BytesIO:
    """A cell as the service exports it, which carries every form of UE without loss."""
    file = io.BytesIO()
    write_archive(file, settings, ues, pilots)
    return file


def _numbers(values: ArrayLike, what: str) -> Numbers:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"`{what}` has parts of different shapes; give them all one") from None
    if array.dtype.kind not in "iufc":
        raise InputError(f"`{what}` must be an array of numbers, not of {array.dtype}")
    return array
