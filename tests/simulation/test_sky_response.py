"""`Simulator.response` against the closed form of the X-array."""

import numpy as np
import pytest

from darkfringe import DarkfringeError, Simulator

from cases import MAS, SECOND_PLANET, SMALL, scenario


def test_the_x_array_has_the_double_bracewells_fringes():
    """|R| = 4 A η sin²(π b y/λ) |sin(2π q b x/λ)|, for four collectors of area A (Lay 2004)."""
    case = scenario(SMALL, SECOND_PLANET, {"instrument.field_of_view": "top_hat"})
    sky = Simulator(case).response(12e-6)
    wavelength = float(sky.wavelength)
    assert abs(wavelength / 12e-6 - 1) < 1 / 16
    nulled = np.sin(np.pi * 9.9 * sky.north / wavelength) ** 2
    chopped = np.sin(2 * np.pi * 6 * 9.9 * sky.east / wavelength)
    expected = 4 * np.pi * 0.05 * 0.7 * nulled * abs(chopped)
    np.testing.assert_allclose(abs(sky.response), expected, atol=1e-9)
    np.testing.assert_allclose(sky.position.sel(planet="earth") / MAS, [70.71, 70.71], rtol=1e-3)
    assert float(sky.position.sel(planet="b", axis="east")) < 0


def test_it_needs_no_planet_but_a_wavelength():
    simulator = Simulator(scenario(SMALL, {"scene.planets": None}))
    assert simulator.response().sizes["planet"] == 0
    with pytest.raises(DarkfringeError, match="wavelength"):
        simulator.response("10 um")
