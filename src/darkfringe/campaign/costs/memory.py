"""The memory that a campaign's workers need, from the demands in `sizes`.

A campaign is refused only if its work cannot fit. How many workers share a machine follows from the
generous estimate, which `make bench` compares with a real run.
"""

from collections.abc import Iterator

from darkfringe.analysis.maps.correlation import map_demand
from darkfringe.analysis.target import Target
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import calibration_of
from darkfringe.errors import SizeError
from darkfringe.forecasting.tails import CHAIN_LENGTH, CHAINS
from darkfringe.sizes import tasks
from darkfringe.sizes.axes import Axes, coloured_series, frequency_bands
from darkfringe.sizes.demand import FLOAT_BYTES, Arrays, Axis, Demand, require, require_memory
from darkfringe.wording import size

PROCESS_BYTES = 400e6  # Python with its libraries
EXAMPLES = 10  # the realisations whose spectra at the known positions keep their covariance
_USABLE_SHARE = 0.8  # of a Dask worker's limit; above it, the worker pauses
# A survey's table is held as text while it is read, and each analysis gives a planet six numbers.
_BYTES_PER_PLANET = 800
_BYTES_PER_PLANET_AND_ANALYSIS = 6 * FLOAT_BYTES


def campaign_worker_bytes(campaign: Campaign) -> float:
    """Estimate, generously, the peak of a worker that may get any case of a campaign."""
    _, demand = max(_demands(campaign), key=lambda named: named[1].most_bytes)
    return PROCESS_BYTES + demand.most_bytes


def population_bytes(campaign: Campaign) -> float:
    """Estimate what the surveys' planets take in the process that runs the jobs."""
    total = 0
    for cases in campaign.surveys.values():
        for case in cases:
            per_planet = _BYTES_PER_PLANET + _BYTES_PER_PLANET_AND_ANALYSIS * len(case.analyses)
            total += campaign.catalogue(case).planet_count * per_planet
    return total


def refuse_if_too_little(campaign: Campaign, runs_here: bool) -> None:
    """Raise if a worker would not fit. A running scheduler's workers are asked once they join."""
    cluster = campaign.settings.cluster
    path = campaign.document.path
    if cluster.slurm is not None:
        limit = _USABLE_SHARE * cluster.slurm.memory_bytes / cluster.slurm.cores
        origin, demand = max(_demands(campaign), key=lambda named: named[1].most_bytes)
        needed = PROCESS_BYTES + demand.most_bytes
        if needed > limit:
            raise SizeError(
                f"{path}: {origin}: a worker needs about {size(needed)} of memory, and Dask lets "
                f"each use {_USABLE_SHARE:.0%} of its share of cluster.slurm.memory: "
                f"{size(limit)}. {demand.advice()}, or ask for more memory"
            )
    elif runs_here and cluster.is_local:
        # Local workers inherit this process's limits, and load the same libraries.
        origin, demand = max(_demands(campaign), key=lambda named: named[1].least_bytes)
        require(f"{path}: {origin}: a worker", demand)
        for name, case in campaign.cases.items():
            _refuse_large_maps(f"{path}: scenario {name}", case)


def spectrum_covariances(case: Case) -> Arrays:
    """Describe the covariances of spectra that a case's analyses keep: of examples, and of fits."""
    fluxes = Axes.of(case.scenario).fluxes(len(case.scenario.scene.active_planets))
    copies = 0
    for analysis in case.analyses.values():
        copies += min(EXAMPLES, case.realisations) + min(analysis.fits, case.realisations)
    return Arrays(copies, (fluxes, fluxes))


def _demands(campaign: Campaign) -> Iterator[tuple[str, Demand]]:
    """Yield what each case asks of a worker, with the words that say where it comes from."""
    for name, case in campaign.cases.items():
        yield f"scenario {name}", _monte_carlo(case)
    for name, cases in campaign.surveys.items():
        for case in cases:
            yield f"surveys.{name}", tasks.survey(case.scenario)
    for (section, name), points in campaign.points.items():
        study = campaign.settings.study(section, name)
        for case in points:
            if case.survey is not None:
                demand = tasks.survey(case.scenario)
            elif study.is_forecast:
                demand = _forecasts(case)
            else:
                demand = _monte_carlo(case)
            yield f"a point of {section}.{name}", demand


def _refuse_large_maps(origin: str, case: Case) -> None:
    """Check a scenario's maps. This builds its template, so the rest must be known to fit."""
    target = Target.of(case.scenario, centred=False)
    for name, analysis in case.analyses.items():
        radius = target.map_radius
        if analysis.map.radius is not None:
            radius = analysis.map.radius.angle(target.distance)
        demand = map_demand(target.template, radius, analysis.map.pixels)
        require_memory(f"{origin}: the map of analysis {name}", demand)


def _forecasts(case: Case) -> Demand:
    demand = Demand()
    if case.scenario.scene.active_planets:
        for analysis in case.analyses.values():
            demand |= tasks.forecast(case.scenario, analysis)
    return demand


def _monte_carlo(case: Case) -> Demand:
    """Simulating and analysing a case, and forecasting it for the summary."""
    scenario = case.scenario
    demand = tasks.simulation(scenario) | _forecasts(case)
    if scenario.calibrator is not None:
        demand = tasks.simulation(calibration_of(scenario)) | demand
    for analysis in case.analyses.values():
        demand |= tasks.analysis(scenario, analysis)
    return demand | _records(case) | _rare_false_alarms(case)


def _records(case: Case) -> Demand:
    """What a campaign's analyses hold beside the arrays of a single test."""
    axes = Axes.of(case.scenario)
    cube = (axes.rows, axes.frames)
    planets = _most_planets(case)
    stages = {
        "three observations, drawn, read, centred and whitened": Arrays(3 * 4, cube),
        "each analysis's example": Arrays(3 * len(case.analyses), cube),
        "a fit's templates and their derivatives": Arrays(16 * planets, cube),
        "a fit's normal equations": Arrays(12, (axes.fluxes(planets),) * 2),
        "the spectra's covariances": spectrum_covariances(case),
    }
    demand = Demand(passing=stages)
    if any(analysis.temporal for analysis in case.analyses.values()):
        demand |= tasks.map_in_time(axes.rows, frequency_bands(axes.frames))
    return demand


def _rare_false_alarms(case: Case) -> Demand:
    if not any(analysis.rare_false_alarms for analysis in case.analyses.values()):
        return Demand()
    axes = Axes.of(case.scenario)
    inputs = axes.inputs.length
    # The three kinds have a series for each input, and within frames four products for each pair.
    grey_series = 3 * inputs
    if case.scenario.perturbations.max_frequency is not None:
        grey_series += 2 * inputs**2
    series = max(Axis(grey_series, "series"), coloured_series(case.scenario))
    chains = Arrays(CHAINS * CHAIN_LENGTH, (series, axes.frames))
    return Demand(passing={"the sampler of rare_false_alarms": chains})


def _most_planets(case: Case) -> int:
    """Count the planets that are fitted at once, in the scene or by a blind search."""
    counts = [len(case.scenario.scene.active_planets)]
    for analysis in case.analyses.values():
        if analysis.blind_search is not None and analysis.blind_search.max_planets:
            counts.append(analysis.blind_search.max_planets)
    return max(counts)
