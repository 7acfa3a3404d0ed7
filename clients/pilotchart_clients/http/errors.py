"""What a call can raise, besides InputError for arguments that cannot be sent."""

from pilotchart.errors import PilotchartError


class ServiceError(PilotchartError):
    """The service answered, but not with what was asked for."""

    def __init__(self, status: int, detail: str) -> None:
        super().__init__(status, detail)
        self.status = status
        """The HTTP status."""
        self.detail = detail
        """The field or UE at fault, the cause and the remedy."""

    def __str__(self) -> str:
        return f"{self.detail} (HTTP {self.status})"


class UnreachableError(PilotchartError):
    """No whole answer came. A change that was sent may or may not have been stored."""

    @property
    def detail(self) -> str:
        return str(self)
