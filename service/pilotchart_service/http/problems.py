"""Errors as HTTP statuses."""

from pilotchart.errors import InputError, LimitError, PilotchartError
from pilotchart_service import errors

RETRY_AFTER_S = 1

_STATUSES: dict[type[BaseException], int] = {
    errors.NotFound: 404,
    errors.Conflict: 409,
    errors.Forgotten: 410,
    errors.WrongVersion: 412,
    errors.AlreadyExists: 412,
    LimitError: 413,
    InputError: 422,
    errors.Backlog: 429,
    errors.RebuildFailed: 500,
    errors.Unavailable: 503,
    errors.NoRoom: 507,
}
# What only HTTP can add to a message: the header at fault.
_WORDING: dict[type[BaseException], str] = {
    errors.WrongVersion: "If-Match failed, as {}",
    errors.AlreadyExists: "If-None-Match failed, as {}; drop the header to replace it",
}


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
    if isinstance(error, Problem):
        return error
    if isinstance(error, MemoryError):
        error = errors.out_of_memory()
    for kind in type(error).__mro__:
        if kind in _STATUSES:
            return Problem(_STATUSES[kind], _WORDING.get(kind, "{}").format(error))
    return None
