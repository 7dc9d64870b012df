"""Scenarios that the tests share."""

import warnings
from pathlib import Path

import numpy as np
import yaml

from darkfringe import DarkfringeWarning, Scenario
from darkfringe.analysis.covariance import pooled_covariance, pooled_sums
from darkfringe.analysis.pipeline import Pipeline
from darkfringe.analysis.quota import Quota
from darkfringe.campaign import parts
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.source import Source
from darkfringe.campaign.truth import map_radius_of, target_of, truth_of
from darkfringe.config.analysis import Analysis
from darkfringe.config.case import Case
from darkfringe.config.merging import merge, nest

ROOT = Path(__file__).parents[1]
MAS = np.radians(1 / 3.6e6)
_PAPER = yaml.safe_load((ROOT / "config" / "paper.yaml").read_text())

BLACKBODY = {"scene.planets.earth.spectrum": {"blackbody": "254 K"}}
OPTIMISTIC = {"perturbations": _PAPER["scenarios"]["optimistic"]["perturbations"]}
PESSIMISTIC = {"perturbations": _PAPER["scenarios"]["pessimistic"]["perturbations"]}
SMALL = {"instrument.channels.resolving_power": 8, "observation.frame_time": "1 h"}
TINY = {"instrument.channels.resolving_power": 3, "observation.frame_time": "20 h"}
KITE = {
    "instrument.array": {"layout": "kite", "nulling_baseline": "12 m"},
    "instrument.combiner": "kernel4",
}
PENTAGON = {
    "instrument.array": {"layout": "pentagon", "nulling_baseline": "20 m"},
    "instrument.combiner": "kernel5",
}
ORBIT = {
    "scene.planets.earth.orbit": {
        "semi_major_axis": "1 au",
        "eccentricity": 0.2,
        "inclination": "30 deg",
        "mean_anomaly": "50 deg",
    }
}
SECOND_PLANET = {
    "scene.planets.b": {
        "radius": "2 R_earth",
        "spectrum": {"blackbody": "400 K"},
        "separation": "60 mas",
        "position_angle": "290 deg",
    }
}


def mapping(*changes):
    """The paper's base, with changes by dotted key."""
    merged = _PAPER["base"]
    for change in changes:
        for path, value in change.items():
            merged = merge(merged, nest(path, value))
    return merged


def scenario(*changes, folder="."):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DarkfringeWarning)
        return Scenario.from_dict(mapping(*changes), folder)


def write_campaign(folder, *changes, file="campaign.yaml", **top):
    path = folder / file
    path.write_text(yaml.safe_dump({"base": mapping(*changes)} | top, sort_keys=False))
    return path


def monte_carlo(one, count, analyses, seed=1, spectra=np.inf, probability=0.00135):
    """Each analysis's performance, computed in this process."""
    settings = {name: Analysis(**{"fits": 0, "bootstrap": 0} | a) for name, a in analyses.items()}
    case = Case("test", seed, one, count, False, settings, probability)
    source = Source.of(case, "cpu")

    def rows(variable, stop):
        return (cube.reshape(-1, cube.shape[-1]) for cube in source.draw(variable, range(stop)))

    pipelines = {}
    for name, analysis in settings.items():
        pool, centred = None, analysis.centres(one)
        if analysis.covariance == "pooled":
            pool = pooled_covariance(
                pooled_sums(rows("calibration", analysis.pool or count)), centred
            )
        quota = Quota(spectra, 0, analysis.fits, analysis.bootstrap, analysis.searched(count))
        radius = map_radius_of(source, analysis)
        pipelines[name] = Pipeline(analysis, quota, target_of(source, centred), radius, pool)
    records = {name: [] for name in settings}
    for index, data in enumerate(
        zip(*(rows(v, count) for v in ("calibration", "h0", "h1")), strict=True)
    ):
        for name, pipeline in pipelines.items():
            records[name].append(
                pipeline.reduce(index, *data, lambda n=index: np.random.default_rng(n))
            )
    for name, found in records.items():
        found[0] |= truth_of(source, settings[name].centres(one))
    return {n: Performance(case, n, parts.stack(r)) for n, r in records.items()}
