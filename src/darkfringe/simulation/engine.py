"""A scenario, prepared once for any number of realisations.

The sky's coherence and the instrument's factors are the same in every realisation, so an `Engine`
computes them once. A realisation then takes only its perturbation series, the interference sum of
`inputs.py`, and the Poisson draws. All counts are in electrons per frame.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array, to_host
from darkfringe.config.scenario import Scenario
from darkfringe.errors import DarkfringeError
from darkfringe.instrument.colour import Spread
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel, Series
from darkfringe.simulation import count_bound, cpu, gpu
from darkfringe.simulation.inputs import Drive, Mixer, build_drive, build_mixer
from darkfringe.simulation.loops.normals import fill_normals
from darkfringe.simulation.streams import Stream
from darkfringe.sky.light import Light, Sources

_FLOAT_BYTES = 8
# A batch shares its calls from Python and one read of the planets' light, but should fit the cache.
_LARGEST_CPU_BATCH = 8
_CPU_BATCH_BYTES = 24e6
_COPIES_OF_NORMALS = 4  # they become spectra, series and rows
_GPU_CUBES = 8  # for each realisation: three observations, and what their analysis makes of them
_GPU_ARRAYS_PER_PAIR = 4  # `overlap`, and its factors while it is computed
_GPU_ARRAYS_PER_PAIR_AND_BAND = 3  # `linear`, `quadratic` and one intermediate


class Engine:
    """Computes expected counts and draws realisations of one scenario, as plain arrays.

    Attributes
    ----------
    optics : the instrument and the timing.
    perturbations : the statistics of the instrument's errors.
    backgrounds : by name, the flux and then each pair's Γ, (channel, 1 + pair) in ph/s/m²/µm, of
        each source that is symmetric about the axis. An inclined or offset exozodi is not.
    planets : by name, each planet's flux and its track on the sky; see `sky/planets.py`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.optics = Optics.of(scenario)
        self.perturbations = PerturbationModel(scenario)
        self._sky = Sources(scenario, self.optics)
        self.backgrounds = self._sky.backgrounds
        self.planets = self._sky.planets
        self._read_noise = scenario.instrument.read_noise or 0.0
        # Outputs that are part of no kernel, such as the bright ones, need not be drawn.
        self._mixer = self._mixer_for(np.flatnonzero(self.optics.kernels.any(axis=0)))
        # Both are filled on first use, and their key is `with_planets`.
        self._lights: dict[bool, Light] = {}
        self._checked_gpu_samplers: dict[bool, gpu.GpuSampler] = {}

    @property
    def sources(self) -> list[str]:
        """The names of everything that gives counts: the scene, warm optics and dark current."""
        return self._sky.names()

    @property
    def noise_sources(self) -> list[str]:
        """The names of everything that gives variance: the `sources`, and any read noise."""
        if self._read_noise:
            return [*self.sources, "read_noise"]
        return self.sources

    def unperturbed_series(self) -> Series:
        """Return errors that are all zero. The scenario's constant offsets are left out too."""
        zeros = np.zeros((len(self.optics.positions), len(self.optics.time)))
        bands = self.optics.band.max() + 1
        return Series(amplitude=zeros, piston=np.stack([zeros] * bands), polarization=zeros)

    def series(self, stream: Stream, index: int) -> Series:
        """Return the errors of one realisation, which are those behind its counts."""
        return self.perturbations.series(self._normals(stream, [index])[0])

    def expected_counts(
        self, sources: Sequence[str], series: Series | None = None, unresolved: bool = False
    ) -> Array:
        """Compute N_j from the named `sources` together, (output, channel, frame), for all outputs.

        `series` are the errors of one realisation; by default there are none. With `unresolved`,
        the scenario's variances within a frame lower the fringes' contrast and add their power.
        Set it for series that were drawn from the scenario, whose residuals assume those variances.
        """
        if series is None:
            series = self.unperturbed_series()
        variance = self.perturbations.unresolved_variance
        spread = series.spread
        if not unresolved:
            variance = np.zeros_like(variance)
            if spread is not None:
                no_variance = np.zeros_like(spread.unresolved_variance)
                spread = replace(spread, unresolved_variance=no_variance)
        mixer = build_mixer(self.optics, np.arange(self.optics.outputs), variance, spread)
        drive = build_drive(mixer, series.as_batch(), variance)
        return cpu.expected_counts(mixer, self._light_from(sources, spread), drive)[0]

    def variance(
        self, sources: Sequence[str], series: Series | None = None, unresolved: bool = False
    ) -> Array:
        """Compute each count's variance for given errors, (output, channel, frame) in electrons².

        It is the Poisson variance, which equals `expected_counts`, plus the read noise's if the
        `sources` name "read_noise".
        """
        photon_variance = self.expected_counts(sources, series, unresolved)
        if "read_noise" in sources:
            return photon_variance + self._read_noise**2
        return photon_variance

    def photon_covariance(self, sources: Sequence[str]) -> Array:
        """Compute the unperturbed kernels' covariance in one frame, averaged over the frames.

        It is (kernel × channel, kernel × channel) in electrons². Channels are independent, and
        within one it is Σ_j K_mj K_m′j Var(N_j), for the kernels' weights K and the `variance` of
        the `sources`.
        """
        return self.optics.photon_covariance(self.variance(sources).mean(axis=-1))

    def draw(
        self, stream: Stream, indices: Sequence[int], with_planets: bool, backend: str = "cpu"
    ) -> Iterator[Array]:
        """Yield the kernels' counts of each realisation, (kernel, channel, frame) of float64.

        `indices` are the realisations' numbers in the `stream`. The counts are on the host.
        """
        for batch in self.batches(indices, backend):
            yield from to_host(self.draw_batch(stream, batch, with_planets, backend))

    def draw_into(self, counts: Array, stream: Stream, with_planets: bool, backend: str) -> None:
        """Fill `counts` (realisation, kernel, channel, frame) with a stream's first realisations.

        They may be float64 or int64. The CPU draws floats straight into that memory, and converts
        each batch where it lies, which spares a buffer and a copy.
        """
        for batch in self.batches(range(len(counts)), backend):
            cubes = counts[batch[0] : batch[-1] + 1]
            if backend == "gpu":
                cubes[:] = to_host(self._draw_on_gpu(stream, batch, with_planets))
                continue
            as_floats = cubes.view(np.float64)
            self._draw_on_cpu(self._mixer, stream, batch, with_planets, out=as_floats)
            # With one axis, NumPy needs no copy between arrays that share their memory.
            cubes.reshape(-1)[:] = as_floats.reshape(-1)

    def batches(self, indices: Sequence[int], backend: str) -> Iterator[Sequence[int]]:
        """Cut `indices` into batches that suit the backend's memory. The counts do not change."""
        size = self._gpu_batch_size() if backend == "gpu" else self._cpu_batch_size()
        return (indices[start : start + size] for start in range(0, len(indices), size))

    def draw_batch(
        self, stream: Stream, indices: Sequence[int], with_planets: bool, backend: str
    ) -> Array:
        """Draw the kernels' counts, (realisation, kernel, channel, frame) of float64.

        With the backend "gpu" they stay on the device, and the first batch is checked against the
        CPU.
        """
        if backend == "cpu":
            return self._draw_on_cpu(self._mixer, stream, indices, with_planets)
        return self._draw_on_gpu(stream, indices, with_planets)

    def draw_outputs(self, stream: Stream, index: int, with_planets: bool) -> Array:
        """Draw the counts of all outputs, the bright ones too, (output, channel, frame).

        The kernels of these counts are what `draw` gives for the same realisation.
        """
        outputs = self.optics.outputs
        mixer = self._mixer_for(np.arange(outputs))._replace(kernels=np.eye(outputs))
        return self._draw_on_cpu(mixer, stream, [index], with_planets)[0]

    def moments_of_statistic(self, weights: Array) -> Callable[[Array], Array]:
        """Make a function that gives the mean and variance of a linear statistic, without planets.

        The statistic is S = Σ weights · counts over a cube of kernels; `weights` reshapes to
        (kernel, channel, frame). It gives output j the weight c_j = Σ_m K_mj weights_m. For given
        errors only photon noise and read noise are left, so over outputs, channels and frames

            mean = Σ c N,    variance = Σ c² (N + read_noise²).

        The function takes the standard normal numbers behind the errors, (realisation,
        `perturbations.normal_count`), and returns means and variances, (2, realisation).
        """
        kernel_weights = weights.reshape(self.optics.cube_shape)
        output_weights = np.tensordot(self._mixer.kernels, kernel_weights, (0, 0)).ravel()
        squared_weights = output_weights**2
        read_variance = self._read_noise**2 * squared_weights.sum()
        light = self._light(with_planets=False)

        def moments(normals: Array) -> Array:
            counts = cpu.expected_counts(self._mixer, light, self._drive(self._mixer, normals))
            counts = counts.reshape(len(normals), -1)
            means = np.vecdot(output_weights, counts)
            variances = np.vecdot(squared_weights, counts) + read_variance
            return np.array([means, variances])

        return moments

    @cached_property
    def count_type(self) -> np.dtype:
        """The smallest of int32, int64 and float64 that holds the kernels' counts."""
        # The bound covers all errors, further terms included, so it can start from a grey mixer.
        # That this one keeps the piston's damping matters little beside the bound's margin.
        variance = self.perturbations.unresolved_variance
        mixer = build_mixer(self.optics, self._mixer.outputs, variance)
        light = self._light(with_planets=True)
        drive = build_drive(mixer, self.unperturbed_series().as_batch(), np.zeros_like(variance))
        unperturbed = cpu.expected_counts(mixer, light, drive)[0]
        bound = count_bound.largest_means(mixer, light, self.perturbations, unperturbed)
        return count_bound.type_of_kernels(mixer.kernels, bound, bool(self._read_noise))

    def _cpu_batch_size(self) -> int:
        series_values = _COPIES_OF_NORMALS * self.perturbations.normal_count
        realisation_bytes = _FLOAT_BYTES * (math.prod(self.optics.cube_shape) + series_values)
        return int(np.clip(_CPU_BATCH_BYTES // realisation_bytes, 1, _LARGEST_CPU_BATCH))

    def _gpu_batch_size(self) -> int:
        kernels, channels, frames = self.optics.cube_shape
        bands = self.optics.band.max() + 1
        arrays_per_pair = _GPU_ARRAYS_PER_PAIR + _GPU_ARRAYS_PER_PAIR_AND_BAND * bands
        cube_values = _GPU_CUBES * kernels * channels * frames
        series_values = _COPIES_OF_NORMALS * self.perturbations.normal_count
        drive_values = arrays_per_pair * len(self._mixer.pairs) * frames
        return gpu.batch_size(_FLOAT_BYTES * (cube_values + series_values + drive_values))

    def _draw_on_cpu(
        self,
        mixer: Mixer,
        stream: Stream,
        indices: Sequence[int],
        with_planets: bool,
        out: Array | None = None,
    ) -> Array:
        _, channels, frames = self.optics.cube_shape
        light = self._light(with_planets)
        normals = self._normals(stream, indices)
        keys = self._photon_keys(mixer, stream, indices)
        shape = (len(indices), len(mixer.kernels), channels, frames)
        cubes = np.empty(shape) if out is None else out
        cpu.draw_kernels(mixer, light, self._drive(mixer, normals), keys, cubes)
        return self._add_read_noise(cubes, mixer, stream, indices)

    def _draw_on_gpu(self, stream: Stream, indices: Sequence[int], with_planets: bool) -> Array:
        mixer = self._mixer
        is_checked = with_planets in self._checked_gpu_samplers
        if is_checked:
            sampler = self._checked_gpu_samplers[with_planets]
        else:
            sampler = gpu.GpuSampler(mixer, self._light(with_planets))
        drive = self._drive(mixer, gpu.to_device(self._normals(stream, indices)))
        cubes = sampler.draw(drive, self._photon_keys(mixer, stream, indices))
        cubes = self._add_read_noise(cubes, mixer, stream, indices)
        if not is_checked:
            # The last realisation also shows whether the device keeps a batch's members apart.
            last_drive = Drive._make(array[-1:] for array in drive)
            means = to_host(sampler.expected_counts(last_drive)[0])
            self._compare_with_cpu(stream, indices[-1], with_planets, means, to_host(cubes[-1]))
            self._checked_gpu_samplers[with_planets] = sampler
        return cubes

    def _compare_with_cpu(
        self, stream: Stream, index: int, with_planets: bool, gpu_means: Array, gpu_counts: Array
    ) -> None:
        """Make a realisation again from its random numbers, using nothing that the GPU computed."""
        light = self._light(with_planets)
        drive = self._drive(self._mixer, self._normals(stream, [index]))
        cpu_means = cpu.expected_counts(self._mixer, light, drive)[0]
        cpu_counts = self._draw_on_cpu(self._mixer, stream, [index], with_planets)[0]
        gpu.demand_agreement(light, gpu_means, cpu_means, gpu_counts, cpu_counts)

    def _add_read_noise(
        self, cubes: Array, mixer: Mixer, stream: Stream, indices: Sequence[int]
    ) -> Array:
        """Draw each output's Gaussian read noise on the host, and add it to its kernels."""
        if not self._read_noise:
            return cubes
        _, channels, frames = self.optics.cube_shape
        normals = np.empty((len(indices), len(mixer.outputs), channels, frames))
        for index, realisation in zip(indices, normals, strict=True):
            for output, plane in zip(mixer.outputs.tolist(), realisation, strict=True):
                stream.read_noise(index, output).standard_normal(out=plane)
        noise = np.einsum("kj,rjlt->rklt", self._read_noise * mixer.kernels, normals)
        cubes += np.asarray(noise, like=cubes)
        return cubes

    def _normals(self, stream: Stream, indices: Sequence[int]) -> Array:
        """Draw the standard normal numbers behind the errors, (realisation, normal_count)."""
        normals = np.empty((len(indices), self.perturbations.normal_count))
        start_numbers, line_numbers = np.hsplit(normals, [self.perturbations.start_number_count])
        if self.perturbations.players:
            for index, row in zip(indices, start_numbers, strict=True):
                stream.replay(index).standard_normal(out=row)
        for index, row in zip(indices, line_numbers, strict=True):
            fill_normals(stream.series(index), row)
        return normals

    def _photon_keys(self, mixer: Mixer, stream: Stream, indices: Sequence[int]) -> Array:
        """Return the keys of the Poisson draws, (realisation, channel, the mixer's output)."""
        channels = len(self.optics.band)
        outputs = self.optics.outputs
        keys = np.array([stream.photon_keys(index, channels, outputs) for index in indices])
        return keys.take(mixer.outputs, axis=-1)

    def _mixer_for(self, outputs: Array) -> Mixer:
        model = self.perturbations
        return build_mixer(self.optics, outputs, model.unresolved_variance, model.spread)

    def _drive(self, mixer: Mixer, normals: Array) -> Drive:
        model = self.perturbations
        return build_drive(mixer, model.series(normals), model.unresolved_variance)

    def _light(self, with_planets: bool) -> Light:
        """Return the light of the whole scene, with or without its planets."""
        if with_planets not in self._lights:
            names = self._sky.names(with_planets)
            self._lights[with_planets] = self._light_from(names, self.perturbations.spread)
        return self._lights[with_planets]

    def _light_from(self, sources: Sequence[str], spread: Spread | None) -> Light:
        needs_slopes = spread is not None and spread.moves_collectors
        return self._sky.light(sources, needs_slopes)


def as_counts(values: Array, dtype: np.dtype) -> Array:
    """Cast drawn counts to `dtype`; raise `DarkfringeError` if they would wrap around."""
    if dtype.kind == "i":
        largest = max(values.max(), -values.min())
        if not largest < np.iinfo(dtype).max:  # which NaN fails too
            raise DarkfringeError(f"a count does not fit {dtype}; shorten observation.frame_time")
    return values.astype(dtype)
