"""What `darkfringe check` prints."""

from collections.abc import Iterator

import numpy as np

from darkfringe.campaign import budget
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.scenario import zodi_pointing
from darkfringe.config.scene import AU
from darkfringe.instrument.optics import Optics
from darkfringe.sky.planets import point_sources

_MAS = np.degrees(1) * 3.6e6


def describe(campaign: Campaign, cores: int) -> Iterator[str]:
    """Derived values of each scenario, and the cost of the whole."""
    for name, case in campaign.cases.items():
        yield f"scenario {name}"
        yield from (f"  {label:<18}{text}" for label, text in _derived(case))
    settings = campaign.settings
    yield from (
        f"sweep {name}: {len(one.points())} points" for name, one in settings.sweeps.items()
    )
    yield from (f"tolerance {name}: {', '.join(t.keys)}" for name, t in settings.tolerances.items())
    yield from (f"sensitivity {name}" for name in settings.sensitivity)
    seconds = budget.expected_seconds(campaign, cores)
    duration = f"{seconds / 3600:.1f} h" if seconds > 7200 else f"{max(seconds / 60, 0.1):.1f} min"
    yield f"expected time: about {duration} on {cores} CPU cores"
    yield f"expected disk use: up to {budget.size(budget.campaign_disk_bytes(campaign))}"
    yield f"expected memory: up to {budget.size(budget.campaign_worker_bytes(campaign))} per worker"


def _derived(case: Case) -> Iterator[tuple[str, str]]:
    scenario, optics = case.scenario, Optics.of(case.scenario)
    kernels, channels, frames = optics.cube_shape
    yield "realisations", f"{case.realisations}" + ("" if case.store_cubes else ", no cubes kept")
    yield "analyses", ", ".join(case.analyses)
    yield (
        "channels",
        f"{channels}, from {optics.edges[0] * 1e6:.4g} to {optics.edges[-1] * 1e6:.4g} µm",
    )
    turns = frames * optics.frame_time / optics.rotation_period
    yield "frames", f"{frames} of {optics.frame_time:.6g} s, over {turns:.3g} rotations"
    yield (
        "combiner",
        f"inputs {len(optics.positions)}, outputs {len(optics.combiner)}, kernels {kernels}",
    )
    if scenario.nulling_baseline:
        yield "nulling baseline", f"{scenario.nulling_baseline:.4g} m"
    yield "longest baseline", f"{optics.baseline_lengths.max():.4g} m"
    if star := scenario.scene.star:
        yield (
            "star",
            f"{star.solar_luminosities:.4g} L_sun, "
            f"radius {star.radius / star.distance * _MAS:.3g} mas",
        )
        if zone := star.habitable_zone():
            yield "habitable zone", f"{zone[0] / AU:.3g} to {zone[1] / AU:.3g} au"
    if pointing := zodi_pointing(scenario):
        longitude, latitude = np.degrees(pointing)
        yield (
            "local zodi",
            f"{longitude % 360:.1f}° from the Sun in longitude, latitude {latitude:.1f}°",
        )
    for name, planet in point_sources(scenario.scene, optics).items():
        (east, north), photons = planet.position * _MAS, planet.flux @ np.diff(optics.edges) * 1e6
        yield (
            f"planet {name} ",
            f"{east:.1f} mas east, {north:.1f} mas north; {photons:.6g} ph/s/m² in the band",
        )
