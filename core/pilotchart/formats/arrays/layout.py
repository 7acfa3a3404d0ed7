"""An array with a meaning for each axis, and its values in one order whatever the file's."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.stored import Stored, joined
from pilotchart.formats.dataset import counted
from pilotchart.formats.options import Role
from pilotchart.support.arrays import Floats, Ints, Numbers

_ORDER: tuple[Role, ...] = ("ue", "site", "sample", "sector", "row", "antenna")
PLANAR_REMEDY = (
    "for a planar array, name its rows `row` and its columns `antenna`, or reshape its rows and "
    "columns into one axis"
)


@dataclass(frozen=True)
class Layout:
    """What each axis of `stored` is. A role that no axis has counts one."""

    stored: Stored
    roles: tuple[Role, ...]
    matlab: bool = False
    """Whether UEs along several axes are numbered as MATLAB does, the first axis fastest."""
    path_axis: int | None = None
    """In an impulse response, the `sample` axis that counts paths, whose powers add up."""
    delays: Floats | None = None
    """The paths' delays in seconds, in a shape that broadcasts to the array's."""

    def axes(self, *roles: Role) -> list[int]:
        return [axis for axis, role in enumerate(self.roles) if role in roles]

    def lengths(self, *roles: Role) -> list[int]:
        return [self.stored.shape[axis] for axis in self.axes(*roles)]

    def count(self, role: Role) -> int:
        if role == "antenna":
            return math.prod(self.lengths("row") + self.lengths("antenna")[:1])
        return math.prod(self.lengths(role))

    @property
    def gains(self) -> bool:
        """Whether the values are large-scale gains: real, and one for all of a site's antennas."""
        return self.stored.dtype.kind != "c" and not self.axes("antenna", "iq")

    @property
    def description(self) -> str:
        """For a message: "ue,sample,antenna (20 UEs, 8 antennas)"."""
        sizes = [counted(self.count("ue"), "UE")]
        if self.axes("site"):
            sizes.append(counted(self.count("site"), "site"))
        if not self.gains:
            sectors = f"{self.count('sector')}×" * (self.count("sector") > 1)
            sizes.append(sectors + counted(self.count("antenna"), "antenna"))
        return f"{','.join(self.roles)} ({', '.join(sizes)})"

    @property
    def covariances(self) -> bool:
        """Whether the values are covariance matrices, and not samples of the channel."""
        return self.roles.count("antenna") == 2

    @property
    def ue_numbers(self) -> Ints:
        """Each UE's place in the file's order, over the `ue` axes."""
        numbers = np.arange(self.count("ue"))
        return numbers.reshape(self.lengths("ue"), order="F" if self.matlab else "C")

    def parts(self) -> Iterator[tuple[Ints, range, Numbers]]:
        """The numbers of n UEs, l sites, and their (n, l, T, S, M) samples or (n, l, S, M, M).

        A link's samples may come in several parts. Its covariances are averaged over `sample`.
        """
        cut = self.axes("ue", "site") if self.covariances else self.axes("ue", "site", "sample")
        whole = set(range(len(self.roles))) - set(cut)
        numbers = self.ue_numbers
        for box, part in self.stored.parts(whole):
            rows = numbers[tuple(slice(box[a].start, box[a].stop) for a in self.axes("ue"))]
            sites = next((box[axis] for axis in self.axes("site")), range(1))
            part = ordered(part, self.roles)
            if self.covariances:
                with np.errstate(all="ignore"):
                    part = part[:, :, 0] if part.shape[2] == 1 else part.mean(2, complex)
            yield np.ravel(rows), sites, part

    def per_link(self, values: Numbers) -> Numbers | None:
        """(N, L) from values over this array's own `ue` and `site` axes; None if they are not."""
        lengths = self.lengths("ue", "site")
        if values.squeeze().shape != tuple(length for length in lengths if length != 1):
            return None
        roles = [role for role in self.roles if role in ("ue", "site")]
        table = ordered(values.reshape(lengths), roles).reshape(
            self.count("ue"), self.count("site")
        )
        return table[np.argsort(self.ue_numbers, axis=None)]


def ordered(values: Numbers, roles: Sequence[Role]) -> Numbers:
    """`values` as UEs × sites × samples × sectors × antennas (× antennas), I and Q joined."""
    if "iq" in roles:
        values = joined(*np.moveaxis(values, roles.index("iq"), 0))
        roles = [role for role in roles if role != "iq"]
    groups = [[axis for axis, found in enumerate(roles) if found == role] for role in _ORDER]
    shape = [math.prod(values.shape[axis] for axis in group) for group in groups[:-2]]
    antennas = [values.shape[axis] for axis in groups[-2] + groups[-1]]
    shape += antennas if roles.count("antenna") == 2 else [math.prod(antennas)]
    return values.transpose([axis for group in groups for axis in group]).reshape(shape)


def given_roles(
    axes: Sequence[Role], shape: tuple[int, ...], real: bool, label: str
) -> tuple[Role, ...]:
    """The caller's `axes` for an array of `shape`. Axes of length one need not be named."""
    spare = len(shape) - len(axes)
    if not 0 <= spare <= shape.count(1):
        raise InputError(
            f"--axes names {len(axes)} axes, but {label} has {len(shape)}; name each, in order"
        )
    unnamed = [axis for axis, length in enumerate(shape) if length == 1][:spare]
    names = iter(axes)
    roles: tuple[Role, ...] = tuple(
        "sample" if axis in unnamed else next(names) for axis in range(len(shape))
    )
    if "iq" in roles and not (real and shape[roles.index("iq")] == 2):
        raise InputError(f"--axes: `iq` must be an axis of 2 on real numbers, unlike in {label}")
    if len({length for length, role in zip(shape, roles, strict=True) if role == "antenna"}) > 1:
        raise InputError(
            f"--axes: `antenna` twice means square covariance matrices, which {label} does not "
            f"have there; {PLANAR_REMEDY}"
        )
    return roles


def guess_warning(chosen: Layout, others: Sequence[Layout], verb: str = "could also be") -> str:
    """What every reading says whose order of axes is not certain."""
    start = f"variable {chosen.stored.label} was read as {chosen.description}"
    rivals = dict.fromkeys(each.description for each in others if each.roles != chosen.roles)
    if not rivals:
        return f"{start}, which is a guess; confirm or correct it with --axes"
    return f"{start}, but {verb} {' or '.join(rivals)}; say which with --axes"
