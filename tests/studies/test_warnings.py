"""A scenario's warnings reach the stars and planets of surveys, and the points of studies."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import darkfringe as df
from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.notices import notices
from darkfringe.report.findings.notes import run_notes

from cases import OPTIMISTIC, ROOT, SMALL, scenario, write_campaign
from in_process import perform

POPULATION = ROOT / "config" / "data" / "population.txt"
COARSE = {
    "instrument.array.nulling_baseline": {"wavelength": "15 um", "min": "10 m", "max": "100 m"},
    "instrument.channels.resolving_power": 5,
    "observation": {"duration": "1 d", "frame_time": "600 s", "rotation_period": None},
}
POSITION_ERRORS = {"perturbations.terms.drift": {"kind": "position", "rms": "20 cm"}}


def survey_file(folder, *changes, analysis=None, **top):
    survey = {"population": {"file": str(POPULATION)}, "search_time": "30 d"}
    analyses = {"a": analysis or {"covariance": "model"}}
    return write_campaign(
        folder, COARSE, *changes, surveys={"life": survey}, analyses=analyses, **top
    )


def warnings_with(words, file):
    return [notice for notice in load_campaign(file).notices() if words in notice]


@pytest.mark.statistics
def test_the_advised_samples_silence_the_warnings_and_give_the_converged_survey(tmp_path):
    def snr(*changes):
        perform(survey_file(tmp_path, *changes), tmp_path / "out", ["surveys"])
        return df.open_results(tmp_path / "out").survey().snr_1h.values[0]

    advice = " ".join(warnings_with("survey life", survey_file(tmp_path)))
    advised = dict(re.findall(r"set (\S+) to (\d+)", advice))
    assert list(advised) == ["observation.substeps", "instrument.channels.subsamples"]
    assert not warnings_with("fringes", survey_file(tmp_path, advised))

    converged = snr({key: 4 * int(count) for key, count in advised.items()})
    assert np.max(snr() / converged) > 2
    # The advice allows a loss of 5 % within a substep, and as much within a subsample.
    assert snr(advised) == pytest.approx(converged, rel=1 - 0.95**2)


@pytest.mark.parametrize(
    ("changes", "words", "noun"),
    [
        ({}, "smears its signal", "planets"),
        ({}, "weakens its signal", "planets"),
        ({}, "hold it at 100 m", "stars"),
        ({}, "hold it at 10 m", "stars"),
        (
            {"instrument": {"field_of_view": "top_hat", "aperture_diameter": "9 m"}},
            "outside the top_hat",
            "planets",
        ),
        ({"instrument.aperture_diameter": "60 m"}, "far outside the field", "planets"),
        pytest.param(POSITION_ERRORS, "to first order", "planets", marks=pytest.mark.statistics),
        ({"scene.local_zodi.relative_longitude": "30 deg"}, "from the Sun", "stars"),
    ],
)
def test_a_survey_counts_those_that_would_be_warned_of_as_scenarios(tmp_path, changes, words, noun):
    file = survey_file(tmp_path, changes)
    campaign = load_campaign(file)
    latitudes = campaign.catalogue(campaign.surveys["life"][0]).latitudes
    rows = pd.read_csv(POPULATION, sep="\t", skiprows=1, index_col=False)
    concerned = 0
    for latitude, (_, system) in zip(latitudes, rows.groupby("Nstar"), strict=True):
        host = system.iloc[0]
        star = {
            "radius": f"{host.Rs} R_sun",
            "temperature": f"{host.Ts} K",
            "distance": f"{host.Ds} pc",
            "luminosity": f"{host.Rs**2 * (host.Ts / 5780) ** 4} L_sun",
        }
        body = {"radius": "1 R_earth", "spectrum": {"blackbody": "300 K"}}
        planets = {
            f"p{row}": body | {"separation": f"{angle} arcsec"}
            for row, angle in system.AngSep.items()
        }
        sky = {"scene.star": star, "scene.local_zodi.latitude": f"{latitude} rad"}
        # A scenario has one warning of position errors for all its planets, so each is alone there.
        groups = [planets]
        if changes is POSITION_ERRORS:
            groups = [{name: planet} for name, planet in planets.items()]
        for group in groups:
            alone = scenario(COARSE, changes, sky, {"scene.planets": {"earth": None} | group})
            concerned += sum(words in notice for notice in notices(alone))

    total = len(rows) if noun == "planets" else len(latitudes)
    [warning] = [notice for notice in warnings_with(words, file) if "survey life" in notice]
    assert concerned > 0
    # The scenario by itself has the same warning of position errors, which is given only once.
    before = "default; " if changes is POSITION_ERRORS else ""
    assert warning.endswith(f"({before}{concerned} of {total} {noun}: survey life with default)")


def test_a_planet_in_front_of_its_star_is_counted(tmp_path):
    rows = pd.read_csv(POPULATION, sep="\t", skiprows=1, index_col=False)
    rows.loc[[3, 200], "AngSep"] = 1e-5
    rows.to_csv(tmp_path / "transits.csv", index=False)
    file = survey_file(tmp_path)
    file.write_text(file.read_text().replace(str(POPULATION), "transits.csv"))
    [warning] = warnings_with("inside the star's disc", file)
    assert "(2 of 462 planets" in warning


@pytest.mark.parametrize(
    ("changes", "analysis", "words"),
    [
        ({}, {"temporal": True}, "learns it from one observation"),
        (OPTIMISTIC, {"covariance": "calibration"}, "learns it from one observation"),
        (
            {"perturbations.piston.offset": ["5 nm", 0, 0, 0]},
            {"covariance": "model", "subtract_mean": False},
            "the kernels hold a constant",
        ),
    ],
)
def test_the_forecasts_doubts_of_an_analysis_reach_a_survey(tmp_path, changes, analysis, words):
    [warning] = warnings_with(words, survey_file(tmp_path, changes, analysis=analysis))
    assert warning.startswith("analyses.a: ")


def test_a_sweep_of_a_survey_warns_once_with_advice_for_its_worst_point(tmp_path):
    vary = {"observation.frame_time": ["1200 s", "1800 s", "10 s"], "scene.exozodi.level": [1, 3]}
    sweeps = {"s": {"survey": "life", "vary": vary}}
    file = survey_file(tmp_path, sweeps=sweeps)
    [warning] = [notice for notice in warnings_with("smears", file) if "sweep s" in notice]
    assert "of 462 planets: sweep s at 4 of 6 points; with other numbers: " in warning
    assert warnings_with("scene.exozodi.level: has no effect on a survey", file)
    advised = dict(re.findall(r"set (\S+) to (\d+)", warning))
    assert not warnings_with("smears", survey_file(tmp_path, advised, sweeps=sweeps))


@pytest.mark.statistics
def test_a_sweep_of_a_survey_gives_each_doubt_of_the_forecast_once(tmp_path):
    sweep = {"survey": "life", "vary": {"perturbations.piston.rms": ["1 nm", "2 um", "3 um"]}}
    changes = {"instrument.channels.resolving_power": 2, "perturbations.amplitude.rms": "30 %"}
    file = survey_file(tmp_path, changes, sweeps={"s": sweep})
    perform(file, tmp_path / "out", ["sweeps"])
    [doubt] = xr.open_zarr(tmp_path / "out/sweeps/s.zarr", chunks=None).attrs["doubts"]
    assert re.search(r"converge.* \(in \d of 3 rows, at up to \d+ of 12 stars\)", doubt)


def test_the_points_of_every_kind_of_study_are_warned_of_once(tmp_path):
    studies = {
        "sweeps": {"s": {"vary": {"observation.frame_time": ["9 h", "10 h", "8 h", "600 s"]}}},
        "tolerances": {
            "t": {"vary": "observation.frame_time", "range": ["600 s", "6 h"], "goal": {"snr": 5}}
        },
        "sensitivity": {"c": {"separations": ["100 mas", "2 arcsec", "3 arcsec"]}},
    }
    analyses = {"a": {"covariance": "model"}}
    [smeared] = warnings_with("smears", write_campaign(tmp_path, analyses=analyses, **studies))
    assert set(re.findall(r"\w+ \w at [^,;)]+", smeared)) == {
        "sweep s at 3 of 4 points",
        "tolerance t at 1 of 2 ends of its range",
        "sensitivity c at 2 of 3 separations",
    }
    [longest] = notices(scenario({"observation.frame_time": "10 h"}))
    assert smeared.startswith(longest)


@pytest.mark.parametrize(("snr", "is_warned_of"), [(8, True), (35, False)])
def test_the_value_that_a_tolerance_finds_is_checked(tmp_path, snr, is_warned_of):
    """In a short observation the array turns so fast that a frame smears the planet."""
    tolerance = {
        "vary": "observation.duration",
        "range": ["1 d", "60 d"],
        "goal": {"snr": snr},
        "method": "forecast",
        "realisations": 2,
        "steps": 2,
    }
    file = write_campaign(
        tmp_path,
        SMALL,
        {"observation.rotation_period": None},
        analyses={"a": {"covariance": "model"}},
        tolerances={"t": tolerance},
    )
    perform(file, tmp_path / "out", ["tolerances"])
    [row] = pd.read_csv(tmp_path / "out/tolerances/t.csv").itertuples()
    assert row.status == "found"
    assert (row.value < 18) == is_warned_of  # 0.18 fringes in a frame at 18 d
    said = {
        note.text: note.where() for note in run_notes(load_campaign(file), tmp_path / "out", [])
    }
    repeated = {"the warning about observation.frame_time holds at the value found": "tolerance t"}
    assert (repeated.items() <= said.items()) == is_warned_of


def test_scenarios_whose_warnings_differ_only_in_numbers_share_the_worst(tmp_path):
    scenarios = {
        name: {"observation": {"frame_time": time}}
        for name, time in {"slow": "8 h", "slowest": "10 h", "fast": "600 s", "too": "10 h"}.items()
    }
    file = write_campaign(tmp_path, scenarios=scenarios, analyses={"a": {"covariance": "model"}})
    [warning] = warnings_with("smears", file)
    [worst] = notices(scenario({"observation.frame_time": "10 h"}))
    assert warning == f"{worst} (slowest, too; with other numbers: slow)"


def test_warnings_about_two_planets_stay_apart(tmp_path):
    far = {"radius": "1 R_earth", "spectrum": {"blackbody": "300 K"}, "separation": "30 arcsec"}
    scenarios = {name: {"scene": {"planets": {f"planet {name}": far}}} for name in "12"}
    assert len(warnings_with("far outside", write_campaign(tmp_path, scenarios=scenarios))) == 2
