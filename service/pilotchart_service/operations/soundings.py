"""Learning from a site's soundings, as one durable change, and the training that it needs."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from pilotchart.formats.soundings import SoundingReport
from pilotchart.learning.sounding import ChannelEstimate
from pilotchart.learning.training import requests
from pilotchart.plan.soundings import array_of, sounded
from pilotchart.settings import Array
from pilotchart.ues.link import Geometry, Link
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.errors import no_site
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository
from pilotchart_service.operations.ues import checked_size, commit, step_to
from pilotchart_service.schemas import SoundingOptions, Training, Uploaded

Reader = Callable[[Array], tuple[SoundingReport, SoundingOptions]]
"""Reads a request against the site's present array."""

# A link's size follows from its site alone, so this stands for one that is yet to be learnt.
_ANY_LINK = Link(Geometry(azimuth_deg=0))
# Whole matrices in memory for each transmitting UE while it is learnt.
_MATRICES_A_UE = 4


def add_soundings(
    plans: Repository, key: str, site: str, reader: Reader, condition: Condition
) -> tuple[Uploaded, list[ChannelEstimate]]:
    """The answer of a bulk upload, and any estimates in the order in which senders were listed."""
    with plans.changing(key) as rows:
        old = plans.state(rows)
        condition.check(old.head.version)
        array = array_of(old.plan.settings, site)
        report, options = reader(array)
        ids = list(dict.fromkeys(ue for ue, _ in report.senders))
        _check_memory(plans.config, report, len(ids), array, options.estimates)
        grown = {ue: old.plan.ues.get(ue, UE({})).with_link(site, _ANY_LINK) for ue in ids}
        size = checked_size(plans, old, grown)
        done = sounded(old.plan, site, report.soundings, **options.model_dump())
        step = step_to(old, done.plan, size, done.senders)
        if not done.renewed:
            step = replace(step, method=None, same_covariances=True)
        # A UE with several ports is listed once for each.
        found = defaultdict(list)
        for one in reversed(done.estimates):
            found[one.ue, one.sounding].append(one)
        estimates = [found[sender].pop() for sender in report.senders] if options.estimates else []
        return commit(plans, rows, old, step, ids, done.warnings), estimates


def training(plans: Repository, key: str, limit: int | None, site: str | None) -> Training:
    state = plans.now(key)
    if site is not None and not state.head.has_site(site):
        raise no_site(site)
    ues = requests(state.plan.population.by_id, site)[:limit]
    return Training(version=state.head.version, ues=ues)


def _check_memory(
    config: Config, report: SoundingReport, senders: int, array: Array, estimates: bool
) -> None:
    """Refuse a small request that would need much memory: each UE listed takes matrices."""
    size = _MATRICES_A_UE * senders * array.sectors * array.antennas**2 * 16
    if estimates:
        size += sum(len(one.ues) * one.snapshots.nbytes for one in report.soundings)
    config.check("max_unpacked_bytes", size, f"the memory in bytes for {senders:,} senders")
