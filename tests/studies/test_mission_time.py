"""Mission times against a sum by hand, and their signal-to-noise against single forecasts."""

import math
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats
from survey_files import survey_file

import darkfringe as df
from darkfringe import figures
from darkfringe.campaign.plan import Plan
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.setup import pointed_at
from darkfringe.forecasting.many_planets import Bodies, Method, Surveyor
from darkfringe.forecasting.prediction import Prediction
from darkfringe.report.findings.surveys import describe_mission
from darkfringe.studies.surveys.mission import FollowUpSnr, _median_interval
from darkfringe.studies.surveys.yields import Yield

from cases import BLACKBODY, KITE, OPTIMISTIC, PENTAGON, PESSIMISTIC, SMALL, ripple, scenario
from in_process import perform
from workflows import table

HOUR = 3600
GOAL = "surveys.life.characterise"
SUN = "0 1 5780 10 30 10 G"
M_DWARF = "1 0.3 3300 5 200 -40 M"
# Universe, radius, semi-major axis, separation, greatest separation, star; then S/N in an hour in
# the search, and at the greatest separation over the band and in a channel. Universe 2 is empty.
PLANETS = [
    (0, 1.0, 1.0, 0.05, 0.1, SUN, 7, 3.5, 1),
    (0, 1.5, 1.2, 0.05, 0.12, SUN, 3.5, 7, 0.5),
    (0, 0.8, 1.4, 0.05, 0.14, SUN, 7, 1, 4),  # the third best
    (0, 1.6, 1.1, 0.05, 0.11, SUN, 7, 70, 9),  # too large
    (0, 1.0, 0.3, 0.02, 0.03, SUN, 7, 70, 9),  # too hot
    (0, 1.0, 0.12, 0.02, 0.024, M_DWARF, 7, 70, 9),  # its star is too cool
    (1, 1.0, 1.0, 0.05, 0.1, SUN, 7, 14, 2),
    (1, 1.0, 1.3, 0.05, 0.13, SUN, 0, 70, 9),  # never detected
    (3, 0.5, 1.0, 0.05, 0.1, SUN, 7, 14, 0),
    (3, 1.0, 1.3, 0.05, 0.13, SUN, 7, 7, 2),
]


def small_survey(folder, heading="maxAngSep", **changes):
    lines = [f"Nuniverse Rp ap AngSep {heading} Nstar Rs Ts Ds RA Dec Stype Tp z"]
    lines += [" ".join(map(str, planet[:6])) + " 270 3" for planet in PLANETS]
    (folder / "small.txt").write_text("\n".join(lines))
    goal = {"planets": 2, "star_temperature": ["4370 K", "7310 K"], "visits": 3, "snr": 14}
    survey = {"population": {"file": "small.txt"}, "optimise_for": "all", "characterise": goal}
    return survey_file(folder, **{"surveys.life": survey}, **changes)


def by_hand(folder, goal_column, **changes):
    """The yield of the small population, with the signal-to-noise written above."""
    campaign = load_campaign(small_survey(folder, **changes))
    [case] = campaign.surveys["life"]
    snr = np.array([planet[6:] for planet in PLANETS], float).T
    follow_up = FollowUpSnr(snr[1], snr[goal_column])
    catalogue = campaign.catalogue(case)
    return Yield("", "", case.survey, catalogue, snr[0], np.zeros(2), np.zeros(2, int), follow_up)


def test_the_mission_time_is_the_sum_by_hand(tmp_path):
    result = by_hand(tmp_path, goal_column=1)
    # Two slews of 10 h; 4 h at the Sun and 1 h at the dwarf, whose last steps last 0.01 s longer.
    search = 25 + 0.02 / HOUR
    first = search + 2 * (4 + 10) + 2 * (1 + 10) + (16 + 10) + (4 + 10)
    last = search + 2 * (0.25 + 10) + 2 * (1 + 10) + (1 + 10) + (4 + 10)
    expected = np.array([first, math.inf, math.inf, last]) * HOUR / 0.8
    assert result.mission.times == pytest.approx(expected, rel=1e-13)
    assert np.flatnonzero(result.mission.is_characterised).tolist() == [0, 1, 8, 9]

    row = result.row()
    assert row["mission_time_s"] == math.inf  # that of the two which finish would be finite
    assert describe_mission(row) == (
        "The goal is reached in 2 of 4 universes. That is too few for a median time. In 1, there "
        "are too few such planets. In 1, the search finds too few, which a longer one may mend."
    )


def test_a_goal_in_a_channel_changes_only_the_spectra(tmp_path):
    result = by_hand(tmp_path, goal_column=2)
    phases = result.mission.phases
    assert phases.orbit[0] == pytest.approx((2 * 14 + 2 * 11) * HOUR / 0.8, rel=1e-13)
    assert phases.characterisation[0] == pytest.approx((206 + 794) * HOUR / 0.8, rel=1e-13)
    assert result.mission.times[3] == math.inf
    assert result.row()["universes_lacking_signal"] == 1


def test_the_median_counts_the_universes_that_never_finish(tmp_path):
    result = by_hand(tmp_path, goal_column=1, **{f"{GOAL}.planets": 1})
    first, second, empty, last = result.mission.times
    assert second == last < first < empty == math.inf
    assert result.row()["mission_time_s"] == (last + first) / 2
    assert result.row()["mission_time_90_s"] == math.inf


@pytest.mark.parametrize("count", [6, 9, 20, 101, 500])
def test_the_medians_interval_is_the_narrowest_that_covers_it(count):
    low, high = _median_interval(np.arange(1.0, count + 1))
    assert low + high == count + 1
    misses = 2 * stats.binom.cdf([low - 1, low], count, 0.5)
    assert misses[0] <= 0.05 < misses[1]


@pytest.mark.parametrize(
    "changes", [[], [KITE, OPTIMISTIC, ripple(0.1, 0.3)], [PENTAGON, PESSIMISTIC]]
)
@pytest.mark.parametrize("settings", [{"whitening": "diagonal"}, {}, {"temporal": True}])
def test_a_channel_is_that_of_a_single_forecast(changes, settings):
    setup = scenario(SMALL, BLACKBODY, {"scene.planets.earth.separation": "70 mas"}, *changes)
    analysis = AnalysisSettings(covariance="model", **settings)
    expected = Prediction(setup, analysis, 0.00135).channel_snr

    [planet] = setup.scene.planets.values()
    values = planet.radius / 6.3781e6, planet.spectrum.blackbody, 0.07, setup.scene.exozodi.level
    bodies = Bodies(*np.array([values, (1, 3, 0.1, 200)]).T)  # the second is dark at 4 µm
    pointed = pointed_at(setup, setup.scene.star, np.radians(30))
    surveyor = Surveyor(pointed)
    for channel in (0, len(expected) // 2, len(expected) - 1):
        snr_1h, _ = surveyor.snr(pointed, bodies, [Method.of(analysis, setup)], channel)
        assert np.isfinite(snr_1h).all()
        snr = snr_1h[1, 0, 0] * np.sqrt(setup.observation.duration / HOUR)
        # The two cut the frequencies into other bands, as for the whole band.
        assert snr == pytest.approx(expected[channel], rel=0.01)


def test_a_goal_leaves_the_search_as_it_was(tmp_path):
    def run(**changes):
        said = perform(small_survey(tmp_path, **changes), tmp_path / "out", ["surveys"])
        stars = [int(count) for count in re.findall(r"(\d+) stars", said)]
        return stars, df.open_results(tmp_path / "out").survey()

    stars, before = run(**{GOAL: None})
    assert stars == [2]
    stars, after = run()
    assert stars == [0, 1]
    for name in before.variables:
        xr.testing.assert_identical(before[name], after[name])
    stars, _ = run(**{GOAL: {"planets": 1, "snr": 30, "visits": 2}})
    assert stars == [0, 0]

    universes = table(tmp_path / "out/surveys/life/universes.csv")[:4]
    assert [row["mission_time_s"] == "inf" for row in universes] == [False, False, True, False]
    figures.plot_mission_time(after).draw_without_rendering()
    plt.close()


def test_the_follow_up_sees_a_planet_at_its_greatest_separation(tmp_path):
    perform(small_survey(tmp_path), tmp_path / "out", ["surveys"])
    survey = df.open_results(tmp_path / "out").survey().isel(result=0)
    population = tmp_path / "small.txt"
    file = small_survey(tmp_path, **{GOAL: None})
    population.write_text(population.read_text().replace("AngSep maxAngSep", "other AngSep"))
    perform(file, tmp_path / "moved", ["surveys"])
    moved = df.open_results(tmp_path / "moved").survey().isel(result=0)
    wanted = survey["wanted"].values == 1
    assert survey["widest_snr_1h"].values[wanted] == pytest.approx(moved["snr_1h"].values[wanted])
    assert np.isnan(survey["widest_snr_1h"].values[~wanted]).all()


def test_no_time_reaches_a_channel_whose_field_misses_the_planets(tmp_path):
    changes = {f"{GOAL}.wavelength": "4.1 um", "base.instrument.aperture_diameter": "6 m"}
    perform(small_survey(tmp_path, **changes), tmp_path / "out", ["surveys"])
    row = table(tmp_path / "out/surveys/life.csv")[0]  # the field's radius is 70 mas there
    assert (row["universes_lacking_signal"], row["mission_time_s"]) == ("3", "inf")


@pytest.mark.parametrize("heading", ["other", "maxAngSep[kg]", "maxAngSep[deg]"])
def test_without_a_usable_greatest_separation_the_orbit_is_circular(tmp_path, heading):
    campaign = load_campaign(small_survey(tmp_path, heading))
    catalogue = campaign.catalogue(campaign.surveys["life"][0])
    assert catalogue.greatest_separation == pytest.approx([planet[4] for planet in PLANETS])
    assert any("no usable maxAngSep" in notice for notice in campaign.notices())
    assert not any("maxAngSep" in text for text in load_campaign(small_survey(tmp_path)).notices())


def test_too_many_planets_get_a_warning_and_a_message(tmp_path):
    changes = {f"{GOAL}.planets": 4}
    notices = load_campaign(small_survey(tmp_path, **changes)).notices()
    assert any(re.search("no time can reach this goal.*the most is 3", text) for text in notices)
    row = by_hand(tmp_path, 1, **changes).row()
    assert describe_mission(row).startswith("No time reaches the goal in any of 4 universes.")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{GOAL}.wavelength": "19 um"}, "wavelength: no time can reach .* 4 to 17.93 µm"),
        ({f"{GOAL}.radius": ["3 R_earth", "4 R_earth"]}, "has no planet of 3 to 4 Earth radii"),
        ({f"{GOAL}.radius": ["2 R_earth", "1 R_earth"]}, "radius: give the lowest value first"),
        ({f"{GOAL}.radius": [0.5, 1.5]}, "has no unit"),
        ({f"{GOAL}.snr": None}, "snr: missing"),
        (
            {"sweeps.s": {"survey": "life", "scenario": "ideal", "vary": {GOAL: [None, {}]}}},
            "give it to all or to none",
        ),
    ],
)
def test_a_faulty_goal_is_refused(tmp_path, changes, message):
    with pytest.raises(df.ConfigError, match=message):
        Plan(load_campaign(small_survey(tmp_path, **changes)))
