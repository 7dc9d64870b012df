"""Perturbations faster than a frame, against oversampling and a published noise budget."""

import numpy as np
import pytest

from darkfringe.instrument.perturbations import Series
from darkfringe.instrument.template import Template
from darkfringe.simulation.engine import Engine

from cases import scenario

STAR_ALONE = {"scene.exozodi": None, "scene.local_zodi": None}


def star_counts(engine, seed):
    series = engine.perturbations.draw(np.random.default_rng(seed))
    return engine.expected_counts(["star"], series, unresolved=True)[:, 0]


@pytest.mark.parametrize("exponent", [0, 1])
def test_frames_match_brute_force_oversampling(exponent):
    """White noise makes the residual within a frame dominate the kernel; pink noise does not."""
    frames, fine, cycles, count = 16, 64, 12, 1500
    rms = np.array([0.03, 40e-9, 0.03])

    def engine(frame_time, **perturbations):
        timing = {
            "duration": f"{frames} s",
            "frame_time": f"{frame_time} s",
            "rotation_period": None,
        }
        channel = {"instrument.channels": {"edges": ["7 um", "8 um"]}}
        return Engine(
            scenario(STAR_ALONE, channel, {"observation": timing, "perturbations": perturbations})
        )

    kinds = {"amplitude": "3 %", "piston": "40 nm", "polarization": "0.03 rad"}
    fast = engine(
        1,
        max_frequency=f"{cycles} Hz",
        **{k: {"rms": v, "exponent": exponent} for k, v in kinds.items()},
    )
    modelled = np.array([star_counts(fast, seed) for seed in range(count)])

    oversampled, rng = engine(1 / fine), np.random.default_rng(0)
    lines = np.arange(frames * fine // 2 + 1)
    edges = np.clip(np.r_[lines - 0.5, lines[-1]], 1, cycles * frames)
    power = np.diff(np.log(edges) if exponent else edges)
    width = np.sqrt(power / power.sum()) / 2 * rms[:, None, None]
    brute = np.empty_like(modelled)
    for counts in brute:
        normals = rng.normal(size=(3, 4, len(lines), 2)) @ [1, 1j]
        amplitude, piston, turn = np.fft.irfft(width * normals, norm="forward")
        samples = oversampled.expected_counts(["star"], Series(amplitude, piston[None], turn))
        counts[:] = samples.reshape(4, frames, fine).sum(axis=-1)

    measures = {
        "leakage": lambda n: n[:, 2].mean(axis=1),
        "leakage from frame to frame": lambda n: np.mean(np.diff(n[:, 2]) ** 2, axis=1),
        "kernel variance": lambda n: np.mean((n[:, 2] - n[:, 3]) ** 2, axis=1),
        "kernel from frame to frame": lambda n: np.mean(np.diff(n[:, 2] - n[:, 3]) ** 2, axis=1),
        "bright output": lambda n: n[:, 0].mean(axis=1),
    }
    for name, measure in measures.items():
        ours, theirs = measure(modelled), measure(brute)
        error = np.sqrt((ours.var() + theirs.var()) / count)
        assert abs(ours.mean() - theirs.mean()) < 4 * error, name


def published_case(*kinds):
    """Dannert et al. 2025, arXiv:2506.20653."""
    rms = {
        "amplitude": 0.0013,
        "piston": f"{0.0013 * 10 / (2 * np.pi)} um",
        "polarization": "0.0013 rad",
    }
    changes = {
        "scene.star.temperature": "5778 K",
        "instrument.array.nulling_baseline": "14.5 m",
        "instrument.aperture_diameter": "3 m",
        "instrument.channels": {"edges": ["9.85 um", "10.15 um"]},
        "instrument.field_of_view": "top_hat",
        "observation": {
            "duration": "16 d",
            "frame_time": f"{16 / 2325} d",
            "rotation_period": f"{16 / 15} d",
        },
        "perturbations": {"max_frequency": "10 kHz"} | {kind: {"rms": rms[kind]} for kind in kinds},
    }
    engine = Engine(scenario(STAR_ALONE, changes))
    template = Template.of(engine.optics).response(engine.planets["earth"].track)[0, 0]
    return engine, template / template.std() / (16 * 86400)


def test_star_photon_noise_is_as_published():
    engine, weights = published_case("amplitude", "piston", "polarization")
    counts = np.mean([star_counts(engine, seed) for seed in range(20)], axis=0)
    assert np.sqrt((counts[2] + counts[3]) @ weights**2) == pytest.approx(4.4e-3, rel=0.1)


@pytest.mark.parametrize(
    ("kinds", "published"), [(["piston"], 3.3e-4), (["amplitude", "piston"], 5.8e-3)]
)
def test_instability_noise_is_as_published(kinds, published):
    """1000 realisations measure a width to about 2.3 %."""
    engine, weights = published_case(*kinds)
    signals = [np.subtract(*star_counts(engine, seed)[2:]) @ weights for seed in range(1000)]
    assert np.std(signals) == pytest.approx(published, rel=0.1)
