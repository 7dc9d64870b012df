"""Analyses share a calibration's covariance, but never a stale one."""

import numpy as np
import pytest

from darkfringe.analysis.noise.covariance import sample_covariance
from darkfringe.analysis.noise.estimation import NoiseEstimator
from darkfringe.analysis.target import Target
from darkfringe.config.analysis import AnalysisSettings

from cases import SMALL, scenario


def test_only_the_same_read_only_array_gets_the_same_covariance():
    first, second = np.random.default_rng(0).standard_normal((2, 3, 20))
    sample_covariance(first)
    first *= 2
    np.testing.assert_allclose(sample_covariance(first), np.cov(first))

    first.flags.writeable = second.flags.writeable = False
    shared = sample_covariance(first)
    assert sample_covariance(first) is shared
    with pytest.raises(ValueError, match="read-only"):
        shared *= 2
    np.testing.assert_allclose(sample_covariance(second), np.cov(second))


def test_analyses_that_share_a_calibration_whiten_as_they_would_alone():
    target = Target.of(scenario(SMALL), centred=False)
    calibration, white = np.random.default_rng(0).standard_normal((2, *target.signal.shape))
    shared = calibration.copy()
    shared.flags.writeable = False
    choices = [{"whitening": "diagonal"}, {"hartlap": True}, {}, {"estimator": "low_rank"}, {}]
    for keys in choices:
        estimator = NoiseEstimator(AnalysisSettings(**keys), target)
        alone = estimator.whitener_from(calibration)
        together = estimator.whitener_from(shared)
        np.testing.assert_array_equal(together.whiten(white), alone.whiten(white))
        np.testing.assert_array_equal(together.colour(white), alone.colour(white))
