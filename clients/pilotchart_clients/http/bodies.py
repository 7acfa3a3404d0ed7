"""Arguments as headers and request bodies."""

import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

from pilotchart.errors import InputError
from pilotchart.formats.archive import write_archive, write_dataset
from pilotchart.formats.dataset import Dataset
from pilotchart.support.arrays import Numbers
from pilotchart.ues.ue import UE
from pilotchart_clients.http.connection import Body

FILE = "application/octet-stream"
_FLAGS = ("serving", "pinned")


def conditions(if_match: int | None, create_only: bool = False) -> dict[str, str]:
    headers = {"If-None-Match": "*"} if create_only else {}
    return headers if if_match is None else headers | {"If-Match": f'"{int(if_match)}"'}


def id_list(ids: Iterable[str], what: str) -> list[str]:
    if isinstance(ids, str):
        raise InputError(f"`{what}` is one string; give a list of ids")
    return [str(ue) for ue in ids]


def commas(values: str | Iterable[object] | None) -> str | None:
    """A list as a query parameter."""
    return values if values is None or isinstance(values, str) else ",".join(map(str, values))


def file_options(
    variable: str | None,
    axes: str | Iterable[str] | None,
    origin: str | Iterable[float] | None,
    columns: str | Mapping[str, str] | None,
) -> dict[str, Any]:
    """The query that says how to read a file."""
    if isinstance(columns, Mapping):
        # Headings are matched without their punctuation, so a comma in one can go.
        columns = commas(f"{name}={text.replace(',', ' ')}" for name, text in columns.items())
    return {
        "variable": variable,
        "axes": commas(axes),
        "origin": commas(origin),
        "columns": columns,
    }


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
    np.save(file, numbers(values, what), allow_pickle=False)
    return Body(file, "application/x-npy")


def snapshots_body(snapshots: ArrayLike | bytes) -> Body:
    if isinstance(snapshots, bytes | bytearray):
        return Body(io.BytesIO(snapshots), FILE)
    return _npy_body(snapshots, "snapshots")


def ue_body(fields: dict[str, Any]) -> Body:
    """A covariance alone travels as .npy, and anything else as JSON."""
    if fields.keys() == {"covariance"}:
        return _npy_body(fields["covariance"], "covariance")
    return json_body(_json_form(fields))


def _json_form(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A UE or a link, with its complex arrays as JSON has them. A bare link is a covariance."""
    form = dict(fields)
    for name in ("covariance", "snapshots"):
        if name in form and not isinstance(form[name], Mapping | BaseModel):
            values = numbers(form[name], name)
            form[name] = {"real": values.real, "imag": values.imag}
    if isinstance(taps := form.get("taps"), Mapping) and "vectors" in taps:
        form["taps"] = taps = dict(taps)
        vectors = numbers(taps.pop("vectors"), "vectors")
        taps |= {"real": vectors.real, "imag": vectors.imag}
    if isinstance(links := form.get("links"), Mapping):
        form["links"] = {
            str(site): _json_form(link if isinstance(link, Mapping) else {"covariance": link})
            for site, link in links.items()
        }
    return form


def settings_body(
    settings: BaseModel | Mapping[str, Any] | None, model: type[BaseModel], fields: dict[str, Any]
) -> Body:
    """`settings` overridden by `fields`. An answer's id, version and counts are left out."""
    if isinstance(settings, BaseModel):
        settings = settings.model_dump(include=set(model.model_fields))
    return json_body({**(settings or {}), **fields})


def batch_body(
    ues: ArrayLike | Mapping[str, Any] | Dataset | None,
    ids: Iterable[str] | None,
    site_ids: Iterable[str] | None,
    arrays: dict[str, ArrayLike],
) -> Body:
    """Many UEs, in the file format that suits them. `arrays` are the other variables of a .npz."""
    if (ues is None) == ("snapshots" not in arrays):
        raise InputError("give either the UEs or `snapshots`, and not both")
    if "noise_power" in arrays and ues is not None:
        raise InputError("`noise_power` is that of `snapshots`; leave it out")
    if isinstance(ues, Mapping | Dataset):
        if ids is not None or site_ids is not None or arrays:
            raise InputError("a dict or dataset of UEs has its own ids and fields; give it alone")
        if isinstance(ues, Dataset):
            write_dataset(file := io.BytesIO(), ues)
            return Body(file, FILE)
        if all(isinstance(form, Mapping) for form in ues.values()):
            return json_body({"ues": {str(ue): _json_form(form) for ue, form in ues.items()}})
        ues, ids = list(ues.values()), list(ues)
    variables = given(covariances=ues, **arrays)
    named: dict[str, Any] = {name: numbers(values, name) for name, values in variables.items()}
    for name, texts in given(ids=ids, site_ids=site_ids).items():
        named[name] = np.array(id_list(texts, name), str)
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


def numbers(values: ArrayLike, what: str) -> Numbers:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"`{what}` has parts of different shapes; give them all one") from None
    if array.dtype.kind not in ("iufb" if what in _FLAGS else "iufc"):
        raise InputError(f"`{what}` must be an array of numbers, not of {array.dtype}")
    return array
