"""A scenario's instrument and timing as arrays."""

from dataclasses import dataclass

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.files import EfficiencyFile
from darkfringe.config.physical.setup import collector_positions
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.field_of_view import SINGLE_MODE_TAPER, FieldOfView


@dataclass(frozen=True, eq=False)
class Optics:
    """
    Attributes
    ----------
    positions : (input, 2) in m at t = 0; x is east and y north.
    combiner : (output, input), complex amplitudes.
    kernels : (kernel, output).
    edges : (channel + 1,) in m.
    efficiency : (channel,), throughput times quantum efficiency.
    band : (channel,), which piston series each channel sees.
    instants : (substep, frame) in s, the middles of equal parts of each frame.
    subsamples : into how many equal parts each channel is cut to average its fringes.
    nudge : x + iy in m, added to every baseline at t = 0 to take a derivative.
    """

    positions: Array
    combiner: Array
    kernels: Array
    edges: Array
    efficiency: Array
    band: Array
    field: FieldOfView
    instants: Array
    frame_time: float
    rotation_period: float
    subsamples: int = 1
    nudge: complex = 0

    @classmethod
    def of(cls, scenario: Scenario) -> "Optics":
        """Build from a validated scenario."""
        instrument, timing = scenario.instrument, scenario.observation
        edges = instrument.channels.boundaries()
        efficiency = np.ones(len(edges) - 1)
        for factor in (instrument.throughput, instrument.quantum_efficiency):
            efficiency *= (
                factor.curve.averages(edges) if isinstance(factor, EfficiencyFile) else factor
            )
        view = instrument.field_of_view
        named = {"single_mode": SINGLE_MODE_TAPER, "top_hat": None}
        taper = named[view] if isinstance(view, str) else view.gaussian
        within = (np.arange(timing.substeps)[:, None] + 0.5) / timing.substeps
        combiner, kernels = instrument.matrices()
        return cls(
            positions=collector_positions(scenario),
            combiner=combiner.astype(complex),
            kernels=kernels.astype(float),
            edges=edges,
            efficiency=efficiency,
            band=instrument.bands(),
            field=FieldOfView(instrument.aperture_diameter, taper),
            instants=(np.arange(timing.frames) + within) * timing.frame_time,
            frame_time=timing.frame_time,
            rotation_period=timing.period,
            subsamples=instrument.channels.subsamples or 1,
        )

    @property
    def wavelength(self) -> Array:
        """Channel centres in m."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def fine_edges(self) -> Array:
        """Those of the channels' parts, (channel × subsample + 1,) in m."""
        parts = np.outer(np.diff(self.edges), np.arange(self.subsamples) / self.subsamples)
        return np.r_[(self.edges[:-1, None] + parts).ravel(), self.edges[-1]]

    @property
    def samples(self) -> Array:
        """The parts' centres, (subsample, channel) in m."""
        edges = self.fine_edges
        return np.ascontiguousarray(((edges[1:] + edges[:-1]) / 2).reshape(-1, self.subsamples).T)

    @property
    def time(self) -> Array:
        """The middle of each frame in s."""
        return (np.arange(self.instants.shape[1]) + 0.5) * self.frame_time

    @property
    def cube_shape(self) -> tuple[int, int, int]:
        """(kernel, channel, frame)."""
        return len(self.kernels), len(self.band), self.instants.shape[1]

    @property
    def area(self) -> float:
        """One collector's area in m²."""
        return np.pi * (self.field.diameter / 2) ** 2

    @property
    def exposure(self) -> Array:
        """Electrons per frame from one collector, for 1 ph/s/m²/µm; (channel,)."""
        return self.efficiency * self.area * np.diff(self.edges) * 1e6 * self.frame_time

    @property
    def pairs(self) -> tuple[Array, Array]:
        """The inputs k < k' of every pair."""
        first, second = np.triu_indices(len(self.positions), 1)
        return first, second

    @property
    def baselines(self) -> Array:
        """(pair, 2) in m at t = 0."""
        first, second = self.pairs
        return self.positions[first] - self.positions[second] + [self.nudge.real, self.nudge.imag]

    @property
    def baseline_lengths(self) -> Array:
        """(pair,) in m."""
        return np.linalg.norm(self.baselines, axis=-1)

    @property
    def turns(self) -> Array:
        """The array's rotation at each instant, as a phasor (substep, frame)."""
        return np.exp(2j * np.pi * self.instants / self.rotation_period)

    def photon_covariance(self, means: Array) -> Array:
        """The kernels' covariance (..., row, row), for mean counts (..., output, channel)."""
        kernels, (*batch, _, channels) = self.kernels, means.shape
        blocks = np.zeros((*batch, *(len(kernels), channels) * 2))
        np.einsum("...klml->...kml", blocks)[:] = np.einsum(
            "kj,mj,...jl->...kml", kernels, kernels, means
        )
        return blocks.reshape(*batch, len(kernels) * channels, -1)

    def read_covariance(self, noise: float) -> Array:
        """The same for Gaussian noise of this RMS in every output and channel."""
        return self.photon_covariance(np.full((len(self.combiner), len(self.band)), noise**2))

    def turned_positions(self, instants: Array) -> Array:
        """(input, *instants.shape, 2) in m."""
        turn = np.exp(2j * np.pi * instants / self.rotation_period)
        turned = np.multiply.outer(self.positions @ [1, 1j], turn)
        return np.stack([turned.real, turned.imag], axis=-1)
