"""Which backend a machine can use. Light to import, and CuPy is optional."""

from darkfringe.errors import DarkfringeError


def count_gpus() -> tuple[int, str]:
    """The number of usable CUDA devices, and the reason if there is none."""
    try:
        import cupy
    except ImportError:
        return 0, "CuPy is not installed; it comes with the package's 'gpu' extra"
    try:
        return int(cupy.cuda.runtime.getDeviceCount()), "CUDA finds no device"
    except Exception as error:  # a missing driver or library shows as several unrelated types
        return 0, f"CUDA finds no usable device ({error})"


def choose_backend(wanted: str, gpus: int, reason: str) -> str:
    """Turn `auto`, `cpu` or `gpu` into `cpu` or `gpu`."""
    if wanted not in ("auto", "cpu", "gpu"):
        raise DarkfringeError(f"backend: {wanted!r} is not known; choose from auto, cpu, gpu")
    if wanted == "gpu" and not gpus:
        raise DarkfringeError(f"backend: gpu cannot run here: {reason}. Set backend to cpu or auto")
    return "gpu" if gpus and wanted != "cpu" else "cpu"
