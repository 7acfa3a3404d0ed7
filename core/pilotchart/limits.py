"""How large an input may be."""

from pydantic import Field

from pilotchart.errors import LimitError
from pilotchart.settings import Settings
from pilotchart.support.validation import Model


class Limits(Model):
    """Each is checked before the memory for the input is taken."""

    max_antennas: int = Field(default=512, ge=1)
    """Antennas in a sector."""
    max_sectors: int = Field(default=12, ge=1)
    """Sectors in a cell."""
    max_pilots: int = Field(default=4096, ge=1)
    """Pilots in a cell."""
    max_ues: int = Field(default=50_000, ge=1)
    """UEs in a cell."""
    max_unpacked_bytes: int = Field(default=2 << 30, ge=1)
    """Size of one file's arrays once unpacked."""
    max_covariance_bytes: int = Field(default=16 << 30, ge=1)
    """Size of the UEs' covariances as full matrices, however briefly a file describes them."""
    max_variables: int = Field(default=10_000, ge=16)
    """Named arrays in one file."""
    max_matlab_seconds: float = Field(default=120, gt=0)
    """Time to parse one MATLAB or Octave file. A small file gets less."""
    max_json_depth: int = Field(default=16, ge=8)
    """Nesting of a JSON document."""

    def check(self, name: str, value: int, what: str) -> None:
        """Refuse `value` past the limit called `name`. `what` names the thing counted."""
        limit = getattr(self, name)
        if value > limit:
            raise LimitError(
                f"{what} is {value:,}, over the limit {name} of {limit:,}; "
                f"use less, or raise PILOTCHART_{name.upper()}"
            )

    def check_ues(self, count: int, sectors: int, antennas: int) -> None:
        """Refuse `count` UEs on an array of this shape."""
        self.check("max_ues", count, "the number of UEs")
        self.check("max_antennas", antennas, "array.antennas")
        self.check("max_sectors", sectors, "array.sectors")
        self.check(
            "max_covariance_bytes",
            count * sectors * antennas**2 * 16,
            f"the size in bytes of {count:,} UEs' covariances on {sectors}×{antennas} antennas",
        )

    def check_settings(self, settings: Settings) -> None:
        self.check_ues(0, settings.array.sectors, settings.array.antennas)
        self.check("max_pilots", settings.pilots, "pilots")


DEFAULT_LIMITS = Limits()
