import pytest

from pilotchart import Array
from pilotchart.channel.covariance import Covariance
from pilotchart.channel.signature import signature
from pilotchart.chart.directions import estimated_azimuths_deg
from pilotchart.ues.link import Geometry


def estimated(array, azimuths_deg, turn=lambda values: values):
    covariances = [Geometry(azimuth_deg=a, spread_deg=3).covariance(array) for a in azimuths_deg]
    signatures = [signature(Covariance(turn(one.values))) for one in covariances]
    return estimated_azimuths_deg(signatures, array)


@pytest.mark.parametrize("facing", [(0,), (100,), (-90,), (30, 390)])
@pytest.mark.parametrize("attenuation_db", [0, 30])
def test_arrays_that_face_one_way_find_their_ues_in_front(facing, attenuation_db):
    array = Array(
        antennas=16, sectors=len(facing), azimuths_deg=facing, max_attenuation_db=attenuation_db
    )
    azimuths = [facing[0] + off for off in (0, -40, 45)]
    assert estimated(array, azimuths) == pytest.approx(azimuths, abs=1.5)


def test_the_opposite_phase_sign_mirrors_a_direction_about_the_boresight():
    found = estimated(Array(antennas=16), [20, 150], lambda values: values.conj())
    assert found == pytest.approx([-20, 90], abs=3)
