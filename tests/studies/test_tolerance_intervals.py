"""A tolerance for a detection probability has the summary's interval, which holds in short runs."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from darkfringe.analysis.performance import Performance
from darkfringe.config.studies.tolerance import Goal
from darkfringe.studies import goals
from darkfringe.studies.bisection import find_crossing
from darkfringe.studies.points import MeasuredPoint

THRESHOLD = 3
# An interval from the margin's standard error misses most often where the probability is low.
GOAL = Goal(detection_probability=0.1)


class Drawn(Performance):
    """The performance of a test whose statistic has the given values without and with a planet."""

    aside = 0
    probability = stats.norm.sf(THRESHOLD)

    def z(self, test, variable):
        return getattr(self.records, variable)


def point_of(null, planet):
    return MeasuredPoint(Drawn(None, "drawn", SimpleNamespace(h0=null, h1=planet)))


def test_a_trial_has_the_interval_of_the_summary():
    point = point_of(*np.random.default_rng(0).normal([[0], [4]], size=(2, 8)))
    assert goals.judge(GOAL, point).measure == point.performance.detection_probability("np")


@pytest.mark.statistics
def test_the_interval_of_a_short_search_holds_the_true_tolerance():
    """The signal-to-noise falls from 20 to 0 along the range, and points share their noise."""
    true_tolerance = 1 - (THRESHOLD + stats.norm.ppf(GOAL.detection_probability)) / 20

    def search(null, other):
        def surplus(place):
            return goals.judge(GOAL, point_of(null, other + 20 * (1 - place))).surplus

        # The margin is a straight line here, and its interval's ends nearly so.
        return find_crossing(cache(surplus), steps=4)

    runs = np.random.default_rng(0).normal(size=(400, 2, 8))
    crossings = [search(*run) for run in runs]
    too_hopeful = np.mean([crossing.surely_met > true_tolerance for crossing in crossings])
    too_gloomy = np.mean([crossing.surely_missed < true_tolerance for crossing in crossings])
    most_misses = 0.025 + 4 * np.sqrt(0.025 * 0.975 / len(runs))
    assert too_hopeful < most_misses and too_gloomy < most_misses
