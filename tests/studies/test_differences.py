"""The differences between a sweep's points, and their errors against the scatter over seeds."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.cli.parts.outcome import show_results
from darkfringe.config.campaign import load_campaign
from darkfringe.studies.differences import MeasuredSample, Statistic, SurveySample

from cases import BLACKBODY, KITE, OPTIMISTIC, ROOT, TINY, monte_carlo, scenario, write_campaign
from in_process import perform
from workflows import table

PROBABILITY = 0.1
THRESHOLD = stats.norm.isf(PROBABILITY)


def column(rows, name):
    return np.array([row[name] for row in rows], float)


def assert_covers(rows, name, truth):
    """The 95 % intervals miss the truth no more often than they may."""
    misses = (column(rows, f"{name}_low") > truth) | (column(rows, f"{name}_high") < truth)
    assert misses.mean() < 0.05 + 4 * np.sqrt(0.05 * 0.95 / len(rows)), name


def assert_error_is_the_scatter(rows, name):
    """The variance's own error follows from the kurtosis of the differences."""
    differences = column(rows, name)
    claimed = np.sqrt(np.mean(column(rows, f"{name}_error") ** 2))
    tolerance = 4 * np.sqrt(rates.width_variance(differences))
    assert claimed / differences.std(ddof=1) == pytest.approx(1, abs=tolerance), name


def normal_sample(noise, snr, aside):
    """The sample of a statistic that is `noise` (hypothesis, realisation) plus the signal."""
    null = noise[0]
    planet = noise[1] + snr
    threshold = THRESHOLD
    margin = rates.detection_margin(null, planet, PROBABILITY)
    if aside:
        threshold = rates.empirical_threshold(null[:aside], PROBABILITY)
        margin = rates.counted_margin(null[:aside], planet[aside:], PROBABILITY)
    detections = np.where(np.arange(len(planet)) < aside, np.nan, planet > threshold)
    statistics = dict.fromkeys(("np", "ed"), Statistic(null, planet, margin))
    events = dict.fromkeys(("np_detection_rate", "ed_detection_rate"), detections)
    return MeasuredSample(statistics, events, aside, PROBABILITY)


@pytest.mark.statistics
@pytest.mark.parametrize(
    ("correlation", "count", "aside"),
    [(0.999, 200, 0), (0.8, 200, 0), (0, 200, 0), (1, 50, 0), (0.95, 200, 100)],
)
def test_errors_hold_for_normal_statistics_however_much_they_share(correlation, count, aside):
    rng = np.random.default_rng(0)
    rows = []
    for _ in range(400):
        shared, unshared = rng.normal(size=(2, 2, 200))
        noise = correlation * shared + np.sqrt(1 - correlation**2) * unshared
        point = normal_sample(noise[:, :count], 2.1, aside)
        rows.append(point.differences(normal_sample(shared, 2.0, aside)))
    assert_error_is_the_scatter(rows, "achieved_snr_difference")
    truth = stats.norm.cdf(2.1 - THRESHOLD) - stats.norm.cdf(2.0 - THRESHOLD)
    assert_covers(rows, "np_detection_probability_difference", truth)
    if not aside:
        assert_covers(rows, "np_detection_rate_difference", truth)
        # To cover is not enough: the interval must also be as narrow as the scatter allows.
        name = "np_detection_probability_difference"
        half_widths = (column(rows, f"{name}_high") - column(rows, f"{name}_low")) / 2
        for row, half_width in zip(rows, half_widths, strict=True):
            row[f"{name}_error"] = half_width / rates.INTERVAL_WIDTHS
        assert_error_is_the_scatter(rows, name)


@pytest.mark.statistics
def test_errors_match_the_scatter_of_simulations_over_seeds():
    changes = {"first": {}, "piston": {"perturbations.piston.rms": "1.65 nm"}, "kite": KITE}
    scenarios = {
        name: scenario(TINY, BLACKBODY, OPTIMISTIC, change) for name, change in changes.items()
    }
    analyses = {"plain": {"whitening": "diagonal", "covariance": "model"}}
    rows = {"piston": [], "kite": []}
    for seed in range(60):
        samples = {}
        for name, point in scenarios.items():
            performance = monte_carlo(point, 30, analyses, seed, spectra=0)["plain"]
            samples[name] = MeasuredSample.of(performance)
        for name, differences in rows.items():
            differences.append(samples[name].differences(samples["first"]))
    for differences in rows.values():
        assert_error_is_the_scatter(differences, "achieved_snr_difference")


def test_rates_that_agree_in_every_realisation_may_still_differ():
    noise = np.random.default_rng(0).normal(size=(2, 98))
    row = normal_sample(noise, 20, 0).differences(normal_sample(noise, 30, 0))
    # Two of 100 pairs disagree once the imagined ones are added, in opposite directions.
    reach = rates.INTERVAL_WIDTHS * np.sqrt(2) / 100
    ends = [row[f"np_detection_rate_difference{end}"] for end in ("_low", "", "_high")]
    assert ends == pytest.approx([-reach, 0, reach])


def test_the_yields_error_is_that_of_the_paired_t_test():
    rng = np.random.default_rng(0)
    first = rng.poisson(20, 50)
    second = rng.binomial(first, 0.9)
    row = SurveySample({"detections": second}).differences(SurveySample({"detections": first}))
    ratio = row["detections_difference"] / row["detections_difference_error"]
    assert ratio == pytest.approx(stats.ttest_rel(second, first).statistic)


def run_sweep(folder, capsys, sweep, *changes, **top):
    """Give a sweep's table, its store, and what the terminal shows of it."""
    top = {"realisations": 40, "analyses": {"white": {"fits": 0, "covariance": "model"}}} | top
    path = write_campaign(folder, TINY, BLACKBODY, OPTIMISTIC, *changes, sweeps={"s": sweep}, **top)
    perform(path, folder / "out", ["sweeps"])
    show_results(load_campaign(path), folder / "out")
    store = xr.open_zarr(folder / "out/sweeps/s.zarr", chunks=None)
    return table(folder / "out/sweeps/s.csv"), store, capsys.readouterr().out


def test_a_sweep_gives_each_points_difference_from_the_first(tmp_path, capsys):
    vary = {"perturbations.piston.rms": ["1.5 nm", "1.6 nm"], "seed": [1, 2]}
    rows, store, printed = run_sweep(tmp_path, capsys, {"vary": vary})
    snr = column(rows, "achieved_snr")
    differences = column(rows, "achieved_snr_difference")
    assert differences == pytest.approx(snr - snr[0], abs=1e-6)
    assert store["achieved_snr_difference"].values.ravel() == pytest.approx(differences)

    errors = column(rows, "achieved_snr_error")
    shares = column(rows, "achieved_snr_difference_error") / np.hypot(errors, errors[0])
    # Another seed shares nothing, so its correlation is 0 ± 1/√40.
    assert shares[0] == 0 and shares[2] < 0.2
    assert shares[1] ** 2 == pytest.approx(1, abs=4 / np.sqrt(40))
    assert "Sweep s, over perturbations.piston.rms, seed" in printed
    [line] = [line for line in printed.splitlines() if line.startswith("  1.6 nm, 2 ")]
    assert line.count("±") == 2 and len(line) <= 80


def test_a_forecast_has_differences_without_error(tmp_path, capsys):
    sweep = {"method": "forecast", "vary": {"perturbations.scale": [1, 30]}}
    rows, _, printed = run_sweep(tmp_path, capsys, sweep)
    first, second = column(rows, "achieved_snr")
    assert column(rows, "achieved_snr_difference") == pytest.approx([0, second - first], rel=1e-5)
    assert not column(rows, "achieved_snr_difference_error").any()
    assert f"{second - first:+.3g}" in printed and "±" not in printed


def test_a_sweep_without_planets_compares_the_energy_detector_alone(tmp_path, capsys):
    sweep = {"vary": {"realisations": [5, 1]}}
    rows, _, printed = run_sweep(tmp_path, capsys, sweep, {"scene.planets": None})
    assert rows[1]["achieved_snr_difference"] == "" and "nan" not in printed
    assert rows[1]["ed_false_alarm_rate_difference_high"] != ""


def test_a_surveys_yields_are_compared_in_the_same_universes(tmp_path, capsys):
    survey = {"population": {"file": str(ROOT / "config/data/population.txt")}}
    sweep = {"survey": "life", "vary": {"surveys.life.search_time": ["30 d", "31 d"]}}
    rows, _, printed = run_sweep(tmp_path, capsys, sweep, surveys={"life": survey})
    first, second = column(rows, "detections")
    assert float(rows[1]["detections_difference"]) == pytest.approx(second - first, abs=1e-6)
    assert float(rows[1]["detections_difference_error"]) < float(rows[1]["detections_error"]) / 2
    assert "habitable" in printed and "  31 d " in printed
