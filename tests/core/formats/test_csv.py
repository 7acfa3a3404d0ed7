import io
import math
import zipfile

import pytest
import scipy.io

from pilotchart.errors import InputError
from pilotchart.formats.reader import read
from pilotchart.settings import Array
from tests.core.formats.samples import INPUTS

PLAIN = "id,azimuth_deg,spread_deg\nmüller,173.1,8.7\n007,-113.5,14\n"
EXPECTED = {"müller": (173.1, 8.7), "007": (-113.5, 14)}
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def angles(data):
    ues = read(data.encode() if isinstance(data, str) else data).ues
    return {name: (ue.link.azimuth_deg, ue.link.source.spread_deg) for name, ue in ues.items()}


def test_the_sample():
    found = angles(INPUTS / "ues.csv")
    assert (len(found), found["meter-04"]) == (12, (-113.5, 14.5))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, ending):
    assert angles(GERMAN.replace("\n", ending).encode(encoding)) == EXPECTED


def test_a_code_page_is_read_with_a_warning():
    assert angles(PLAIN.encode("cp1252")) == EXPECTED
    assert "Windows-1252" in read(PLAIN.encode("cp1252")).warnings[0]


def test_other_code_pages_and_mixed_encodings_are_refused():
    for data in (PLAIN.replace("müller", "Иван").encode("cp1251"), PLAIN.encode() + b"\xeb,1,2\n"):
        with pytest.raises(InputError, match="save the file as UTF-8"):
            read(data)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        "# " + PLAIN.replace(",", "   "),
        PLAIN.replace("\n", ",,\n") + ",,,,\n\n# checked\n",
        PLAIN.replace("-", "−").replace("8.7", "8.7°").replace("173.1", "+1.731E+02"),
        PLAIN.replace("007", 'id,azimuth_deg,spread_deg\n="007"').rstrip(),
        "sep=;\n" + GERMAN,
        "```csv\n" + PLAIN.replace("müller", ",[°],-\nmüller") + "```\n",
        "[Site 4] UEs by azimuth_deg, March;;\n;;\n" + GERMAN,
        '"Spread (°)","ID"," Azimuth [deg]"\n"8,7","müller","173,1"\n14,007,"-113,500"\n',
        ",UE ID,AzimuthDeg,SPREAD_DEG,note\n0,müller,173.1,8.7,x\n1,007,-113.5,14\n",
    ],
)
def test_spellings(text):
    assert angles(text) == EXPECTED


def test_positions_give_direction_and_free_space_gain():
    dataset = read(b"x_m,y_m\n0,100\n-3,-3\n", sectors=1, antennas=4)
    far, near = (ue.link.source for ue in dataset.ues.values())
    assert (far.azimuth_deg, near.azimuth_deg) == (90, -135)
    assert far.gain_db == pytest.approx(20 * math.log10(0.05 / (4 * math.pi * 100)))
    assert near.gain_db == pytest.approx(20 * math.log10(0.05 / (4 * math.pi * 35)))
    assert (dataset.positions_m, dataset.warnings) == ({"0": (0, 100), "1": (-3, -3)}, [])
    assert read(b"x_m,y_m,gain_db\n0,100,-7\n").ues["0"].link.source.gain_db == -7


@pytest.mark.parametrize(
    ("text", "position"),
    [
        ("x_m;y_m\n1.234;5,5\n", (1234, 5.5)),
        ("x_m;y_m\n1,234;5,5\n", (1.234, 5.5)),
        ("x_m;y_m\n1.234;5.5\n", (1.234, 5.5)),
        ("x_m;y_m\n1.234,5;1\u202f000\n", (1234.5, 1000)),
        ('x_m,y_m\n"1,234.5",1.234\n', (1234.5, 1.234)),
        ("x_m,y_m\n1.234,5\n", (1.234, 5)),
    ],
)
def test_thousands_are_told_from_decimals_by_the_other_numbers(text, position):
    assert read(text.encode()).positions_m == {"0": position}


def test_what_is_ignored_or_defaulted_is_said():
    dataset = read(b"id,azimuth_deg,spread_deg,floor\na,1,,2\n", sectors=3, antennas=8)
    assert dataset.ues["a"].link.source.spread_deg == 10
    assert "ignored column(s) 'floor'" in dataset.warnings[0]
    assert "spread_deg is empty on line 2" in dataset.warnings[1]


def test_a_header_alone_is_an_empty_cell():
    assert angles("id,azimuth_deg\n") == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,30,10\n", "add a header row"),
        ("id,azimuth\na,0.5\n", "azimuth_deg"),
        ("id,azimuth_deg\na,1\nb,2\na,3\n", "line 4, UE 'a': line 2 has this id too"),
        ("id,azimuth_deg\na,12,5\n", "line 2.*decimal commas"),
        ("id,azimuth_deg,\na,12,5\n", "line 2.*decimal commas"),
        ("id,azimuth_deg,spread_deg\na,1,2\nb,1", "line 3.*complete the row"),
        ("id,azimuth_deg\na,NaN\n", "line 2, UE 'a': azimuth_deg is 'NaN'"),
        ("id,azimuth_deg\na,1\nb,2\nTotal:,3\n", "line 4.*looks like a summary"),
        ("id,azimuth_deg\nunit,rad\na,1\n", "line 2.*'rad'"),
        ("id,azimuth_deg\na,1e999\n", "too large"),
        ("id,azimuth_deg\na,\n", "UE 'a': the direction is missing"),
        ("id,azimuth_deg\n,4\n", "line 2.*the id is empty"),
        ("id,azimuth_deg,spread_deg\na,1,-2\n", "UE 'a': spread_deg"),
        ("id,azimuth_deg,spread_rad\na,1,0.1\n", "'spread_rad'.*`spread_deg`"),
        ("id,azimuth_deg,Azimuth_Deg\na,1,2\n", "appears twice"),
        ("x_m,y_m,bs_x_m\n1,2,3\n", "line 2.*half a position"),
        ("x_m;y_m\n1.234;5\n", "decimals or thousands"),
        ('x_m,y_m\n"1,234",5\n', "decimals or thousands"),
        ('id,azimuth_deg,note\na,1,"open\nb,2,x\nc,3,x\n', "unclosed quote"),
    ],
)
def test_faults_name_the_line_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        angles(text)


@pytest.mark.parametrize("units", [",-,-", "-,–,[-]"])
def test_a_row_of_dashes_for_units(units):
    assert angles(PLAIN.replace("müller", f"{units}\nmüller")) == EXPECTED


def test_plain_x_and_y_do_not_displace_an_azimuth():
    assert read(b"azimuth_deg,x,y\n30,0,100\n").ues["0"].link.source.gain_db == 0


def test_the_base_station_may_be_placed_in_three_ways():
    rows = b"id,x_m,y_m\ngNB,10,20\nsite 7,40,60\n"
    assert read(rows).positions_m == {"site 7": (30, 40)}
    assert read(rows, origin=(40, 0)).positions_m == {"site 7": (0, 60)}
    assert read(b"x,y,BS x,BS y\n4,6,1,2\n2,2,,\n").positions_m == {"0": (3, 4), "1": (1, 0)}
    assert list(read(rows + b"BS 2,0,0\n").sites) == ["gNB", "BS 2"]
    with pytest.raises(InputError, match=r"lines 2 and 4.*--origin"):
        read(rows + b"BS 2,0,0\n", array=Array(antennas=8))


@pytest.mark.parametrize(("corner", "warned"), [(0, True), (-500, False), (48_000, True)])
def test_positions_that_look_like_a_maps(corner, warned):
    rows = [f"{corner + 83 * k},{corner + 379 * k % 1000}" for k in range(12)]
    dataset = read("\n".join(["x_m,y_m", *rows]).encode(), sectors=3, antennas=8)
    assert ["--origin" in warning for warning in dataset.warnings] == [True] * warned


def workbook(**sheets):
    """An OpenDocument workbook."""

    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return f'<table:table-cell office:value-type="float" office:value="{value}">'

    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row>{''.join(cell(v) + '</table:table-cell>' for v in row)}"
            "</table:table-row>"
            for row in rows
        )
        + "</table:table>"
        for name, rows in sheets.items()
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")
    return file.getvalue()


def test_a_workbooks_sheet_of_ues_is_found_or_chosen():
    survey = [["Survey, March"], ["id", "x_m", "y_m"], [17, 1.234, "-5,5"]]
    assert read(workbook(Notes=[["hello"]], Survey=survey)).positions_m == {"17": (1.234, -5.5)}
    both = workbook(North=survey, South=[["azimuth_deg"], [3]])
    assert list(read(both, variable="South").ues) == ["0"]
    with pytest.raises(InputError, match=r"--variable.*'North', 'South'"):
        read(both)


def test_an_error_cell_is_not_taken_for_a_blank():
    with (
        zipfile.ZipFile(io.BytesIO(workbook(A=[["azimuth_deg", "gain_db"], [3, "#N/A"]]))) as book,
        zipfile.ZipFile(file := io.BytesIO(), "w") as changed,
    ):
        for name in book.namelist():
            error = b' office:string-value="" calcext:value-type="error"><text:p>#'
            changed.writestr(name, book.read(name).replace(b"><text:p>#", error))
    with pytest.raises(InputError, match="line 2, column 'gain_db' holds the error #N/A"):
        read(file)


def test_what_octave_saves_without_a_shape():
    version_4 = io.BytesIO()
    scipy.io.savemat(version_4, {"R": [[1.0, 2]]}, format="4")
    for data, cause in ((version_4, "version 4"), (b" 1.0e+00 -2.5e-01\n 3 4\n", "save -ascii")):
        with pytest.raises(InputError, match=f"{cause}.*save -v7"):
            read(data)
