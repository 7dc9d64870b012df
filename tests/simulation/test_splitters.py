"""Imperfect splitters: against each channel alone, with a matrix that is traced beam by beam."""

import numpy as np
import pytest
from combiner_cases import CHROMATIC, chromatic_matrix, written_out

import darkfringe as df
from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.notices import notices
from darkfringe.config.physical.setup import all_files, has_constant_signal
from darkfringe.config.record import as_written, dump
from darkfringe.instrument.harmonics import Waves
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.template import Template
from darkfringe.leakage.model import NoiseModel
from darkfringe.simulation.engine import Engine

from cases import KITE, MAS, PESSIMISTIC, SMALL, TINY, scenario, write_campaign

EDGES = ["5 um", "7 um", "10 um", "16 um"]
CHANNELS = {"instrument.channels": {"edges": EDGES}}
TERMS = {
    "perturbations.terms": {
        "gain": {"kind": "gain", "rms": "1 %", "offset": [0, 0, "2 %", 0]},
        "pointing": {"kind": "amplitude", "rms": "0.2 %", "wavelength_exponent": -2},
    }
}


def channels_alone(*changes):
    """Each channel as a scenario of its own, with its combiner written out."""
    centres = scenario(TINY, CHANNELS).instrument.channels.centres()
    for channel, centre in enumerate(centres):
        alone = {
            "instrument.channels": {"edges": EDGES[channel : channel + 2]},
            "instrument.combiner": written_out(chromatic_matrix(centre)),
        }
        yield scenario(TINY, alone, *changes)


@pytest.mark.parametrize("terms", [{}, TERMS])
def test_each_channel_counts_as_it_does_alone(terms):
    def counts_of(case):
        engine = Engine(case)
        series = engine.perturbations.draw(np.random.default_rng(1))
        return engine.expected_counts(engine.sources, series)

    counts = counts_of(scenario(TINY, CHANNELS, CHROMATIC, PESSIMISTIC, terms))
    for channel, alone in enumerate(channels_alone(PESSIMISTIC, terms)):
        np.testing.assert_allclose(counts[:, channel], counts_of(alone)[:, 0], rtol=1e-9)


def test_each_channel_has_the_template_and_the_leakage_that_it_has_alone():
    def expected_of(case):
        model = NoiseModel(case)
        derivatives = model.expansion.derivatives
        coherence = derivatives.coherence(model.light)
        return [
            Template.of(model.optics).response(np.array([60, 30]) * MAS)[0],
            model.background_counts,
            derivatives.contrast(),
            derivatives.by_summand(["gain"], coherence),
            derivatives.by_summand(["amplitude", "piston"], coherence),
        ]

    together = expected_of(scenario(TINY, CHANNELS, CHROMATIC, PESSIMISTIC, TERMS))
    for channel, alone in enumerate(channels_alone(PESSIMISTIC, TERMS)):
        for by_channel, [expected] in zip(together, expected_of(alone), strict=True):
            rounding = 1e-9 * np.abs(expected).max()
            np.testing.assert_allclose(by_channel[channel], expected, rtol=1e-9, atol=rounding)


def test_a_surveys_waves_give_the_templates_products():
    optics = Optics.of(scenario(SMALL, CHANNELS, CHROMATIC))
    [response] = Template.of(optics).response(np.array([50 * MAS, 0]))
    waves = Waves(optics, 50 * MAS, centred=False)
    [amplitudes] = waves.signals(np.array([50 * MAS]), np.ones((1, 3)))
    products = response @ response.T / response.shape[1]
    np.testing.assert_allclose(amplitudes.T @ amplitudes, products, atol=1e-5 * products.max())


def test_perfect_splitters_give_the_counts_of_the_named_combiner():
    perfect = {"instrument.splitters": {"reflectance": ["50 %", 0.5, 0.5], "phase": 0}}
    with_splitters = scenario(TINY, PESSIMISTIC, perfect)
    named = scenario(TINY, PESSIMISTIC)
    counts = [df.Simulator(case).realise(2, seed=3) for case in (with_splitters, named)]
    np.testing.assert_array_equal(*counts)
    assert not has_constant_signal(with_splitters)


def test_imperfect_splitters_leave_a_constant_and_no_warning():
    lopsided = scenario(TINY, {"instrument.splitters.reflectance": [0.4, 0.55, 0.45]})
    assert has_constant_signal(lopsided)
    assert notices(lopsided) == notices(scenario(TINY, CHROMATIC)) == notices(scenario(TINY))


@pytest.mark.filterwarnings("ignore::darkfringe.DarkfringeWarning")
def test_a_stored_scenario_reads_its_curves_again():
    chromatic = scenario(TINY, CHROMATIC)
    assert "instrument.splitters.phase.1" in all_files(chromatic)
    assert dump(df.Scenario.from_dict(as_written(dump(chromatic)))) == dump(chromatic)


def test_all_splitters_or_one_can_be_swept(tmp_path):
    key = "instrument.splitters.reflectance"
    sweeps = {"r": {"vary": {key: [0.49, [0.5, 0.5, 0.48]]}, "method": "forecast"}}
    campaign = load_campaign(write_campaign(tmp_path, TINY, sweeps=sweeps))
    swept = [case.scenario.instrument.splitters for case in campaign.points["sweeps", "r"]]
    assert [splitters.reflectance for splitters in swept] == [0.49, (0.5, 0.5, 0.48)]


def test_an_index_picks_the_entry_that_is_swept(tmp_path):
    def swept(key):
        sweeps = {"r": {"vary": {key: ["1 mrad", "2 mrad"]}, "method": "forecast"}}
        campaign = load_campaign(write_campaign(tmp_path, TINY, CHROMATIC, sweeps=sweeps))
        return [case.scenario.instrument.splitters for case in campaign.points["sweeps", "r"]]

    phases = [splitters.phase for splitters in swept("instrument.splitters.phase.1")]
    assert phases == [(2e-3, 1e-3, 0.1), (2e-3, 2e-3, 0.1)]
    with pytest.raises(df.ConfigError, match="counted from 0, and there is none"):
        swept("instrument.splitters.phase.3")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("R", "0.48"), ("T [%],R [%]", "52,48"), ("Reflectivity,phase [deg]", "0.48,2")],
)
def test_a_coatings_table_gives_its_reflectance(tmp_path, headings, cells):
    (tmp_path / "c.csv").write_text(f"wavelength [um],{headings}\n3,{cells}\n20,{cells}\n")
    case = scenario(TINY, {"instrument.splitters.reflectance": {"file": "c.csv"}}, folder=tmp_path)
    matrix, _ = case.instrument.matrices()
    assert abs(matrix[0, 1, 1]) ** 2 == pytest.approx(0.48)


@pytest.mark.parametrize(
    ("key", "heading", "value", "words"),
    [
        ("reflectance", "reflectance", 49, "for percentages set value_unit"),
        ("reflectance", "transmission [%]", 49, "found no column"),
        ("reflectance", "amplitude reflectance", 0.7, "found no column"),
        ("phase", "phase", 0.1, "no unit"),
        ("phase", "phase [nm]", 0.1, "no unit of phase error"),
    ],
)
def test_a_curve_is_not_guessed_at(tmp_path, key, heading, value, words):
    (tmp_path / "c.csv").write_text(f"wavelength [um],{heading}\n3,{value}\n20,{value}\n")
    with pytest.raises(df.ConfigError, match=f"(?s)splitters.{key}.*{words}"):
        scenario(TINY, {f"instrument.splitters.{key}": {"file": "c.csv"}}, folder=tmp_path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (KITE | {"instrument.splitters.phase": "1 mrad"}, "only the double_bracewell"),
        ({"instrument.splitters.reflectance": [0.5, 0.5]}, "2 values for 3 splitters"),
        ({"instrument.splitters.reflectance": [49, 0.5, 0.5]}, "at most 1"),
        ({"instrument.splitters.phase": [0.1, 0, 0]}, "has no unit"),
    ],
)
def test_impossible_splitters_are_refused(changes, words):
    with pytest.raises(df.ConfigError, match=words):
        scenario(TINY, changes)
