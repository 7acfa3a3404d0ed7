"""The assignment, its changes, and rebuilds."""

from pydantic import Field

from pilotchart.settings import Method, NetworkMethod
from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples
from pilotchart_service.schemas.quality import ErrorFigures


class NetworkRebuildRequest(Model):
    """Options that hold for one rebuild."""

    model_config = examples({"method": "sgps", "max_moves": 40})

    method: NetworkMethod | None = None
    """The network's own by default."""
    max_moves: int | None = Field(default=None, ge=0, le=1_000_000_000)
    """Most UEs whose pilot may change."""
    dry_run: bool = False
    """Store nothing; answer with the pilots, `moved` and the `expected` quality."""


class RebuildRequest(NetworkRebuildRequest):
    """Options that hold for one rebuild. A cell has fewer methods than a network."""

    method: Method | None = None
    """The cell's own by default."""


class Assignment(Answer):
    version: int
    method: NetworkMethod
    """The method that made the last full assignment."""
    pilots: dict[str, int]


class Changes(Assignment):
    """What changed since a version.

    `pilots` holds only the UEs to configure: new, moved, or on a pilot whose resource changed.
    """

    removed: list[str]


class Event(Changes):
    """The data of a server-sent event. Its `id` is the version."""

    reset: bool
    """`pilots` is the whole assignment: forget every other UE."""


class Rebuilt(Assignment):
    moved: int
    """How many UEs changed pilot, or in a dry run would."""
    expected: ErrorFigures | None = None
    """In a dry run, the expected quality of `pilots`."""


class Accepted(Answer):
    """A rebuild is queued. It raises the version when it is done."""

    version: int
    warnings: list[str]
