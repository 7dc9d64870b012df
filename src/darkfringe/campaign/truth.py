"""What an analysis is told of a simulated scenario."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from darkfringe.analysis.extraction import SpectrumEstimator
from darkfringe.analysis.pipeline import Record, Target
from darkfringe.analysis.whitening import Whitener
from darkfringe.campaign.source import Source
from darkfringe.config.analysis import Analysis
from darkfringe.errors import SingularCovarianceError
from darkfringe.instrument.template import Template


@lru_cache(maxsize=2)
def target_of(source: Source, centred: bool) -> Target:
    """The template and the true planets."""
    engine = source.engine()
    planets = list(engine.planets.values())
    noise = engine.photon_covariance(list(engine.planets))
    template = replace(Template.of(engine.optics), centred=centred)
    return Target(template, planets, source.case.scenario.scene.distance, noise)


def map_radius_of(source: Source, analysis: Analysis) -> float:
    """In rad: as configured, or wide enough for the habitable zone and the planets."""
    scene, engine = source.case.scenario.scene, source.engine()
    if analysis.map.radius is not None:
        return analysis.map.radius.angle(scene.distance)
    radii = [1.5 * float(np.linalg.norm(planet.position)) for planet in engine.planets.values()]
    if scene.star and (zone := scene.star.habitable_zone()):
        radii.append(zone[1] / scene.star.distance)
    fringe = engine.optics.wavelength[0] / engine.optics.baseline_lengths.max()
    visible = engine.optics.field.radius(engine.optics.wavelength[-1], floor=0.01)
    return max(min(max(radii, default=12 * fringe), visible), 4 * fringe)


@lru_cache(maxsize=2)
def truth_of(source: Source, centred: bool) -> Record:
    """What the stores need beside the records, so that no other process has to prepare it."""
    engine, target = source.engine(), target_of(source, centred)
    truth: Record = {"wavelength": engine.optics.wavelength, "time": engine.optics.time}
    truth["edges"] = engine.optics.edges
    truth["true_position"] = np.reshape([planet.position for planet in target.planets], (-1, 2))
    if target.planets:
        truth["true_flux"] = np.ravel([planet.flux for planet in target.planets])
        try:
            ideal = Whitener.of(engine.photon_covariance(engine.sources))
            truth["ideal_sigma"] = np.sqrt(
                np.diag(SpectrumEstimator(target.basis, ideal).covariance)
            )
        except SingularCovarianceError:  # without perturbations, some channel would be dark
            truth["ideal_sigma"] = np.full(truth["true_flux"].shape, np.nan)
    return truth
