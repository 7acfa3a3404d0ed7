"""A UE as it was reported: its links, who serves it, and how it uses its pilot."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from pilotchart.errors import InputError
from pilotchart.settings import SOLE_SITE, Array, PlanSettings
from pilotchart.ues.link import Link


@dataclass(frozen=True, eq=False)
class UE:
    """What is known of one UE. It holds no id and no setting, so it outlives both.

    None means that nothing was said: `after` then keeps what an earlier report said. The codec, the
    store and `after` take up a new field by themselves; `json_ues.py` gives its JSON form.
    """

    links: Mapping[str, Link]
    """By the id of each site that receives it. A cell's UE has one, to `SOLE_SITE`."""
    serving: tuple[str, ...] | None = None
    """The sites that estimate its channel. With None the network's rule decides, and with ()
    the UE is `foreign`."""
    activity: float | None = None
    """Its own chance of being active."""
    pinned: bool | None = None
    """Whether it keeps its pilot whatever happens."""
    position_m: tuple[float, ...] | None = None
    """(x, y) or (x, y, z), in the coordinates of the network's sites."""
    pilot: int | None = None
    """The pilot that it has now. A plan takes it over and does not keep it here."""

    @classmethod
    def of(cls, link: Link) -> Self:
        """A cell's UE."""
        return cls({SOLE_SITE: link})

    @property
    def link(self) -> Link:
        """The one link of a cell's UE."""
        return self.links[SOLE_SITE]

    @property
    def foreign(self) -> bool:
        """Whether another network serves it, so that in ours it only interferes."""
        return self.serving == ()

    @property
    def keeps_pilot(self) -> bool:
        """Whether no method may move it. A foreign UE's pilot is not ours to change."""
        return bool(self.pinned) or self.foreign

    @property
    def traits(self) -> dict[str, Any]:
        """Those of `TRAITS` that were given, be they false or empty."""
        return {name: value for name in TRAITS if (value := getattr(self, name)) is not None}

    def facing(self, azimuth_deg: float) -> Self:
        """A cell's UE with its true direction."""
        return self.with_link(SOLE_SITE, replace(self.link, azimuth_deg=azimuth_deg))

    def with_link(self, site: str, link: Link) -> Self:
        """With its link to `site` added or replaced, and all else as it is."""
        return replace(self, links={**self.links, site: link})

    def after(self, earlier: "UE | None") -> Self:
        """This report, with what it leaves unsaid taken from the `earlier` one.

        Serving sites to which the UE no longer has a link are forgotten.
        """
        if earlier is None:
            return self
        kept = earlier.traits
        if earlier.serving:
            kept["serving"] = tuple(site for site in earlier.serving if site in self.links) or None
        return replace(self, **kept | self.traits)

    def check_fit(self, name: str, settings: PlanSettings) -> None:
        """Refuse a UE that a plan with these settings cannot hold."""
        if not self.links:
            raise InputError(f"UE {name!r} has no link; give one for each site that hears it")
        for site, link in self.links.items():
            link.check_fit(name, array_at(settings, site, name), site)
        if self.serving and len(self.serving) != len(set(self.serving)):
            raise InputError(f"UE {name!r}: `serving` must name each site once")
        if self.foreign and SOLE_SITE in self.links:
            raise InputError(f"UE {name!r}: only a network has foreign UEs; a cell serves all")
        for site in self.serving or ():
            array_at(settings, site, name)
            if site not in self.links:
                raise InputError(
                    f"UE {name!r} has no link to its serving site {site!r}; "
                    "send that link, or name a site that hears it"
                )
        if self.activity is not None and not 0 < self.activity <= 1:
            raise InputError(
                f"UE {name!r}: activity is {self.activity:g}; give a chance above 0 and at most 1"
            )
        if self.pilot is not None:
            check_pilot(name, self.pilot, settings)


TRAITS = tuple(field.name for field in fields(UE) if field.name not in ("links", "pilot"))
"""The fields that are stored with a UE beside its links."""


def array_at(settings: PlanSettings, site: str, ue: str) -> Array:
    """The array of the site that a report about `ue` names."""
    if array := settings.arrays.get(site):
        return array
    if site == SOLE_SITE:
        raise InputError(f"UE {ue!r} names no site; a network takes its `links`, by site")
    if SOLE_SITE in settings.arrays:
        raise InputError(f"UE {ue!r} names the site {site!r}, but a cell has none; use a network")
    raise InputError(
        f"UE {ue!r}: the network has no site {site!r}; check its id, or add it to `sites`"
    )


def check_pilot(ue: str, pilot: int, settings: PlanSettings) -> None:
    if not 0 <= pilot < settings.pilots:
        raise InputError(
            f"UE {ue!r}: there is no pilot {pilot}; "
            f"this {settings.noun}'s run from 0 to {settings.pilots - 1}"
        )
