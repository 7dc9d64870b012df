"""How soon the page of `darkfringe explore` follows a slider, in a real browser."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from darkfringe import Scenario, forecast

from measuring import OPTIMISTIC, ROOT, Line, seconds

_STEPS = 11


def page(folder: Path) -> Iterator[Line]:
    """Time from a key on a slider until the page's numbers differ, less a forecast in Python."""
    sys.path.append(str(ROOT / "tests"))
    import browser

    in_python = partial(forecast, Scenario.from_dict(OPTIMISTIC))
    in_python()
    extra_seconds = []
    with browser.served(folder) as address, browser.opened(address) as tab:
        slider = browser.control(tab, "instrument.aperture_diameter").get_by_role("slider")

        def step() -> None:
            with browser.until_the_numbers_change(tab):
                slider.press("ArrowRight")

        for _ in range(_STEPS):
            tab.wait_for_timeout(1000)  # until the charts of the step before are drawn
            forecast_seconds = seconds(in_python)
            extra_seconds.append(seconds(step) - forecast_seconds)
    name = "From a moved control to the page's new numbers, less the forecast, s"
    yield name, float(np.median(extra_seconds)), "≤ 0.5"
