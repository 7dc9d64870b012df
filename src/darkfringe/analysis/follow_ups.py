"""What the count of planets and the estimates of rare false alarms say together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, stats

from darkfringe.analysis import rates
from darkfringe.analysis.performance import Performance, Row, rate_columns
from darkfringe.arrays import Array

_NODES = 300
_UNKNOWN = rates.Rate(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Tail:
    """Independent estimates (run, node) of the logarithm of the rate at which `z` is exceeded."""

    z: Array
    log_rates: Array

    @cached_property
    def nodes(self) -> Array:
        """Values of z that the runs share."""
        return np.linspace(np.median(self.z[:, 0]), self.z[:, -1].max(), _NODES)

    def rate(self, z: Array | float) -> Array:
        """The mean rate and the ends of its interval (3, ...), from the scatter of the runs."""
        runs = zip(self.z, self.log_rates, strict=True)
        logs = np.minimum([interpolate.make_interp_spline(*run, k=1)(z) for run in runs], 0)
        relative = np.exp(logs - logs.max(axis=0))
        error = stats.sem(relative, axis=0) / relative.mean(axis=0)
        reach = stats.t.isf((1 - rates.CONFIDENCE) / 2, len(logs) - 1) * error
        middle = logs.max(axis=0) + np.log(relative.mean(axis=0))
        return np.exp(np.minimum([middle, middle - reach, middle + reach], 0))

    def threshold(self, probability: float) -> rates.Rate:
        """The z at which the rate, and each end of its interval, is this probability."""
        falling = np.minimum.accumulate(np.maximum(self.rate(self.nodes), 1e-300), axis=1)
        found = (
            np.interp(-np.log(probability), -np.log(one), self.nodes, right=np.nan)
            for one in falling
        )
        return rates.Rate(*map(float, found))


def follow_up_columns(performance: Performance) -> Row:
    """Of the summary. Every column is always there; one that does not apply is NaN."""
    records, rare = performance.records, performance.analysis.rare_false_alarms
    found = np.isfinite(records.found_peak_h1)
    invented = np.atleast_1d((found & (records.found_planet < 0)).any(axis=-1))[: len(found)]
    row: Row = {
        "blind_sources_found": float(found.sum(axis=1).mean()) if len(found) else np.nan,
        **rate_columns("blind_invention_rate", rates.rate(invented)),
    }
    probability = rare.probability if rare and len(records.tail_z) else np.nan
    gaussian, rate, threshold = float(stats.norm.isf(probability)), _UNKNOWN, _UNKNOWN
    if np.isfinite(probability + records.tail_z.sum()):
        tail = Tail(records.tail_z, records.tail_log_rate)
        rate, threshold = rates.Rate(*tail.rate(gaussian).tolist()), tail.threshold(probability)
    return row | {
        "rare_probability": probability,
        "rare_gaussian_threshold": gaussian,
        **rate_columns("rare_false_alarm_rate", rate),
        **rate_columns("rare_threshold", threshold),
    }


def planet_columns(performance: Performance, planet: int) -> Row:
    """Of planets.csv."""
    numbers = performance.records.found_planet
    found = (numbers == planet).any(axis=-1) if len(numbers) else numbers
    return rate_columns("blind_found_rate", rates.rate(found))
