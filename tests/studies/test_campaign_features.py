"""Spectral features in a campaign and in a sweep, with the tasks run in this process."""

import re

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from scipy import stats

import darkfringe as df
from darkfringe import figures
from darkfringe.analysis.feature_performance import FeaturePerformance
from darkfringe.campaign.plan import Plan
from darkfringe.cli.parts.tables import feature_table
from darkfringe.config.campaign import load_campaign
from darkfringe.errors import SingularCovarianceError, StoreError
from darkfringe.forecasting import features as feature_forecasts
from darkfringe.report.findings.best_analysis import by_scenario
from darkfringe.report.findings.features import feature_topic
from darkfringe.report.findings.notes import run_notes
from darkfringe.report.findings.sweeps import Sweep
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage.rows import read_rows

import in_process
from cases import OPTIMISTIC, SECOND_PLANET, scenario, write_campaign
from workflows import table

COARSE = {"instrument.channels.resolving_power": 4, "observation.frame_time": "4 h"}
CO2 = {"scene.planets.earth.features.co2.band": ["12.5 um", "17.5 um"]}
PLAIN = {"fits": 0, "bootstrap": 0, "map": {"pixels": 8}}
MODEL = {"model": PLAIN | {"covariance": "model"}}
RULES = ["simulate", "analyse", "summary"]


def configure(folder, *changes, **top):
    top = {"analyses": MODEL, "realisations": 4} | top
    return write_campaign(folder, COARSE, OPTIMISTIC, *changes, **top)


def run(folder, *changes, rules=RULES, **top):
    """Returns the results, and how many realisations were analysed."""
    said = in_process.perform(configure(folder, *changes, **top), folder / "out", rules)
    return df.open_results(folder / "out"), sum(map(int, re.findall(r"analysed (\d+)", said)))


def draw(plot, data):
    figure = plot(data)
    figure.draw_without_rendering()
    plt.close(figure)
    return figure


def write_spectrum(path, dip):
    """Write an Earth-sized planet's radiance, which loses the share `dip` from 9 to 11 µm."""
    microns = np.linspace(3.5, 20, 400)
    radiance = 4e20 * (microns / 10) ** 2 * (1 - dip * (abs(microns - 10) < 1))
    heading = "wavelength [um],radiance [ph/s/m2/um/sr]"
    np.savetxt(path, np.c_[microns, radiance], delimiter=",", header=heading, comments="")
    return {"file": str(path)}


@pytest.fixture
def drawn(monkeypatch):
    """The variables of all observations that are simulated on the CPU."""
    variables = []
    draw_counts = Realisations.draw

    def noting(self, variable, indices, *arguments):
        variables.extend([variable] * len(indices))
        return draw_counts(self, variable, indices, *arguments)

    monkeypatch.setattr(Realisations, "draw", noting)
    return variables


@pytest.mark.statistics
def test_the_depths_are_those_of_an_analysis_of_the_cubes(tmp_path):
    settings = {
        "calibration": {},
        "self": {"covariance": "self"},
        "model": {"covariance": "model", "temporal": True},
    }
    analyses = {name: PLAIN | keys for name, keys in settings.items()}
    second = {"scene.planets.b.features.co2.band": ["9 um", "13 um"]}
    results, _ = run(tmp_path, SECOND_PLANET, CO2, second, analyses=analyses)
    cubes = results.cubes().isel(realisation=3)
    for name, keys in settings.items():
        calibration = cubes["calibration"] if name == "calibration" else None
        expected = df.Analysis(results.scenario(), calibration, **keys).features(cubes["h1"])
        stored = results.feature_depths(analysis=name).isel(realisation=3)
        assert list(stored["feature"].values) == ["earth/co2", "b/co2"]
        for variable in ("depth", "depth_sigma", "z"):
            np.testing.assert_allclose(stored[variable], expected[variable], rtol=1e-9)
        np.testing.assert_array_equal(stored["flux"], results.spectra(analysis=name)["flux"][0])

    rows = table(tmp_path / "out/features.csv")
    assert [row["planet"] for row in rows] == list(results.features["planet"]) == ["earth", "b"] * 3
    draw(figures.plot_features, {name: results.feature_depths(analysis=name) for name in settings})


@pytest.mark.parametrize(
    ("covariance", "store_cubes", "drawn_again"),
    [
        ("calibration", True, []),
        ("pooled", False, []),
        ("calibration", False, ["calibration"] * 4),
        ("self", False, ["h1"] * 4),
    ],
)
def test_naming_a_feature_draws_only_what_it_must(
    tmp_path, drawn, covariance, store_cubes, drawn_again
):
    top = {"analyses": {"a": PLAIN | {"covariance": covariance}}, "store_cubes": store_cubes}
    run(tmp_path, **top)
    drawn.clear()
    results, analysed = run(tmp_path, CO2, **top)
    assert analysed == 0 and drawn == drawn_again and len(results.features) == 1


@pytest.mark.parametrize("covariance", ["calibration", "self"])
def test_features_named_at_once_cost_no_further_draws(tmp_path, drawn, covariance):
    top = {"analyses": {"a": PLAIN | {"covariance": covariance}}, "store_cubes": False}
    run(tmp_path, **top)
    without_features = sorted(drawn)
    named_later = run(tmp_path, CO2, **top)[0].feature_depths()

    drawn.clear()
    (tmp_path / "fresh").mkdir()
    named_at_once = run(tmp_path / "fresh", CO2, **top)[0].feature_depths()
    assert sorted(drawn) == without_features
    for variable in ("depth", "depth_sigma"):
        np.testing.assert_array_equal(named_at_once[variable], named_later[variable])


def test_renaming_changing_and_removing_a_feature(tmp_path, drawn):
    top = {"analyses": {"a": PLAIN}, "store_cubes": False}
    first = run(tmp_path, CO2, **top)[0].feature_depths()
    drawn.clear()
    renamed = {"scene.planets.earth.features.carbon.band": ["12.5 um", "17.5 um"]}
    results, _ = run(tmp_path, renamed, **top)
    assert not drawn and list(results.features["feature"]) == ["carbon"]
    np.testing.assert_array_equal(results.feature_depths()["depth"], first["depth"])

    changed = {"scene.planets.earth.features.co2.band": ["8 um", "12 um"]}
    results, analysed = run(tmp_path, changed, **top)
    assert analysed == 0 and results.scenario() == scenario(COARSE, OPTIMISTIC, changed)
    assert not np.isclose(results.feature_depths()["depth_sigma"], first["depth_sigma"]).any()

    results, _ = run(tmp_path, **top)
    assert results.features.empty and not (tmp_path / "out/features.csv").exists()
    with pytest.raises(StoreError, match="names any 'features'"):
        results.feature_depths()


def test_only_what_shows_a_feature_depends_on_it(tmp_path):
    def job_keys(*changes):
        jobs = Plan(load_campaign(configure(tmp_path, *changes))).jobs
        return {name.split("/")[0]: job.key for name, job in jobs.items()}

    def with_table(dip):
        without = write_spectrum(tmp_path / "without.csv", dip)
        return job_keys({"scene.planets.earth.features.dip.without": without})

    def changed(before, after):
        return {name for name in before if before[name] != after[name]}

    showing = {"analyse", "summary", "figures", "report"}
    assert changed(job_keys(), job_keys(CO2)) == showing
    assert changed(with_table(0), with_table(0.1)) == showing | {"model"}


def test_the_cubes_record_no_feature_that_may_since_have_changed(tmp_path):
    results, _ = run(tmp_path, CO2, rules=["simulate"])
    assert "co2" not in results.cubes().attrs["configuration"]


def test_a_feature_without_a_forecast_is_still_measured(tmp_path, monkeypatch):
    def singular(case):
        raise SingularCovarianceError("singular")

    monkeypatch.setattr(feature_forecasts.Prediction, "of_case", singular)
    results, _ = run(tmp_path, CO2)
    assert results.features["snr"][0] > 0 and np.isnan(results.features["forecast_snr"][0])
    draw(figures.plot_exposure, {"a": xr.open_zarr(tmp_path / "out/default/model/exposure.zarr")})


def test_a_feature_that_the_field_of_view_misses(tmp_path):
    outside = {"instrument.field_of_view": "top_hat", "scene.planets.earth.separation": "400 mas"}
    feature = {"scene.planets.earth.features.blue.band": ["4 um", "5.2 um"]}
    results, _ = run(tmp_path, outside, feature)
    campaign = load_campaign(configure(tmp_path, outside, feature))
    rows = read_rows(campaign, results.folder).results
    sentences = feature_topic(by_scenario(campaign, rows), 0.01).sentences
    assert any(text.startswith("The feature blue cannot be measured") for text in sentences)
    draw(figures.plot_feature_comparison, {"a": results.feature_depths()})
    assert "nan" not in "".join(feature_table(rows))
    draw(figures.plot_features, {"a": results.feature_depths()})


@pytest.mark.statistics
def test_inventions_are_those_of_a_simulation_without_the_feature(tmp_path):
    """The feature has 10σ, and its errors are 1.2 times too small. The random numbers differ."""
    count = 1000
    smooth = write_spectrum(tmp_path / "smooth.csv", 0)
    planet = {"spectrum": write_spectrum(tmp_path / "dip.csv", 0.6)}
    planet["features"] = {"dip": {"without": smooth}}
    settings = {"covariance": "model", "whitening": "diagonal"}
    top = {"realisations": count, "store_cubes": False, "false_alarm_probability": 0.05}
    bright = {"instrument.channels.resolving_power": 12, "scene.planets.earth.radius": "4 R_earth"}
    changes = bright | {"scene.planets.earth": planet}
    results, _ = run(tmp_path, changes, analyses={"a": PLAIN | settings}, **top)
    [row] = results.features.to_dict("records")

    simulator = df.Simulator(
        scenario(COARSE, OPTIMISTIC, bright, {"scene.planets.earth.spectrum": smooth})
    )
    analysis = df.Analysis(results.scenario(), **settings)
    z = analysis.features(simulator.realise(count, seed=77))["z"].values.ravel()
    assert stats.ks_2samp(z, results.feature_depths()["z_without"][:, 0]).pvalue > 0.003
    invented = np.mean(z > stats.norm.isf(0.05))
    assert row["invention_rate_low"] > 0.05
    assert abs(row["invention_rate"] - invented) < 3 * np.sqrt(2 * invented / count)
    assert abs(row["achieved_snr"] - row["forecast_achieved_snr"]) < 3 * row["achieved_snr_error"]

    campaign = load_campaign(configure(tmp_path, changes, analyses={"a": PLAIN | settings}, **top))
    scenarios = by_scenario(campaign, read_rows(campaign, results.folder).results)
    notes = run_notes(campaign, results.folder, scenarios)
    assert any("invented too often" in note.text and "(dip in" in note.where() for note in notes)


@pytest.mark.statistics
def test_the_errors_and_intervals_hold():
    """The real error is twice the claimed one, so the achieved significance is 4."""
    generator = np.random.default_rng(1)
    trials = 1000
    truth = stats.norm.cdf(4 - stats.norm.isf(0.001))
    pulls = []
    holds = 0
    for _ in range(trials):
        feature = FeaturePerformance(generator.normal(1, 0.25, 50), np.full(50, 0.125), 0.001)
        snr = feature.achieved_snr()
        pulls.append((snr.value - 4) / snr.error)
        probability = feature.detection_probability()
        holds += probability.low < truth < probability.high
    assert abs(holds / trials - 0.95) < 3 * np.sqrt(0.95 * 0.05 / trials)
    assert abs(np.std(pulls) - 1) < 3 / np.sqrt(2 * trials)


@pytest.mark.parametrize("method", ["forecast", "monte_carlo"])
def test_a_sweep_gives_the_features_that_each_point_has(tmp_path, method):
    second = {"scene.planets.b.features.dip.band": ["9 um", "13 um"]}
    sweep = {"vary": {"scene.planets.b.enabled": [False, True]}, "method": method}
    path = configure(tmp_path, SECOND_PLANET, CO2, second, sweeps={"s": sweep}, realisations=30)
    in_process.perform(path, tmp_path / "out", ["sweeps"])
    alone, both = table(tmp_path / "out/sweeps/s.csv")
    assert alone["feature_snr.dip"] == "" and float(both["feature_snr.dip"]) > 0

    store = xr.open_zarr(tmp_path / "out/sweeps/s.zarr", chunks=None)
    point = store.isel({"scene.planets.b.enabled": 1, "analysis": 0})
    forecast = df.forecast(
        scenario(COARSE, OPTIMISTIC, SECOND_PLANET, CO2, second), covariance="model"
    )
    np.testing.assert_allclose(point["feature_snr"], forecast["feature_snr"], rtol=1e-6)
    miss = abs(point["feature_achieved_snr"] - forecast["feature_achieved_snr"])
    assert (miss <= 3 * point["feature_achieved_snr_error"] + 1e-9).all()
    change = float(both["feature_achieved_snr.co2"]) - float(alone["feature_achieved_snr.co2"])
    assert float(both["feature_achieved_snr_difference.co2"]) == pytest.approx(change, abs=1e-6)

    titles = [table.title for table in Sweep(load_campaign(path), "s", store).tables(8)]
    assert "Feature dip in sweep s" in titles
    assert [axes.get_title() for axes in draw(figures.plot_sweep, store).axes[3:5]] == [
        "co2",
        "dip",
    ]
