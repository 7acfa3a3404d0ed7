"""The chart, and how well channels are estimated."""

from pydantic import Field

from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples
from pilotchart_service.schemas.ues import UEUse


class QualityRequest(Model):
    """An active set to score."""

    model_config = examples({"active": ["a"]})

    active: list[str] = Field(min_length=1)
    """The UEs that transmit together."""
    pilots: dict[str, int] | None = None
    """Pilots to score in place of the stored ones, for the UEs it names."""
    realizations: int | None = Field(default=None, ge=1)
    """Channel draws for Monte Carlo rates and `symbol_mse`."""


class ErrorFigures(Answer):
    """Channel estimation error. Each is null where no UE is served."""

    nmse: float | None
    """Summed error over summed gain."""
    nmse_db: float | None
    mean_nmse_db: float | None
    """The mean of each UE's own NMSE."""
    floor_db: float | None
    """`nmse_db` with no pilot shared."""


class Chart(Answer):
    version: int
    dimensions: int
    residual_variance: float
    residual_variances: list[float]
    """At 1, 2, … dimensions."""
    pending: bool
    """A rebuild is due or running."""
    points: dict[str, list[float]]


class UEQuality(UEUse):
    nmse: float
    shares_with: list[str]
    """The other active UEs on its pilot."""
    rate: float | None = None
    """Bit/s/Hz with no pre-log factor. Present with `realizations`."""
    symbol_mse: float | None = None


class SiteQuality(ErrorFigures):
    """Of the active UEs that one site serves. A UE counts in full at each of its sites."""

    ues: int
    sum_rate: float | None = None
    """Present with `realizations`."""


class Quality(ErrorFigures):
    """The quality of one active set."""

    version: int
    objective: float
    """The paper's objective: δ summed over the active pairs that share a pilot."""
    sum_rate: float | None = None
    """Present with `realizations`."""
    symbol_mse: float | None = None
    """With `realizations`: the mean squared error of the active UEs' detected QPSK symbols."""
    ues: dict[str, UEQuality]
    """Foreign UEs are left out."""
    sites: dict[str, SiteQuality] | None = None
    """In a network, those that serve an active UE."""
    warnings: list[str]


class UEExpected(UEUse):
    nmse: float


class _Expected(ErrorFigures):
    random_nmse_db: float | None
    """`nmse_db` under a random assignment."""
    random_mean_nmse_db: float | None
    mean_floor_db: float | None
    """`mean_nmse_db` with no pilot shared."""


class SiteExpected(_Expected):
    """Of the UEs that one site serves. A UE counts in full at each of its sites."""

    ues: int


class ExpectedQuality(_Expected):
    """Quality in expectation over random active sets."""

    version: int
    active: int
    """UEs in an active set (K); their mean number once any has its own `activity`."""
    ues: dict[str, UEExpected]
    """Foreign UEs are left out."""
    sites: dict[str, SiteExpected] | None = None
    """In a network, every site."""
    warnings: list[str]


class PairCost(Answer):
    """Pilot contamination: the extra NMSE when just the two are active."""

    suffers: float
    """What the other UE adds to this one's."""
    causes: float
    """What this UE adds to the other's."""


class Interference(Answer):
    version: int
    id: str
    pilot: int
    ues: dict[str, PairCost]
    """The other UEs on its pilot."""
