"""A population gives its right values in any form, or a refusal that names the line."""

import csv
import gzip
import io

import numpy as np
import pytest
from astropy import table
from hypothesis import given
from hypothesis import strategies as st

from darkfringe.formats.population.reader import read_population

from cases import ROOT

LINES = (ROOT / "config" / "data" / "population.txt").read_text().splitlines()
OLD, NEW = (line.split() for line in LINES[:2])
ROWS = [line.split("\t") for line in LINES[2::40]]
TRUE = {name: [row[NEW.index(name)] for row in ROWS] for name in NEW}


def written(headings, rows, separator="\t", ending="\n"):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator=ending).writerows([*headings, *rows])
    return file.getvalue()


def assert_right(raw, **options):
    found = read_population(raw, **options)
    planets, stars = found.planets, found.stars
    columns = {
        "Nuniverse": planets.universe,
        "Rp": planets.radius,
        "Tp": planets.temperature,
        "ap": planets.semi_major_axis,
        "AngSep": planets.separation,
        "z": planets.zodis,
    }
    own = {
        "Nstar": stars.number,
        "Rs": stars.radius,
        "Ts": stars.temperature,
        "Ds": stars.distance,
        "RA": stars.ra,
        "Dec": stars.dec,
    }
    for name, values in (columns | {name: one[planets.host] for name, one in own.items()}).items():
        assert values == pytest.approx(np.array(TRUE[name], float), rel=1e-12)
    assert stars.type[planets.host].tolist() == TRUE["Stype"]
    return found


@given(
    st.sampled_from([[OLD, NEW], [OLD], [NEW]]),
    st.permutations(range(len(NEW))),
    st.sampled_from("\t,; |"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.booleans(),
    st.booleans(),
)
def test_any_text_gives_the_right_values(
    headings, order, separator, ending, encoding, packs, commas
):
    rows = [[*row[:-1], 'é, "a" [b];|'] for row in ROWS]
    if commas and separator != ",":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    headings, rows = ([[row[n] for n in order] for row in part] for part in (headings, rows))
    raw = f"# drawn for a test{ending}{written(headings, rows, separator, ending)}{ending}".encode(
        encoding
    )
    found = assert_right(gzip.compress(raw) if packs else raw)
    assert set(found.stars.name) == {'é, "a" [b];|'}
    assert ("Windows-1252" in found.account) == (encoding == "cp1252")


def test_one_line_of_headings_is_enough_for_the_names():
    for headings in ([[*OLD[:-1], "id"], NEW], [OLD, [*NEW[:-1], "id"]]):
        assert assert_right(written(headings, ROWS).encode()).stars.name[0] == ROWS[0][-1]


def test_p_pops_newest_layout():
    headings = [[*names[:-1], "WDSsep", "name", ""] for names in (OLD, NEW)]
    found = assert_right(
        written(headings, [[*row[:-3], "None", "None", "inf", "None"] for row in ROWS]).encode()
    )
    assert found.stars.name[0] == "star 4"


@pytest.mark.parametrize("kind", ["ascii.ecsv", "fits"])
def test_a_files_own_units_are_converted(kind, tmp_path):
    whole = table.Table.read(written([NEW], ROWS), format="ascii.tab")
    whole["AngSep"], whole["Rp"] = whole["AngSep"] * 1000, whole["Rp"] * 6378.1
    whole["AngSep"].unit, whole["Rp"].unit, whole["Ds"].unit = "mas", "km", "pc"
    whole.write(tmp_path / "a", format=kind)
    assert "AngSep × 0.001" in assert_right((tmp_path / "a").read_bytes()).account
    whole["Tp"].unit = "m"
    whole.write(tmp_path / "b", format=kind)
    with pytest.raises(ValueError, match="column Tp has the unit 'm'"):
        read_population((tmp_path / "b").read_bytes())


@pytest.mark.parametrize(
    ("name", "cell", "message"),
    [
        ("Rp", "-1", "line 4: Rp is -1, which is impossible"),
        ("Tp", "", "line 4: Tp is '', which is not a number"),
        ("z", "nan", "line 4: z is 'nan', which is not a number"),
        ("z", "1_0", "line 4: z is '1_0'"),
        ("Ts", "4,330", "line 4: Ts is '4,330'"),
        ("Dec", "120", "line 4: Dec is 120"),
        ("Nuniverse", "0.5", "line 4: Nuniverse is 0.5.*whole number"),
        ("AngSep", "62.7", "line 4: AngSep is 62.7 arcsec.*check the units"),
        ("Nstar", "4", "line 4: Rs of star 4 differs from that on line 3"),
    ],
)
def test_an_impossible_value_is_named_with_its_line(name, cell, message):
    rows = [ROWS[0], list(next(row for row in ROWS if row[20] != "4"))]
    rows[1][NEW.index(name)] = cell
    with pytest.raises(ValueError, match=message):
        read_population(written([OLD, NEW], rows).encode())


@pytest.mark.parametrize(
    ("headings", "rows", "message"),
    [
        ([[name.replace("Rp", "size") for name in NEW]], ROWS, "line 1: there is no column Rp"),
        ([[name.replace("Mp", "a") for name in NEW]], ROWS, "each give the semi-major axis"),
        ([OLD, NEW[::-1]], ROWS, "line 2: these headings contradict"),
        ([NEW], [ROWS[0], ROWS[1][1:]], "line 3 has 30 cells for 31 headings"),
        ([NEW], [["7", *ROWS[0]]], "line 2 has 32 cells"),
        ([NEW], [], "no rows"),
        ([], ROWS, "no line of headings"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(headings, rows, message):
    with pytest.raises(ValueError, match=message):
        read_population(written(headings, rows).encode())
