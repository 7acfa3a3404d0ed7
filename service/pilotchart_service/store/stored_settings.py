"""Settings as text, and back.

Every request reads a plan's row and every change rewrites it, so that row must not grow with the
network. It holds the number and a digest of the sites, which are in a table of their own.
"""

import hashlib
import json
from collections import deque
from functools import lru_cache
from weakref import WeakValueDictionary

from pilotchart_service.schemas import CellSettings, NetworkSettings, ServedSettings

cell_settings = lru_cache(maxsize=1024)(CellSettings.model_validate_json)

# A network's settings may take megabytes. They are kept while its plan is, and the last few anyway.
_networks: WeakValueDictionary[str, NetworkSettings] = WeakValueDictionary()
_recent: deque[NetworkSettings] = deque(maxlen=16)


def as_text(settings: ServedSettings) -> tuple[str, str | None]:
    """What the plan's row holds, and a network's sites."""
    if isinstance(settings, CellSettings):
        return settings.model_dump_json(), None
    fields = settings.model_dump(mode="json")
    sites = json.dumps(fields["sites"])
    digest = hashlib.blake2b(sites.encode(), digest_size=16).hexdigest()
    text = json.dumps(fields | {"sites": {"count": len(settings.sites), "digest": digest}})
    _kept(text, settings)
    return text, sites


def known_network(text: str) -> NetworkSettings | None:
    """The settings that a network's row stands for, if its sites need not be read."""
    return _networks.get(text)


def network_settings(text: str, sites: str) -> NetworkSettings:
    fields = json.loads(text) | {"sites": json.loads(sites)}
    return _kept(text, NetworkSettings.model_validate(fields))


def _kept(text: str, settings: NetworkSettings) -> NetworkSettings:
    _networks[text] = settings
    _recent.append(settings)
    return settings
