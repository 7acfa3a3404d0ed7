import numpy as np
import pytest

from pilotchart import Array, Settings
from pilotchart.ues.link import from_paths


# TR 36.873, table 7.1-1: 12·(65/65)² dB in each cut, and never more than 30 dB together.
@pytest.mark.parametrize(
    ("azimuth", "zenith", "flat_db", "cut_db"),
    [(0, 90, 0, 0), (0, 155, 0, -12), (0, 25, 0, -12), (65, 155, -12, -24), (97.5, 155, -27, -30)],
)
def test_the_vertical_cut_is_applied_only_on_request(azimuth, zenith, flat_db, cut_db):
    link = from_paths("a", [azimuth], [1], [zenith])
    for vertical, expected in ((None, flat_db), (65, cut_db)):
        array = Array(antennas=4, sectors=1, vertical_beamwidth_deg=vertical)
        assert 10 * np.log10(link.covariance(array).gain) == pytest.approx(expected)


def test_the_vertical_beamwidth_is_written_only_when_set():
    plain, cut = Array(antennas=4), Array(antennas=4, vertical_beamwidth_deg=65)
    assert "vertical" not in Settings(pilots=2, array=plain).model_dump_json()
    assert "vertical_beamwidth_deg" not in plain.model_dump()
    assert Array.model_validate_json(cut.model_dump_json()) == cut
    described = Array.model_json_schema(mode="serialization")["properties"]
    assert described.keys() == Array.model_fields.keys()
