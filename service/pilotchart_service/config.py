"""The settings of a service or worker. Each is also the variable PILOTCHART_<NAME>."""

import ipaddress
import re
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from pilotchart.errors import InputError
from pilotchart.limits import Limits
from pilotchart.support.validation import describe


class ServiceLimits(Limits):
    """What bounds the service beyond the size of one input."""

    max_cells: int = Field(default=100_000, ge=1)
    """Cells in the database."""
    max_body_bytes: int = Field(default=2 << 30, ge=1)
    """Any request body."""
    max_ue_bytes: int = Field(default=128 << 20, ge=1)
    """The body for one UE, its snapshots, or soundings."""
    max_json_bytes: int = Field(default=64 << 20, ge=1)
    """A JSON body."""
    max_active: int = Field(default=8192, ge=1)
    """UEs in an active set."""
    max_realizations: int = Field(default=100_000, ge=1)
    """Monte Carlo draws in one request."""
    max_link_work: int = Field(default=10**11, ge=1)
    """Draws × active UEs × (active UEs + antennas) × antennas of all sectors, in one request."""
    max_streams: int = Field(default=512, ge=1)
    """Open event streams."""
    max_heavy_requests: int = Field(default=4, ge=1, le=64)
    """Uploads, rebuilds, charts and quality requests that run at once."""
    max_queued_requests: int = Field(default=64, ge=0)
    """Heavy requests that wait for their turn, and rebuilds queued for one cell."""
    max_queued_changes: int = Field(default=1024, ge=0)
    """Joins, leaves and updates that wait for their turn."""
    history_versions: int = Field(default=1000, ge=1)
    """Versions of a cell for which `since` and event streams can answer, at least."""
    cache_bytes: int = Field(default=1 << 30, ge=1)
    """Memory for cells. One cell that is larger than this is kept beside them."""
    cache_idle_s: float = Field(default=900, gt=0)
    """How long an unused cell stays in memory."""
    lock_timeout_s: float = Field(default=5, gt=0, le=3600)
    """How long a change waits for a lock that another process holds."""
    rebuild_timeout_s: float = Field(default=600, gt=0)
    """How long a rebuild request waits for the workers."""
    stall_timeout_s: float = Field(default=30, gt=0)
    """How long a client may stall in sending a body or in reading an event stream."""


class Config(BaseSettings, ServiceLimits):
    model_config = SettingsConfigDict(env_prefix="PILOTCHART_", env_ignore_empty=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    database: str = Field(default="sqlite:///pilotchart.db", repr=False)
    token: SecretStr | None = None
    token_file: Path | None = None
    read_token: SecretStr | None = None
    read_token_file: Path | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: str = ""
    root_path: str = ""
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_client_ca: Path | None = None
    metrics_port: int | None = Field(default=None, ge=0, le=65535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @model_validator(mode="before")
    @classmethod
    def _without_service_links(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Kubernetes sets NAME_PORT=tcp://… for each Service, and one may well have our name."""
        return {
            name: value
            for name, value in given.items()
            if not (name.endswith("port") and re.match("(tcp|udp|sctp)://", str(value)))
        }

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        # It goes into headers, and is compared with paths as they were sent.
        if not re.fullmatch(r"(/[\w~-][\w.~-]*)*/?", path, re.ASCII):
            raise ValueError("give a path such as /pilots, of letters, digits and - . _ ~")
        return path.rstrip("/")

    @cached_property
    def input_limits(self) -> Limits:
        """What the readers need, without the secrets."""
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def configured(**flags: Any) -> Config:
    """The environment's settings, overridden by the `flags` that were given."""
    try:
        return Config(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [
            {**fault, "loc": (f"PILOTCHART_{name.upper()}" if flags.get(name) is None else name,)}
            for fault in error.errors(include_input=False)
            for name in [str(fault["loc"][0])]
        ]
        raise InputError(describe(faults)) from None
