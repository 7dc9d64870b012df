"""Yields against LIFEsim's, and each planet against the forecast and against realisations."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from survey_files import POPULATION, survey_file

import darkfringe as df
from darkfringe import figures
from darkfringe.campaign.plan import Plan
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.setup import pointed_at
from darkfringe.forecasting.many_planets import Bodies, Method, Surveyor
from darkfringe.report.findings.surveys import survey_topic
from darkfringe.studies.surveys.schedule import schedule
from darkfringe.studies.surveys.yields import Yield

from cases import (
    BLACKBODY,
    KITE,
    OPTIMISTIC,
    PENTAGON,
    PESSIMISTIC,
    ROOT,
    SMALL,
    monte_carlo,
    ripple,
    scenario,
)
from in_process import perform
from workflows import table

LIFESIM = ROOT / "tests" / "data" / "lifesim"
PLANET_COUNT = 462
STAR_COUNT = 12
UNIVERSE_COUNT = 20


def column(rows, name):
    return np.array([row[name] for row in rows], float)


@pytest.fixture(scope="module")
def ideal(tmp_path_factory):
    """The results folder of the ideal instrument's survey, its settings and its catalogue."""
    folder = tmp_path_factory.mktemp("survey")
    file = survey_file(folder)
    campaign = load_campaign(file)
    perform(file, folder / "out", ["surveys"])
    [case] = campaign.surveys["life"]
    return folder / "out", case.survey, campaign.catalogue(case)


def test_every_planet_and_star_is_lifesims(ideal):
    out, _, _ = ideal
    ours = table(out / "surveys/life/planets.csv")[:PLANET_COUNT]
    theirs = table(LIFESIM / "planets.csv")
    for name in ("row", "universe", "star", "habitable"):
        assert [row[name] for row in ours] == [row[name] for row in theirs]
    # LIFEsim's stellar leakage is 4.45 % high, and it overcounts a planet's own photons.
    excess = column(ours, "snr_1h") / column(theirs, "snr_1h") - 1
    assert excess.min() > -0.005 and excess.max() < 0.05 and np.median(excess) < 0.012
    ours = table(out / "surveys/life/stars.csv")[:STAR_COUNT]
    theirs = table(LIFESIM / "stars.csv")
    for name in ("nulling_baseline_m", "hz_inner_au", "hz_outer_au", "ecliptic_latitude_deg"):
        assert column(ours, name) == pytest.approx(column(theirs, name), rel=1e-7)
    assert not list(out.rglob("cubes*"))


@pytest.mark.parametrize("expected", json.loads((LIFESIM / "yields.json").read_text()))
def test_every_schedule_is_lifesims(ideal, expected):
    out, survey, catalogue = ideal
    changes = {
        "search_time": expected["search_time_d"] * 86400,
        "optimise_for": "habitable" if expected["optimise_for_habitable"] else "all",
    }

    def yield_from(planets_file):
        return Yield(
            scenario="",
            analysis="",
            survey=survey.model_copy(update=changes),
            catalogue=catalogue,
            snr=column(table(planets_file)[:PLANET_COUNT], "snr_1h"),
            baselines=np.zeros(STAR_COUNT),
            doubts=np.zeros(STAR_COUNT, int),
        )

    # The schedule is discontinuous in the signal-to-noise, so it is compared on LIFEsim's values.
    theirs = yield_from(LIFESIM / "planets.csv")
    ours = yield_from(out / "surveys/life/planets.csv")
    detected_rows = [int(row) for row in expected["detected_rows"].split()]
    assert np.flatnonzero(theirs.detected).tolist() == detected_rows
    for times, name in zip(theirs.star_times, ("slew", "integration"), strict=True):
        assert times == pytest.approx(list(expected[f"{name}_time_per_star_s"].values()), abs=2e-3)
    for name in ("detections", "habitable_detections"):
        mean = expected[f"mean_{name}_per_universe"]
        assert theirs.row()[name] == pytest.approx(mean)
        assert abs(ours.row()[name] - mean) * UNIVERSE_COUNT < 2.01


@given(st.integers(0, 2**32), st.floats(0, 3), st.floats(0.1, 40))
def test_a_schedule_keeps_its_budget_and_finds_what_it_pays_for(seed, slew, budget):
    rng = np.random.default_rng(seed)
    host = rng.integers(0, 5, 30)
    needed = np.where(rng.random(30) < 0.9, rng.lognormal(0, 2, 30), np.inf)
    planets_by_star = [np.flatnonzero(host == star) for star in range(5)]
    is_target = rng.random(30) < 0.5
    steps = schedule(needed, is_target, planets_by_star, slew, 2 * budget)
    times = steps.time_per_star(budget, 5)
    detected = steps.detection_times <= budget
    assert np.array_equal(detected, needed <= times[host] - slew)
    assert times.sum() == pytest.approx(budget) or detected[is_target & np.isfinite(needed)].all()


def test_a_schedule_looks_several_targets_ahead():
    # With a slew of 10, star 0 offers one target for 11, and star 1 three for 15, or 5 apiece.
    needed = np.array([1.0, 3.0, 5.0, 4.0])
    planets_by_star = [np.array([0]), np.array([1, 2, 3])]
    steps = schedule(needed, np.ones(4, bool), planets_by_star, slew_time=10, longest_budget=100)
    assert steps.step_stars.tolist() == [1, 0]
    assert steps.detection_times == pytest.approx([15.01 + 11, 13, 15, 14])
    assert steps.time_per_star(20, star_count=2) == pytest.approx([20 - 15.01, 15.01])


def surveyed_snr(setup, settings):
    """The signal-to-noise of a scenario's own planet, as a survey has it over the same time."""
    scene = setup.scene
    [planet] = scene.planets.values()
    angle = np.degrees(planet.separation.angle(scene.distance)) * 3600
    values = planet.radius / 6.3781e6, planet.spectrum.blackbody, angle, scene.exozodi.level
    # A second disc, so that this one lies between the levels that are computed.
    bodies = Bodies(*np.array([values, (1, 300, 0.1, 200)]).T)
    pointed = pointed_at(setup, scene.star, np.radians(30))
    method = Method.of(AnalysisSettings(**settings), setup)
    snr_1h, _ = Surveyor(pointed).snr(pointed, bodies, [method])
    return snr_1h[0, 0] * np.sqrt(setup.observation.duration / 3600)


EVEN = {
    "instrument.combiner": {
        "matrix": [[1, 1, 1, 1], [1, -1, 1, -1]],
        "scale": 0.5,
        "kernels": [[0, 1]],
    }
}


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [KITE, OPTIMISTIC, ripple(0.1, 0.3)],
        [PENTAGON, PESSIMISTIC, {"perturbations.max_frequency": "1 Hz"}],
        [EVEN, OPTIMISTIC, {"instrument.read_noise": "200 electron"}],
        [
            PESSIMISTIC,
            {
                "observation": {"rotation_period": "2.5 d", "substeps": 4},
                "instrument.channels.subsamples": 3,
            },
        ],
        [
            PESSIMISTIC,
            {
                "perturbations.terms.p": {"kind": "position", "rms": "20 cm"},
                "perturbations.scale": 8,
            },
        ],
    ],
)
@pytest.mark.parametrize("settings", [{"whitening": "diagonal"}, {}, {"temporal": True}])
def test_bessel_functions_give_what_frames_give(changes, settings):
    faint = {"scene.planets.earth": {"radius": "0.1 R_earth", "separation": "45 mas"}}
    setup = scenario(SMALL, BLACKBODY, faint, *changes)
    # The two cut the frequencies into other bands.
    assert surveyed_snr(setup, settings) == pytest.approx(
        float(df.forecast(setup, **settings).achieved_snr), rel=0.01
    )


@pytest.mark.parametrize(
    ("star", "planet", "settings"),
    [
        (("0.2 R_sun", "3100 K", "4 pc"), ("1.1 R_earth", "280 K", "15 mas"), {"temporal": True}),
        (("1.4 R_sun", "6500 K", "9 pc"), ("2.5 R_earth", "400 K", "70 mas"), {}),
    ],
)
@pytest.mark.statistics
def test_a_planet_under_instability_noise_against_realisations(star, planet, settings):
    changes = {
        "scene.star": dict(zip(("radius", "temperature", "distance"), star, strict=True)),
        "scene.planets.earth": {
            "radius": planet[0],
            "spectrum": {"blackbody": planet[1]},
            "separation": planet[2],
        },
        "instrument.array.nulling_baseline": {"max": "100 m"},
    }
    setup = scenario(SMALL, PESSIMISTIC, ripple(0.3, 0.3), changes)
    performance = monte_carlo(setup, 1000, {"a": settings | {"covariance": "model"}}, spectra=0)[
        "a"
    ]
    z = performance.z("np", "h1")  # its width has the planet's own photon noise
    snr = z.mean() / z.std()
    assert abs(snr - surveyed_snr(setup, settings)) < 4 * np.sqrt((1 + snr**2 / 2) / len(z))


def test_only_what_an_edit_concerns_is_computed_again(tmp_path):
    def stars(rule="surveys", **changes):
        output = perform(survey_file(tmp_path, **changes), tmp_path / "out", [rule])
        return int(re.search(r"planets of (\d+) stars", output)[1])

    def detections():
        return float(table(tmp_path / "out/surveys/life.csv")[0]["detections"])

    assert stars() == STAR_COUNT
    before = detections()
    harder = {"surveys.life": {"snr": 10, "search_time": "9 d"}, "base.scene.exozodi.level": 7}
    assert stars(**harder) == 0
    assert detections() < before
    min(tmp_path.glob("out/.darkfringe/work/surveys/life/*/*.npz")).unlink()
    assert stars() > 0
    assert detections() == before
    assert stars(**{"base.scene.local_zodi.relative_longitude": "100 deg"}) == STAR_COUNT

    vary = {"perturbations.scale": [0, 3], "surveys.life.search_time": ["9 d", "30 d"]}
    sweep = {"survey": "life", "scenario": "optimistic", "vary": vary}
    assert stars("sweeps", sweeps={"s": sweep}) == 2 * STAR_COUNT
    swept = xr.open_zarr(tmp_path / "out/sweeps/s.zarr", chunks=None)["detections"].values
    assert swept[0, 1].tolist() == [before] * 2
    assert swept[1, 1, 0] < swept[1, 1, 1] < before


def test_a_stars_name_stays_text(tmp_path):
    name = "=$a^ <b>"
    (tmp_path / "p.txt").write_text(re.sub(r"\t[^\t\n]+\n", f"\t{name}\n", POPULATION.read_text()))
    file = survey_file(tmp_path, **{"surveys.life.population.file": "p.txt", "realisations": 2})
    perform(file, tmp_path / "out", ["surveys"])
    assert table(tmp_path / "out/surveys/life/stars.csv")[0]["name"] == f"'{name}"
    store = df.open_results(tmp_path / "out").survey()
    for plot in (
        figures.plot_yield_by_star,
        figures.plot_yield_by_planet,
        figures.plot_yield_by_time,
        figures.plot_yield_comparison,
    ):
        plot(store).draw_without_rendering()
        plt.close()
    [yields] = survey_topic(load_campaign(file), {"life": store}).tables
    assert any(name in line.get("Best star", "") for line in yields.lines)
    for kind in ("type", "star", "planet"):
        assert store[f"detections_by_{kind}"][0].sum() == pytest.approx(
            store.detected[0].sum() / UNIVERSE_COUNT
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"surveys.life.population.file": "none.txt"},
            r"surveys.life.population.file: .*no such file",
        ),
        ({"surveys.life.population.universes": 3}, "is too few"),
        ({"surveys.life.scenarios": ["idea"]}, "did you mean 'ideal'"),
        ({"surveys.life.duty_cycle": 80}, "duty_cycle"),
        ({"base.scene.star.radius": "1 R_sun"}, "For a survey alone, leave out the planets"),
        ({"base.scene.local_zodi.relative_longitude": None}, "relative_longitude: missing"),
        ({"featured_scenario": "ideal"}, "featured_scenario: .* serves only surveys"),
        (
            {"sweeps.s": {"scenario": "ideal", "vary": {"seed": [1, 2]}}},
            "sweeps.s.scenario: .* serves only surveys",
        ),
        ({"scenarios.surveys": {}}, "the results use this name"),
        ({"sweeps.s": {"scenario": "ideal", "vary": {"surveys.life.snr": [5]}}}, "has no effect"),
    ],
)
def test_a_faulty_survey_is_refused(tmp_path, changes, message):
    with pytest.raises(df.ConfigError, match=message):
        Plan(load_campaign(survey_file(tmp_path, **changes)))
