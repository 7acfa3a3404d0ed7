"""`Learner`: channel estimation and covariance learning from soundings, without a server."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.api import Assignment
from pilotchart.errors import InputError
from pilotchart.formats.fapi import read_fapi
from pilotchart.learning.sounding import ChannelEstimate, Given, Sounding
from pilotchart.learning.training import requests
from pilotchart.limits import DEFAULT_LIMITS
from pilotchart.plan.plan import Plan
from pilotchart.plan.soundings import array_of, sounded
from pilotchart.settings import SOLE_SITE, Array, NetworkSettings, PlanSettings, Settings
from pilotchart.support.arrays import Complexes
from pilotchart.support.validation import validated


class Learner:
    """A live cell or network that learns its UEs' covariances from their received pilots.

    Args:
        start: What `assign` gave, to begin with its UEs and settings.
        settings: Or the fields of `Settings`, to begin with no UE. With `sites`, a network's.

    Example:
        >>> learner = Learner(pilots=16, array={"antennas": 16})
        >>> received = np.random.default_rng(0).normal(size=(8, 3, 16))
        >>> a, b = learner.hear([(["a", "b"], received)], noise_power=0.006)
        >>> a.channel.shape, learner.pilots["a"] != learner.pilots["b"]
        ((8, 3, 16), True)
    """

    def __init__(self, start: Assignment | None = None, **settings: Any) -> None:
        if start is None:
            kind = NetworkSettings if "sites" in settings else Settings
            self._plan = Plan(cast(PlanSettings, validated(kind, settings)))
        elif isinstance(start, Assignment) and not settings:
            self._plan = start._plan
        else:
            raise InputError("give a Learner either the result of `assign`, or settings by name")
        self._warnings: list[str] = []

    @property
    def pilots(self) -> dict[str, int]:
        """Each UE's pilot now, by id."""
        return dict(self._plan.pilots)

    @property
    def assignment(self) -> Assignment:
        """The UEs as they are now, with their expected error, chart and warnings."""
        return Assignment(self._plan, self._warnings)

    def hear(
        self,
        soundings: Iterable[Given],
        *,
        site: str | None = None,
        noise_power: float | None = None,
        forgetting: float | None = None,
    ) -> list[ChannelEstimate]:
        """Learn from one slot or more, register new UEs, and repair the pilots.

        Args:
            soundings: For each pilot in use, oldest first: the transmitting UEs' ids, and the
                signal received, as (T, S, M) snapshots or the bytes of a FAPI report. A third entry
                gives each UE's cyclic shift: the snapshots are then all the tones of one comb
                offset, and a FAPI report's shifts count from that of the UE for whom it was made.
            site: In a network, the site that received them.
            noise_power: Per antenna, in the snapshots' units squared. Estimated by default.
            forgetting: What each snapshot multiplies the weight of earlier ones by. By default the
                past is dropped only when the soundings contradict it.

        Returns:
            Each UE's LMMSE estimate, in the order given: its `ue`, `sounding`, (T, S, M)
            `channel` and expected `nmse`.

        Raises:
            InputError: naming the sounding that cannot be used. Nothing is learnt then.
        """
        site = SOLE_SITE if site is None else str(site)
        array = array_of(self._plan.settings, site)
        checked = [_sounding(row, array, *given) for row, given in enumerate(soundings)]
        done = sounded(self._plan, site, checked, noise_power, forgetting, estimates=True)
        self._plan, self._warnings = done.plan, done.warnings
        return done.estimates

    def covariance(self, ue: str, *, site: str | None = None) -> Complexes:
        """(S, M, M) in use for a UE, before power control: at `site`, or where it is served."""
        known = self._plan.population.by_id[self._known([ue])[0]]
        if site is not None and site not in known.links:
            raise InputError(f"UE {ue!r} has no link to the site {site!r}")
        return (known.home if site is None else known.links[site]).covariance.dense()

    def training(self, limit: int | None = None, *, site: str | None = None) -> list[str]:
        """Who should next sound alone, the most useful first, and only those worth it.

        UEs that always send together cannot be told apart. Give each of these a resource of its
        own for one slot, and pass what was received to `hear`.

        Args:
            limit: The most UEs to name.
            site: In a network, only the UEs that this site serves.
        """
        if limit is not None and limit < 1:
            raise InputError(f"limit is {limit}; ask for at least one UE")
        if site is not None:
            array_of(self._plan.settings, site := str(site))
        return requests(self._plan.population.by_id, site)[:limit]

    def rebuild(self, max_moves: int | None = None) -> None:
        """Assign anew from what has been learnt, changing at most `max_moves` UEs' pilots."""
        self._plan = self._plan.rebuilt(max_moves=max_moves)

    def remove(self, *ues: str) -> None:
        """Let UEs leave."""
        self._plan = self._plan.remove(self._known(ues))

    def _known(self, ues: Iterable[str]) -> list[str]:
        names = list(dict.fromkeys(map(str, ues)))
        if unknown := [name for name in names if name not in self._plan.ues]:
            raise InputError(f"UE {unknown[0]!r} has not been heard; check its id")
        return names


def _sounding(
    number: int,
    array: Array,
    ues: Iterable[str],
    received: ArrayLike | bytes,
    shifts: Iterable[int] | None = None,
) -> Sounding:
    if isinstance(ues, str):
        raise InputError(f"sounding {number}: the senders are one string; give a list of ids")
    filtered = isinstance(received, bytes | bytearray)
    if isinstance(received, bytes | bytearray):
        received = read_fapi(bytes(received), array, DEFAULT_LIMITS)
    try:
        values = np.asarray(received)
    except ValueError:
        raise InputError(f"sounding {number}: the snapshots differ in shape; give one") from None
    return Sounding.of(number, map(str, ues), values, array, shifts, filtered)
