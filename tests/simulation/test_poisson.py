"""The Poisson sampler, against the law itself and against its own plain form."""

import numpy as np
import pytest
from scipy import stats

from darkfringe.simulation.loops import poisson, poisson_rows

# Each of the few dozen statistical checks here fails by chance once in 10⁴ seeds.
LEVEL = 1e-4
# They lie on both sides of 10, 64 and 2500, where the sampler changes its method.
MEANS = [1e-3, 0.7, 9.99, 10, 14.5, 40, 65, 300, 2400, 2600, 1e4, 1e6, 1e9, 1e12]


def draw(means, key=1):
    means = np.asarray(means, float)
    counts = np.empty(len(means))
    poisson_rows.draw_poisson(
        means, np.uint64(key), counts, poisson_rows.allocate_scratch(len(means))
    )
    return counts


def test_a_mean_of_zero_gives_zero():
    assert not draw(np.zeros(10_000)).any()


@pytest.mark.parametrize("mean", MEANS)
def test_draws_follow_the_poisson_law(mean):
    count = 2_000_000
    drawn = draw(np.full(count, mean), key=MEANS.index(mean) << 50)
    assert np.array_equal(drawn, np.floor(drawn))
    # From 1e9 on, the normal law differs from Poisson's by far less than this test can see.
    law = stats.poisson(mean) if mean < 1e9 else stats.norm(mean - 0.5, np.sqrt(mean))
    edges = np.unique(np.floor(law.ppf(stats.norm.cdf(np.linspace(-4, 4, 81)))))
    edges = edges[law.sf(edges) * count > 10]
    expected = count * np.diff(np.r_[0, law.cdf(edges), 1])
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > LEVEL
    assert abs(drawn.mean() - mean) < stats.norm.isf(LEVEL / 2) * np.sqrt(mean / count)


def test_the_vectorised_passes_agree_with_the_plain_sampler():
    means = 10 ** np.random.default_rng(0).uniform(0, 8, 30_000)
    plain = []
    for frame, mean in enumerate(means):
        seed = poisson.scramble(np.uint64((7 + frame * int(poisson.INCREMENT)) % 2**64))
        plain.append(poisson.draw_one(mean, np.uint64(seed), np.uint64(0)))
    np.testing.assert_array_equal(draw(means, 7), plain)


@pytest.mark.parametrize("frames", [1, 7, 8, 9, 50])
def test_a_short_row_is_the_start_of_a_long_one(frames):
    means = 10 ** np.random.default_rng(1).uniform(0, 6, 200)
    np.testing.assert_array_equal(draw(means[:frames]), draw(means)[:frames])


@pytest.mark.parametrize("mean", [65, 300, 2400, 2600, 1e4, 1e6])
def test_the_quick_test_never_contradicts_the_probability(mean):
    """Heights just above and below P(k; μ) are the hardest, from the peak to far in the tails."""
    counts = np.unique(np.maximum(np.round(mean + np.sqrt(mean) * np.linspace(-14, 14, 400)), 0))
    decided_near_the_peak = []
    for count, probability in zip(counts, stats.poisson.pmf(counts, mean), strict=True):
        assert poisson_rows._quick_test(mean, count, probability * (1 + 1e-7)) != count
        assert poisson_rows._quick_test(mean, count, probability * (1 - 1e-7)) != poisson.PENDING
        if abs(count - mean) < np.sqrt(mean):
            accepts = poisson_rows._quick_test(mean, count, 0.99 * probability) == count
            rejects = poisson_rows._quick_test(mean, count, 1.01 * probability) == poisson.PENDING
            decided_near_the_peak.append(accepts and rejects)
    assert all(decided_near_the_peak)


def test_a_uniform_number_is_the_words_highest_53_bits():
    words = [0, 2**11, 2**12, 2**64 - 1, *np.random.default_rng(2).integers(0, 2**63, 200) * 2]
    for word in (int(word) % 2**64 for word in words):
        assert poisson.to_uniform(np.uint64(word)) == (word >> 11) / 2**53


def test_neighbours_are_independent():
    count = 1_000_000
    first, second = (draw(np.full(count, 1e4), key) - 1e4 for key in (1, 2))
    limit = stats.norm.isf(LEVEL / 2) / np.sqrt(count)
    neighbours = {
        "frames": (first[1:], first[:-1]),
        "keys": (first, second),
        "squares, two frames apart": (first[2:] ** 2, first[:-2] ** 2),
    }
    for name, (left, right) in neighbours.items():
        assert abs(np.corrcoef(left, right)[0, 1]) < limit, name


def test_nearby_means_on_one_key_give_nearby_counts():
    first, second = (draw(np.full(50_000, mean)) for mean in (1e4, 1.2e4))
    assert np.corrcoef(first, second)[0, 1] > 0.97
