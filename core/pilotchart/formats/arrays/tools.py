"""The layouts of well-known tools, as one table. A tool's own variable names make a row certain."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pilotchart.formats.arrays.labels import beside, real_values
from pilotchart.formats.arrays.layout import Layout
from pilotchart.formats.arrays.stored import Stored, Variables
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role
from pilotchart.support.arrays import Floats


class Tool(NamedTuple):
    name: str
    variable: str
    """A pattern for the end of the variable's name. Empty for the tool's bare array."""
    axes: str
    """Those marked `?` may be absent together, and `|` parts alternatives. Of `rx` and `tx`, the
    end with more antennas is the station. Axes with none of `_ROLES`' names are samples."""
    beside: str = ""
    """"name: axes" of a variable that must be there too. With a `path` axis, it is the delays."""
    unless: str = ""
    """A pattern that no variable's name may match."""
    certain: bool = True


_SIONNA, _USER = "batch? rx rx_ant tx tx_ant", r"user\.channel"
_TAU, _LOC = "tau: batch rx rx_ant? tx tx_ant? path", "loc: 3 ue station"
_QUADRIGA = "ue station other snapshot path tx_ant rx_ant"
TOOLS = (
    Tool("sionna", "h_freq|h_time|cfr", f"{_SIONNA} time tone"),
    Tool("sionna", "a", f"{_SIONNA} path time | rx rx_ant tx tx_ant path", _TAU),
    Tool("sionna", "", f"{_SIONNA} time tone", certain=False),
    # Python, versions 2 to 4.
    Tool("deepmimo", _USER, "ue port antenna path station?", "paths.toa: path ue station"),
    Tool("deepmimo", _USER, "ue port antenna tone station?", "location: ue 3 station"),
    Tool("deepmimo", "channels?", "ue port antenna tone time?", "rx_pos: ue 3"),
    # MATLAB, which drops a user's last axis if it has one subcarrier. The third row is version 1.
    Tool("deepmimo", _USER, "port antenna path ue station?", "path_params.toa: path ue station"),
    Tool("deepmimo", _USER, "port antenna path ue station?", "channel_paths: ue station"),
    Tool("deepmimo", _USER, "antenna tone ue station?", _LOC, r"basestation|user\.(?!channel|loc)"),
    Tool("deepmimo", _USER, "port antenna tone ue station? | port antenna ue station?", _LOC),
    Tool("deepmimo", f"deepmimo_dataset.{_USER}", "port antenna tone? ue station", certain=False),
    Tool("deepmimo", _USER, "port antenna tone ue station? | port antenna ue", certain=False),
    Tool(
        "deepmimo", "", "station? ue port antenna tone | ue port antenna tone time", certain=False
    ),
    # As `quadriga.py` stacks its channels.
    Tool("quadriga", "channel_n.coeff", _QUADRIGA, "delay: ue station other snapshot path"),
    Tool("quadriga", "channel_n.coeff", _QUADRIGA),
    Tool("pyaerial", "ch_est", "ue tone antenna port", certain=False),
    # Large-scale gains: Demir, Björnson and Sanguinetti's textbook, and the code of Ngo et al.
    Tool("textbook", "gainovernoisedb", "site ue"),
    Tool("ngo", "betaa", "site ue", certain=False),
)
_ROLES: dict[str, Role] = {"ue": "ue", "site": "site", "antenna": "antenna", "iq": "iq"}
# What netCDF files, such as xarray's, call their dimensions.
_DIMENSIONS = {
    "ue": "ue|user",
    "station": "ap|bs|site|cell|gnb|station",
    "antenna": "ant|antenna",
    "rx_ant": "rx_?ant(enna)?",
    "tx_ant": "tx_?ant(enna)?",
    "tone": "subcarrier|freq(uency)?|time|snapshot|sample|symbol",
}

Names = tuple[str, ...]


class Match(NamedTuple):
    tool: Tool
    layouts: list[Layout]
    """The likeliest first. More than one means doubt."""


def tool_matches(
    variables: Variables, stored: Stored, matlab: bool, reading: Reading
) -> Iterator[Match]:
    """The rows that fit the array, in the table's order and with those of bare arrays last."""
    rows = [*_own_row(variables, stored), *sorted(TOOLS, key=lambda tool: not tool.variable)]
    for tool in rows:
        named = re.search(rf"(^|\.)({tool.variable or '.*'})$", stored.name.lower())
        if not named or reading.tool not in (None, tool.name):
            continue
        # Version 1 of DeepMIMO with one antenna is less likely than a later one's 1×M.
        if tool.unless and (
            any(re.search(tool.unless, name.lower()) for name in variables)
            or stored.shape[:1] == (1,)
        ):
            continue
        layouts = []
        for names in _axis_names(tool, stored):
            fits, delays = _companion(tool, names, stored, variables)
            path = names.index("path") if "path" in names else None
            for roles in _roles(names, stored.shape, reading) if fits else ():
                layouts.append(Layout(stored, roles, matlab, path, delays))
        layouts = [each for each in layouts if each.count("antenna") == reading.antennas] or layouts
        if not tool.variable:
            likely = [each for each in layouts if min(each.count("antenna"), each.count("ue")) > 1]
            layouts = likely or layouts
        if layouts:
            yield Match(tool, layouts)


def _own_row(variables: Variables, stored: Stored) -> list[Tool]:
    """A row for an array whose file names its axes, if all of those names are known."""
    given = variables.get(f"{stored.name}_axes")
    if not isinstance(given, Stored) or given.dtype.kind != "U" or given.size != len(stored.shape):
        return []
    names = [
        axis
        for word in given.load().ravel().tolist()
        for axis, pattern in _DIMENSIONS.items()
        if re.fullmatch(rf"({pattern})(s|_?id|_?idx|_?index)?", word.lower())
    ]
    usable = len(names) == given.size and any("ant" in name for name in names)
    return [Tool("netcdf", ".+", " ".join(names))] if usable else []


def _spellings(axes: str) -> Iterator[Names]:
    for words in map(str.split, axes.split("|")):
        full = tuple(word.rstrip("?") for word in words)
        yield from dict.fromkeys([tuple(word for word in words if word[-1] != "?"), full])


def _axis_names(tool: Tool, stored: Stored) -> Iterator[Names]:
    """The row's names for this many axes. Real channels may have I and Q first or last."""
    shape = stored.shape
    real = stored.dtype.kind != "c" and "ant" in tool.axes and tool.name != "netcdf"
    first, last = (real and shape[end : end + 1 or None] == (2,) for end in (0, -1))
    for names in _spellings(tool.axes):
        forms = [("iq", *names)] * first + [(*names, "iq")] * last or [names]
        yield from (form for form in forms if len(form) == len(shape))


def _companion(
    tool: Tool, names: Names, stored: Stored, variables: Variables
) -> tuple[bool, Floats | None]:
    """Whether the row's `beside` has the size that `names` imply; and delays along those axes."""
    if not tool.beside:
        return True, None
    name, axes = tool.beside.split(": ")
    found = variables.get(beside(variables, stored.name, name) or "")
    if not isinstance(found, Stored) or found.dtype.kind not in "iuf":
        return False, None
    lengths = dict(zip(names, stored.shape, strict=True)) | {"3": 3}
    for spelling in _spellings(axes):
        long = [axis for axis in spelling if lengths.get(axis, 1) != 1]
        if [lengths[axis] for axis in long] != [length for length in found.shape if length != 1]:
            continue
        if "path" not in spelling:
            return True, None
        delays = real_values(variables, found.name).squeeze()
        delays = delays.transpose([long.index(axis) for axis in names if axis in long])
        delays = delays.reshape([lengths[axis] if axis in long else 1 for axis in names])
        # A channel that goes on where its delays end is over subcarriers, as many by chance.
        padded = np.isnan(delays)
        return not (padded.any() and np.any(stored.load(), where=padded)), delays
    return False, None


def _roles(names: Names, shape: tuple[int, ...], reading: Reading) -> Iterator[tuple[Role, ...]]:
    """The roles with the stations at the end with more antennas, or at either if they are equal."""
    lengths = dict(zip(names, shape, strict=True))
    antennas = {end: lengths[f"{end}_ant"] for end in ("rx", "tx") if f"{end}_ant" in lengths}
    best = reading.antennas if reading.antennas in antennas.values() else None
    ends = [end for end in antennas if antennas[end] == (best or max(antennas.values()))]
    found: list[tuple[Role, ...]] = []
    for end in sorted(ends, key=lambda end: lengths.get(end, 1)) or ["rx"]:
        roles = dict(_ROLES)
        roles["tx" if end == "rx" else "rx"], roles[f"{end}_ant"] = "ue", "antenna"
        # These tools model each sector as a station, so stations are sectors if the caller says so.
        for axis in {end, "station"} & lengths.keys():
            if lengths[axis] > 1:
                roles[axis] = "sector" if lengths[axis] == reading.sectors else "site"
        found.append(tuple(roles.get(name, "sample") for name in names))
    # With one antenna at each end, and no devices to tell apart, the two are the same.
    yield from found[: 1 if max(antennas.values(), default=1) == 1 and "rx" not in names else 2]


def with_roles(layout: Layout | None, given: Layout) -> Layout:
    """The caller's layout, with the paths and delays that the tool's `layout` knows of."""
    if layout is None or layout.path_axis is None or given.roles[layout.path_axis] != "sample":
        return given
    same = layout.stored.shape == given.stored.shape and not given.covariances
    return replace(layout, roles=given.roles) if same else given
