"""Ids as paths."""

from dataclasses import dataclass
from urllib.parse import quote

from pilotchart.support.ids import check_id


@dataclass(frozen=True)
class Network:
    """Names a network wherever the client takes a cell's id: `client.assignment(Network("a"))`."""

    id: str


def path(plan: str | Network, *rest: str) -> str:
    noun, id = ("network", plan.id) if isinstance(plan, Network) else ("cell", plan)
    return "/".join([f"/v1/{noun}s", _segment(id, noun), *rest])


def ue_path(plan: str | Network, ue: str, *rest: str) -> str:
    return path(plan, "ues", _segment(ue, "UE"), *rest)


def network_path(network: str | Network, *rest: str) -> str:
    return path(network if isinstance(network, Network) else Network(network), *rest)


def _segment(name: str, what: str) -> str:
    # Checked here, as a URL would turn the UE ".." into its cell.
    check_id(str(name), what)
    return quote(str(name), safe="")
