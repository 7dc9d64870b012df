"""Exposure times, and the spectra that are exported for retrievals."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml
from astropy.io import fits

import darkfringe as df
from darkfringe.cli import main
from darkfringe.config.parsing.merging import merge
from darkfringe.formats.population.reader import read_population

from cases import (
    OPTIMISTIC,
    ROOT,
    SECOND_PLANET,
    SMALL,
    ripple,
    scenario,
    write_campaign,
)
from workflows import table

pytestmark = pytest.mark.filterwarnings("ignore:less than one rotation", "ignore:.*fringes")

DAY = 86400
CO2 = {"scene.planets.earth.features.co2.band": ["13 um", "17 um"]}
DAILY = {"observation": {"duration": "1 d", "rotation_period": "1 d", "frame_time": "30 min"}}


def test_times_follow_from_the_forecast():
    system = scenario(SMALL, OPTIMISTIC, CO2)
    times = df.exposure(system, snr=20, whitening="diagonal")
    for prefix, result in {
        "": df.forecast(system, whitening="diagonal"),
        "ideal_": df.forecast(scenario(SMALL, CO2)),
    }.items():
        achieved = {
            "detection": result.achieved_snr,
            "channel": result.flux / result.achieved_sigma,
            "feature": result.feature_achieved_snr,
        }
        for name, snr in achieved.items():
            np.testing.assert_allclose(times[prefix + name], 10 * DAY * (20 / snr.values) ** 2)
    assert times.feature.sel(name="co2").attrs["units"] == "s"
    np.testing.assert_allclose(np.diag(result.covariance), result.sigma**2)

    timed = df.forecast(system, snr=20, whitening="diagonal")
    assert timed.detection_time == times.detection
    assert timed.feature_time.sel(feature="co2") == times.feature.sel(name="co2")


@pytest.mark.statistics
@pytest.mark.parametrize("settings", [{"whitening": "diagonal"}, {"temporal": True}])
def test_an_observation_of_that_length_reaches_the_signal_to_noise(settings):
    changes = [SMALL, OPTIMISTIC, ripple(0.1, 0.3), CO2, DAILY]
    analysis = {"covariance": "model"} | settings
    times = df.exposure(scenario(*changes), snr=1, **analysis)
    rotations = 6
    # Each goal is asked for the signal-to-noise that it takes six rotations to reach.
    asked = np.sqrt(rotations * DAY / times)
    longer = scenario(*changes, {"observation.duration": f"{rotations} d"})
    count = 3000  # 5 % is then nearly four standard errors
    data = df.Simulator(longer).realise(count)
    analysed = df.Analysis(longer, **analysis)
    z = analysed.tests(data).np_z  # the planet's own photons hardly widen it
    assert (z.mean() / z.std()).item() == pytest.approx(asked.detection.item(), rel=0.05)
    depth = analysed.features(data).depth
    assert 1 / depth.std().item() == pytest.approx(asked.feature.item(), rel=0.05)


def lifesim_excess(rows):
    """By how much our signal-to-noise in an hour exceeds LIFEsim's, for rows of its population."""
    base = yaml.safe_load((ROOT / "config" / "survey.yaml").read_text())["base"]
    population = read_population((ROOT / "config" / "data" / "population.txt").read_bytes(), None)
    stars, planets = population.stars, population.planets
    their_stars = pd.read_csv(ROOT / "tests" / "data" / "lifesim" / "stars.csv")
    their_snr = pd.read_csv(ROOT / "tests" / "data" / "lifesim" / "planets.csv").snr_1h
    excess = []
    for row in rows:
        host = planets.host[row]
        scene = {
            "star": {
                "radius": f"{stars.radius[host]} R_sun",
                "temperature": f"{stars.temperature[host]} K",
                "distance": f"{stars.distance[host]} pc",
                "luminosity": f"{their_stars.luminosity_sun[host]} L_sun",
            },
            "planets": {
                "earth": {
                    "radius": f"{planets.radius[row]} R_earth",
                    "spectrum": {"blackbody": f"{planets.temperature[row]} K"},
                    "separation": f"{planets.separation[row]} arcsec",
                }
            },
            "exozodi": {"level": planets.zodis[row]},
            "local_zodi": {"latitude": f"{their_stars.ecliptic_latitude_deg[host]} deg"},
        }
        times = df.exposure(df.Scenario.from_dict(merge(base, {"scene": scene})), snr=7)
        excess.append(7 * np.sqrt(3600 / times.ideal_broadband.item()) / their_snr[row] - 1)
    return np.array(excess)


@pytest.mark.statistics
@pytest.mark.filterwarnings("ignore::darkfringe.DarkfringeWarning")
def test_the_ideal_instruments_times_are_lifesims():
    excess = lifesim_excess(range(0, 462, 16))
    assert excess.min() > -0.005 and excess.max() < 0.05 and np.median(excess) < 0.012


def test_it_says_what_takes_less_than_a_rotation():
    with pytest.warns(
        df.DarkfringeWarning, match="one rotation, 10 d, is enough for the detection and 3 channels"
    ):
        df.exposure(scenario(SMALL, CO2), snr=7)
    assert df.exposure(scenario(SMALL, CO2), snr=20).under_one_rotation == ""


def test_it_says_what_no_time_can_reach():
    hidden = {"instrument.field_of_view": "top_hat", "scene.planets.earth.separation": "3 arcsec"}
    with pytest.warns(
        df.DarkfringeWarning, match="no time is enough for the detection, co2 and 12"
    ):
        times = df.exposure(scenario(SMALL, CO2, hidden))
    assert all(np.isposinf(values).all() for values in times.data_vars.values())


@pytest.mark.parametrize("snr", [0, -1, np.nan, np.inf, "7"])
def test_an_impossible_signal_to_noise_is_refused(snr):
    with pytest.raises(df.ConfigError, match="snr: expected a positive number"):
        df.exposure(scenario(SMALL), snr=snr)


def test_the_command_prints_and_writes_the_same_times(tmp_path, capsys):
    analyses = {"whitened": {"covariance": "model"}}
    file = write_campaign(tmp_path, SMALL, OPTIMISTIC, CO2, SECOND_PLANET, analyses=analyses)
    words = ["exposure", str(file), "--snr", "5", "--out", str(tmp_path / "out")]
    assert main(words) == 0
    printed = capsys.readouterr().out
    times = df.exposure(df.Scenario.from_file(file), snr=5)
    [line] = [line for line in printed.splitlines() if "feature co2" in line]
    assert line.split()[2:] == [
        *(f"{times.feature.item() / DAY:.3g}", "d"),
        *(f"{times.ideal_feature.item() / DAY:.3g}", "d"),
    ]
    assert "b: detection" in printed and "* is less than one rotation, 10 d" in printed
    rows = table(tmp_path / "out" / "exposure.csv")
    channels = [float(row["time_s"]) for row in rows if row["goal"] == "channel"]
    np.testing.assert_allclose(channels, times.channel.values.ravel(), rtol=1e-7)
    assert (tmp_path / "out" / "exposure.png").stat().st_size > 0

    (tmp_path / "out" / "exposure.csv").write_text("my own notes")
    assert main(words) == 2 and "would overwrite" in capsys.readouterr().err


def test_an_exported_spectrum_is_the_forecasts(tmp_path, capsys):
    analyses = {"plain": {"whitening": "diagonal", "covariance": "model"}}
    file = write_campaign(tmp_path, SMALL, OPTIMISTIC, analyses=analyses)
    result = df.forecast(df.Scenario.from_file(file), whitening="diagonal")

    def export(name, *flags):
        assert main(["export", str(file), "--spectrum", "--out", str(tmp_path / name), *flags]) == 0
        return tmp_path / name

    with fits.open(export("clean.fits")) as clean:
        np.testing.assert_array_equal(clean["SPECTRUM"].data["FLUX"], result.flux)
        np.testing.assert_allclose(clean["COVARIANCE"].data, result.covariance)
        np.testing.assert_allclose(clean["ACHIEVED_COVARIANCE"].data, result.achieved_covariance)
    assert "times the claimed ones" in capsys.readouterr().err
    assert np.loadtxt(export("clean.txt")).shape == (12, 3)
    assert "correlated" in capsys.readouterr().err

    draws = 8
    chi_square = 0
    for index in range(draws):
        path = export(f"{index}.fits", "--noise", "--realisation", str(index))
        error = fits.getdata(path, "SPECTRUM")["FLUX"] - result.flux.values
        chi_square += error @ np.linalg.solve(result.achieved_covariance, error)
    assert abs(chi_square - 12 * draws) < 3 * np.sqrt(2 * 12 * draws)
    assert export("again.fits", "--noise").read_bytes() == (tmp_path / "0.fits").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--spectrum", "--out", "a.fits"], "--analysis: name the analysis"),
        (
            ["--spectrum", "--analysis", "whitened", "--out", "a.csv"],
            "--out: end the name in .fits",
        ),
        (["--noise", "--out", "a.fits"], "--noise: goes with --spectrum"),
        (["--spectrum", "--variable", "h0", "--out", "a.fits"], "--variable: "),
    ],
)
def test_an_export_that_is_not_clear_is_refused(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    assert main(["export", str(write_campaign(tmp_path, SMALL)), *flags]) == 2
    assert message in capsys.readouterr().err and not list(tmp_path.glob("a.*"))


def test_the_manual_quotes_what_the_command_prints(monkeypatch, capsys):
    page = (ROOT / "docs" / "exposure.md").read_text()
    command, quoted = re.search(r"\$ darkfringe (.*)\n([^`]*)```", page).groups()
    monkeypatch.chdir(ROOT)
    assert main(command.split()) == 0
    assert capsys.readouterr().out == quoted
