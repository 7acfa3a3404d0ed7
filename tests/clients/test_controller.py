import base64
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

from pilotchart import Learner
from pilotchart_clients import Network
from tests.calls import ARRAY
from tests.clients.commands import started
from tests.core.air import likeness
from tests.core.formats.test_fapi import report
from tests.core.learning import test_oai

CONTROLLER = Path(__file__).parents[2] / "examples" / "controller.py"
SETTINGS = {"pilots": 4, "array": ARRAY, "srs": {"ports": 2, "c_srs": 13}}


def reports_file(folder):
    iq = np.random.default_rng(0).integers(-999, 999, (2, 24, 6, 2), np.int16)
    good = {"ues": ["a", "b"], "fapi": base64.b64encode(report(iq)).decode(), "noise_power": 10}
    (file := folder / "reports").write_text(f"not JSON\n{json.dumps(good)}\n")
    return file


@pytest.mark.parametrize("site", [None, "1"])
def test_fapi_reports_go_in_and_encoded_rrc_comes_out(client, tmp_path, site):
    plan = Network("du") if site else "du"
    client.put_network(plan, SETTINGS, sites=2) if site else client.put_cell(plan, SETTINGS)
    flags = "--reports", reports_file(tmp_path), *(("--site", site) if site else ())
    with started(sys.executable, CONTROLLER, client.url, "du", *flags) as controller:
        messages = [json.loads(controller.stdout.readline()) for _ in range(2)]
        assert json.loads(controller.stdout.readline()) == {"ue": "a", "action": "train"}
        assert controller.stderr.readline().startswith("skipped report 1")
    pilots, resources = client.assignment(plan).pilots, client.srs(plan).resources
    assert {one["ue"]: one["action"] for one in messages} == {"a": "setup", "b": "setup"}
    for one in messages:
        codec = NR_RRC_Definitions.SRS_Resource
        codec.from_uper(bytes.fromhex(one["uper"]))
        assert json.loads(codec.to_jer()) == resources[pilots[one["ue"]]].rrc


def test_it_runs_without_pycrate(client):
    client.put_cell("plain gnb", SETTINGS)
    client.put_ue("plain gnb", "a", geometry={"azimuth_deg": 0})
    script = (
        "import runpy, sys; sys.modules['pycrate_asn1dir'] = None; del sys.argv[0]; "
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    with started(sys.executable, "-c", script, CONTROLLER, client.url, "plain gnb") as controller:
        assert json.loads(controller.stdout.readline()).keys() == {"ue", "action", "SRS-Resource"}


@pytest.mark.parametrize("name", test_oai.SHIFTS)
def test_it_learns_from_openairinterfaces_files_as_they_are(client, name):
    cell, sent = f"oai {name}", list(test_oai.reports(name))
    client.put_cell(cell, test_oai.SETTINGS, srs={"comb": 2, "c_srs": 5}, auto_rebuild=False)
    pass_on = runpy.run_path(CONTROLLER)["pass_on"]
    pass_on(test_oai.FOLDER / f"{name}.jsonl", client, cell, None, test_oai.NOISE)
    assert client.assignment(cell).version == 1 + len(sent)
    learner = Learner(**test_oai.SETTINGS, pilot_length=16)
    for sounding, _ in sent:
        learner.hear([sounding], noise_power=test_oai.NOISE)
    for ue in "ab":
        assert likeness(client.covariance(cell, ue), learner.covariance(ue)) > 0.999
