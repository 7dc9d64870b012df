"""Apply a scenario's analyses and write their stores."""

from darkfringe.campaign import keys, layout, stores
from darkfringe.campaign.reduction import Reduction, reduce
from darkfringe.campaign.run import Run
from darkfringe.campaign.source import Source
from darkfringe.campaign.workers import Task, Workers
from darkfringe.errors import StoreError


def analyse(run: Run, scenario: str, workers: Workers) -> None:
    """One pass over the realisations serves all analyses; those already done are not repeated."""
    case, cache = run.campaign.cases[scenario], run.folder / scenario / ".parts"
    if case.store_cubes:
        cubes = run.folder / layout.cubes(scenario)
        attributes = stores.read_attributes(cubes) or {}
        if attributes.get("key") != keys.simulation_key(case):
            layout.remove(cubes / layout.STAMP)
            raise StoreError(f"{cubes} is damaged or out of date; run the same command again")
        reduction = Reduction(Source.of(case, attributes["backend"]), cache, cubes)
    else:
        options = (Reduction(Source.of(case, backend), cache) for backend in ("cpu", "gpu"))
        begun = next((one.source.backend for one in options if one.root.exists()), None)
        reduction = Reduction(Source.of(case, workers.backend(cache, begun)), cache)
    reduce([reduction], workers, scenario)
    writing = [(run.folder, reduction, name) for name in case.analyses]
    workers.run(f"{scenario}, writing", [Task("result_writer.write", one) for one in writing])
    in_use = {reduction.root, reduction.root / "pool", *map(reduction.folder, case.analyses)}
    for folder in {*cache.iterdir(), *reduction.root.iterdir()} - in_use:
        layout.remove(folder)
