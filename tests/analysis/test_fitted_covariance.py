"""A covariance whose shapes are known, and whose weights are fitted to one calibration."""

import numpy as np
import pytest

import darkfringe as df
from darkfringe.analysis import rates
from darkfringe.analysis.diagnosis import notes
from darkfringe.analysis.noise import fitted as fitting
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.fitted import FittedNoise
from darkfringe.errors import SingularCovarianceError
from darkfringe.leakage.shapes import noise_shapes

from cases import (
    BLACKBODY,
    KITE,
    MAS,
    OPTIMISTIC,
    PESSIMISTIC,
    SMALL,
    TINY,
    monte_carlo,
    ripple,
    scenario,
)

CLOSE = {"scene.planets.earth": {"separation": "20 mas", "radius": "3 R_earth"}}
GAIN_DRIFT = {"perturbations.terms.g": {"kind": "gain", "rms": "0.3 %", "correlation_length": 0}}
OTHER_STAR = {"calibrator.scene": {"star": {"distance": "16 pc"}, "exozodi": {"level": 1}}}
SINGLE_BRACEWELL = {
    "instrument.combiner": {
        "matrix": [[1, 1, 1, 1], [1, -1, 1, -1]],
        "scale": 0.5,
        "kernels": [[0, 1]],
    }
}


def calibrations(system, count):
    counts = df.Simulator(system).realise(count, variable="calibration").values
    return counts.reshape(count, -1, counts.shape[-1]).astype(float)


def test_it_is_told_nothing_of_the_perturbations():
    perturbed = scenario(SMALL, PESSIMISTIC, ripple(1, 0.3))
    [calibration] = calibrations(perturbed, 1)
    told, untold = (
        FittedNoise(system, centred=False).covariances(calibration, Bands(240)).matrices()
        for system in (perturbed, scenario(SMALL))
    )
    np.testing.assert_array_equal(told, untold)


@pytest.mark.parametrize("array", [{}, KITE])
def test_the_shape_of_piston_is_that_of_finite_differences(array):
    system = scenario(TINY, array, {"scene.planets": None})
    simulator = df.Simulator(system)
    kernels = system.instrument.matrices()[1]
    step = 1e-10
    derivatives = []
    for collector in np.eye(4):
        piston = np.outer(collector, np.full(12, step))
        ahead, behind = (simulator.expected_counts(piston=p).values for p in (piston, -piston))
        derivatives.append((kernels @ (ahead - behind).sum(axis=0)[..., 0]).ravel() / (2 * step))
    expected = np.transpose(derivatives) @ derivatives
    shape = noise_shapes(system).leakage["piston, p = 0, ℓ = inf"].matrix()
    np.testing.assert_allclose(shape, expected, atol=1e-5 * expected.max())


def test_amplitude_alone_is_a_shape_only_where_it_leaks():
    label = "amplitude, p = 0, ℓ = inf"
    assert label not in noise_shapes(scenario(TINY)).leakage
    assert label in noise_shapes(scenario(TINY, SINGLE_BRACEWELL)).leakage


def test_it_finds_the_photon_noise_of_more_dust_than_it_was_told():
    dusty = scenario(SMALL, {"scene.exozodi.level": 30})
    noise = FittedNoise(scenario(SMALL), centred=False)
    fitted = np.mean(
        [noise.covariances(c, Bands(240)).matrix(-1) for c in calibrations(dusty, 8)], axis=0
    )
    dark_outputs = df.Simulator(dusty).expected_counts().sum("source").values[2:]
    ratio = np.diag(fitted) / dark_outputs.sum(axis=0).mean(axis=-1)
    assert np.abs(ratio - 1).max() < 4 * np.sqrt(2 / (8 * 240))


def test_growing_powers_reach_a_higher_likelihood_in_fewer_rounds(monkeypatch):
    system = scenario(SMALL, OPTIMISTIC, ripple(0.1, 0.3))
    [calibration] = calibrations(system, 1)
    noise = FittedNoise(system, centred=False)
    evaluate = fitting._evaluate

    def likelihoods():
        history = []

        def recorded(*arguments):
            fit = evaluate(*arguments)
            history.append(fit.log_likelihood)
            return fit

        monkeypatch.setattr(fitting, "_evaluate", recorded)
        noise.covariances(calibration, Bands(240))
        return history

    growing = likelihoods()
    monkeypatch.setattr(fitting, "_LOWEST_POWER", 1.0)
    monkeypatch.setattr(fitting, "_HIGHEST_POWER", 1.0)
    plain = likelihoods()
    assert len(growing) < len(plain)
    assert growing[-1] > plain[-1]


@pytest.mark.statistics
@pytest.mark.parametrize(
    "changes",
    [
        [PESSIMISTIC, ripple(1, 0.3)],
        [OPTIMISTIC, KITE, GAIN_DRIFT, {"instrument.channels.resolving_power": 4}],
        [OPTIMISTIC, ripple(0.1, 0.3), OTHER_STAR],
    ],
    ids=["ripple", "kite with gain drift", "another star"],
)
def test_one_calibration_gives_a_true_width_and_nearly_the_best(changes):
    system = scenario(SMALL, BLACKBODY, CLOSE, *changes)
    analyses = {
        "fitted": {"covariance": "fitted"},
        "best": {"covariance": "model", "temporal": True},
        "learnt": {"temporal": True},
    }
    results = monte_carlo(system, 300, analyses, spectra=0)
    null = results["fitted"].z("np", "h0")
    error = np.sqrt(rates.width_variance(null))
    assert 0.9 - 2 * error < null.std() < 1.08 + 2 * error
    assert results["learnt"].z("np", "h0").std() > null.std()
    achieved = results["fitted"].achieved_snr()
    assert achieved.value + 2 * achieved.error > 0.93 * results["best"].achieved_snr().value


def test_a_wrong_rate_from_one_calibration_recommends_it():
    system = scenario(SMALL, BLACKBODY, CLOSE, OPTIMISTIC, ripple(0.1, 0.3), GAIN_DRIFT)
    [performance] = monte_carlo(system, 120, {"a": {"temporal": True}}, spectra=0).values()
    [note] = [note for note in notes(performance) if "Neyman" in note]
    assert "too many" in note and "covariance: fitted" in note
    with pytest.warns(df.DarkfringeWarning, match="covariance: fitted"):
        df.forecast(system, covariance="calibration", temporal=True)


@pytest.mark.parametrize("temporal", [None, False])
def test_it_serves_maps_spectra_fits_and_searches(temporal):
    system = scenario(SMALL, BLACKBODY, OPTIMISTIC, {"scene.planets.earth.radius": "2 R_earth"})
    simulator = df.Simulator(system)
    shorter = simulator.realise(1, variable="calibration").values[..., :150]
    analysis = df.Analysis(system, shorter, covariance="fitted", temporal=temporal)
    assert ("in time" in repr(analysis)) == (temporal is None)
    data = simulator.realise(1)[0]
    truth = 100 * MAS * np.sqrt([0.5, 0.5])

    image = analysis.map(data)
    peak = image.isel(image.argmax(...))
    assert np.hypot(peak.east - truth[0], peak.north - truth[1]) < 5 * MAS
    fit = analysis.fit(data)
    assert np.all(np.abs(fit.position - truth) < 4 * fit.position_sigma)
    assert analysis.search(data, threshold=8)["count"] == 1
    best = df.forecast(system, temporal=temporal is None)
    np.testing.assert_allclose(analysis.spectrum(data).sigma, best.sigma, rtol=4 / np.sqrt(300))


@pytest.mark.parametrize("key", [{"rank": 3}, {"estimator": "low_rank"}, {"hartlap": True}])
def test_keys_of_other_estimators_are_refused(key):
    with pytest.raises(df.ConfigError, match=f"{next(iter(key))}: 'covariance: fitted'"):
        df.forecast(scenario(SMALL), covariance="fitted", **key)


def test_a_calibration_without_counts_is_refused():
    system = scenario(SMALL)
    empty = np.zeros((1, 12, 240))
    with pytest.raises(SingularCovarianceError, match="no noise"):
        df.Analysis(system, empty, covariance="fitted").tests(empty)


def test_drifts_are_not_blamed_on_the_calibration():
    """The estimate widens z by a fifth here, and the drifts by far more."""
    system = scenario(SMALL, BLACKBODY, CLOSE, OPTIMISTIC, KITE, GAIN_DRIFT)
    [performance] = monte_carlo(system, 40, {"a": {}}, spectra=0).values()
    [note] = [note for note in notes(performance) if "Neyman" in note]
    assert "correlated in time" in note
