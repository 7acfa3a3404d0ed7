"""Soundings on their way to the service, and channel estimates on their way back."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pilotchart.errors import InputError, PilotchartError
from pilotchart.learning.sounding import ChannelEstimate, Given
from pilotchart_clients.http.bodies import FILE, id_list, numbers
from pilotchart_clients.http.connection import Body

NPZ = "application/x-npz"


@dataclass(frozen=True, eq=False)
class Sounded:
    """The outcome of soundings."""

    version: int
    pilots: dict[str, int]
    """Of the transmitting UEs."""
    changes: dict[str, int]
    """The new pilots of the other UEs that moved."""
    warnings: list[str]
    estimates: list[ChannelEstimate]
    """If asked for, one for each UE of each sounding, in their order."""


def soundings_request(soundings: Iterable[Given]) -> tuple[Body, dict[str, Any]]:
    """The body, and the query that goes with it."""
    listed = [(id_list(one[0], "ues"), one[1], one[2:]) for one in soundings]
    shifts = [np.ravel(list(own)).tolist() for _, _, given in listed for own in given]
    if shifts and list(map(len, shifts)) != [len(ues) for ues, _, _ in listed]:
        raise InputError("give a cyclic shift for each sender of each sounding, or for none")
    every = {"cyclic_shift": [shift for own in shifts for shift in own]} if shifts else {}
    if reports := [signal for _, signal, _ in listed if isinstance(signal, bytes | bytearray)]:
        if len(listed) > 1:
            raise InputError("a FAPI report is a request of its own; send one at a time")
        return Body(io.BytesIO(reports[0]), FILE), {"format": "fapi", "ue": listed[0][0]} | every
    arrays: list[Any] = [signal for _, signal, _ in listed]
    variables: dict[str, Any] = {
        "snapshots": numbers(arrays, "soundings"),
        "ids": np.array([ue for ues, _, _ in listed for ue in ues], str),
        "sounding": np.array([row for row, one in enumerate(listed) for _ in one[0]], int),
    }
    variables |= every
    np.savez(file := io.BytesIO(), **variables)
    return Body(file, NPZ), {}


def with_estimates(content: bytes) -> Sounded:
    try:
        with np.load(io.BytesIO(content)) as file:
            ids, rows, nmse, pilots, moved, to, warnings = (
                file[name].tolist()
                for name in (
                    *("ids", "sounding", "nmse", "pilots"),
                    *("changed_ids", "changed_pilots", "warnings"),
                )
            )
            return Sounded(
                int(file["version"]),
                dict(zip(ids, pilots, strict=True)),
                dict(zip(moved, to, strict=True)),
                warnings,
                list(map(ChannelEstimate, ids, rows, file["estimates"], nmse)),
            )
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise PilotchartError("the answer is not a .npz of estimates; check the URL") from None
