"""The one place that decides what each axis of an array means, whatever file it is in.

The caller's word comes first, then a tool's own variable names. Otherwise the values say whether
they are covariances or samples of the channel, and each kind has its own rules.
"""

from dataclasses import replace

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, find_ids, is_mask
from pilotchart.formats.arrays.layout import Layout, given_roles
from pilotchart.formats.arrays.matrix_axes import (
    hermitian_axes,
    matrix_roles,
    resembles_covariances,
)
from pilotchart.formats.arrays.sample_axes import sample_roles
from pilotchart.formats.arrays.stored import Stored, Variables, field, needed
from pilotchart.formats.arrays.tools import textbook_roles, tracer_roles
from pilotchart.formats.dataset import Reading

_SAMPLED_VALUES = 1 << 12
COVARIANCE_NAMES = ("covariances", "covariance", "cov", "r")
CHANNEL_NAMES = ("snapshots", "h", "h_freq", "h_time", "cfr", "csi", "channel", "channels")


def find_layout(variables: Variables, main: str, matlab: bool, reading: Reading) -> Layout:
    stored = needed(variables, main)
    if reading.axes:
        # MATLAB drops the last axes where they have a length of one.
        dropped = max(0, len(reading.axes) - len(stored.shape)) if matlab else 0
        stored = replace(stored, shape=stored.shape + (1,) * dropped)
        real = stored.dtype.kind != "c"
        roles = given_roles(reading.axes, stored.shape, real, f"variable {stored.label}")
    else:
        ids = find_ids(variables, main)
        count = ids.size if ids else None
        if holds_covariances(stored, matlab):
            sited = reading.array is None and _speaks_of_sites(variables, main)
            roles = textbook_roles(variables, stored) or matrix_roles(
                stored, matlab, reading, count, sited
            )
        elif holds_samples(stored):
            roles = tracer_roles(stored, reading) or sample_roles(stored, matlab, reading, count)
        else:
            raise InputError(
                f"variable {stored.label} is not a set of square matrices, nor complex samples "
                "over UEs, samples and antennas; say what its axes are with --axes"
            )
    layout = Layout(stored, roles, matlab)
    if 0 in layout.lengths("site", "sector", "antenna", "sample"):
        raise InputError(
            f"variable {stored.label}, read as {','.join(roles)}, has an empty axis; "
            "give at least one snapshot, sector and antenna"
        )
    if not layout.covariances and "iq" not in roles and _is_real(stored):
        reading.warnings.append(
            f"variable {stored.label} holds real values, but a channel is complex; name the axis "
            "of I and Q `iq` in --axes, or save the imaginary part too"
        )
    return layout


def _speaks_of_sites(variables: Variables, main: str) -> bool:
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
    return field(stored.name) in CHANNEL_NAMES or stored.dtype.kind == "c" or paired
