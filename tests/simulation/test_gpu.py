"""All of the GPU backend that can be checked without a GPU, and the same checks with one."""

import shutil
import sys

import numpy as np
import pytest

from darkfringe import DarkfringeError, Simulator
from darkfringe.simulation import cpu, gpu
from darkfringe.simulation.devices import count_gpus
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.streams import Stream

import fake_cupy
from cases import KITE, ORBIT, PENTAGON, PESSIMISTIC, SECOND_PLANET, SMALL, TINY, scenario

EVERYTHING = {
    "perturbations.max_frequency": "10 kHz",
    "perturbations.piston.offset": ["0 nm", "400 nm", "0 nm", "-20 nm"],
    "instrument.band_boundaries": ["9 um"],
    "instrument.dark_current": "3 electron/s",
    "observation.substeps": 3,
}
CASES = {
    "x_array": [],
    "kite": [KITE],
    "pentagon": [PENTAGON],
    "everything": [ORBIT, SECOND_PLANET, EVERYTHING],
}
STREAM = Stream(1, "a", "h1")


@pytest.fixture
def stand_in(monkeypatch):
    if shutil.which("g++") is None:
        pytest.skip("running the CUDA source on the host needs g++")
    monkeypatch.setitem(sys.modules, "cupy", fake_cupy)
    return fake_cupy


@pytest.fixture(params=["stand-in", pytest.param("real", marks=pytest.mark.gpu)])
def cupy(request):
    if request.param == "stand-in":
        return request.getfixturevalue("stand_in")
    gpus, reason = count_gpus()
    if not gpus:
        pytest.skip(f"needs a GPU: {reason}")
    return sys.modules["cupy"]


@pytest.mark.parametrize("case", ["x_array", "kite", "pentagon"])
def test_the_kernel_compiles_for_a_real_architecture(case):
    core = pytest.importorskip("cuda.core", reason="NVRTC is installed on Linux only")
    defines = gpu.kernel_options(Engine(scenario(TINY, *CASES[case]))._mixer)
    macros = [tuple(define[2:].split("=")) for define in defines]
    options = core.ProgramOptions(arch="sm_80", define_macro=macros)
    binary = bytes(core.Program(gpu.kernel_source(), "c++", options).compile("cubin").code)
    assert binary.startswith(b"\x7fELF") and b"observe" in binary


@pytest.mark.parametrize("with_planets", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_expected_counts_equal_the_cpus(cupy, case, with_planets):
    engine = Engine(scenario(TINY, PESSIMISTIC, *CASES[case]))
    mixer, light = engine._mixer, engine._light(with_planets)
    drives = [engine._drive(mixer, STREAM, index) for index in range(7)]
    counts = cupy.asnumpy(gpu.GpuSampler(mixer, light).expected_counts(drives))
    np.testing.assert_allclose(
        counts, [cpu.expected_counts(mixer, light, d) for d in drives], rtol=1e-9
    )


@pytest.mark.parametrize("case", CASES)
def test_counts_equal_the_cpus(cupy, case):
    engine = Engine(scenario(SMALL, PESSIMISTIC, *CASES[case]))
    on_gpu, on_cpu = (list(engine.draw(STREAM, range(4), True, one)) for one in ("gpu", "cpu"))
    np.testing.assert_array_equal(on_gpu, on_cpu)


def test_batches_fit_the_device_and_come_down_once(stand_in, monkeypatch):
    simulator = Simulator(scenario(SMALL, PESSIMISTIC), backend="auto")
    assert simulator.backend == "gpu"
    whole = simulator.realise(6)
    for free, batches in ((10**9, 1), (600_000, 3)):
        monkeypatch.setattr(stand_in, "free_bytes", free)
        monkeypatch.setitem(stand_in.transfers, "down", 0)
        np.testing.assert_array_equal(simulator.realise(6), whole)
        assert stand_in.transfers["down"] == batches
    monkeypatch.setattr(stand_in, "free_bytes", 1000)
    with pytest.raises(DarkfringeError, match="MB on the GPU"):
        simulator.realise(1)


def test_a_device_that_computes_wrongly_is_caught(stand_in, monkeypatch):
    single = gpu.kernel_source().replace("mean[OUTPUTS];", "unused; float mean[OUTPUTS];")
    monkeypatch.setattr(gpu, "kernel_source", lambda: single)
    with pytest.raises(DarkfringeError, match="differ from the CPU"):
        Simulator(scenario(TINY, PESSIMISTIC), backend="gpu").realise(1)


def test_the_stand_in_refuses_to_mix_host_and_device():
    device, host = fake_cupy.zeros(3), np.ones(3)
    for mixing in (
        lambda: host * device,
        lambda: np.asarray(device),
        lambda: device.__iadd__(host),
    ):
        with pytest.raises(TypeError):
            mixing()


def test_gpu_without_a_device_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert Simulator(scenario(TINY), backend="auto").backend == "cpu"
    with pytest.raises(DarkfringeError, match="gpu cannot run here: CuPy is not installed"):
        Simulator(scenario(TINY), backend="gpu")
