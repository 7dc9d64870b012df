"""Positions on the sky that an array cannot tell apart."""

import numpy as np

from darkfringe.config.physical.setup import Setup, collector_positions

_ORDERS = np.arange(12, 1, -1)
# Some places in no special direction, in fringes of the array's size.
_PROBES = np.array([0.37 + 0.11j, -0.83 + 1.29j, 2.1 - 0.57j, -1.4 - 3.3j])


def rotational_symmetry(scenario: Setup) -> int:
    """n, if a source turned by 1/n of a circle about the star gives the very same kernels.

    The whole array turns, so what holds at the start holds in every frame.
    """
    (matrix, kernels), places = scenario.instrument.matrices(), collector_positions(scenario)
    collectors = places @ [1, -1j] / np.abs(places).max()
    sky = np.outer(np.exp(2j * np.pi / np.r_[1, _ORDERS]), _PROBES)
    fields = np.exp(2j * np.pi * np.multiply.outer(sky, collectors).real)
    first, *turned = np.abs(fields @ matrix.T) ** 2 @ kernels.T
    same = np.abs(turned - first).max(axis=(1, 2)) < 1e-9 * np.abs(first).max()
    return int(_ORDERS[same.argmax()]) if same.any() else 1


def ambiguity(order: int) -> str:
    """In words."""
    return (
        f"the array cannot tell a planet's position from {order - 1} other{'s' * (order > 2)}, "
        f"in steps of {360 / order:.4g}° about the star"
    )
