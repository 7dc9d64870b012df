"""Tolerances whose goal is a spectral feature or a channel."""

import numpy as np
import pytest

import darkfringe as df
from darkfringe.config.campaign import load_campaign
from darkfringe.errors import ConfigError
from darkfringe.report.findings.tolerances import tolerance_answer

import in_process
from cases import OPTIMISTIC, SECOND_PLANET, scenario, write_campaign
from workflows import table

COARSE = {"instrument.channels.resolving_power": 5, "observation.frame_time": "4 h"}
CO2 = {"scene.planets.earth.features.co2.band": ["12.5 um", "17.5 um"]}
MODEL = {"model": {"covariance": "model", "fits": 0}}


def campaign(folder, goal, *changes, realisations=20, **search):
    search = {"vary": "perturbations.scale", "range": [0.1, 30], "goal": goal} | search
    top = {"analyses": MODEL, "realisations": realisations, "tolerances": {"t": search}}
    return write_campaign(folder, COARSE, OPTIMISTIC, *changes, **top)


def search(folder, *arguments, **settings):
    in_process.perform(campaign(folder, *arguments, **settings), folder / "out", ["tolerances"])
    [row] = table(folder / "out/tolerances/t.csv")
    return row


def forecast_snr(goal, *changes):
    """The goal's measure by the public interface, which knows nothing of goals."""
    forecast = df.forecast(scenario(COARSE, OPTIMISTIC, *changes), covariance="model")
    if "feature" in goal:
        return forecast["feature_achieved_snr"].item()
    snr = forecast["flux"] / forecast["achieved_sigma"]
    return snr.sel(planet=goal["planet"]).sel(wavelength=12e-6, method="nearest").item()


GOALS = [
    ({"feature": "co2"}, [CO2]),
    ({"wavelength": "12 um", "planet": "b"}, [SECOND_PLANET]),
]


@pytest.mark.parametrize(("goal", "changes"), GOALS)
def test_a_forecast_search_finds_the_value_that_gave_the_goal(tmp_path, goal, changes):
    snr = forecast_snr(goal, *changes, {"perturbations.scale": 12})
    row = search(tmp_path, goal | {"snr": snr}, *changes, method="forecast", range=[8, 20], steps=3)
    assert float(row["value"]) == pytest.approx(12, rel=0.01)
    assert float(row["confirmation_low"]) < snr < float(row["confirmation_high"])
    assert row["advice"] == ""


@pytest.mark.statistics
@pytest.mark.parametrize(("goal", "changes"), GOALS)
def test_monte_carlo_finds_the_same(tmp_path, goal, changes):
    snr = forecast_snr(goal, *changes, {"perturbations.scale": 20})
    settings = {"range": [2, 40], "steps": 3, "realisations": 300}
    row = search(tmp_path, goal | {"snr": snr}, *changes, **settings)
    low, value, high = np.log([float(row[column]) for column in ("low", "value", "high")])
    assert abs(value - np.log(20)) < 3 * (high - low) / (2 * 1.96)


def test_a_goal_out_of_reach_says_what_it_would_take(tmp_path):
    ideal = scenario(COARSE, CO2)
    days = df.exposure(ideal, snr=20, covariance="model")["feature"].item() / 86400
    row = search(tmp_path, {"feature": "co2", "snr": 20}, CO2, method="forecast")
    assert tolerance_answer(row).startswith("met nowhere: at 0.1 it reaches")
    assert "even the ideal instrument only" in row["advice"]
    assert df.wording.observing_time(days * 86400) in row["advice"]

    snr = 0.99 * df.forecast(ideal, covariance="model")["feature_achieved_snr"].item()
    row = search(tmp_path, {"feature": "co2", "snr": snr}, CO2, method="forecast", range=[20, 30])
    assert "widen the range" in row["advice"]


@pytest.mark.parametrize("method", ["forecast", "monte_carlo"])
def test_no_time_reaches_a_channel_that_misses_the_planet(tmp_path, method):
    outside = {"instrument.field_of_view": "top_hat", "scene.planets.earth.separation": "400 mas"}
    row = search(tmp_path, {"wavelength": "4.1 um", "snr": 1}, outside, method=method)
    assert row["status"] == "met nowhere" and "no time is enough" in row["advice"]


@pytest.mark.parametrize(
    ("goal", "changes", "message"),
    [
        ({"feature": "co3", "snr": 5}, [CO2], "goal.feature: there is no feature 'co3'.*co2"),
        ({"feature": "co2", "snr": 5}, [], "goal.feature: no planet of the scenario names"),
        ({"feature": "co2", "snr": 5, "planet": "b"}, [CO2, SECOND_PLANET], "b names no feature"),
        ({"feature": "co2"}, [CO2], "goal.snr: missing"),
        ({"feature": "co2", "wavelength": "9 um", "snr": 5}, [CO2], "not both"),
        ({"wavelength": "25 um", "snr": 5}, [], "goal.wavelength: 25 um lies outside the channels"),
        ({"wavelength": "9 um", "snr": 5}, [SECOND_PLANET], "goal.planet: name the planet"),
        ({"wavelength": "9 um", "snr": 5, "planet": "c"}, [], "there is no planet 'c'"),
        ({"snr": 5, "planet": "earth"}, [], "goal.planet: goes with a feature or a wavelength"),
    ],
)
def test_a_goal_that_cannot_be_measured_is_refused(tmp_path, goal, changes, message):
    with pytest.raises(ConfigError, match=message):
        load_campaign(campaign(tmp_path, goal, *changes))
