"""The GPU backend. A batch's random numbers go up, and its counts stay on the device."""

from importlib.resources import files

import numpy as np

from darkfringe.arrays import Array, to_host
from darkfringe.errors import DarkfringeError
from darkfringe.simulation import cpu
from darkfringe.simulation.inputs import Drive, Mixer
from darkfringe.sky.light import Light

THREADS_PER_BLOCK = 256
_MEMORY_SHARE = 0.5
_LARGEST_BATCH_BYTES = 2e9  # enough to fill a GPU, and the host may have to hold the counts
_AGREEMENT = 1e-12  # of the light that enters; sines and cosines differ in their last digits
TIES = 1e-3  # the share of counts that rounding may change; about 1e-7 is usual


def kernel_source() -> str:
    """The CUDA source."""
    return files("darkfringe.simulation").joinpath("kernel.cu").read_text()


def kernel_options(mixer: Mixer) -> tuple[str, ...]:
    """The sizes that the source needs at compile time. Unfused sums round as the CPU's do."""
    outputs, inputs = mixer.direct.shape
    return (
        f"-DINPUTS={inputs}",
        f"-DPAIRS={len(mixer.pairs)}",
        f"-DOUTPUTS={outputs}",
        "--fmad=false",
    )


def to_device(values: Array) -> Array:
    """A copy on the current device."""
    import cupy

    copy: Array = cupy.asarray(values)
    return copy


def batch_size(bytes_each: float) -> int:
    """How many realisations the device can work on at once."""
    import cupy

    # What the pool holds in reserve is free for us, though not for the driver.
    free = cupy.cuda.Device().mem_info[0] + cupy.get_default_memory_pool().free_bytes()
    if _MEMORY_SHARE * free < bytes_each:
        raise DarkfringeError(
            f"one realisation needs {bytes_each / _MEMORY_SHARE / 1e6:.1f} MB on the GPU, which "
            f"has {free / 1e6:.1f} MB free; use fewer frames or channels, or 'backend: cpu'"
        )
    return max(1, int(min(_MEMORY_SHARE * free, _LARGEST_BATCH_BYTES) // bytes_each))


class GpuSampler:
    """Draws realisations of one light through one mixer. Drives and results are on the device."""

    def __init__(self, mixer: Mixer, light: Light) -> None:
        import cupy

        self._mixer, self._light, self._checked = mixer, light, False
        self._kernel = cupy.RawKernel(kernel_source(), "observe", kernel_options(mixer))
        tables = (mixer.wavenumber, mixer.band, mixer.cross, mixer.damping, mixer.kernels)
        spread = (mixer.starts, mixer.rows, mixer.weights, mixer.outputs, mixer.unresolved_power)
        lights = (light.steady, light.moving, light.slopes)
        self._tables = [to_device(one) for one in (*tables, mixer.direct, *spread, *lights)]

    def draw(self, drives: Drive, keys: Array) -> Array:
        """(realisation, kernel, channel, frame). The first is compared with the CPU's."""
        counts = self._launch(drives, keys, len(self._mixer.kernels))
        if not self._checked:
            self._compare_with_cpu(Drive(*(part[:1] for part in drives)), keys[:1], counts[:1])
            self._checked = True
        return counts

    def expected_counts(self, drives: Drive) -> Array:
        """(realisation, output, channel, frame)."""
        return self._launch(drives, np.zeros(1, np.uint64), 0)

    def _launch(self, drives: Drive, keys: Array, kernels: int) -> Array:
        (count, outputs, frames), channels = drives.incoherent.shape, len(self._mixer.band)
        counts = np.empty((count, kernels or outputs, channels, frames), like=drives.piston)
        # A raw kernel converts nothing: each scalar must have its C type.
        sizes = (len(self._light.moving), count, drives.piston.shape[1], channels, frames, kernels)
        colour = (len(self._mixer.is_used), drives.rows.shape[1], len(self._light.slopes))
        scalars = (np.float64(self._light.dark), *map(np.int64, sizes + colour))
        blocks = -(-count * channels * frames // THREADS_PER_BLOCK)
        arguments = (*self._tables, *drives, to_device(keys), *scalars, counts)
        self._kernel((blocks,), (THREADS_PER_BLOCK,), arguments)
        return counts

    def _compare_with_cpu(self, drive: Drive, keys: Array, counts: Array) -> None:
        on_host, drawn = Drive(*map(to_host, drive)), np.empty(counts.shape)
        means = cpu.expected_counts(self._mixer, self._light, on_host)
        cpu.draw_kernels(self._mixer, self._light, on_host, keys, drawn)
        error = np.abs(to_host(self.expected_counts(drive)) - means)
        entering = self._light.steady[:, :1] + self._light.moving[:, 0]
        differing = ~np.isclose(to_host(counts), drawn, rtol=1e-9, atol=1e-9)
        if not np.all(error <= _AGREEMENT * (entering + means)) or differing.mean() > TIES:
            raise DarkfringeError(
                f"the GPU's expected counts differ from the CPU's by up to {error.max():.3g}, and "
                f"{differing.mean():.1%} of its draws differ, so its results cannot be trusted; "
                "set 'backend: cpu', and please report this with your GPU and CuPy versions"
            )
