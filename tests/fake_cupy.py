"""A stand-in for the part of CuPy that the GPU backend uses.

Like CuPy, it refuses to mix host and device arrays. Its kernels are the real source, compiled for
the host. Signatures follow CuPy 14's documentation.
"""

import ctypes
import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

transfers = {"up": 0, "down": 0}
free_bytes = 10**9


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values):
        self._values = values
        self.shape = values.shape

    def __array__(self, *_, **__):
        raise TypeError("a device array cannot become a host array implicitly")

    def __getitem__(self, index):
        return ndarray(self._values[index])

    def __setitem__(self, index, value):
        self._values[index] = _on_device(value)

    def __iadd__(self, other):
        self._values += _on_device(other)
        return self

    def __rmul__(self, other):
        return ndarray(self._values * _on_device(other))


def _on_device(value):
    if isinstance(value, ndarray):
        return value._values
    if isinstance(value, int | float):
        return value
    raise TypeError(f"{type(value)} is not on the device")


def asarray(a, dtype=None, order=None):
    transfers["up"] += 1
    return ndarray(np.array(a, dtype, order=order or "K"))


def asnumpy(a):
    transfers["down"] += 1
    return _on_device(a).copy()


def empty(shape, dtype=float):
    return ndarray(np.full(shape, np.nan, dtype))


def zeros(shape, dtype=float):
    return ndarray(np.zeros(shape, dtype))


@cache
def _library(code, options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cu").write_text(code)
        shim, library = Path(__file__).parent / "simulation" / "shim.cpp", f"{folder}/kernel.so"
        subprocess.run(
            ["g++", "-O1", "-shared", "-fPIC", "-I", folder, *options, shim, "-o", library],
            check=True,
        )
        return ctypes.CDLL(library)


class RawKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple) and f'extern "C" __global__ void {name}(' in code
        self._library = _library(code, options)

    def __call__(self, grid, block, args, *, shared_mem=0):
        assert isinstance(args, tuple) and block[0] <= 1024
        cells = []
        for argument in args:
            if isinstance(argument, np.generic):
                cells.append(np.array(argument))
            else:
                assert isinstance(argument, ndarray) and argument._values.flags.c_contiguous
                cells.append(np.array(argument._values.ctypes.data, np.uintp))
        addresses = (ctypes.c_void_p * len(cells))(*(cell.ctypes.data for cell in cells))
        assert self._library.launch(grid[0], block[0], addresses, len(cells)) == 0


class _Generator:
    def __init__(self, bit_generator):
        self._rng = np.random.Generator(bit_generator)

    def poisson(self, lam=1.0, size=None):
        return ndarray(self._rng.poisson(_on_device(lam), size))


random = SimpleNamespace(
    Generator=_Generator, Philox4x3210=lambda seed=None, *, size=-1: np.random.Philox(seed)
)
cuda = SimpleNamespace(
    Device=lambda: SimpleNamespace(mem_info=(free_bytes, 2 * free_bytes)),
    runtime=SimpleNamespace(
        getDeviceCount=lambda: len(os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(","))
    ),
)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0)
