"""Orders: requests for a rebuild. They are stored, so that they outlive any process."""

import json
import re
import time
import uuid
from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from pilotchart.errors import InputError, LimitError, PilotchartError
from pilotchart_service import errors
from pilotchart_service.schemas import NetworkRebuildRequest, Rebuilt
from pilotchart_service.store.tables import orders

Outcome = Rebuilt | PilotchartError

_OPEN = orders.c.outcome.is_(None)
# How a failure is stored: {"error": its name here, "detail": its message}.
_FAILURES: dict[str, type[PilotchartError]] = {
    "not found": errors.NotFound,
    "conflict": errors.Conflict,
    "wrong version": errors.WrongVersion,
    "limit": LimitError,
    "input": InputError,
    "no room": errors.NoRoom,
    "failed": errors.RebuildFailed,
}
# Schema 0001 has a number, "status", in place of the name.
_NUMBERED = dict(zip((404, 409, 412, 413, 422, 507, 500), _FAILURES, strict=True))


@dataclass(frozen=True)
class Order:
    """Requests for the same rebuild, which one run serves."""

    ids: list[str]
    options: NetworkRebuildRequest
    versions: frozenset[str] | None
    """Those that it holds for, or None for all."""


def place(
    connection: Connection,
    key: str,
    options: NetworkRebuildRequest,
    versions: frozenset[str] | None,
    awaited: bool,
) -> str:
    text = options.model_dump_json()
    if not awaited:
        # The new order stands for any like it, so a burst takes one row.
        alike = (orders.c.cell == key) & (orders.c.options == text) & ~orders.c.awaited
        running = select(orders.c.id).where(alike).order_by(orders.c.placed_at).limit(1)
        connection.execute(orders.delete().where(alike, orders.c.id != running.scalar_subquery()))
    order_id, if_match = uuid.uuid4().hex, None if versions is None else ",".join(sorted(versions))
    row = {"id": order_id, "cell": key, "options": text, "if_match": if_match}
    connection.execute(orders.insert(), row | {"awaited": awaited, "placed_at": time.time()})
    return order_id


def count_open(connection: Connection, key: str | None = None) -> int:
    counted = select(func.count()).select_from(orders).where(_OPEN)
    if key is not None:
        counted = counted.where(orders.c.cell == key)
    return connection.execute(counted).scalar_one()


def ordering_plans(connection: Connection) -> list[str]:
    """The plans with open orders, the longest waiting first."""
    cells = select(orders.c.cell).where(_OPEN).group_by(orders.c.cell)
    return list(connection.execute(cells.order_by(func.min(orders.c.placed_at))).scalars())


def next_order(connection: Connection, key: str) -> Order | None:
    """The oldest open order of a plan, merged with those like it that follow."""
    rows = connection.execute(
        select(orders.c.id, orders.c.options, orders.c.if_match)
        .where(_OPEN, orders.c.cell == key)
        .order_by(orders.c.placed_at)
    ).all()
    ids: list[str] = []
    for row in rows:
        # Of two orders conditional on one version, only the first may succeed.
        if row[1:] != rows[0][1:] or (ids and row.if_match):
            break
        ids.append(row.id)
    if not ids:
        return None
    _, options, listed = rows[0]
    # Schema 0001 has them as the asker wrote them, in quotes.
    versions = None if listed is None else frozenset(re.findall(r"\*|[\d-]+", listed))
    return Order(ids, NetworkRebuildRequest.model_validate_json(options), versions)


def settle(connection: Connection, order: Order, outcome: Outcome) -> bool:
    """Close `order`. False if it was withdrawn, or settled by a worker that took it over."""
    these = orders.c.id.in_(order.ids) & _OPEN
    dropped = connection.execute(orders.delete().where(these, ~orders.c.awaited)).rowcount
    answer = orders.update().where(these).values(outcome=_encoded(outcome))
    answered = connection.execute(answer).rowcount
    return dropped + answered > 0


def is_open(connection: Connection, order_id: str) -> bool:
    return bool(connection.execute(select(_OPEN).where(orders.c.id == order_id)).scalar())


def collect(connection: Connection, order_id: str) -> Outcome | None:
    """Remove an order and give its outcome. One that has none yet is thereby withdrawn."""
    this = orders.c.id == order_id
    text = connection.execute(select(orders.c.outcome).where(this).with_for_update()).scalar()
    connection.execute(orders.delete().where(this))
    return None if text is None else _decoded(text)


def _encoded(outcome: Outcome) -> str:
    if isinstance(outcome, Rebuilt):
        return outcome.model_dump_json(exclude_unset=True)
    name = next((name for name, kind in _FAILURES.items() if isinstance(outcome, kind)), "failed")
    return json.dumps({"error": name, "detail": str(outcome)})


def _decoded(text: str) -> Outcome:
    fields = json.loads(text)
    if "detail" not in fields:
        return Rebuilt(**fields)
    name = fields.get("error") or _NUMBERED[fields["status"]]
    return _FAILURES[name](fields["detail"].removeprefix("If-Match failed, as "))


def drop_uncollected(connection: Connection, age_s: float) -> None:
    connection.execute(orders.delete().where(~_OPEN, orders.c.placed_at < time.time() - age_s))
