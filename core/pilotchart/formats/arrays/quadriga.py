"""QuaDRiGa's and quadriga-lib's files, which keep each link's channel under a name of its own."""

import math
import re

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Stored, Variables, in_memory, needed
from pilotchart.formats.dataset import Reading
from pilotchart.support.arrays import Ints, Numbers

_COEFFICIENTS = re.compile(r"(channel_0*(\d{1,9})[._])(Snap_\d+\.)?(coeff|Coeffs)")


def with_channels_stacked(variables: Variables, matlab: bool, reading: Reading) -> Variables:
    """Such a file as one array with its delays, and any other as it is.

    The axes are UE, station, any further dimensions of the storage layout, snapshot, path,
    transmit antenna and receive antenna. Zeros pad the paths.
    """
    found = [match for match in map(_COEFFICIENTS.fullmatch, variables) if match]
    if not found or not {"Order", "ChannelDims"} <= variables.keys():
        return variables
    order = needed(variables, "Order", "iuf").load().ravel("F")
    # A channel's number is its place in the order of writing. One that was overwritten has none.
    places = {int(order[place]): place for place in np.flatnonzero(np.isfinite(order)).tolist()}
    snapshots: dict[str, list[tuple[Numbers, Numbers | None]]] = {}
    where = {}
    for match in found:
        if int(match[2]) in places:
            values = needed(variables, match[0]).load()
            values = values.T if matlab else values
            if not 2 <= values.ndim <= 4:
                raise InputError(f"variable {match[0]!r} must be antennas × antennas × paths")
            values = values.reshape((1,) * (4 - values.ndim) + values.shape)
            name = match[0].removesuffix(match[4]) + ("Delays" if matlab else "delay")
            delays = _delays(variables.get(name), values, matlab)
            snapshots.setdefault(match[1], []).extend(zip(values, delays, strict=True))
            where[match[1]] = places[int(match[2])]
    antennas = {values.shape[1:] for each in snapshots.values() for values, _ in each}
    if len(antennas) != 1:
        raise InputError("the channels are none, or differ in their antennas; save one array's")
    ((transmit, receive),) = antennas
    names = sorted(where, key=where.__getitem__)
    ends = ("rx", "tx") if transmit >= receive else ("tx", "rx")
    links = _links(variables, names, np.array(sorted(where.values())), ends, reading)
    most = max(map(len, snapshots.values()))
    paths = max(len(values) for each in snapshots.values() for values, _ in each)
    shape = (*(links.max(0) + 1).tolist(), most, paths, transmit, receive)
    reading.limits.check("max_unpacked_bytes", 16 * math.prod(shape), "the channels' size in bytes")
    stack, seconds = np.zeros(shape, complex), np.zeros(shape[:5])
    for name, link in zip(names, links.tolist(), strict=True):
        for number, (values, delay) in enumerate(snapshots[name]):
            at = (*link, number, slice(len(values)))
            # The mean over the snapshots must not count those that a link lacks.
            stack[at] = values * math.sqrt(most / len(snapshots[name]))
            seconds[at] = np.nan if delay is None else delay
    arrays: dict[str, Numbers] = {"channel_N.coeff": stack}
    if not np.isnan(seconds).any():
        arrays["channel_N.delay"] = seconds
    return {name: in_memory(name, values) for name, values in arrays.items()}


def _delays(stored: object, values: Numbers, matlab: bool) -> list[Numbers | None]:
    """For each snapshot, one delay a path. The file has that, or one for each pair of antennas."""
    count = math.prod(values.shape[:2])
    if (
        isinstance(stored, Stored)
        and stored.dtype.kind == "f"
        and stored.size in (count, values.size)
    ):
        delays = stored.load().ravel("F" if matlab else "C")
        return list(
            delays.reshape(*values.shape[:2], stored.size // (count or 1)).max(2, initial=0)
        )
    return [None] * len(values)


def _links(
    variables: Variables, names: list[str], places: Ints, ends: tuple[str, str], reading: Reading
) -> Ints:
    """(channels, 3): each one's UE, station and further index. `ends` has the UE's end first."""
    numbers = []
    for end in ends:
        seen: dict[bytes, int] = {}
        found = (variables.get(f"{name}{end}_position") for name in names)
        keys = (v.load().ravel("K")[:3].tobytes() if isinstance(v, Stored) else b"" for v in found)
        numbers.append([seen.setdefault(key, len(seen)) for key in keys])
    ues, stations = (max(each) + 1 for each in numbers)
    if len(set(zip(*numbers, strict=True))) == ues * stations == len(names):
        return np.transpose([*numbers, [0] * len(names)])
    # The storage layout's dimensions have no fixed meaning, so the longest is taken for the UEs.
    dims = needed(variables, "ChannelDims", "iuf").load().ravel()[:4].astype(float)
    if len(dims) != 4 or not (dims >= 1).all() or not places.max() < dims.prod() < 2**62:
        raise InputError("variable 'ChannelDims' does not fit 'Order'; save the file again")
    indices = np.unravel_index(places, dims.astype(int), order="F")
    used = sorted((np.unique(i, return_inverse=True)[1] for i in indices), key=lambda i: -i.max())
    if (used[1].any() or stations > 1) and not reading.axes:
        reading.warnings.append(
            "the channels' positions do not say which are whose, so the longest dimension of the "
            "storage layout is taken for the UEs and the next for the stations; correct that "
            "with --axes"
        )
    return np.transpose([*used[:2], used[2] * (used[3].max() + 1) + used[3]])
