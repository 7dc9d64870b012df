import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from darkfringe.instrument.perturbations import PISTON, PerturbationModel

from cases import OPTIMISTIC, SMALL, scenario


def draws(model, count):
    return [model.draw(np.random.default_rng(seed)) for seed in range(count)]


@given(st.floats(0.01, 100), st.floats(-1, 4), st.integers(3, 300), st.floats(0.1, 1.0))
def test_every_series_has_exactly_the_stated_rms(rms, exponent, frames, rotations):
    timing = {
        "duration": f"{frames} h",
        "frame_time": "1 h",
        "rotation_period": f"{frames / rotations} h",
    }
    piston = {"rms": f"{rms} nm", "exponent": exponent}
    [series] = draws(
        PerturbationModel(scenario({"observation": timing, "perturbations.piston": piston})), 1
    )
    np.testing.assert_allclose(np.sqrt(np.mean(series.piston**2, axis=-1)), rms * 1e-9)
    assert not series.amplitude.any()


@pytest.mark.parametrize("exponent", [0, 1, 2, 2.7])
def test_series_have_the_stated_slope_and_nothing_below_the_rotation(exponent):
    changes = {
        "perturbations.amplitude": {"rms": "1 %", "exponent": exponent},
        "observation.rotation_period": "2 d",
    }
    series = np.concatenate(
        [s.amplitude for s in draws(PerturbationModel(scenario(SMALL, changes)), 100)]
    )
    power = np.abs(np.fft.rfft(series)) ** 2
    assert power[:, :5].max() < 1e-20 * power.max()
    # Logarithms are blind to each series's scaling; that of an exponential has variance π²/6.
    x = np.log(np.arange(5, 120))
    slope = np.polyfit(x, np.log(power[:, 5:120]).mean(axis=0), 1)[0]
    assert abs(slope + exponent) < 4 * np.sqrt(np.pi**2 / 6 / len(series) / len(x)) / x.std()


def test_collectors_kinds_and_bands_are_independent():
    white = {
        f"perturbations.{kind}.exponent": 0 for kind in ("amplitude", "piston", "polarization")
    }
    model = PerturbationModel(
        scenario(SMALL, OPTIMISTIC, white, {"instrument.band_boundaries": ["9 um"]})
    )
    rows = np.hstack(
        [np.vstack([s.amplitude, *s.piston, s.polarization]) for s in draws(model, 50)]
    )
    assert len(rows) == 16
    assert np.abs(np.corrcoef(rows) - np.eye(16)).max() < 4.8 / np.sqrt(rows.shape[1])


def test_values_per_collector_offsets_and_the_common_scale():
    amplitude = {"rms": ["1 %", 0, "2 %", "3 %"], "offset": [0, "-1 %", 0, "4 %"]}
    [series] = draws(
        PerturbationModel(scenario(SMALL, {"perturbations": {"amplitude": amplitude, "scale": 2}})),
        1,
    )
    np.testing.assert_allclose(series.amplitude.mean(axis=1), [0, -0.02, 0, 0.08], atol=1e-15)
    np.testing.assert_allclose(series.amplitude.std(axis=1), [0.02, 0, 0.04, 0.06], atol=1e-15)


def test_a_kind_keeps_its_series_when_others_come_and_go():
    alone = {"perturbations.piston.rms": "3 nm"}
    [first], [second] = (
        draws(PerturbationModel(scenario(SMALL, c)), 1) for c in (OPTIMISTIC, alone)
    )
    np.testing.assert_allclose(2 * first.piston, second.piston)


def test_counting_up_to_10_khz_leaves_29_percent_resolved():
    model = PerturbationModel(scenario(OPTIMISTIC, {"perturbations.max_frequency": "10 kHz"}))
    share = model.line_variance[PISTON, 0].sum() / 1.5e-9**2
    # ∫ sinc²(x)/x from a is ln(1/2πa) + 3/2 − γ, for small a.
    expected = (np.log(1440 / (2 * np.pi)) + 1.5 - np.euler_gamma) / np.log(1e4 * 864000)
    assert share == pytest.approx(expected, rel=1e-3) and 0.27 < share < 0.30
    assert model.unresolved_variance[PISTON, 0] / 1.5e-9**2 == pytest.approx(1 - share)


def test_a_measured_spectrum_sets_shape_and_level(tmp_path):
    (tmp_path / "psd.txt").write_text("1e-3 4e3\n1e6 4e-6\n")  # 4 nm² / f, with f in mHz

    def model(**piston):
        psd = {"file": "psd.txt", "frequency_unit": "mHz", "psd_unit": "nm2/mHz"}
        changes = {"perturbations": {"piston": piston or {"psd": psd}, "max_frequency": "1 Hz"}}
        return PerturbationModel(scenario(SMALL, changes, folder=tmp_path))

    law = model(rms=f"{np.sqrt(4 * np.log(864000))} nm")
    np.testing.assert_allclose(model().rms, law.rms, rtol=1e-5)
    np.testing.assert_allclose(model().line_variance, law.line_variance, rtol=1e-3, atol=1e-24)


def test_a_narrow_line_between_the_frequencies_keeps_its_power(tmp_path):
    (tmp_path / "psd.csv").write_text(
        "f [Hz],psd [1/Hz]\n1e-7,0\n5e-5,0\n5.001e-5,100\n5.002e-5,0\n1,0\n"
    )
    model = PerturbationModel(
        scenario(SMALL, {"perturbations.amplitude.psd.file": "psd.csv"}, folder=tmp_path)
    )
    np.testing.assert_allclose(model.rms[0], 1e-3, rtol=1e-3)
    assert model.line_variance[0, 0].argmax() == round(5.001e-5 * 864000)


def test_a_vibration_line_leaves_the_residual_that_its_width_gives(tmp_path):
    (tmp_path / "line.csv").write_text("f [Hz],psd [1/Hz]\n50,1e-4\n50.02,1e-4\n")
    changes = {
        "perturbations": {"amplitude": {"psd": {"file": "line.csv"}}, "max_frequency": "1 kHz"}
    }
    [series] = draws(PerturbationModel(scenario(changes, folder=tmp_path)), 1)
    products = series.products.amplitude[np.triu_indices(4, 1)]
    # The mean of a product of two bands of width Δf has 2·Δf·t independent terms.
    assert products.std() == pytest.approx(2e-6 / np.sqrt(2 * 0.02 * 600), rel=0.1)
