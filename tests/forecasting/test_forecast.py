"""The forecast against the simulation's direct sum, and against an independent prototype."""

import warnings

import numpy as np
import pytest
from scipy import linalg

import darkfringe as df
from darkfringe.analysis import rates
from darkfringe.cli import main
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.forecasting.prediction import Prediction
from darkfringe.simulation.engine import Engine

from cases import (
    BLACKBODY,
    KITE,
    OPTIMISTIC,
    PENTAGON,
    PESSIMISTIC,
    ROOT,
    SECOND_PLANET,
    SMALL,
    monte_carlo,
    ripple,
    scenario,
    write_campaign,
)

COARSE = {"instrument.channels.resolving_power": 6, "observation.frame_time": "2.5 h"}
NEAR = {"scene.planets.earth": {"separation": "40 mas", "radius": "3 R_earth"}}
BRACEWELL = {
    "instrument.array": {"positions": [["-8 m", "0 m"], ["8 m", "0 m"]]},
    "instrument.combiner": {"matrix": [[1, 1], [1, -1]], "scale": 0.707, "kernels": [[0, 1]]},
}


def term(**keys):
    return {f"perturbations.terms.{keys['kind']}": keys}


EFFECTS = {
    "grey": [OPTIMISTIC],
    "large": [PESSIMISTIC, {"perturbations.scale": 6}],
    "third order": [PESSIMISTIC, term(kind="amplitude", rms="1 %", wavelength_exponent=-2)],
    "ripple": [PESSIMISTIC, ripple(1, 0.3)],
    "kite": [PESSIMISTIC, KITE, ripple(1, 0.3)],
    "pentagon": [PESSIMISTIC, PENTAGON],
    "bracewell": [PESSIMISTIC, BRACEWELL],
    "within frames": [PESSIMISTIC, ripple(3, 0.5), {"perturbations.max_frequency": "0.01 Hz"}],
    "steep, by collector": [
        {"perturbations.amplitude": {"rms": ["1 %", "0 %", "2 %", "1 %"], "exponent": 3}},
        {"perturbations.piston": {"rms": "9 nm", "exponent": [0, 1, 2, 2]}},
    ],
    "part of a turn": [PESSIMISTIC, {"observation.rotation_period": "25 d"}],
    "offsets": [OPTIMISTIC, {"perturbations.piston.offset": ["9 nm", "0 nm", "-20 nm", "4 nm"]}],
    "bands": [
        PESSIMISTIC,
        {"instrument": {"band_boundaries": ["8 um"], "read_noise": "300 electron"}},
    ],
    "gain": [
        term(kind="gain", rms="1 %", correlation_length=0),
        {"instrument.dark_current": "90 electron/s"},
    ],
    "position": [term(kind="position", rms="30 cm"), {"scene.exozodi.level": 50}],
    "table": [
        {
            "perturbations.piston.psd": {"file": "config/data/piston_psd.csv"},
            "perturbations.piston.rms": "90 nm",
        }
    ],
}


@pytest.mark.parametrize("effect", EFFECTS)
def test_the_tests_variance_is_that_of_the_direct_sum(effect):
    """Photon noise is integrated out, so what is left to scatter is what the expansion is for."""
    perturbed = scenario(COARSE, BLACKBODY, NEAR, *EFFECTS[effect], folder=ROOT)
    realisations = 1500
    engine = Engine(perturbed)
    rng = np.random.default_rng(1)
    normals = rng.standard_normal((realisations, engine.perturbations.normal_count))
    for settings in ({"whitening": "diagonal"}, {}, {"temporal": True}):
        prediction = Prediction(perturbed, AnalysisSettings(covariance="model", **settings), 0.01)
        weights_of_z = prediction.weights / prediction.moments.snr
        means, variances = engine.moments_of_statistic(weights_of_z)(normals)
        squares = (means - prediction.moments.mean) ** 2 + variances
        error = squares.std() / np.sqrt(realisations)
        # The series ends where the next orders stay below 1 % each.
        assert abs(squares.mean() - prediction.moments.width**2) < 4 * error + 0.02 * squares.mean()
        assert not prediction.doubts()


@pytest.mark.parametrize(
    ("settings", "calibrator"),
    [
        ({"whitening": "diagonal", "covariance": "model"}, {}),
        ({"covariance": "calibration"}, {}),
        ({"covariance": "calibration"}, {"calibrator.perturbations.scale": 0.3}),
        ({"covariance": "model", "temporal": True}, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*poor covariance")
@pytest.mark.statistics
def test_signal_to_noise_and_flux_errors_are_those_of_realisations(settings, calibrator):
    changes = {"instrument.channels.resolving_power": 8, "scene.planets.earth.radius": "6 R_earth"}
    changes |= calibrator
    rippled = scenario(COARSE, BLACKBODY, NEAR, OPTIMISTIC, ripple(0.1, 0.3), changes)
    measured = monte_carlo(rippled, 1200, {"a": settings})["a"]
    expected = df.forecast(rippled, **settings)

    achieved = measured.achieved_snr()
    assert abs(achieved.value - expected.achieved_snr) < 4 * achieved.error
    null = measured.z("np", "h0")
    assert abs(null.std() / expected.np_h0_std - 1) < 4 * np.sqrt(rates.width_variance(null))
    errors = measured.records.flux - measured.records.true_flux
    tolerance = 4 * np.sqrt([rates.width_variance(channel) for channel in errors.T])
    assert np.all(np.abs(errors.std(axis=0) / expected.achieved_sigma - 1) < tolerance)
    assert float(expected.noise_share.sum()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("separation", "width", "achieved", "best"),
    [
        (7, 2.69, 0.023, 0.047),
        (20, 1.67, 0.45, 0.67),
        (35, 1.29, 1.73, 2.07),
        (100, 1.02, 10.8, 10.9),
    ],
)
def test_the_prototypes_forecast(separation, width, achieved, best):
    placed = scenario(
        BLACKBODY, OPTIMISTIC, {"scene.planets.earth.separation": f"{separation} mas"}
    )
    plain = df.forecast(placed)
    in_time = df.forecast(placed, temporal=True)
    forecasts = [plain.np_h0_std, plain.achieved_snr, in_time.achieved_snr, in_time.np_h0_std]
    # The prototype is good to 1.5 %, and is quoted to as few as two digits.
    assert np.array(forecasts) == pytest.approx([width, achieved, best, 1], rel=0.015, abs=5e-4)


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ([PESSIMISTIC, ripple(1, 0.1), {"perturbations.scale": 40}], {}, "too large"),
        (
            [BRACEWELL, {"perturbations.piston": {"rms": "30 nm", "exponent": 3}}],
            {"whitening": "diagonal"},
            "squares",
        ),
        (
            [
                {
                    "perturbations.piston.rms": "60 nm",
                    "scene.exozodi": {"level": 9000, "inclination": "80 deg"},
                }
            ],
            {},
            "tilted",
        ),
        ([OPTIMISTIC], {"covariance": "self"}, "one observation"),
        ([{"calibrator.observation.duration": "2.5 d"}], {"covariance": "calibration"}, "poor"),
        ([BRACEWELL], {"subtract_mean": False}, "constant"),
    ],
)
def test_out_of_range_is_never_quiet(changes, settings, words):
    with pytest.warns(df.DarkfringeWarning, match=words):
        assert words in " ".join(df.forecast(scenario(COARSE, *changes), **settings).doubts)


@pytest.mark.parametrize(
    "settings, correlation_length",
    [
        ({}, 0.3),
        ({"whitening": "diagonal"}, 0.3),
        ({"temporal": True}, 0.3),
        ({"temporal": True}, 0),
    ],
)
def test_the_width_and_the_flux_errors_are_those_of_full_matrices(settings, correlation_length):
    tiny = {"instrument.channels.resolving_power": 4, "observation.frame_time": "5 h"}
    colour = ripple(1, correlation_length)
    kite = scenario(BLACKBODY, PESSIMISTIC, colour, SECOND_PLANET, KITE, tiny)
    prediction = Prediction(kite, AnalysisSettings(covariance="model", **settings), 0.00135)
    model = prediction.model
    target = prediction.target
    noise = sum(
        np.kron(covariance, linalg.toeplitz(model.expansion.autocorrelation(spectra)))
        for spectra, covariance in model.noise.by_autocorrelation().items()
    )
    weights = prediction.weights.ravel()
    variance_of_z = (weights @ noise @ weights) / (weights @ target.signal.ravel())
    assert prediction.moments.width == pytest.approx(np.sqrt(variance_of_z))

    whitener = prediction._assumed_with_planets.whitener
    columns = [target.basis.signal(flux) for flux in np.eye(len(prediction.sigma))]
    design = np.array([column.ravel() for column in columns]).T
    weighted_design = np.array([whitener.weigh(column).ravel() for column in columns]).T
    claimed = np.linalg.inv(design.T @ weighted_design)
    noise += np.kron(target.planet_noise, np.eye(kite.observation.frames))
    achieved = claimed @ weighted_design.T @ noise @ weighted_design @ claimed
    assert prediction.sigma == pytest.approx(np.sqrt(np.diag(claimed)))
    assert prediction.achieved_sigma == pytest.approx(np.sqrt(np.diag(achieved)), rel=1e-3)


@pytest.mark.parametrize("subtract_mean, degrees", [(False, 24 * 3), (True, 23 * 3)])
def test_a_pool_loses_degrees_of_freedom_only_to_subtracted_means(subtract_mean, degrees):
    ideal = scenario(BLACKBODY, COARSE, {"observation.frame_time": "10 h"})
    assert ideal.observation.frames == 24
    known = df.forecast(ideal, subtract_mean=subtract_mean)
    pooled = df.forecast(ideal, subtract_mean=subtract_mean, covariance="pooled", pool=3)
    rows = known.sizes["wavelength"]
    assert float(pooled.snr / known.snr) ** 2 == pytest.approx(degrees / (degrees - rows - 1))


def test_a_wrong_calibrator_and_an_offset_disc_show():
    calibrator = {
        "calibrator.perturbations.scale": 0.05,
        "scene.exozodi": {"level": 200, "offset": ["0.1 au", "0 au"]},
    }
    mismatched = scenario(COARSE, PESSIMISTIC, calibrator)
    measured = monte_carlo(mismatched, 500, {"a": {"covariance": "pooled"}}, spectra=0)["a"]
    null = measured.z("np", "h0")
    with warnings.catch_warnings(action="ignore"):
        expected = df.forecast(mismatched, covariance="pooled")
    assert abs(expected.np_h0_mean) > 1 and expected.np_h0_std > 2
    assert abs(null.mean() - expected.np_h0_mean) < 4 * null.std() / np.sqrt(500)
    assert abs(null.std() / expected.np_h0_std - 1) < 4 * np.sqrt(rates.width_variance(null))


def test_the_command_and_its_refusals(tmp_path, capsys):
    file = write_campaign(tmp_path, SMALL, OPTIMISTIC, SECOND_PLANET)
    assert main(["forecast", str(file)]) == 0
    expected = df.forecast(scenario(SMALL, OPTIMISTIC, SECOND_PLANET), covariance="calibration")
    output = capsys.readouterr().out
    assert f"{expected.planet_achieved_snr.sel(planet='b'):.3g} achieved" in output
    assert "% from amplitude × piston" in output
    with pytest.raises(df.ConfigError, match="no planet"):
        df.forecast(scenario({"scene.planets.earth": None}))
    with pytest.raises(df.ConfigError, match="did you mean 'temporal'"):
        df.forecast(scenario(), temporl=True)


@pytest.mark.parametrize(("duration", "words"), [("2.5 d", "half a rotation"), ("10 d", "squares")])
def test_steep_pistons_scaled_to_their_rms_are_doubted(duration, words):
    """Their cubes are far from Gaussian, and a short observation holds more of their power."""
    steep = {
        "perturbations.piston": {"rms": "15 nm", "exponent": 2},
        "observation": {"duration": duration, "rotation_period": "10 d"},
    }
    with pytest.warns(df.DarkfringeWarning, match=words):
        df.forecast(scenario(SMALL, steep), whitening="diagonal")
