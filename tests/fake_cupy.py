"""A stand-in for the part of CuPy that the GPU backend uses.

Like CuPy, it takes calls from NumPy's functions and refuses to mix host and device arrays. Its
kernels are the real source, compiled for the host. Signatures follow CuPy 14's.
"""

import ctypes
import operator
import os
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np

# What CuPy has, of the functions that reach it; each with the keywords that it takes.
_FUNCTIONS = {
    "asarray": {"dtype"},
    "ascontiguousarray": set(),
    "concatenate": {"axis"},
    "diagonal": {"axis1", "axis2"},
    "eigh": set(),
    "einsum": set(),
    "empty": set(),
    "irfft": {"norm"},
    "mean": {"axis"},
    "outer": set(),
    "sum": {"axis"},
    "where": set(),
    "zeros": set(),
}
usage = SimpleNamespace(calls=0, seconds=0.0, values_down=0)
free_bytes = 10**9


@contextmanager
def _device_at_work():
    start = time.perf_counter()
    yield
    usage.calls += 1
    usage.seconds += time.perf_counter() - start


def _unwrapped(value):
    if isinstance(value, list):
        return list(map(_unwrapped, value))
    if isinstance(value, np.ndarray):
        raise TypeError("a host array cannot meet a device array")
    return value._values if isinstance(value, ndarray) else value


def _call(function, *arguments, **options):
    arguments = list(map(_unwrapped, arguments))
    with _device_at_work():
        result = function(*arguments, **options)
    return tuple(map(ndarray, result)) if isinstance(result, tuple) else ndarray(result)


class ndarray:
    def __init__(self, values):
        self._values = np.asarray(values)

    shape = property(lambda self: self._values.shape)
    ndim = property(lambda self: self._values.ndim)
    dtype = property(lambda self: self._values.dtype)

    def get(self):
        usage.values_down += self._values.size
        with _device_at_work():
            return self._values.copy()

    def __array__(self, *_, **__):
        raise TypeError("a device array cannot become a host array implicitly")

    def __array_ufunc__(self, ufunc, method, *inputs):
        return _call(getattr(ufunc, method), *inputs)

    def __array_function__(self, function, types, arguments, options):
        assert set(options) <= _FUNCTIONS[function.__name__]
        if function.__name__ == "asarray":
            return asarray(*arguments, **options)
        return _call(function, *arguments, **options)

    def __getitem__(self, index):
        with _device_at_work():
            return ndarray(self._values[index])

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return map(ndarray, self._values)

    def __bool__(self):
        return bool(self.get())

    def __int__(self):
        return int(self.get())


def _method(function):
    return lambda *arguments, **options: _call(function, *arguments, **options)


for _name in ("all", "mean", "min", "reshape", "swapaxes", "view"):
    setattr(ndarray, _name, _method(getattr(np.ndarray, _name)))
for _name in ("add", "sub", "mul", "truediv", "pow", "matmul", "gt", "le", "iadd", "isub", "imul"):
    setattr(ndarray, f"__{_name}__", _method(getattr(operator, _name)))
for _name in ("add", "mul"):
    setattr(ndarray, f"__r{_name}__", _method(getattr(operator, _name)))


def asarray(a, dtype=None):
    with _device_at_work():
        return a if isinstance(a, ndarray) else ndarray(np.array(a, dtype))


@cache
def _library(code, name, options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.cu").write_text(code)
        shim, library = Path(__file__).parent / "simulation" / "shim.cpp", f"{folder}/kernel.so"
        flags = [re.sub("^--fmad=false$", "-ffp-contract=off", one) for one in options]
        flags += [f"-DKERNEL={name}", "-O1", "-shared", "-fPIC", "-I", folder]
        subprocess.run(["g++", *flags, shim, "-o", library], check=True)
        return ctypes.CDLL(library)


class RawKernel:
    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple) and f'extern "C" __global__ void {name}(' in code
        self._library = _library(code, name, options)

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
        with _device_at_work():
            assert self._library.launch(grid[0], block[0], addresses, len(cells)) == 0


cuda = SimpleNamespace(
    Device=lambda: SimpleNamespace(mem_info=(free_bytes, 2 * free_bytes)),
    runtime=SimpleNamespace(
        getDeviceCount=lambda: int("0" in os.environ.get("CUDA_VISIBLE_DEVICES", "0").split(","))
    ),
)


def get_default_memory_pool():
    return SimpleNamespace(free_bytes=lambda: 0)
