"""Which backend a machine can use. CuPy is optional."""

import os
from importlib.util import find_spec

from darkfringe.errors import DarkfringeError

NO_CUPY = "CuPy is not installed; it comes with the package's 'gpu' extra"


def has_cupy() -> bool:
    """Without importing it, which is slow."""
    return find_spec("cupy") is not None


def count_gpus() -> tuple[int, str]:
    """The number of usable CUDA devices, and the reason if there is none."""
    try:
        import cupy
    except ImportError:
        return 0, NO_CUPY
    try:
        return int(cupy.cuda.runtime.getDeviceCount()), "CUDA finds no device"
    except Exception as error:  # a missing driver or library shows as several unrelated types
        return 0, f"CUDA finds no usable device ({error})"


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
