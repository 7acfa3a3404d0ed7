"""What describes a cell, with every default."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pilotchart.support.validation import Model

Method = Literal[
    "refined", "isomap", "pca", "cmd", "sgps", "random", "exhaustive", "position", "aoa"
]
Degrees = Annotated[float, Field(ge=-3600, le=3600)]
MAX_DIMENSIONS = 256


class Array(Model):
    """The base station's antennas: `sectors` (S) equal arrays of `antennas` (M) elements."""

    antennas: int = Field(ge=1)
    """Elements in one sector, all rows together."""
    sectors: int = Field(default=3, ge=1)
    spacing: float = Field(default=0.5, gt=0, le=16)
    """Distance between neighbouring elements, in wavelengths."""
    rows: int = Field(default=1, ge=1)
    """Rows of a planar array, stacked upwards. Elements are numbered row by row."""
    azimuths_deg: tuple[Degrees, ...] | None = None
    """Where each sector faces, counter-clockwise from +x. Evenly spread from 0 by default."""
    beamwidth_deg: float = Field(default=65.0, ge=1, le=360)
    """Half-power beamwidth of the 3GPP element pattern."""
    max_attenuation_db: float = Field(default=30.0, ge=0, le=200)
    """Front-to-back ratio of the pattern. 0 makes the elements isotropic."""
    max_gain_db: float = Field(default=0.0, ge=-100, le=100)
    """Element gain on boresight."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.antennas % self.rows:
            raise ValueError(
                f"{self.antennas} antennas do not fill {self.rows} equal rows; "
                "`antennas` counts all of a sector's elements, so make it a multiple of `rows`"
            )
        if self.azimuths_deg is not None and len(self.azimuths_deg) != self.sectors:
            raise ValueError(
                f"`azimuths_deg` has {len(self.azimuths_deg)} entries for {self.sectors} sectors; "
                "give one a sector"
            )
        return self


class ChartSettings(Model):
    """How the interference map is built."""

    neighbors: int = Field(default=15, ge=1, le=1000)
    """Neighbours of each UE in Isomap's graph (ν)."""
    epsilon: float = Field(default=1e-4, ge=0, le=1)
    """Stop adding dimensions once the residual variance is at most this (ε)."""
    xi: float = Field(default=1e-4, ge=0, le=1)
    """Stop adding dimensions once one changes the residual variance by at most this (ξ)."""
    dimensions: int | None = Field(default=None, ge=1, le=MAX_DIMENSIONS)
    """A fixed number of dimensions (C), in place of the adaptive rule."""


class Settings(Model):
    """Everything besides the UEs that decides a cell's assignment."""

    pilots: int = Field(ge=1)
    """Orthogonal pilots to share (τ)."""
    array: Array
    snr_db: float = Field(default=10.0, ge=-100, le=300)
    """SNR per antenna under power control; without it, transmit power over noise power."""
    power_control: bool = True
    """Scale each UE to a mean gain of 1 per antenna."""
    activity: float = Field(default=0.125, gt=0, le=1)
    """Share of the UEs that is active at a time (K/N). At least two count as active."""
    method: Method = "refined"
    move_budget: int | None = Field(default=2, ge=0, le=1_000_000)
    """Most other UEs whose pilot one join, leave or update may change; null reassigns all."""
    seed: int = Field(default=0, ge=0, lt=2**53)
    pilot_length: int | None = Field(default=None, ge=1, le=1_000_000)
    """Symbols in a pilot, which divide its noise. `pilots` by default."""
    effort: float = Field(default=1.0, ge=0.1, le=100)
    """How much work `refined` spends on its search, as a multiple of the usual."""
    chart: ChartSettings = ChartSettings()

    @property
    def pilot_noise(self) -> float:
        """Noise power on a despread pilot, σ²/(p·pilot_length)."""
        return 10 ** (-self.snr_db / 10) / (self.pilot_length or self.pilots)

    def active_count(self, ues: int) -> int:
        """K for a cell of `ues` UEs. Never under two, as one alone would hide all sharing."""
        return min(ues, max(2, round(self.activity * ues)))
