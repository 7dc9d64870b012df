"""Monte Carlo campaigns for perturbed space nulling interferometers.

The public interface is what this module exports, the functions of `darkfringe.figures`, the
commands, the configuration keys and the stored results. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from darkfringe.errors import ConfigError, DarkfringeError, DarkfringeWarning

if TYPE_CHECKING:
    from darkfringe.analysis.interface import Analysis
    from darkfringe.campaign.launch import run
    from darkfringe.config.scenario import Scenario
    from darkfringe.forecasting.interface import forecast
    from darkfringe.simulation.simulator import Simulator
    from darkfringe.storage.results import Results, open_results

__version__ = "0.2.0"
__all__ = [
    "Analysis",
    "ConfigError",
    "DarkfringeError",
    "DarkfringeWarning",
    "Results",
    "Scenario",
    "Simulator",
    "forecast",
    "open_results",
    "run",
]

# Imported on first use, so that `darkfringe --help` does not pay for the science stack.
_HOMES = {
    "Analysis": "analysis.interface",
    "Results": "storage.results",
    "Scenario": "config.scenario",
    "Simulator": "simulation.simulator",
    "forecast": "forecasting.interface",
    "open_results": "storage.results",
    "run": "campaign.launch",
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("darkfringe.figures")
    if name not in _HOMES:
        raise AttributeError(f"module 'darkfringe' has no attribute {name!r}")
    return getattr(import_module(f"darkfringe.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__", "figures"]
