"""Errors and rates over HTTP, against the code of the multi-cell and the cell-free textbook."""

import numpy as np
import pytest
import scipy.io

from tests.calls import assignment, new_network, ok
from tests.reference import reference_file

DRAWS = 500


def multi_cell(book):
    """(N, L, M, M) covariances, the (N, L) serving mask, and the names of the book's results."""
    scaled = book["R"] * 10 ** (book["channelGainOverNoise"] / 10)
    antennas, _, ues, cells, sites = scaled.shape
    stack = scaled.transpose(2, 3, 4, 0, 1).reshape(ues * cells, sites, antennas, antennas)
    return stack, np.tile(np.eye(cells, dtype=bool), (ues, 1)), "NMSE", "SE_MMMSE"


def cell_free(book):
    return book["R"].transpose(3, 2, 0, 1), book["D"].T > 0, "NMSE_serving", "SE_MMSE"


@pytest.fixture(
    scope="module",
    params=[("multi-cell", multi_cell), ("cell-free", cell_free), ("cell-free-small", cell_free)],
    ids=lambda param: param[0],
)
def planned(request, server):
    """A network with the book's UEs and pilots, and the book's results in the order of the UEs."""
    name, unpacked = request.param
    book = scipy.io.loadmat(reference_file(f"book-{name}.mat"), squeeze_me=True)
    stack, serving, errors, rates = unpacked(book)
    network = new_network(
        server.http,
        sites=stack.shape[1],
        array={"sectors": 1, "antennas": stack.shape[2]},
        pilots=int(book["tau_p"]),
        snr_db=10 * np.log10(book["p"]),
        power_control=False,
        auto_rebuild=False,
        serving="clusters",
    )
    ues = {}
    for row, pilot in enumerate(book["pilotIndex"].ravel()):
        forms = ({"real": R.real.tolist(), "imag": R.imag.tolist()} for R in stack[row])
        links = {str(site): {"covariance": form} for site, form in enumerate(forms)}
        ues[str(row)] = {"links": links, "pilot": int(pilot) - 1}
        # The cell-free book's clusters must follow from its pilots.
        if unpacked is multi_cell:
            ues[str(row)]["serving"] = [str(site) for site in np.flatnonzero(serving[row])]
    ok(server.http.post(f"{network}/ues", json={"ues": ues}))
    held = assignment(server.http, network)["pilots"]
    assert held == {id: ue["pilot"] for id, ue in ues.items()}
    rate = book[rates].ravel() / (1 - book["tau_p"] / book["tau_c"])
    return network, list(ues), serving, book[errors].ravel(), rate, book["nbrOfRealizations"]


def test_errors_and_clusters_are_the_books(server, planned):
    network, ids, serving, errors, *_ = planned
    ues = ok(server.http.post(f"{network}/quality", json={"active": ids}))["ues"]
    np.testing.assert_allclose([ues[id]["nmse"] for id in ids], errors, rtol=1e-6)
    for id, sites in zip(ids, serving, strict=True):
        assert sorted(map(int, ues[id]["serving"])) == np.flatnonzero(sites).tolist()


def test_rates_are_the_books_within_sampling_error(server, planned):
    network, ids, _, _, rates, book_draws = planned
    asked = {"active": ids, "realizations": DRAWS}
    quality = ok(server.http.post(f"{network}/quality", json=asked))
    found = np.array([quality["ues"][id]["rate"] for id in ids])
    # No UE's rate in these files has a standard deviation above 1.5 bit/s/Hz.
    error = 1.5 * np.sqrt(1 / DRAWS + 1 / book_draws)
    assert np.abs(found - rates).max() < 4 * error
    assert abs(np.mean(found - rates)) < 4 * error / np.sqrt(len(ids))
    for site, own in quality["sites"].items():
        served = [ue["rate"] for ue in quality["ues"].values() if site in ue["serving"]]
        assert own["sum_rate"] == pytest.approx(sum(served))


def test_a_workspace_is_uploaded_as_it_was_saved(server):
    path = reference_file("book-cell-free-small.mat")
    book, http = scipy.io.loadmat(path, squeeze_me=True), server.http
    found = ok(http.post("/v1/inspect", content=path.read_bytes()))
    settings = {"snr_db": 20, "power_control": False, "pilots": int(book["tau_p"])}
    network = new_network(http, sites=found["sites"], array=found["array"], **settings)
    ids = list(ok(http.post(f"{network}/ues", content=path.read_bytes()))["pilots"])
    pilots = {id: int(pilot) - 1 for id, pilot in zip(ids, book["pilotIndex"], strict=True)}
    ues = ok(http.post(f"{network}/quality", json={"active": ids, "pilots": pilots}))["ues"]
    np.testing.assert_allclose([ues[id]["nmse"] for id in ids], book["NMSE_serving"], rtol=1e-6)
