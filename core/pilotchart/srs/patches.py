"""One comb offset as a picture of delay against direction, with a patch for each sender."""

from pydantic import BaseModel, ConfigDict


class Patch(BaseModel):
    """The cells that one port of a UE fills, the strongest first. None is under the noise."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    id: str
    cyclic_shift: int
    columns: list[int]
    rows: list[int]
    snr_db: list[int]


class Patches(BaseModel):
    """A grid whose columns are delays, which wrap, and whose rows are an array's beams."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    delays_s: list[float]
    """Of each column."""
    shift_columns: list[int]
    """For each cyclic shift, the column to which it moves a delay of zero."""
    sectors: int
    beams: int
    """Rows of each sector: evenly spaced in the sine of the angle, counter-clockwise."""
    ues: int
    """How many the site receives on the comb offset. The strongest 256 can have patches."""
    patches: list[Patch]
    """From left to right by their shifts, and then upwards."""
