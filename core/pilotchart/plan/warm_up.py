"""Compile every kernel, or load it from the cache, so that no request has to."""

from contextlib import nullcontext

import numpy as np

from pilotchart.channel.folding import folded, unfolded
from pilotchart.channel.validity import COMPILED_FROM, checked
from pilotchart.chart.graph import BELLMAN_FORD
from pilotchart.plan.estimators import estimator_for
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, Settings
from pilotchart.srs.settings import Srs
from pilotchart.support.compiled import compilations, compiling_aside
from pilotchart.ues.link import Geometry, from_covariances
from pilotchart.ues.ue import UE

# An SNR at which pairs are solved in double precision.
_HIGH_SNR_DB = 60
_WIDEBAND = Srs(comb=2, subcarrier_spacing_khz=30)


def warm_up() -> None:
    checked(np.ones((COMPILED_FROM // 256, 1, 16, 16)), [""] * COMPILED_FROM)
    real = _plan(symmetric=True)
    with compiling_aside(__name__) if compilations() else nullcontext():
        _plan(symmetric=False).rebuilt("isomap")
        _plan(symmetric=True, count=5).rebuilt("exhaustive")
        _plan(symmetric=True, count=BELLMAN_FORD[0]).rebuilt("isomap")
        real.rebuilt().remove(["0"]).put({"0": real.ues["0"]})
    _other_precisions()


def _other_precisions() -> None:
    unfolded(folded(np.eye(2, dtype=complex)[None]), 2)
    _plan(symmetric=False, count=4, snr_db=_HIGH_SNR_DB).rebuilt("random").expected()
    for snr_db in (10, _HIGH_SNR_DB):
        symbol = _plan(symmetric=True, count=4, snr_db=snr_db, srs=_WIDEBAND).rebuilt()
        estimator_for(symbol, ["0"]).estimates(np.ones((_WIDEBAND.tones, 1, 4)))


def _plan(symmetric: bool, count: int = 18, snr_db: float = 10, srs: Srs | None = None) -> Plan:
    array = Array(antennas=4, sectors=1)
    geometries = [Geometry(azimuth_deg=azimuth) for azimuth in range(count)]
    stack = np.array([geometry.covariance(array).dense() for geometry in geometries])
    if not symmetric:
        # Unequal elements make covariances complex in every basis, which has kernels of its own.
        stack *= np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    ids = [str(ue) for ue in range(count)]
    settings = Settings(pilots=3, array=array, activity=1, effort=0.1, snr_db=snr_db, srs=srs)
    return Plan(settings).synced(
        dict(zip(ids, map(UE.of, from_covariances(ids, stack)), strict=True))
    )


if __name__ == "__main__":
    _other_precisions()
