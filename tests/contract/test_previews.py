"""What lets a caller look before it acts, or take less: inspecting a file, and short points."""

from tests.calls import batch, covariances, new_cell, npy, ok, refused


def test_a_file_says_which_array_it_needs(http):
    file = npy(covariances(5, sectors=2, antennas=4))
    found = ok(http.post("/v1/inspect", content=file))
    assert (found["ues"], found["any_array"]) == (5, False)
    assert (found["array"]["sectors"], found["array"]["antennas"]) == (2, 4)
    cell = new_cell(http, array=found["array"])
    assert len(ok(http.post(f"{cell}/ues", content=file))["pilots"]) == 5


def test_angles_suit_any_array(http):
    found = ok(http.post("/v1/inspect", json=batch(3)))
    assert (found["ues"], found["any_array"]) == (3, True)
    assert (found["array"]["sectors"], found["array"]["antennas"]) == (3, 64)


def test_a_broken_file_is_refused_as_an_upload_would_be(http):
    refused(http.post("/v1/inspect", content=b""), 422, "empty")


def test_points_can_be_cut_short(http):
    cell = new_cell(http, 20, chart={"dimensions": 3}, auto_rebuild=False)
    whole = ok(http.get(f"{cell}/chart"))
    assert whole["dimensions"] == 3
    short = whole | {"points": {ue: point[:2] for ue, point in whole["points"].items()}}
    assert ok(http.get(f"{cell}/chart", params={"coordinates": 2})) == short
    assert ok(http.get(f"{cell}/chart", params={"coordinates": 9})) == whole
    refused(http.get(f"{cell}/chart", params={"coordinates": 0}), 422, "coordinates")


def test_without_tokens_nobody_is_read_only(http):
    assert ok(http.get("/v1/cells"))["read_only"] is False
