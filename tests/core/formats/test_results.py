import csv
import io
import json
from dataclasses import replace

import numpy as np
import scipy.io
from python_calamine import CalamineWorkbook

from pilotchart.formats.results import WRITERS, Result, altered_by_spreadsheets

IDS = ["plain", "=1+1", " @x", 'a,"b"', "a;=2", "'q", "[red]ü\u202e"]
PILOTS = [0, 3, 1, 2, 0, 1, 2]
RESULT = Result(IDS, np.array(PILOTS), np.full(7, -20.0), "sgps", 4, {"nmse_db": -20.0}, [])


def test_csv_holds_no_formula_and_gives_the_ids_back():
    text = WRITERS["csv"](RESULT).decode()
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["id"].removeprefix("'") for row in rows] == IDS
    assert [int(row["pilot"]) for row in rows] == PILOTS
    for separator in ",;":
        starts = {row[0].lstrip()[0] for row in csv.reader(io.StringIO(text), delimiter=separator)}
        assert starts.isdisjoint("=+-@")
    assert '"a;=2"' in text


def test_a_workbook_keeps_ids_as_text():
    ids = [*IDS[:3], "007", "262011234567890123", "1E5", "<a&_x0041_>"]
    book = CalamineWorkbook.from_filelike(io.BytesIO(WRITERS["xlsx"](replace(RESULT, ids=ids))))
    rows = book.get_sheet_by_index(0).to_python()
    assert rows[:-1] == [
        ["id", "pilot", "nmse_db"],
        *([*row, -20] for row in zip(ids[:-1], PILOTS, strict=False)),
    ]
    assert rows[-1][0].startswith("<a&_x")
    assert altered_by_spreadsheets([*ids, "17"]) == ids[3:6]


def test_the_table_shows_ids_as_text():
    assert WRITERS["table"](RESULT).decode().splitlines()[-1] == "    2    -20.0  [red]ü\\u202e"


def test_json_and_npz_count_from_zero():
    assert json.loads(WRITERS["json"](RESULT))["pilots"] == dict(zip(IDS, PILOTS, strict=True))
    with np.load(io.BytesIO(WRITERS["npz"](RESULT))) as file:
        assert (file["ids"].tolist(), file["pilots"].tolist()) == (IDS, PILOTS)


def test_mat_counts_from_one_and_says_so():
    file = scipy.io.loadmat(io.BytesIO(WRITERS["mat"](RESULT)), simplify_cells=True)
    assert (file["ids"].tolist(), (file["pilots"] - 1).tolist()) == (IDS, PILOTS)
    assert (file["first_pilot"], file["nmse_db"]) == (1, -20)
    assert "count from 1" in file["note"]
