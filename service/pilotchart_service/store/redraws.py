"""When a plan's chart and expected error are renewed in the background.

A plan's `drift` adds up how much its UEs have changed, in whole UEs. Between redraws the chart is
served with those that changed placed on it, so a redraw can wait until the drift makes it worth it.
"""

import time
from enum import Enum, auto
from typing import Any

from sqlalchemy import ColumnElement, Double, bindparam, case

from pilotchart_service.store.tables import cells

# A burst of changes within this time gets one redraw.
DEBOUNCE_S = 0.5
# The drift, as a share of the UEs, up to which a chart fits them nearly as well as a new one.
WORTH_A_REDRAW = 1 / 8
# Any lesser change is taken in after this long.
LONGEST_WAIT_S = 300
# A token bucket of early redraws: one token this often, and at most so many. So an occasional join
# is drawn at once, while steady joins and leaves share their redraws.
SPARE_EVERY_S, SPARES = 60, 5


class Urgency(Enum):
    SOON = auto()
    WHEN_SPARE = auto()
    EVENTUALLY = auto()


def _later(one: Any, other: Any) -> ColumnElement[float]:
    return case((one > other, one), else_=other)


def _earlier(one: Any, other: Any) -> ColumnElement[float]:
    return case((one < other, one), else_=other)


_WANTED = _later(bindparam("wanted_at", type_=Double), cells.c.rest_until)
DUE_AFTER_CHANGE = case((cells.c.stale, _earlier(cells.c.due_at, _WANTED)), else_=_WANTED)
"""In SQL, as a redraw may end while the change is being made. It takes `wanted_at`."""


def wanted_at(urgency: Urgency, spare_at: float) -> float:
    now = time.time()
    if urgency is Urgency.EVENTUALLY:
        return now + LONGEST_WAIT_S
    return max(now + DEBOUNCE_S, spare_at if urgency is Urgency.WHEN_SPARE else 0)


def imminent(due_at: float, rest_until: float) -> bool:
    """Whether a redraw waits only for the debounce, or for the pause after the last one."""
    return due_at <= max(time.time() + DEBOUNCE_S, rest_until)


def after_redraw(version: int, rest_s: float) -> dict[str, Any]:
    """The column values once `version` has been redrawn, with a pause of `rest_s` to follow.

    What changed during the redraw is known only by its drift, so a whole UE's counts as a join.
    """
    now, drift = time.time(), cells.c.drift - cells.c.map_drift
    saved = _later(cells.c.spare_at, now - (SPARES - 1) * SPARE_EVERY_S)
    spare_at = _earlier(saved, now) + SPARE_EVERY_S
    behind = (cells.c.map_version < cells.c.chart_version) | (
        drift >= WORTH_A_REDRAW * cells.c.size
    )
    wanted = case((behind, now), (drift >= 1, spare_at), else_=now + LONGEST_WAIT_S)
    return {
        "stale": cells.c.stale & (cells.c.version != version),
        "due_at": _later(wanted, now + rest_s),
        "rest_until": now + rest_s,
        "spare_at": spare_at,
    }
