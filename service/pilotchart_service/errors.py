"""Why a request that is well formed was not carried out. `http.problems` gives each its status."""

from pilotchart.errors import PilotchartError
from pilotchart_service.keys import id_of, noun_of


class Refusal(PilotchartError):
    """Nothing was changed. The message names what is at fault, the cause and the remedy."""


class NotFound(Refusal):
    """What the request names does not exist."""


class Conflict(Refusal):
    """The request does not suit what is stored, or what happened meanwhile."""


class Forgotten(Refusal):
    """The changes since a version are not known."""


class WrongVersion(Refusal):
    """The request was only for other versions than the present one."""


class AlreadyExists(Refusal):
    """The request was only for something that does not exist yet."""


class Backlog(Refusal):
    """Too much is queued for this plan."""


class RebuildFailed(Refusal):
    """A rebuild in the background met a fault of ours."""


class Outage(Refusal):
    """The fault lies with the service's surroundings, so the same request may succeed later."""


class Unavailable(Outage):
    """The database is locked or down, or no worker runs."""


class NoRoom(Outage):
    """A disk or the memory is full."""


def out_of_memory() -> NoRoom:
    return NoRoom(
        "the service ran out of memory, and nothing was changed; send less at a time, "
        "or give the service more memory or a lower PILOTCHART_CACHE_BYTES"
    )


def no_plan(key: str) -> NotFound:
    noun = noun_of(key)
    return NotFound(f"there is no {noun} {id_of(key)!r}; create it with PUT /v1/{noun}s/{{{noun}}}")


def no_site(site: str) -> NotFound:
    return NotFound(f"this network has no site {site!r}; check its id, or add it to `sites`")


def no_ue(key: str, ue_id: str) -> NotFound:
    return NotFound(
        f"UE {ue_id!r} is not registered in this {noun_of(key)}; check its id or PUT it"
    )


def gone(key: str, since: int) -> Forgotten:
    return Forgotten(
        f"the changes since version {since} are not known: it is too old, or not of this "
        f"{noun_of(key)}; read the whole assignment and go on from its version"
    )
