"""What each version did to the assignment, as `tables.changes` holds it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from pilotchart.settings import NetworkMethod


@dataclass(frozen=True)
class Moves:
    """What somebody who mirrors the assignment has to do."""

    pilots: dict[str, int] = field(default_factory=dict)
    """The UEs to configure: those that are new, moved, or whose pilot is another resource now."""
    removed: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Change:
    version: int
    method: NetworkMethod
    everywhere: Moves
    by_site: dict[str, Moves] = field(default_factory=dict)
    """For each site of a network that is concerned. A UE comes and goes with who serves it."""

    def at(self, site: str | None) -> Moves:
        return self.everywhere if site is None else self.by_site.get(site, Moves())

    def to_json(self) -> str:
        sites = {site: vars(moves) for site, moves in self.by_site.items()}
        body = {"method": self.method, **vars(self.everywhere)}
        return json.dumps(body | {"sites": sites} if sites else body)

    @classmethod
    def from_json(cls, version: int, text: str) -> "Change":
        body = json.loads(text)
        by_site = {site: Moves(**moves) for site, moves in body.get("sites", {}).items()}
        return cls(version, body["method"], Moves(body["pilots"], body["removed"]), by_site)


def summed(steps: Iterable[Moves]) -> Moves:
    """One step that does what these do in turn."""
    latest: dict[str, int | None] = {}
    for step in steps:
        latest |= step.pilots | dict.fromkeys(step.removed)
    present = {ue: pilot for ue, pilot in latest.items() if pilot is not None}
    return Moves(present, [ue for ue in latest if ue not in present])
