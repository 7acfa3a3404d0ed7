"""A plan's key: one string for a cell or a network, which may have the same id.

Rows, locks, caches and jobs all go by the key. A cell's is its id. A network's holds a tab, which
no id can.
"""

from typing import Any, Literal

Noun = Literal["cell", "network"]
NOUNS: tuple[Noun, ...] = ("cell", "network")

_NETWORK = "network\t"


def key_of(noun: Noun, id: str) -> str:
    return id if noun == "cell" else _NETWORK + id


def noun_of(key: str) -> Noun:
    return "network" if key.startswith(_NETWORK) else "cell"


def log_fields(key: str) -> dict[str, Any]:
    return {noun_of(key): id_of(key)}


def id_of(key: str) -> str:
    return key.removeprefix(_NETWORK)
