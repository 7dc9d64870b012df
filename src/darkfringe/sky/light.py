"""All sources of a scenario, summed into the light that enters the combiner."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.sky.backgrounds import background_coherences, tilted_discs
from darkfringe.sky.planets import point_sources

_NUDGE = 2e-3  # of a collector's diameter, which is the finest scale in any Γ


class Light(NamedTuple):
    """Sources, in electrons per frame and collector. If none turns, one row of zeros serves."""

    steady: Array  # (channel, 1 + pair), the flux and then Γ
    moving: Array  # (channel or 1, 1 + 2·pair, frame), the flux and then Re Γ, Im Γ of each pair
    dark: float
    slopes: Array  # (channel, 2, 2·pair, frame), of Γ by a baseline's x and y; empty if not needed


class Turning(Protocol):
    """A source whose coherence changes as the array turns."""

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The weighted flux (channel, 1 or frame) and Γ (channel, pair, frame)."""


class Sources:
    """`backgrounds` are steady; `discs` and `planets` change as the array turns."""

    def __init__(self, scenario: Scenario, optics: Optics) -> None:
        self._scenario, self._optics = scenario, optics
        self.backgrounds = background_coherences(scenario, optics)
        self.discs = tilted_discs(scenario.scene)
        self.planets = point_sources(scenario.scene, optics)

    def names(self, with_planets: bool = True) -> list[str]:
        """Of everything that gives counts."""
        dark = ["dark_current"] * bool(self._scenario.instrument.dark_current)
        return [*self.backgrounds, *self.discs, *(self.planets if with_planets else ()), *dark]

    def light(self, names: Sequence[str], needs_slopes: bool = False) -> Light:
        """The sum of some of them. Position errors need the slopes."""
        turning: dict[str, Turning] = {**self.discs, **self.planets}

        def light_in(optics: Optics) -> Light:
            steady = self.backgrounds
            if optics.nudge and steady.keys() & names:
                steady = background_coherences(self._scenario, optics)
            return _summed(
                optics,
                [steady[name] for name in names if name in steady],
                [turning[name] for name in names if name in turning],
                self._scenario.instrument.dark_current * ("dark_current" in names),
            )

        return _with_slopes(self._optics, light_in) if needs_slopes else light_in(self._optics)


def _summed(
    optics: Optics, backgrounds: Iterable[Array], turning: list[Turning], dark_current: float
) -> Light:
    _, channels, frames = optics.cube_shape
    pairs, exposure = len(optics.baseline_lengths), optics.exposure[:, None]
    steady = exposure * sum(backgrounds, np.zeros((channels, 1 + pairs)))
    moving = np.zeros((channels if turning else 1, 1 + 2 * pairs, frames))
    for source in turning:
        flux, coherence = source.coherence(optics)
        moving[:, 0] += exposure * flux
        moving[:, 1::2] += exposure[..., None] * coherence.real
        moving[:, 2::2] += exposure[..., None] * coherence.imag
    dark = float(dark_current * optics.frame_time)
    return Light(np.ascontiguousarray(steady), moving, dark, np.zeros((0, 2, 2 * pairs, frames)))


def _with_slopes(optics: Optics, light_in: Callable[[Optics], Light]) -> Light:
    """The light, with Γ's central differences by the baselines."""

    def coherence(nudge: complex) -> Array:
        light = light_in(replace(optics, nudge=nudge))
        whole = light.moving[:, 1:] + np.zeros((len(light.steady), 1, 1))
        whole[:, ::2] += light.steady[:, 1:, None]
        return whole

    step = _NUDGE * optics.field.diameter
    slopes = [(coherence(step * axis) - coherence(-step * axis)) / (2 * step) for axis in (1, 1j)]
    return light_in(optics)._replace(slopes=np.stack(slopes, axis=1))
