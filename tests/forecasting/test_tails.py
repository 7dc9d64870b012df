"""Rare false alarms, against closed forms and against counting."""

import numpy as np
import pytest
from scipy import integrate, stats

import darkfringe as df
from darkfringe.analysis.follow_ups import Tail
from darkfringe.forecasting.tails import tail

import in_process
from cases import BLACKBODY, OPTIMISTIC, write_campaign


def estimate(moments, size, probability, runs):
    found = [tail(moments, size, probability, np.random.default_rng(run)) for run in range(runs)]
    return Tail(*map(np.array, zip(*found, strict=True)))


def test_photon_noise_alone_is_gaussian():
    found = estimate(lambda normals: np.array([[0.0], [4.0]]), 0, 3e-7, 3)
    assert found.threshold(3e-7) == pytest.approx([2 * stats.norm.isf(3e-7)] * 3, rel=1e-4)


def test_a_sum_of_products_has_the_tail_of_its_closed_form():
    """Given one factor of each of 12 products, their sum is normal with a chi-square variance."""

    def moments(normals):
        return np.array([np.vecdot(normals[:, :12], normals[:, 12:24]), [0.5]])

    def exact(z):
        return integrate.quad(
            lambda v: stats.norm.sf(z / np.sqrt(v + 0.5)) * stats.chi2.pdf(v, 12), 0, 300, epsabs=0
        )[0]

    found = estimate(moments, 40, 3e-7, 16)
    for probability in (1e-3, 1e-5, 3e-7):
        z = found.threshold(probability).value
        rate, _, high = found.rate(z)
        # The interval's half is 2.13 errors.
        assert abs(np.log(exact(z) / rate)) < 4 / 2.13 * np.log(high / rate) < 1.5
    assert exact(z) > 1e3 * stats.norm.sf(z / np.sqrt(12.5))


def test_a_campaigns_estimate_agrees_with_its_count(tmp_path):
    changes = {
        "instrument.channels.resolving_power": 2,
        "observation.frame_time": "12 h",
        "observation.substeps": 20,
    }
    rare = {"rare_false_alarms": {"probability": 1e-3, "runs": 6}, "fits": 0, "bootstrap": 0}
    analyses = {
        "plain": {"whitening": "diagonal", "covariance": "model", "map": {"pixels": 8}} | rare
    }
    file = write_campaign(
        tmp_path,
        changes,
        BLACKBODY,
        OPTIMISTIC,
        analyses=analyses,
        realisations=3,
        store_cubes=False,
    )
    in_process.perform(file, tmp_path / "out")
    results, count = df.open_results(tmp_path / "out"), 40_000
    scenario, row = results.scenario(), results.summary.iloc[0]
    analysis = df.Analysis(scenario, whitening="diagonal", covariance="model")
    noise = analysis._pipeline.noise.for_tests(None, np.empty(0))[0]
    weights = noise.whitener.weigh(analysis._target.signal) / np.sqrt(noise.energy)
    z = np.tensordot(df.Simulator(scenario).realise(count, 5, variable="h0")[:, 0], weights)
    store = results.statistics()
    for rate in (1e-2, 1e-3):
        own = store.isel(z=np.abs(np.log(store.np_tail_rate.values / rate)).argmin())
        counted, value = np.mean(z > float(own.z)), float(own.np_tail_rate)
        error = np.hypot(np.log(own.np_tail_rate_high / value) / 2.57, (value * count) ** -0.5)
        assert abs(counted / value - 1) < 4 * error
    assert row.rare_threshold_low > row.rare_gaussian_threshold * z.std()
