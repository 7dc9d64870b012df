"""A fit's sums over the coefficients of a time basis are those over the frames."""

from dataclasses import replace

import numpy as np
import pytest

from darkfringe.analysis.fitting.chi_square import ChiSquare
from darkfringe.analysis.fitting.time_basis import time_basis
from darkfringe.analysis.noise.estimation import NoiseEstimator
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.target import Target
from darkfringe.config.analysis import AnalysisSettings

from cases import KITE, MAS, ORBIT, PENTAGON, SECOND_PLANET, scenario

FEW_CHANNELS = {"instrument.channels.resolving_power": 3, "observation.frame_time": "20 min"}
SPLITTERS = {"instrument.splitters": {"reflectance": [0.45, 0.52, 0.5], "phase": ["0.1 rad", 0, 0]}}
ARRAYS = {
    "the paper's": {},
    "kite": KITE,
    "pentagon": PENTAGON,
    "a response that is not odd": SPLITTERS,
    "a tenth of a turn": {"observation.rotation_period": "100 d"},
    "turns and substeps": {"observation.rotation_period": "27 h", "observation.substeps": 3},
    "wavelengths within channels": {"instrument.channels.subsamples": 3},
}


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("changes", ARRAYS.values(), ids=ARRAYS)
def test_a_basis_holds_the_whole_signal_out_to_its_separation(changes, centred):
    template = Target.of(scenario(FEW_CHANNELS, changes), centred).template
    assert template.is_odd == (changes is not SPLITTERS)
    for separation in np.geomspace(5, 130, 15) * MAS:
        basis = time_basis(template, separation)
        position = separation * np.array([np.sin(2), np.cos(2)])
        restored = basis.derivatives(position) @ basis.vectors.T
        for part, expected in zip(restored, template.derivatives(position, 1), strict=True):
            np.testing.assert_allclose(part, expected, atol=1e-9 * np.abs(expected).max())


def test_there_is_no_basis_far_out_or_for_an_array_that_changes_shape():
    template = Target.of(scenario(FEW_CHANNELS), centred=False).template
    assert time_basis(template, 2000 * MAS) is None
    growth = np.linspace(1, 1.1, template.shape[2])[:, None]
    assert time_basis(replace(template, baselines=template.baselines * growth), 100 * MAS) is None


def whitener_for(case, target, rng):
    rows, frames = target.signal.shape
    if case == "per frame":
        roots = rng.standard_normal((frames, rows, 3 * rows))
        return Whitener.of(roots @ roots.mT, per_frame=True)
    method = "diagonal" if case == "diagonal" else "zca"
    settings = AnalysisSettings(whitening=method, temporal=case == "in time")
    drift = np.outer(rng.standard_normal(rows), rng.standard_normal(frames).cumsum())
    calibration = drift + rng.standard_normal((rows, frames))
    return NoiseEstimator(settings, target).whitener_from(calibration)


@pytest.mark.parametrize("case", ["zca", "diagonal", "in time", "per frame", "orbit"])
def test_chi_square_is_that_of_dense_least_squares(case):
    changes = ORBIT if case == "orbit" else {}
    target = Target.of(scenario(FEW_CHANNELS, PENTAGON, SECOND_PLANET, changes), centred=False)
    template = target.template
    rows, frames = target.signal.shape
    rng = np.random.default_rng(1)
    data = target.signal + rng.standard_normal((rows, frames))
    whitener = whitener_for(case, target, rng)
    motions = [planet.motion for planet in target.planets]

    def least_squares(positions):
        columns = []
        for position, motion in zip(positions, motions, strict=True):
            response = template.response(position + motion)
            for spectrum in np.eye(len(template.wavelength)):
                signal = (response * spectrum[:, None]).reshape(rows, frames)
                columns.append(whitener.whiten(signal).ravel())
        flux, [least], *_ = np.linalg.lstsq(np.transpose(columns), whitener.whiten(data).ravel())
        return flux, least

    positions = np.array([planet.position for planet in target.planets]) + MAS
    chi_square = ChiSquare(template, whitener, data, motions, non_negative=False)
    solution = chi_square.solve(positions)
    assert (solution.weighed_data.shape[1] < frames) == (case in ("zca", "diagonal"))
    flux, least = least_squares(positions)
    np.testing.assert_allclose(solution.flux, flux, rtol=1e-8)
    assert chi_square.value(solution) == pytest.approx(least, rel=1e-10)
    assert np.sum(whitener.whiten(chi_square.residual(solution)) ** 2) == pytest.approx(least)

    step = 1e-3 * MAS
    shifts = step * np.eye(positions.size).reshape(-1, *positions.shape)
    rises = [least_squares(positions + dx)[1] - least_squares(positions - dx)[1] for dx in shifts]
    np.testing.assert_allclose(solution.gradient, np.array(rises) / (4 * step), rtol=1e-5)
