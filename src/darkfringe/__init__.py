"""Monte Carlo campaigns for perturbed space nulling interferometers.

The public interface is what this module exports, the functions of `darkfringe.figures`, the
commands, the configuration keys and the stored results. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from darkfringe.config.scenario import Scenario
    from darkfringe.errors import ConfigError, DarkfringeError, DarkfringeWarning
    from darkfringe.simulation.simulator import Simulator

__version__ = "0.1.0"
__all__ = ["ConfigError", "DarkfringeError", "DarkfringeWarning", "Scenario", "Simulator"]

# Imported on first use, so that the Snakefile and `darkfringe --help` do not pay for numba.
_HOMES = {"Scenario": "config.scenario", "Simulator": "simulation.simulator"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'darkfringe' has no attribute {name!r}")
    return getattr(import_module(f"darkfringe.{_HOMES.get(name, 'errors')}"), name)
