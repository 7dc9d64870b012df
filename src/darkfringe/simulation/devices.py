"""Which backend a machine can use. CuPy is optional."""

import os
import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

from darkfringe.arrays import to_host
from darkfringe.errors import DarkfringeError

_PROBE = 'extern "C" __global__ void probe(double* square) { square[3] = 2; }'
NO_CUPY = "CuPy is not installed; it comes with the package's 'gpu' extra"


def has_cupy() -> bool:
    """Without importing it, which is slow."""
    return sys.modules["cupy"] is not None if "cupy" in sys.modules else bool(find_spec("cupy"))


def count_gpus() -> tuple[int, str]:
    """The number of usable CUDA devices, and the reason if there is none."""
    try:
        import cupy
    except ImportError:
        return 0, NO_CUPY
    # A missing driver or library shows as several unrelated types.
    try:
        count = int(cupy.cuda.runtime.getDeviceCount())
    except Exception as error:
        return 0, f"CUDA finds no usable device ({_first_line(error)})"
    try:
        if count:
            _try_out(cupy)
    except Exception as error:
        return 0, (
            f"there is a GPU, but CuPy cannot compute on it ({_first_line(error)}); the "
            "package's 'gpu' extra installs the CUDA toolkit that it needs"
        )
    return count, "CUDA finds no device"


def claim_gpu(rank: int) -> str | None:
    """Show this process only its node's GPU of that number; returns None, or why there is none."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    own = [str(rank)] if visible is None else visible.split(",")[rank : rank + 1]
    if rank and not own:
        return "none is left"
    os.environ["CUDA_VISIBLE_DEVICES"] = own[0]
    gpus, reason = count_gpus()
    return None if gpus else reason


def choose_backend(wanted: str, gpus: int, reason: str) -> str:
    """Turn `auto`, `cpu` or `gpu` into `cpu` or `gpu`."""
    if wanted not in ("auto", "cpu", "gpu"):
        raise DarkfringeError(f"backend: {wanted!r} is not known; choose from auto, cpu, gpu")
    if wanted == "gpu" and not gpus:
        raise DarkfringeError(f"backend: gpu cannot run here: {reason}. Set backend to cpu or auto")
    return "gpu" if gpus and wanted != "cpu" else "cpu"


def _try_out(cupy: Any) -> None:
    """A driver alone finds devices. The compiler, cuBLAS, cuSOLVER and cuFFT are all needed."""
    square = cupy.asarray(np.eye(2))
    cupy.RawKernel(_PROBE, "probe")((1,), (1,), (square,))
    values = np.linalg.eigh(square @ square)[0]
    if not np.allclose(to_host(np.fft.irfft(values, 2)), [2.5, -1.5]):
        raise ArithmeticError("a small test gives wrong numbers")


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".strip().splitlines()[0]
