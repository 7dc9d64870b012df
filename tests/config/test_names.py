"""The names of planets, features and terms are any text, and stay that text wherever they go."""

import re
from pathlib import PurePosixPath

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits

import darkfringe as df
from darkfringe.cli import main
from darkfringe.config.campaign import load_campaign
from darkfringe.config.parsing.merging import merge
from darkfringe.storage import layout, stores

import in_process
from cases import TINY, scenario, write_campaign
from workflows import table

NAMES = [
    "Teegarden's b",
    "τ Cet e",
    "Barnard's Star b",
    "GJ 1061 d",
    "HD 20794 d",
    "BD+20 594 b",
    "Kepler-22b",
    "TOI-700.04",
    "* alf Cen A b",
    'Ross 128 b, "the quiet one\'s" (100%)',
    "../1/f $x^$ <b>",
]
PLANET = {"radius": "1 R_earth", "spectrum": {"blackbody": "280 K"}, "separation": "1 au"}
BAND = {"band": ["7 um", "13 um"]}
TERM = {"kind": "piston", "rms": "1 nm"}


def named(name):
    """The changes that give this name to the only planet, to a feature and to a term."""
    return {
        "scene.planets": {"earth": None, name: PLANET | {"features": {name: BAND}}},
        "perturbations.terms": {name: TERM},
    }


@pytest.mark.parametrize("name", NAMES)
def test_studies_reach_a_planet_a_feature_and_a_term_by_any_name(tmp_path, name):
    vary = {
        f"scene.planets.{name}.radius": ["7000 km"],
        f"scene.planets.{name}.features.{name}.band.0": ["6 um"],
        f"perturbations.terms.{name}.rms": ["3 nm"],
    }
    goal = {"snr": 5, "planet": name, "feature": name}
    studies = {
        "sweeps": {"s": {"vary": vary}},
        "tolerances": {"t": {"vary": "perturbations.scale", "range": [1, 2], "goal": goal}},
        "sensitivity": {"c": {"planet": name, "separations": ["1 au"]}},
    }
    campaign = load_campaign(write_campaign(tmp_path, TINY, named(name), **studies))
    [point] = campaign.points["sweeps", "s"]
    planet = point.scenario.scene.planets[name]
    assert planet.radius == 7e6
    assert planet.features[name].band == pytest.approx((6e-6, 13e-6))
    assert np.allclose(point.scenario.perturbations.terms[name].rms, 3e-9, atol=0)


def test_a_name_with_a_dot_is_told_from_the_name_that_it_starts_with(tmp_path):
    planets = {"scene.planets": {"KOI-701": PLANET, "KOI-701.03": PLANET | {"separation": "2 au"}}}
    sweeps = {"s": {"vary": {"scene.planets.KOI-701.03.radius": ["7000 km"]}}}
    campaign = load_campaign(write_campaign(tmp_path, TINY, planets, sweeps=sweeps))
    [point] = campaign.points["sweeps", "s"]
    swept = [name for name, planet in point.scenario.scene.planets.items() if planet.radius == 7e6]
    assert swept == ["KOI-701.03"]


@pytest.mark.parametrize("combine", ["grid", "together"])
def test_a_sweeps_table_and_store_keep_the_names(tmp_path, combine):
    name = "../τ 1/f's 50%"
    key = f"scene.planets.{name}.radius"
    sweep = {"vary": {key: ["6000 km", "7000 km"]}, "combine": combine, "method": "forecast"}
    campaign = write_campaign(tmp_path, TINY, named(name), analyses={"a": {}}, sweeps={"s": sweep})
    in_process.perform(campaign, tmp_path / "out", ["sweeps"])
    rows = table(tmp_path / "out/sweeps/s.csv")
    assert [float(row[key]) for row in rows] == [6e6, 7e6]
    assert f"feature_snr.{name}" in rows[0]
    store = stores.open_store(tmp_path / "out/sweeps/s.zarr")
    assert store.coords[key].values.tolist() == [6e6, 7e6]
    assert store.feature.values.tolist() == [name]
    # The documented way to open a store shows the same numbers.
    plain = xr.open_zarr(tmp_path / "out/sweeps/s.zarr", chunks=None)
    assert len(plain.variables) == len(store.variables)
    np.testing.assert_array_equal(plain.snr, store.snr)


def test_a_store_keeps_a_coordinate_whose_name_has_a_space(tmp_path):
    key = "scene.planets.Proxima b.radius"
    dataset = xr.Dataset({"snr": ("point", [1.0])}, {key: ("point", [2.0])})
    stores.write_store(dataset, tmp_path / "s.zarr")
    xr.testing.assert_identical(stores.open_store(tmp_path / "s.zarr"), dataset)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("Teegarden's b", "Teegarden's b"),
        ('Barnard\'s "b"', 'Barnard\'s "b"'),
        ("τ Cet e", r"\u03c4 Cet e"),
    ],
)
def test_export_finds_the_planet_and_names_it_in_the_header(tmp_path, name, written):
    campaign = write_campaign(tmp_path, TINY, named(name), analyses={"a": {}})
    out = tmp_path / "spectrum.fits"
    assert not main(["export", str(campaign), "--out", str(out), "--spectrum", "--planet", name])
    assert fits.getheader(out)["OBJECT"] == written


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("", "is empty"),
        ("b ", "starts or ends with a space"),
        ("b\nc", "does not print"),
        ("b\u200b", "does not print"),
        ("b; c", "semicolon"),
        ("b" * 65, "at most 64"),
    ],
)
def test_what_cannot_be_a_name_is_refused_with_the_reason(name, reason):
    with pytest.raises(df.ConfigError, match=reason):
        scenario({"scene.planets": {name: PLANET}})


def test_an_error_names_a_planet_in_angle_brackets():
    with pytest.raises(df.ConfigError, match=r"scene\.planets\.<b>\.radius"):
        scenario({"scene.planets": {"<b>": PLANET | {"radius": "1"}}})


def test_two_features_may_not_share_a_label():
    first = PLANET | {"features": {"ozone": BAND, "c/ozone": BAND}}
    second = PLANET | {"separation": "2 au", "features": {"ozone": BAND}}
    with pytest.raises(df.ConfigError, match="'c/ozone' for another feature too"):
        scenario({"scene.planets": {"b": first, "c": second}})


def test_a_feature_that_is_named_like_a_key_replaces_no_other():
    merged = merge({"features": {"model": BAND}}, {"features": {"blackbody": BAND}})
    assert list(merged["features"]) == ["model", "blackbody"]


def test_each_planet_has_retrieval_files_of_its_own_that_snakemake_can_name():
    names = [*NAMES, "a/b", "a%2Fb", "{b}", ".b", "Proxima b"]
    paths = [PurePosixPath(layout.retrieval("s", "a", name, "txt")) for name in names]
    assert len(set(paths)) == len(names)
    assert {path.parent.as_posix() for path in paths} == {"s/a/retrieval"}
    assert not any(re.search(r'^\.|[{}<>*"]', path.name) for path in paths)
    assert [path.stem for path in paths[:8]] == NAMES[:8]
    assert paths[-1].name == "Proxima b.txt"
