"""The one place that decides what each axis of an array means, whatever file it is in.

The caller's word comes first, then a tool's own variable names (`tools.py`). Otherwise the values
say whether they are covariances or samples of the channel, and suggest an order. Unless that is the
documented layout under its documented name, it is a guess, and a warning says so.
"""

from dataclasses import replace

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, find_ids, is_mask
from pilotchart.formats.arrays.layout import Layout, given_roles, guess_warning
from pilotchart.formats.arrays.matrix_axes import (
    COVARIANCE_NAMES,
    hermitian_axes,
    matrix_layout,
    resembles_covariances,
)
from pilotchart.formats.arrays.sample_axes import sample_layout
from pilotchart.formats.arrays.stored import Stored, Variables, field, needed
from pilotchart.formats.arrays.textbooks import first_setup, textbook_roles
from pilotchart.formats.arrays.tools import TOOLS, Match, tool_matches, with_roles
from pilotchart.formats.dataset import Reading

_SAMPLED_VALUES = 1 << 12
CHANNEL_NAMES = ("snapshots", "h", "h_freq", "h_time", "cfr", "csi", "channel", "channels")


def find_layout(variables: Variables, main: str, matlab: bool, reading: Reading) -> Layout:
    stored = first_setup(needed(variables, main), reading)
    matches = list(tool_matches(variables, stored, matlab, reading))
    named = next((match for match in matches if match.tool.variable or reading.tool), None)
    if reading.axes:
        # MATLAB drops the last axes where they have a length of one.
        dropped = max(0, len(reading.axes) - len(stored.shape)) if matlab else 0
        stored = replace(stored, shape=stored.shape + (1,) * dropped)
        real = stored.dtype.kind != "c"
        roles = given_roles(reading.axes, stored.shape, real, f"variable {stored.label}")
        layout = with_roles(named and named.layouts[0], Layout(stored, roles, matlab))
    elif named:
        layout = _of_tool(named, reading)
    elif reading.tool:
        orders = (tool.axes for tool in TOOLS if (tool.name, tool.variable) == (reading.tool, ""))
        raise InputError(
            f"--axes {reading.tool} means the axes {next(orders)} (`?` if present), which variable "
            f"{stored.label} does not have; name each axis instead"
        )
    else:
        layout = _from_values(variables, stored, matches, matlab, reading)
    roles = layout.roles
    if 0 in layout.lengths("site", "sector", "antenna", "sample"):
        raise InputError(
            f"variable {stored.label}, read as {','.join(roles)}, has an empty axis; "
            "give at least one snapshot, sector and antenna"
        )
    if not (layout.covariances or layout.gains or "iq" in roles) and _is_real(stored):
        reading.warnings.append(
            f"variable {stored.label} holds real values, but a channel is complex; name the axis "
            "of I and Q `iq` in --axes, or save the imaginary part too"
        )
    return layout


def _of_tool(match: Match, reading: Reading) -> Layout:
    layout, *others = match.layouts
    if layout.gains and not match.tool.certain:
        others = [replace(layout, roles=layout.roles[::-1])]
    if others or not (match.tool.certain or reading.tool):
        reading.warnings.append(guess_warning(layout, others))
    shape, roles = layout.stored.shape, layout.roles
    batched = match.tool.name == "sionna" and len(shape) - ("iq" in roles) == 7
    if batched and (examples := shape[roles.index("sample")]) > 1:
        reading.warnings.append(
            f"the {examples} batch examples of variable {layout.stored.label} are taken for samples"
            " of the same UEs; if each drops other UEs, name the first axis `ue` in "
            f"--axes {','.join(roles)}"
        )
    return layout


def _from_values(
    variables: Variables, stored: Stored, bare: list[Match], matlab: bool, reading: Reading
) -> Layout:
    """For an array that no tool's names vouch for. It has the shape of the tools' `bare` arrays."""
    ids = find_ids(variables, stored.name)
    count = ids.size if ids else None
    if holds_covariances(stored, matlab):
        sited = reading.array is None and _mentions_sites(variables, stored.name)
        if roles := textbook_roles(variables, stored):
            return Layout(stored, roles, matlab)
        return matrix_layout(stored, matlab, reading, count, sited)
    if not holds_samples(stored):
        raise InputError(
            f"variable {stored.label} is not a set of square matrices, nor complex samples "
            f"over UEs, samples and antennas; {axes_remedy(stored)}"
        )
    # Hardly anything else has as many axes as Sionna's channels.
    for match in bare:
        if match.tool.name == "sionna" and match.layouts[0].count("antenna") > 1:
            return _of_tool(match, reading)
    return sample_layout(stored, matlab, reading, count, [match.layouts[0] for match in bare])


def axes_remedy(stored: Stored) -> str:
    """How to have an array read whose axes cannot be guessed."""
    if len(stored.shape) != 2:
        return "say what its axes are with --axes"
    if stored.dtype.kind == "c":
        return "if it holds one channel a UE, give its order with --axes antenna,ue or ue,antenna"
    return "if it holds large-scale gains, give their order with --axes site,ue or ue,site"


def _mentions_sites(variables: Variables, main: str) -> bool:
    serving = variables.get(beside(variables, main, "serving") or "")
    table = is_mask(serving) and len(serving.shape) == 2 and min(serving.shape) > 1
    return table or beside(variables, main, "site_ids") is not None


def _is_real(stored: Stored) -> bool:
    if stored.dtype.kind != "c":
        return True
    values = stored.corner(_SAMPLED_VALUES)
    return bool(values.real.any() and not values.imag.any())


def holds_covariances(stored: Stored, matlab: bool) -> bool:
    """Whether the array is meant as covariances, be they sound or not."""
    name = field(stored.name)
    if name == "snapshots" and not matlab:
        return False
    if name in CHANNEL_NAMES and not hermitian_axes(stored, matlab):
        return False
    return name in COVARIANCE_NAMES or resembles_covariances(stored, matlab)


def holds_samples(stored: Stored) -> bool:
    """Whether its name, or else its type, lets the array be a channel tensor."""
    if len(stored.shape) < 3 or stored.dtype.kind not in "iufc":
        return False
    paired = len(stored.shape) > 3 and stored.shape[-1] == 2
    # Sionna RT gives the real and the imaginary part as a pair.
    paired |= len(stored.shape) > 5 and stored.shape[0] == 2
    return field(stored.name) in CHANNEL_NAMES or stored.dtype.kind == "c" or paired
