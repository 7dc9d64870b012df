"""A tolerance on a survey's yield, against plain surveys and against known step functions."""

import numpy as np
import pytest
import xarray as xr
from survey_files import POPULATION, survey_file

import darkfringe as df
from darkfringe.analysis.rates import Estimate
from darkfringe.campaign.plan import Plan
from darkfringe.cli.parts.outcome import show_results
from darkfringe.config.campaign import load_campaign
from darkfringe.studies.bisection import find_step
from darkfringe.studies.surveys.shares import YieldShare

from in_process import perform
from workflows import table

TOLERANCE = {
    "survey": "life",
    "scenario": "optimistic",
    "analyses": ["unwhitened"],
    "vary": "perturbations.scale",
    "range": [0.1, 100],
    "steps": 2,
    "goal": {"yield_share": "70 %", "yield_of": "all"},
}


def met_within(*stretches, error=0.0):
    """A surplus of 1 within these stretches of the range, and of −1 outside them."""

    def surplus(place):
        is_met = any(start <= place <= stop for start, stop in stretches)
        return Estimate(1.0 if is_met else -1.0, error).interval()

    return surplus


def test_the_search_stops_before_the_first_miss_and_does_not_interpolate():
    # Plain halving would begin at 0.5, where the goal is met again, and end at 0.7.
    crossing = find_step(met_within((0, 0.2), (0.45, 0.7)), steps=6)
    assert crossing == ("found", 12 / 64, 12 / 64, 45 / 64)


@pytest.mark.parametrize(
    ("stretches", "status"),
    [
        ([(0, 1)], "met everywhere"),
        ([], "met nowhere"),
        ([(0.5, 1)], "met at the wrong end"),
        ([(0.3, 0.6)], "missed at the easy end"),
        ([(0, 0.3), (0.9, 1)], "found"),
    ],
)
def test_the_search_says_where_the_goal_is_met(stretches, status):
    crossing = find_step(met_within(*stretches, error=np.nan), steps=4)
    assert crossing.status == status
    assert np.isfinite(crossing.value) == (status == "found")


def test_the_shares_error_is_its_scatter_among_populations():
    rng = np.random.default_rng(1)
    populations = 2000
    ideal = rng.poisson(5, (populations, 200))
    kept = rng.binomial(ideal, 0.8)
    estimates = np.array([YieldShare(*pair).estimate() for pair in zip(kept, ideal, strict=True)])
    ratio = estimates[:, 0].std() / estimates[:, 1].mean()
    assert abs(ratio - 1) < 4 / np.sqrt(2 * populations)


def test_the_value_found_keeps_its_share_in_a_plain_survey(tmp_path, capsys):
    header_and_rows = POPULATION.read_text().splitlines()
    star_column = header_and_rows[1].split("\t").index("Nstar")
    stars = list(dict.fromkeys(row.split("\t")[star_column] for row in header_and_rows[2:]))[:3]
    rows = [row for row in header_and_rows[2:] if row.split("\t")[star_column] in stars]
    (tmp_path / "few.txt").write_text("\n".join(header_and_rows[:2] + rows))
    small = {
        "base.instrument.channels.resolving_power": 4,
        "surveys.life": {"population": {"file": "few.txt"}, "optimise_for": "all"},
        "surveys.life.search_time": "4 d",
    }
    file = survey_file(tmp_path, **small, **{"tolerances.keep": TOLERANCE})
    out = tmp_path / "out"
    perform(file, out, ["tolerances", "summary"])
    [row] = table(out / "tolerances.csv")
    assert (row["status"], row["method"]) == ("found", "survey")
    assert row["goal"] == "yield of all planets >= 70 % of the ideal"
    assert not (out / "summary.csv").exists()
    show_results(load_campaign(file), out)
    assert row["advice"] in capsys.readouterr().out
    tried = xr.open_zarr(out / "tolerances/keep.zarr", chunks=None)
    index = np.abs(tried["value"].values - float(row["value"])).argmin()

    scales = [0, *tried["value"].values[index : index + 2].tolist()]
    sweep = {"survey": "life", "scenario": "optimistic", "vary": {"perturbations.scale": scales}}
    perform(survey_file(tmp_path, **small, **{"sweeps.s": sweep}), tmp_path / "plain", ["sweeps"])
    swept = xr.open_zarr(tmp_path / "plain/sweeps/s.zarr", chunks=None)["detections"]
    ideal, kept, missed = swept.sel(analysis="unwhitened").values
    assert missed / ideal < 0.7 <= kept / ideal
    shares = tried["measure"].values[0, index : index + 2]
    assert shares == pytest.approx([kept / ideal, missed / ideal])


def test_a_mission_does_not_change_a_tolerances_key(tmp_path):
    def key(**changes):
        file = survey_file(tmp_path, **{"tolerances.keep": TOLERANCE}, **changes)
        return Plan(load_campaign(file)).jobs["tolerances/keep"].key

    assert key() == key(**{"surveys.life.characterise": {"planets": 2, "snr": 20}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"survey": None}, "survey: missing"),
        ({"survey": "live"}, "did you mean 'life'"),
        ({"goal": {"snr": 7}}, "give yield_share"),
        ({"goal": {"yield_share": 90}}, "at most 1"),
        ({"goal": {"snr": 7, "yield_of": "all"}}, "goes with yield_share"),
        ({"method": "monte_carlo"}, "always a forecast"),
        ({"vary": "surveys.other.snr"}, "has no effect"),
    ],
)
def test_a_faulty_tolerance_is_refused(tmp_path, changes, message):
    with pytest.raises(df.ConfigError, match=message):
        load_campaign(survey_file(tmp_path, **{"tolerances.keep": TOLERANCE | changes}))
