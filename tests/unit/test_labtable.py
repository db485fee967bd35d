from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wpmec.bench.units import ANGLE
from wpmec.errors import InputError
from wpmec.labtable.columns import Role
from wpmec.labtable.reader import Hints, parse_table, read_table
from wpmec_tools.measure.harvester import ROLES

SCOPE = Path(__file__).parents[3] / "shared/measured/scope-phase"
PLAIN = "level_dbm,pwr_uw\n-10,41.5\n0,1340\n"
VALUES = [{"rf": 1e-4, "dc": 41.5e-6}, {"rf": 1e-3, "dc": 1340e-6}]


def values(text, **hints):
    return [row.values for row in parse_table(text, ROLES, Hints(**hints)).rows]


@pytest.mark.parametrize(
    "text",
    [
        "Pin (dBm);Pout (µW)\n\u221210;41,5\n0;1.340,0\n",
        "RF input [mW]\tDC output [mW]\n0,1\t0,0415\n1\t1,340\n",
        "Sweep 3\nDate,2026,12,21\n\n# bench 2\nLEVEL_DBM,PWR_PW\n,\n-10,41500000\n\n0,1.34e9\n",
        '"inputPowerDbm","Harvested power in uW"\n"-10","41,5"\n"0","1 340"\n',
        "Pin (dBm)   Pout (uW)\n  -10   41.5  # again\n  0   1340\n",
        "Pin (dBm), Pout (uW)\n-10, 41.5\n0, 1340\n",
        "# level_dbm pwr_uw\n-1.000e+01 4.150e+01\n0.000e+00 1.340e+03\n",
        "Pin (dBm),pwr_uw\n-,uW\n-10,41.5\n0,1340\n",
        "Pin,Pout\ndBm,uW\n-10,41.5\n0,1340\n",
        "Pin,Pout\n-10 dBm,41.5 uW\n1 mW,1.34 mW\n",
        "sep=;\nPout/uW;Pin/dBm;\n41.5;-10;\nPout/uW;Pin/dBm;\n1340;0;\n",
        "level_dbm,pwr_uw,notes\n-10,41.5\n0,1340,warm\n",
        "| Pin (dBm) | Pout (uW) |\n| -10 | 41.5 |\n| 0 | 1,340 |\n",
    ],
)
def test_however_it_was_saved_it_reads_the_same(text):
    assert values(text) == [pytest.approx(row) for row in VALUES]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    path = tmp_path / "sweep.csv"
    path.write_bytes(PLAIN.replace("_uw", " (µW)").replace("\n", "\r\n").encode(encoding))
    assert [row.values for row in read_table(path, ROLES, Hints()).rows] == VALUES


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        ("4294967295", "stuck at 2^32 - 1"),
        ("4.29E+09", "stuck at 2^32 - 1"),
        ("4294.967295", "stuck at 2^32 - 1"),
        ("9.91e+37", "no reading"),
        ("-9.9E37", "no reading"),
        ("#DIV/0!", "not a number"),
        ("nan", "not a number"),
        ("1.2.3", "not a number"),
        ("", "empty"),
        ("5 MW", "'MW' is not 'mW'"),
        ("41,5", "3 cells for 2 columns"),
    ],
)
def test_a_bad_cell_spoils_only_its_row(cell, reason):
    *good, bad = parse_table(f"{PLAIN}\n5,{cell}\n", ROLES, Hints()).rows
    assert [row.values for row in good] == VALUES
    assert bad.line == 5
    assert reason in bad.faults["dc"]


@pytest.mark.parametrize("cell", ["4290000000", "4343538725", "4.29", "2150", "0"])
def test_readings_near_a_counters_top_are_readings(cell):
    assert values(f"level_dbm,pwr_pw\n10,{cell}\n")[0]["dc"] == pytest.approx(float(cell) * 1e-12)


@pytest.mark.parametrize(
    ("text", "option", "hints", "expected"),
    [
        ("Pin,pwr_uw\n0,5\n", "--unit rf=", {"units": {"rf": "dBm"}}, {"dc": 5e-6}),
        ("level_dbm,Pout (MW)\n0,5\n", "--unit dc=", {"units": {"dc": "mW"}}, {"dc": 5e-3}),
        ("LEVEL_DBM,POUT_MW\n0,5\n", "--unit dc=", {"units": {"dc": "mW"}}, {"dc": 5e-3}),
        ("level_dbm;pwr_uw\n0;1,234\n", "--decimal", {"decimal_mark": ","}, {"dc": 1.234e-6}),
        ("level_dbm;pwr_uw\n0;1.234\n", "--decimal", {"decimal_mark": ","}, {"dc": 1.234e-3}),
        (
            "level_dbm,efficiency\n0,0.4\n",
            "--unit efficiency=",
            {"units": {"efficiency": "fraction"}},
            {"efficiency": 0.4},
        ),
        ("level_dbm,dc_uw,out_uw\n0,5,6\n", "--column dc=", {"columns": {"dc": "3"}}, {"dc": 6e-6}),
        ("gen_dbm,dc_uw\n0,5\n", "--column rf=", {"columns": {"rf": "GEN_dBm"}}, {"dc": 5e-6}),
        ("0,5\n", "--column rf=", {"columns": {"rf": "1"}, "units": {"rf": "dBm"}}, {}),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(text, option, hints, expected):
    with pytest.raises(InputError, match=option):
        values(text)
    assert values(text, **hints) == [pytest.approx({"rf": 1e-3} | expected)]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("level_dbm,pwr_uw\ndBm,mW\n0,1\n", "Keep one of the two units"),
        ("", "no row of two or more numbers"),
        ("level_dbm,pwr_uw\n-10,41,5\n0,340,2\n", "Decimal commas"),
        (PLAIN + "level_dbm,pwr_mw\n5,2\n", "line 4 belongs to another table"),
    ],
)
def test_a_broken_table_is_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        values(text)


def test_efficiencies_above_one_are_percentages():
    found = values("level_dbm,efficiency\n-20,0.5\n-10,41\n0,34\n")
    assert [row["efficiency"] for row in found] == [0.005, 0.41, 0.34]


def test_where_chooses_rows():
    text = "level_dbm,pwr_uw,load\n0,5,1000.0\n0,7,2000.0\n"
    assert values(text, where={"Load": "2000"}) == [{"rf": 1e-3, "dc": 7e-6}]
    with pytest.raises(InputError, match=r"1000\.0, 2000\.0"):
        values(text, where={"load": "3"})


@settings(max_examples=200)
@given(st.text('0123456789.,;\t\n "-+e#%()dBmW', max_size=60))
def test_no_text_crashes_the_reader(tail):
    try:
        rows = parse_table(PLAIN + tail, ROLES, Hints()).rows
    except InputError:
        return
    assert all(row.values.keys() | row.faults.keys() == {"rf", "dc"} for row in rows)


@pytest.mark.skipif(not SCOPE.exists(), reason="needs ../shared/measured")
def test_an_oscilloscopes_real_files():
    roles, hints = [Role("phase", "phase", ANGLE, "ch2")], Hints(units={"phase": "deg"})
    failed = read_table(SCOPE / "results.csv", roles, hints).rows
    assert ["no reading" in row.faults["phase"] for row in failed] == [True] * 3
    good = read_table(SCOPE / "1-LB-results-ref-techtile.csv", roles, hints).rows
    assert [0 <= row.values["phase"] < 360 for row in good] == [True] * 64
