"""The GPU backend. A batch's series go up once, and its differential counts come down once."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import islice
from typing import Any

import numpy as np

from darkfringe.arrays import Array
from darkfringe.errors import DarkfringeError
from darkfringe.simulation import cpu
from darkfringe.simulation.inputs import Drive, Light, Mixer

THREADS_PER_BLOCK = 256
_MEMORY_SHARE = 0.5
_LARGEST_BATCH_BYTES = 400e6  # enough to fill a GPU, and the host has to hold the result
_AGREEMENT = 1e-12  # of the light that enters; a fused multiply-add moves the last digits


def kernel_source() -> str:
    """The CUDA source."""
    return files("darkfringe.simulation").joinpath("kernel.cu").read_text()


def kernel_options(mixer: Mixer) -> tuple[str, ...]:
    """The sizes that the source needs at compile time."""
    outputs, inputs = mixer.direct.shape
    return f"-DINPUTS={inputs}", f"-DPAIRS={len(mixer.pairs)}", f"-DOUTPUTS={outputs}"


class GpuSampler:
    """Draws realisations of one light through one mixer, on the current device."""

    def __init__(self, mixer: Mixer, light: Light) -> None:
        import cupy

        self._cupy, self._mixer, self._light = cupy, mixer, light
        self._kernel = cupy.RawKernel(kernel_source(), "observe", kernel_options(mixer))
        tables = (mixer.wavenumber, mixer.band, mixer.cross, mixer.damping, mixer.kernels)
        self._tables = [cupy.asarray(table) for table in (*tables, light.steady, light.moving)]
        self._checked = False

    def draw(self, inputs: Iterator[tuple[Drive, Array]]) -> Iterator[Array]:
        """A (kernel, channel, frame) cube for each drive and its keys, in batches that fit."""
        for first in inputs:
            drives, keys = zip(first, *islice(inputs, self._batch_size(first[0]) - 1), strict=True)
            if not self._checked:
                self._compare_with_cpu(
                    self._cupy.asnumpy(self.expected_counts([first[0]])[0]), first[0]
                )
            yield from self._cupy.asnumpy(
                self._launch(drives, np.stack(keys), len(self._mixer.kernels))
            )

    def expected_counts(self, drives: Sequence[Drive]) -> Any:
        """A device array (realisation, output, channel, frame)."""
        return self._launch(drives, np.zeros(1, np.uint64), 0)

    def _launch(self, drives: Sequence[Drive], keys: Array, kernels: int) -> Any:
        cupy, (outputs, frames) = self._cupy, drives[0].incoherent.shape
        channels, bands = len(self._mixer.band), len(drives[0].piston)
        stacked = [cupy.asarray(np.stack(parts)) for parts in zip(*drives, strict=True)]
        counts = cupy.empty((len(drives), kernels or outputs, channels, frames), dtype=np.float64)
        # A raw kernel converts nothing: each scalar must have its C type.
        sizes = map(
            np.int64, (len(self._light.moving), len(drives), bands, channels, frames, kernels)
        )
        arguments = (
            *self._tables,
            *stacked,
            cupy.asarray(keys),
            np.float64(self._light.dark),
            *sizes,
            counts,
        )
        blocks = -(-len(drives) * channels * frames // THREADS_PER_BLOCK)
        self._kernel((blocks,), (THREADS_PER_BLOCK,), arguments)
        return counts

    def _batch_size(self, drive: Drive) -> int:
        (outputs, frames), channels = drive.incoherent.shape, len(self._mixer.band)
        planes = outputs + len(self._mixer.kernels) + 1
        each = 8 * planes * channels * frames + sum(part.nbytes for part in drive)
        # What the pool holds in reserve is free for us, though not for the driver.
        free = self._cupy.cuda.Device().mem_info[0]
        free += self._cupy.get_default_memory_pool().free_bytes()
        if _MEMORY_SHARE * free < each:
            raise DarkfringeError(
                f"one realisation needs {each / _MEMORY_SHARE / 1e6:.1f} MB on the GPU, which has "
                f"{free / 1e6:.1f} MB free; use fewer frames or channels, or 'backend: cpu'"
            )
        return max(1, int(min(_MEMORY_SHARE * free, _LARGEST_BATCH_BYTES) // each))

    def _compare_with_cpu(self, counts: Array, drive: Drive) -> None:
        reference = cpu.expected_counts(self._mixer, self._light, drive)
        entering = self._light.steady[:, :1] + self._light.moving[:, 0]
        if not np.all(np.abs(counts - reference) <= _AGREEMENT * (entering + reference)):
            raise DarkfringeError(
                "the GPU's expected counts differ from the CPU's by up to "
                f"{np.abs(counts - reference).max():.3g}, so its results cannot be trusted; "
                "set 'backend: cpu', and please report this with your GPU and CuPy versions"
            )
        self._checked = True
