"""The workspaces that two textbooks' code leaves, whose covariances `R` are told by their values.

They are Massive MIMO Networks (Björnson, Hoydis and Sanguinetti) and Foundations of User-Centric
Cell-Free Massive MIMO (Demir, Björnson and Sanguinetti).
"""

import math

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, is_mask, scalar
from pilotchart.formats.arrays.matrix_axes import MatrixAxes, hermitian_axes
from pilotchart.formats.arrays.stored import Stored, Variables, field, in_memory
from pilotchart.formats.dataset import Reading
from pilotchart.formats.options import Role

_MULTI_CELL_GAINS = ("channelgainovernoise", "channelgaindb")
_CELL_FREE_GAINS = ("gainovernoisedb",)
TEXTBOOK_GAINS = _MULTI_CELL_GAINS + _CELL_FREE_GAINS


def first_setup(stored: Stored, reading: Reading) -> Stored:
    """The cell-free book's L×K×set-ups gains as L×K. Each set-up has other UEs."""
    if field(stored.name) not in _CELL_FREE_GAINS or len(stored.shape) != 3 or not stored.size:
        return stored
    if stored.shape[2] > 1:
        reading.warnings.append(
            f"variable {stored.label} holds {stored.shape[2]} set-ups, and only the first is read; "
            "for set-up n, save gainOverNoisedB(:,:,n) under that name"
        )
    return in_memory(stored.name, stored.load()[:, :, 0])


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
