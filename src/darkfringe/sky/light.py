"""All sources of a scenario, summed into the light that enters the combiner.

The counts are linear in the coherence Γ, so the sources are added up before any perturbation is
applied. The sum is in electrons: Γ times `Optics.exposure`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.sky.backgrounds import background_coherences, tilted_discs
from darkfringe.sky.planets import point_sources

# The step of the finite differences, in collector diameters. The field of view is about λ/D wide,
# so no Γ changes much over less than a diameter.
_NUDGE = 2e-3


class Light(NamedTuple):
    """The sum of some sources, in electrons per frame and collector.

    The whole flux, or the whole Γ of a pair, is its part in `steady` plus its part in `moving`.

    Attributes
    ----------
    steady
        (channel, 1 + pair), of the symmetric sources: their flux, and the real Γ of each pair.
    moving
        (channel, 1 + 2·pair, frame), of planets and tilted discs: their flux, and then Re Γ and
        Im Γ of one pair after another. Without such sources it has one channel, of zeros.
    dark
        The dark current's electrons per frame, in each output and channel.
    slopes
        (channel, 2, 2·pair, frame), the derivatives per m of the whole Re Γ and Im Γ by the x and
        the y of the pair's baseline. These axes turn with the array. Only position errors need the
        slopes; otherwise there are no channels.
    """

    steady: Array
    moving: Array
    dark: float
    slopes: Array


class TurningSource(Protocol):
    """A source whose coherence changes as the array turns."""

    def coherence(self, optics: Optics) -> tuple[Array, Array]:
        """The flux (channel, 1 or frame) in the field of view, and Γ (channel, pair, frame)."""


class Sources:
    """Everything that gives counts in a scenario, as seen by its instrument.

    Attributes
    ----------
    backgrounds
        By name, the flux and Γ (channel, 1 + pair) of each symmetric source, in ph/s/m²/µm.
    discs
        By name, the exozodi if it is inclined or offset.
    planets
        By name, the planets that are switched on.
    """

    def __init__(self, scenario: Scenario, optics: Optics) -> None:
        self._scenario = scenario
        self._optics = optics
        self.backgrounds = background_coherences(scenario, optics)
        self.discs = tilted_discs(scenario.scene)
        self.planets = point_sources(scenario.scene, optics)

    def names(self, with_planets: bool = True) -> list[str]:
        """The names of the sources. A dark current counts as one, called `dark_current`."""
        names = [*self.backgrounds, *self.discs]
        if with_planets:
            names += self.planets
        if self._scenario.instrument.dark_current:
            names.append("dark_current")
        return names

    def light(self, names: Sequence[str], needs_slopes: bool = False) -> Light:
        """Add up the named sources. A name that the scenario does not have adds nothing."""
        light = self._summed(names, self._optics)
        if not needs_slopes:
            return light
        step = _NUDGE * self._optics.field.diameter
        slopes = []
        for direction in (1, 1j):  # x and y
            ahead = self._nudged_coherence(names, step * direction)
            behind = self._nudged_coherence(names, -step * direction)
            slopes.append((ahead - behind) / (2 * step))
        return light._replace(slopes=np.stack(slopes, axis=1))

    def _summed(self, names: Sequence[str], optics: Optics) -> Light:
        """The light without slopes, in `optics` whose baselines may be nudged."""
        _, channels, frames = optics.cube_shape
        pairs = len(optics.baseline_lengths)
        exposure = optics.exposure[:, None]

        backgrounds = self.backgrounds
        if optics.nudge and backgrounds.keys() & names:
            backgrounds = background_coherences(self._scenario, optics)
        steady = np.zeros((channels, 1 + pairs))
        for name in names:
            if name in backgrounds:
                steady += backgrounds[name]

        all_turning: dict[str, TurningSource] = {**self.discs, **self.planets}
        turning = [all_turning[name] for name in names if name in all_turning]
        moving = np.zeros((channels if turning else 1, 1 + 2 * pairs, frames))
        for source in turning:
            flux, coherence = source.coherence(optics)
            moving[:, 0] += exposure * flux
            for pair in range(pairs):  # all at once would need another large array
                moving[:, 1 + 2 * pair] += exposure * coherence[:, pair].real
                moving[:, 2 + 2 * pair] += exposure * coherence[:, pair].imag

        dark = 0.0
        if "dark_current" in names:
            dark = float(self._scenario.instrument.dark_current * optics.frame_time)
        return Light(exposure * steady, moving, dark, slopes=np.zeros((0, 2, 2 * pairs, frames)))

    def _nudged_coherence(self, names: Sequence[str], nudge: complex) -> Array:
        """The whole Re Γ and Im Γ (channel, 2·pair, frame), with `nudge` added to all baselines."""
        light = self._summed(names, replace(self._optics, nudge=nudge))
        channels = len(light.steady)
        coherence = light.moving[:, 1:] + np.zeros((channels, 1, 1))
        coherence[:, ::2] += light.steady[:, 1:, None]
        return coherence
