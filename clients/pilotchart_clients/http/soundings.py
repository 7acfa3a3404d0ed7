"""Soundings on their way to the service, and channel estimates on their way back."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.errors import InputError, PilotchartError
from pilotchart.learning.sounding import ChannelEstimate
from pilotchart_clients.http.bodies import FILE, id_list, numbers
from pilotchart_clients.http.connection import Body

NPZ = "application/x-npz"


@dataclass(frozen=True, eq=False)
class Sounded:
    """The outcome of soundings."""

    version: int
    pilots: dict[str, int]
    """The senders'."""
    changes: dict[str, int]
    """The new pilots of the other UEs that moved."""
    warnings: list[str]
    estimates: list[ChannelEstimate]
    """If asked for, one for each sender of each sounding, in their order."""


def soundings_request(
    soundings: Iterable[tuple[Iterable[str], ArrayLike | bytes]],
) -> tuple[Body, dict[str, Any]]:
    """The body, and the query that goes with it."""
    listed = [(id_list(ues, "ues"), heard) for ues, heard in soundings]
    if reports := [heard for _, heard in listed if isinstance(heard, bytes | bytearray)]:
        if len(listed) > 1:
            raise InputError("a FAPI report is a request of its own; send one at a time")
        return Body(io.BytesIO(reports[0]), FILE), {"format": "fapi", "ue": listed[0][0]}
    arrays: list[Any] = [heard for _, heard in listed]
    np.savez(
        file := io.BytesIO(),
        snapshots=numbers(arrays, "soundings"),
        ids=np.array([ue for ues, _ in listed for ue in ues], str),
        sounding=np.array([row for row, (ues, _) in enumerate(listed) for _ in ues], int),
    )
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
