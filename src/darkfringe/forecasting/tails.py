"""False-alarm rates that are too rare to count, by sequential importance sampling.

Given the perturbations, z is normal, so each series has a known chance of passing a threshold. As
the threshold rises in steps, the series are drawn again in proportion to that chance, and then
varied by moves that keep their law (Dau and Chopin 2022, with the moves of Cotter et al. 2013).
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from darkfringe.arrays import Array

CHAINS, CHAIN_LENGTH = 48, 8
_SCOUTS = 12  # chains of the first pass, which only picks the steps
_EFFECTIVE_SHARE = 0.25  # of the series, at each step
_ACCEPTANCE, _MOST_STEPS, _NODES = 0.4, 60, 200


@dataclass
class _Population:
    """Series whose law is the prior's times their chance of passing `threshold`."""

    normals: list[Array] = field(repr=False)
    moments: Array
    threshold: float = -np.inf
    log_rate: float = 0.0

    def log_weights(self, threshold: float) -> Array:
        """For a higher threshold."""
        return _log_chance(self.moments, threshold) - _log_chance(self.moments, self.threshold)

    def log_rate_at(self, threshold: float) -> float:
        """The estimate there."""
        return float(
            self.log_rate + logsumexp(self.log_weights(threshold)) - np.log(self.moments.shape[1])
        )


def tail(
    moments: Callable[[Array], Array], size: int, probability: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Values of z from its middle to beyond `probability`, and the logarithms of their rates.

    `moments` gives the mean and variance of z (2, n) from standard normal numbers (n, size). The
    rates are unbiased, since the steps are fixed before the pass that counts.
    """
    sampler = _Sampler(moments, size, rng)
    steps, end = sampler.scout(np.log(probability))
    population = sampler.start(CHAINS)
    nodes = np.linspace(np.median(population.moments[0]), end, _NODES)
    log_rates = np.empty(_NODES)
    for threshold, stride in [*steps, (np.inf, 0.0)]:
        between = (nodes > population.threshold) & (nodes <= threshold)
        log_rates[between] = [population.log_rate_at(z) for z in nodes[between]]
        if stride:
            population = sampler.advance(population, threshold, stride, CHAINS)[0]
    return nodes, log_rates


def _log_chance(moments: Array, threshold: float) -> Array:
    return log_ndtr((moments[0] - threshold) / np.sqrt(moments[1]))


@dataclass(frozen=True)
class _Sampler:
    moments: Callable[[Array], Array]
    size: int
    rng: np.random.Generator

    def start(self, chains: int) -> _Population:
        normals = [self._fresh() for _ in range(chains * CHAIN_LENGTH if self.size else 1)]
        return _Population(normals, np.hstack([self._of(one) for one in normals]))

    def scout(self, log_probability: float) -> tuple[list[tuple[float, float]], float]:
        """Each step's threshold and stride, and a z well beyond the probability."""
        population, stride, steps = self.start(_SCOUTS), 0.7, list[tuple[float, float]]()
        while len(steps) < _MOST_STEPS:
            threshold = _reach(population, log_probability - 1, _EFFECTIVE_SHARE)
            if population.log_rate_at(threshold) < log_probability:
                break
            steps.append((threshold, stride))
            population, accepted = self.advance(population, threshold, stride, _SCOUTS)
            stride = min(stride * np.exp(1.5 * (accepted - _ACCEPTANCE)), 1.0)
        end = _reach(population, log_probability - 2, 0)
        return steps, end + 0.15 * abs(end)

    def advance(
        self, population: _Population, threshold: float, stride: float, chains: int
    ) -> tuple[_Population, float]:
        """Every state of each chain is kept. Also gives the share of moves that were accepted."""
        cumulative = np.cumsum(softmax(population.log_weights(threshold)))
        places = (np.arange(chains) + self.rng.random()) / chains * cumulative[-1]
        normals, moments, accepted = [], [], 0
        for parent in np.searchsorted(cumulative, places):
            state, own = population.normals[parent], population.moments[:, parent, None]
            for _ in range(CHAIN_LENGTH):
                moved = (
                    np.float32(np.sqrt(1 - stride**2)) * state + np.float32(stride) * self._fresh()
                )
                new = self._of(moved)
                gain = _log_chance(new, threshold) - _log_chance(own, threshold)
                if -self.rng.exponential() < gain[0]:
                    state, own, accepted = moved, new, accepted + 1
                normals.append(state)
                moments.append(own)
        log_rate = population.log_rate_at(threshold)
        return _Population(normals, np.hstack(moments), threshold, log_rate), accepted / len(
            normals
        )

    def _fresh(self) -> Array:
        return self.rng.standard_normal(self.size, np.float32)

    def _of(self, normals: Array) -> Array:
        return self.moments(normals[None].astype(float))


def _share(population: _Population, threshold: float) -> float:
    """The effective share of the series after weighting."""
    weights = softmax(population.log_weights(threshold))
    return float(1 / (weights @ weights) / len(weights))


def _reach(population: _Population, log_rate: float, share: float) -> float:
    """The highest threshold that keeps such a rate, and such an effective share of the series."""
    mean, width = population.moments[0], np.sqrt(population.moments[1].max())
    low, high = (
        max(population.threshold, mean.min() - width),
        max(population.threshold, mean.max()) + 12 * width,
    )
    for _ in range(40):
        middle = (low + high) / 2
        holds = _share(population, middle) > share and population.log_rate_at(middle) > log_rate
        low, high = (middle, high) if holds else (low, middle)
    return float(low)
