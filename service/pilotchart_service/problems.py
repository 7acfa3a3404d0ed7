"""Refusals, each with its HTTP status."""

from pilotchart.errors import InputError, LimitError, PilotchartError

RETRY_AFTER_S = 1


class Problem(PilotchartError):
    """The message names what is at fault, the cause and the remedy."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers or {}
        if status in (429, 503):
            self.headers.setdefault("Retry-After", str(RETRY_AFTER_S))


def as_problem(error: BaseException) -> Problem | None:
    """The refusal that `error` stands for, or None if it is a fault of ours."""
    match error:
        case Problem():
            return error
        case LimitError():
            return Problem(413, str(error))
        case InputError():
            return Problem(422, str(error))
        case MemoryError():
            return Problem(
                507,
                "the service ran out of memory, and nothing was changed; send less at a time, "
                "or give the service more memory or a lower PILOTCHART_CACHE_BYTES",
            )
    return None


def no_cell(cell_id: str) -> Problem:
    return Problem(404, f"there is no cell {cell_id!r}; create it with PUT /v1/cells/{{cell}}")


def no_ue(ue_id: str) -> Problem:
    return Problem(404, f"UE {ue_id!r} is not registered in this cell; check its id or PUT it")


def gone(since: int) -> Problem:
    return Problem(
        410,
        f"the changes since version {since} are not known: it is too old, or not of this cell; "
        "read the whole assignment and go on from its version",
    )
