import numpy as np
import pytest

from pilotchart import InputError
from pilotchart_clients import Network
from tests.calls import ARRAY
from tests.contract.test_soundings import AZIMUTHS, GROUPS, NOISE, slots
from tests.core.formats.test_fapi import report


def test_soundings_give_pilots_and_estimates(client):
    client.put_cell("client-sounded", pilots=2, array=ARRAY)
    client.put_ues(
        "client-sounded", {ue: {"geometry": {"azimuth_deg": a}} for ue, a in AZIMUTHS.items()}
    )
    sent, sums = slots()
    plain = client.add_soundings(
        "client-sounded", zip(GROUPS, sums, strict=True), noise_power=NOISE
    )
    assert (plain.version, plain.estimates) == (3, [])
    heard = client.add_soundings(
        "client-sounded",
        zip(GROUPS, sums, strict=True),
        noise_power=NOISE,
        estimates=True,
        if_match=3,
    )
    assert (heard.version, heard.pilots) == (4, client.assignment("client-sounded").pilots)
    assert [(one.sounding, one.ue) for one in heard.estimates] == list(sent)
    for one, true in zip(heard.estimates, sent.values(), strict=True):
        assert np.linalg.norm(one.channel - true) < 0.3 * np.linalg.norm(true)


def test_a_fapi_report_goes_as_it_is(client):
    client.put_network("client-sounded", pilots=2, array=ARRAY, sites=2)
    iq = np.random.default_rng(0).integers(-99, 99, (2, 24, 3, 2), np.int8)
    network, fapi = Network("client-sounded"), report(iq, ">")
    heard = client.add_soundings(network, [(["a&b", "c"], fapi)], site="1", estimates=True)
    assert [(one.ue, one.channel.shape) for one in heard.estimates] == [
        ("a&b", (6, 3, 8)),
        ("c", (6, 3, 8)),
    ]
    assert client.add_snapshots(network, "d", fapi, site="0", format="fapi").version == 3
    assert client.training(network, 1, site="1") == ["a&b"]
    with pytest.raises(InputError, match="one at a time"):
        client.add_soundings(network, [(["a"], fapi)] * 2, site="0")
    with pytest.raises(InputError, match="one string"):
        client.add_soundings(network, [("abc", fapi)], site="0")
