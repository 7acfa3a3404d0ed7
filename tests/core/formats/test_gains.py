"""Large-scale gains alone, as matrices and as tables; and tables of networks."""

import io
import json
import zipfile

import numpy as np
import pytest
import scipy.sparse

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.modes import decompose
from pilotchart.errors import InputError, LimitError
from pilotchart.formats.gains import uncorrelated
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npy, npz
from tests.core.formats.samples import TOOLS, linked, mat

# UEs × sites, with one link missing.
DB = np.array([[-80, -95.5], [-np.inf, -70], [-101, -90]])
GAINS = 10 ** (DB / 10)
BLANKS = np.where(GAINS > 0, DB, np.nan)
LONG = "ue,pci,rsrp_dbm\na,7,-80\na,9,-95.5\nb,9,-70\nc,7,-101\nc,9,-90\n"


def gains(data, **options):
    dataset = read(data.encode() if isinstance(data, str) else data, **options)
    return linked(dataset)[:, :, 0, 0, 0].real, dataset


@pytest.mark.parametrize(
    ("data", "axes", "warning"),
    [
        (npy(GAINS), "ue,site", None),
        (npy(BLANKS.T), "site,ue", "taken for gains in dB"),
        (mat(betas=scipy.sparse.csc_matrix(GAINS), dist=np.ones((3, 2))), "ue,site", None),
        (npz(beta_dB=DB, pilots=4), "ue,site", None),
        (npz(pathloss_db=-BLANKS), "ue,site", None),
        (npz(gain_db=np.nan_to_num(BLANKS)), "ue,site", "zero in dB, taken for no link"),
        (npz(beta=np.stack([GAINS / 2, 1.5 * GAINS])), "sample,ue,site", None),
        (mat(gainOverNoisedB=np.stack([DB.T, DB.T + 9], 2)), None, "only the first"),
        (b"1e-8,2.818382931264455e-10\n,1e-7\n7.943282347242822e-11,1e-9\n", "ue,site", None),
    ],
    ids=range(9),
)
def test_matrices(data, axes, warning):
    found, dataset = gains(data, axes=axes)
    np.testing.assert_allclose(found, GAINS, 1e-12)
    assert list(dataset.ues["1"].links) == ["1"]
    assert [warning in each for each in dataset.warnings] == [True] * bool(warning)


def test_antennas_are_uncorrelated_in_every_form():
    links = {"s": {"gain_db": -80}}
    forms = (npy(GAINS), LONG.encode(), json.dumps({"ues": {"a": {"links": links}}}).encode())
    for data in forms:
        dataset = read(data, antennas=4, axes="ue,site")
        np.testing.assert_allclose(linked(dataset)[0, 0], [1e-8 * np.eye(4)])
    arrays = {"9": Array(sectors=1, antennas=2), "7": Array(antennas=8)}
    shapes = {s: link.shape for s, link in read(forms[1], arrays=arrays).ues["a"].links.items()}
    assert shapes == {"7": (3, 8), "9": (1, 2)}


def test_channels_of_one_antenna_need_no_axis_for_it():
    values = np.sqrt(GAINS) * np.exp(1j * np.arange(4))[:, None, None]
    dataset = read(npz(H=values), axes="sample,ue,site")
    assert dataset.read_as == "3 UEs, 2 sites, 5 links, 4 samples, 1 antenna"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (npz(betas=GAINS), {}, "--axes site,ue or ue,site"),
        (npz(beta=GAINS[:2]), {}, "--axes site,ue or ue,site"),
        (npz(beta=GAINS, gain=GAINS), {"axes": "ue,site"}, "--variable"),
        (npy(GAINS - 1e-9), {"axes": "ue,site"}, "UE '0'.*site '1' is -"),
        (npy(GAINS), {"axes": "ue,site", "array": Array(antennas=1)}, "a cell is one"),
        (LONG, {"array": Array(antennas=1)}, "a cell is one"),
        (LONG, {"arrays": {"7": Array(antennas=1)}}, "no site '9'"),
        (LONG + "d,,-70\n", {}, "line 7 has a gain without its site"),
        (LONG + "d,7,strong\n", {}, "line 7, column 'rsrp_dbm'"),
        (LONG + "d,7,#N/A\n", {}, "line 7, column 'rsrp_dbm' holds the error #N/A"),
        (LONG.replace("_dbm", "").replace("-", ""), {}, "report ranges"),
        ("who,where,level\na,7,-80\n", {}, "columns are not known.*--columns"),
        ("pci,rsrp,lat,lon\n7,-80,48,11\n", {}, "--columns id="),
        (",pci,rsrp,who\n0,7,-80,a\n1,9,-90,a\n", {}, "--columns id="),
        ("ue,rsrp_serving,rsrp_n1\na,-80,-90\n", {}, "unclear which site"),
        ("ue,pci,rsrp,pathloss\na,7,-80,90\n", {}, "unclear which site"),
        ("ue,rsrp1,rsrp2\n" + "".join(f"{n},-8{n},-9{n}\n" for n in range(9)), {}, "like ranks"),
        (LONG, {"columns": "site=cell"}, "no row has all of 'cell'"),
        (LONG, {"columns": "tower=pci"}, "'tower' is no meaning"),
        ("id,lat,lon\na,48,11\n", {}, "--origin LAT,LON"),
        ("id,lat,lon\na,48,11\n", {"origin": "0,0"}, "far from the UE"),
        ("id,x_m,y_m\nAP1,0,0\nAP2,9,9\n", {}, "every row is a base station's"),
        ("id,site,azimuth_deg\na,s,1\na,s,2\n", {}, "line 2 has this id too"),
    ],
    ids=range(23),
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        gains(data, **options)


@pytest.mark.parametrize("limit", [{"max_links": 4}, {"max_sites": 1}, {"max_network_ues": 2}])
@pytest.mark.parametrize("data", [npy(GAINS), LONG, "ue,rsrp_7,rsrp_9\na,-8,-9\nb,-8,-9\nc,-9,-8"])
def test_limits(data, limit):
    with pytest.raises(LimitError, match=next(iter(limit))):
        gains(data, axes="ue,site", limits=Limits(**limit))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (LONG, None),
        ("Drive test, cell 7\n" + LONG.replace(",", ";").replace(".", ","), None),
        (LONG.replace("ue,pci,rsrp_dbm", "UE ID,Cell ID,SS-RSRP (dBm)\n,,dBm"), None),
        (LONG.replace("rsrp_dbm", "path loss [dB]").replace("-", ""), None),
        (LONG + "b,7,\nb,7,-999\na,7,-80\n", None),
        (LONG.replace("ue,pci,rsrp_dbm", "who,where,level"), "id=who,site=where,rsrp=level"),
        (",RSRP 7 (dBm),RSRP 9 (dBm)\na,-80,-95.5\nb,NaN,-70\nc,-101,-90\n", None),
        ("id,7,9\na,-80,-95.5\nb,,-70\nc,-101,-90\n", {"gain_db": "*"}),
        ("imsi,pci,rsrp,n1_pci,n1_rsrp\na,7,-80,9.0,-95.5\nb,9,-70,,\nc,9,-90,7.0,-101\n", None),
        ("id,p,q,u,v\na,7,9,-80,-95.5\nb,9,,-70,\nc,9,7,-90,-101", "site=p,site=q,rsrp=u,rsrp=v"),
    ],
    ids=range(10),
)
def test_tables_of_gains(text, columns):
    found, dataset = gains(text, columns=columns)
    np.testing.assert_allclose(found, GAINS, 1e-12)
    assert (list(dataset.ues), list(dataset.sites)) == (["a", "b", "c"], ["7", "9"])
    assert dataset.warnings == []


def test_ns3s_reports_are_linear_and_are_averaged_so():
    text = "% time\tcellId\tIMSI\tRNTI\trsrp\n0.1\t1\t5\t0\t1e-14\n0.2\t1\t5\t2\t3e-14\n"
    found, dataset = gains(text)
    assert (list(dataset.ues), found.tolist()) == (["5"], [[pytest.approx(2e-14, 1e-9, 0)]])
    assert gains("ue,pci,rsrp\na,1,-80\na,1,-90\n")[0] == pytest.approx(5.5e-9, 1e-9, 0)


def test_a_cells_table_may_mention_its_site_and_rsrp():
    plain = read(b"id,x_m,y_m\na,0,100\nb,50,0\n")
    dataset = read(b"id,x_m,y_m,pci,rsrp\na,0,100,7,-80\nb,50,0,7,-90\n")
    assert [ue.link.source for ue in dataset.ues.values()] == [
        ue.link.source for ue in plain.ues.values()
    ]
    assert "'pci', 'rsrp'" in dataset.warnings[0]
    told = read(b"id,azimuth_deg,level\na,0,80\n", columns="loss_db=level")
    assert told.ues["a"].link.source.gain_db == -80


@pytest.mark.parametrize(
    "text",
    [
        "id,x_m,y_m\nAP-1,0,0\nAP-2,100,100\na,0,100\n",
        "id,type,x_m,y_m\nAP-1,ap,0,0\nAP-2,AP,100,100\na,ue,0,100\n",
        "id,site,x_m,y_m,bs_x_m,bs_y_m\na,AP-1,0,100,0,0\na,AP-2,0,100,100,100\n",
    ],
)
def test_each_station_sees_a_ue_from_its_own_place(text):
    dataset = read(text.encode())
    assert {s: link.azimuth_deg for s, link in dataset.ues["a"].links.items()} == {
        "AP-1": 90,
        "AP-2": 180,
    }
    assert (list(dataset.ues), dataset.sites["AP-2"].position_m) == (["a"], (100, 100))


@pytest.mark.parametrize(
    ("text", "ues", "warning"),
    [
        ("id,azimuth_deg\nAP1,0\na,5\n", ["a"], "'AP1' is taken for a base station"),
        ("id,azimuth_deg\ncell1,0\na,5\nb,9\n", ["cell1", "a", "b"], "'cell1' is taken for a UE"),
        ("azimuth_deg,\n5,\n", ["0"], None),
        (",azimuth_deg\nx,5\n,6\n", ["0", "1"], "ignored column(s) number 1"),
        (",azimuth_deg\n0,5\n0,6\n", ["0", "1"], "ignored column(s) number 1"),
        ("id,type,azimuth_deg\na,station,5\n", ["a"], "'type'"),
        ("id,azimuth_deg,pci,rsrp,rx_power\na,5,7,-80,-70\n", ["a"], "'rx_power'"),
        ("Unnamed: 0,azimuth_deg\n4,5\n", ["4"], None),
    ],
)
def test_what_might_be_ids_or_sites_is_not_dropped_in_silence(text, ues, warning):
    dataset = read(text.encode(), sectors=1, antennas=4)
    assert list(dataset.ues) == ues
    assert [warning in each for each in dataset.warnings] == [True] * bool(warning)


@pytest.mark.parametrize("origin", ["45,179.9995", "179.9995,45"])
def test_degrees_in_either_order_and_across_the_date_line(origin):
    dataset = read(b"Longitude,Latitude\n-179.9995,45.001\n", origin=origin)
    # At 45° a degree is 78,847 m of longitude and 111,132 m of latitude.
    assert dataset.positions_m["0"] == pytest.approx((78.847, 111.132), abs=2e-3)


def test_a_workbooks_error_cell_is_refused_with_its_place():
    with (
        zipfile.ZipFile(TOOLS / "pandas-index.xlsx") as book,
        zipfile.ZipFile(file := io.BytesIO(), "w") as changed,
    ):
        for name in book.namelist():
            head, mark, rest = book.read(name).partition(b'<c r="C3"')
            error = b' t="e"><v>#DIV/0!</v>' + rest[rest.find(b"</c>") :]
            changed.writestr(name, head + mark + error if mark else head)
    with pytest.raises(InputError, match="line 3, column 'y_m' holds the error #DIV/0!"):
        read(file)


@pytest.mark.parametrize("served", [True, False])
@pytest.mark.parametrize("snr", [1e-9, 1e-3, 0.01, 3.0, 1e6])
def test_a_gains_modes_are_those_of_its_matrix(snr, served):
    white = uncorrelated(1e-9, Array(sectors=2, antennas=3)).source
    assert white.is_white
    quick, general = (decompose(each, snr, served) for each in (white, Covariance(white.dense())))
    for name, expected in vars(general).items():
        found = getattr(quick, name)
        if name == "vectors":
            found, expected = (
                v.reshape(2, -1, 3).mT @ v.reshape(2, -1, 3) for v in (found, expected)
            )
        assert np.result_type(found) == np.result_type(expected), name
        np.testing.assert_allclose(found, expected, 1e-6, 1e-20, err_msg=name)
