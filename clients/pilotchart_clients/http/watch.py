"""A mirror of an assignment, kept by its event stream."""

import time
from collections.abc import Container, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

from pilotchart_clients.http.connection import Connection
from pilotchart_clients.http.errors import ServiceError, UnreachableError
from pilotchart_service.schemas import Changes, Event

# The service speaks every 10 s, so a longer silence is a connection that died unnoticed.
_SILENCE_S = 35
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 2.0


@dataclass(frozen=True)
class Update:
    """The assignment now, and how it differs from the last update's."""

    version: int | None
    """The cell's or network's, or None while it does not exist."""
    pilots: dict[str, int]
    """Every UE's pilot."""
    changed: dict[str, int]
    """The pilots of the UEs to configure: new, moved, or on another sounding resource."""
    removed: list[str]
    """The UEs that left, or that the watched site no longer serves."""


def updates(
    connection: Connection, plan_path: str, site: str | None, patience_s: float
) -> Generator[Update, None, None]:
    mirror: dict[str, int] = {}
    version = 0
    with closing(_events(connection, f"{plan_path}/events", site, patience_s)) as events:
        for event in events:
            if event is None:
                yield Update(None, {}, {}, list(mirror))
                mirror = {}
                continue
            listed: Container[str] = () if event.reset else event.pilots
            if event.reset and mirror and event.version != version:
                missed = _missed(connection, plan_path, site, version)
                listed = mirror if missed is None else missed
            changed = {u: p for u, p in event.pilots.items() if mirror.get(u) != p or u in listed}
            version = event.version
            gone = mirror if event.reset else event.removed
            removed = [ue for ue in gone if ue in mirror and ue not in event.pilots]
            mirror |= changed
            for ue in removed:
                del mirror[ue]
            yield Update(event.version, dict(mirror), changed, removed)


def _missed(
    connection: Connection, plan_path: str, site: str | None, since: int
) -> Container[str] | None:
    """The UEs whose sounding resource may have changed since a version, with or without the pilot.

    None if that cannot be told.
    """
    try:
        connection.fetch("GET", f"{plan_path}/srs")
        query = {"since": since, "site": site}
        return connection.call(Changes, "GET", f"{plan_path}/assignment", query=query).pilots
    except ServiceError as error:
        # Without `srs` there are no resources.
        return () if error.status == 404 else None
    except UnreachableError:
        return None


def _events(
    connection: Connection, path: str, site: str | None, patience_s: float
) -> Generator[Event | None, None, None]:
    """Events over any number of connections, and None each time the plan or site goes.

    No connection resumes from a version, so each starts with the whole assignment. That holds
    when the history has run out, and also when a restored or replaced database has given the
    same version to other pilots, which resuming could not notice.
    """
    started = exists = False
    lost_at, pause_s = time.monotonic(), _FIRST_PAUSE_S
    while True:
        try:
            retries = 0 if started else None
            with connection.stream(
                "GET", path, query={"site": site}, timeout_s=_SILENCE_S, retries=retries
            ) as response:
                for name, data in _messages(response.iter_lines()):
                    if name == "message":
                        started = exists = True
                        pause_s = _FIRST_PAUSE_S
                        yield connection.parsed(Event, data)
                    elif name == "deleted":
                        raise ServiceError(404, "what was watched was deleted; create it again")
            raise UnreachableError(f"{connection.url} ended the event stream; check the service")
        except (ServiceError, UnreachableError) as error:
            status = error.status if isinstance(error, ServiceError) else 503
            if not started or (status < 500 and status not in (404, 429)):
                raise
            if status == 404 and exists:
                exists = False
                yield None
            if pause_s == _FIRST_PAUSE_S:
                lost_at = time.monotonic()
            if time.monotonic() - lost_at >= patience_s:
                raise
        time.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)


def _messages(lines: Iterable[str]) -> Iterator[tuple[str, str]]:
    """The name and data of each server-sent event. One that was cut short is dropped."""
    fields: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(":")
            fields[name] = value.removeprefix(" ")
            continue
        if "data" in fields:
            yield fields.get("event", "message"), fields["data"]
        fields = {}
