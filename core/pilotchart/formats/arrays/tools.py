"""The layouts of well-known tools, told by their variables' names.

Sionna and DeepMIMO give channels. The code of the textbooks Massive MIMO Networks (Björnson, Hoydis
and Sanguinetti) and Foundations of User-Centric Cell-Free Massive MIMO (Demir, Björnson and
Sanguinetti) leaves workspaces of covariances.
"""

import math

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, is_mask, scalar
from pilotchart.formats.arrays.matrix_axes import MatrixAxes, hermitian_axes
from pilotchart.formats.arrays.stored import Stored, Variables, field
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role

_MULTI_CELL_GAINS = ("channelgainovernoise", "channelgaindb")
_CELL_FREE_GAINS = ("gainovernoisedb",)
TEXTBOOK_GAINS = _MULTI_CELL_GAINS + _CELL_FREE_GAINS
_SIONNA_NAMES = ("h_freq", "h_time", "cfr")


def tracer_roles(stored: Stored, reading: Reading) -> tuple[Role, ...] | None:
    """The axes of Sionna's or DeepMIMO's channels, if that is what these are."""
    shape, name = stored.shape, stored.name.lower()
    if stored.dtype.kind != "c" and shape[-1] == 2:
        return None
    if len(shape) == 7 or (len(shape) == 6 and field(name) in _SIONNA_NAMES):
        return _sionna(stored, reading)
    if not is_deepmimo(name):
        return None
    # Each user has its own antennas × the station's × subcarriers, and MATLAB drops a last one.
    stations = len(shape) == 5 or (len(shape) == 4 and name.startswith("deepmimo_dataset"))
    users: tuple[Role, ...] = ("ue", _stations(shape[-1], reading)) if stations else ("ue",)
    each: tuple[Role, ...] = ("sample", "antenna", "sample")
    return each[: len(shape) - len(users)] + users if len(shape) <= 5 else None


def is_deepmimo(name: str) -> bool:
    return f".{name.lower()}".endswith(".user.channel")


def _sionna(stored: Stored, reading: Reading) -> tuple[Role, ...]:
    """(Batch ×) receivers × their antennas × transmitters × theirs × times × subcarriers."""
    *batch, receivers, receiving, senders, sending, _, _ = stored.shape
    # The stations are at the end with more antennas, and else at the end with fewer devices.
    uplink = (receiving, senders) >= (sending, receivers)
    if (receiving == reading.antennas) != (sending == reading.antennas):
        uplink = receiving == reading.antennas
    count = receivers if uplink else senders
    station: tuple[Role, ...] = (_stations(count, reading), "antenna")
    ue: tuple[Role, ...] = ("ue", "sample")
    examples: tuple[Role, ...] = ("sample",) if batch else ()
    roles = (*examples, *(station + ue if uplink else ue + station), "sample", "sample")
    if math.prod(batch) > 1:
        reading.warnings.append(
            f"the {batch[0]} batch examples of variable {stored.label} are taken for samples of "
            "the same UEs; if each drops other UEs, name the first axis `ue` in "
            f"--axes {','.join(roles)}"
        )
    return roles


def _stations(count: int, reading: Reading) -> Role:
    """These tools model each sector as a station, so stations are sectors if the caller says so."""
    return "sample" if count == 1 else "sector" if count == reading.sectors else "site"


def textbook_roles(variables: Variables, stored: Stored) -> tuple[Role, ...] | None:
    """The axes of either textbook's `R`, if that is what this is."""
    shape = stored.shape
    if len(shape) not in (4, 5) or shape[0] != shape[1]:
        return None

    def has(*names: str) -> bool:
        found = (variables.get(beside(variables, stored.name, name) or "") for name in names)
        return any(isinstance(each, Stored) and each.shape == shape[2:] for each in found)

    if len(shape) == 4:
        # A `d` of other values may be the distances to each sector.
        clusters = has("d") and is_mask(variables[beside(variables, stored.name, "d") or ""])
        return ("antenna", "antenna", "site", "ue") if clusters or has(*_CELL_FREE_GAINS) else None
    if has(*_CELL_FREE_GAINS):
        raise InputError(
            f"variable {stored.label} holds {shape[4]} set-ups of a cell-free network; "
            "save one of them, such as R(:,:,:,:,1)"
        )
    if shape[3] != shape[4] or shape[4] == 1 or field(stored.name) == "covariances":
        return None
    # UEs × sites × sectors × M × M has such a shape too, with as many UEs as sites.
    first = has(*_MULTI_CELL_GAINS) or hermitian_axes(stored, matlab=True) == MatrixAxes((0, 1))
    return ("antenna", "antenna", "ue", "ue", "site") if first else None


def textbook_flags(variables: Variables, main: str) -> str | None:
    """The flags for the workspace's own set-up, in which gains are over the noise power.

    Every UE is active and sends `tau_p` symbols at the power `p`.
    """
    power, pilots = (scalar(variables, main, name) for name in ("p", "tau_p"))
    if not (power and pilots and power > 0):
        return None
    snr_db = 10 * math.log10(power)
    return f"--pilots {pilots:g} --snr-db {snr_db:.4g} --no-power-control --activity 1"
