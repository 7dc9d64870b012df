import numpy as np
import pytest

from darkfringe.instrument.template import Template
from darkfringe.simulation.engine import Engine

from cases import KITE, MAS, ORBIT, PENTAGON, TINY, scenario

CASES = [[], [KITE], [PENTAGON], [ORBIT, {"observation.substeps": 3}]]


@pytest.mark.parametrize("changes", CASES)
def test_the_template_gives_the_simulated_planet(changes):
    engine = Engine(scenario(TINY, *changes))
    planet = engine.planets["earth"]
    simulated = np.tensordot(engine.optics.kernels, engine.expected_counts(["earth"]), 1)
    modelled = Template.of(engine.optics).response(planet.track) * planet.flux[:, None]
    np.testing.assert_allclose(modelled, simulated, atol=1e-11 * simulated.max())


@pytest.mark.parametrize("changes", CASES)
def test_derivatives_match_finite_differences(changes):
    engine = Engine(scenario(TINY, *changes))
    template, track = Template.of(engine.optics), engine.planets["earth"].track
    for slope, step in zip(template.derivatives(track, 1)[1:], 1e-4 * MAS * np.eye(2), strict=True):
        numeric = (template.response(track + step) - template.response(track - step)) / (2e-4 * MAS)
        np.testing.assert_allclose(slope, numeric, atol=1e-7 * slope.max())
