"""The signals that a site received on shared pilots, and the channel estimates from them."""

from typing import Literal

from pydantic import Field

from pilotchart.formats.soundings import SoundingBody
from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples
from pilotchart_service.schemas.ues import Uploaded


class SoundingOptions(Model):
    noise_power: float | None = Field(default=None, ge=0)
    """Linear power per antenna, in the snapshots' units squared. Estimated if left out or 0."""
    forgetting: float | None = Field(default=None, gt=0, le=1)
    """What each snapshot multiplies the weight of its UEs' earlier ones by. By default the
    past is dropped only when the soundings contradict it."""
    estimates: bool = False
    """Add each transmitting UE's channel estimate to the answer."""


class SoundingsRequest(SoundingOptions):
    """One slot or more, as one site received them."""

    model_config = examples(
        {
            "soundings": [
                {"ues": ["a", "b"], "snapshots": {"real": [[[1, 0]]], "imag": [[[0, 1]]]}}
            ],
            "noise_power": 0.006,
        }
    )

    soundings: list[SoundingBody] = Field(min_length=1)
    """Oldest first."""


class SenderEstimate(Answer):
    """One UE's LMMSE channel estimate from one sounding."""

    ue: str
    sounding: int
    """Its place in the request, from 0."""
    channel: dict[Literal["real", "imag"], list[list[list[float]]]]
    """Snapshots × sectors × antennas, in the sounding's units."""
    nmse: float
    """Its expected squared error, over the channel's gain."""


class Training(Answer):
    """Who should next sound alone."""

    version: int
    ues: list[str]
    """The most useful first, and only those worth it."""


class Sounded(Uploaded):
    estimates: list[SenderEstimate] | None = None
    """If asked for, in the order in which the UEs were listed."""
