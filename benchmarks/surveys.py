"""A survey of a full-size population, against LIFEsim's time for it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

from measuring import ROOT, Line, Usage, campaign

STARS, PLANETS, UNIVERSES = 1700, 400_000, 120
# LIFEsim 0.2.32 took this much CPU time, for photon noise alone, on an AMD EPYC virtual machine.
_LIFESIM_SECONDS = 0.12 * STARS + 1.2e-3 * PLANETS


def write_population(path: Path, planets: int) -> None:
    """Dwarfs within 20 pc, mostly cool, with planets from 0.2 to 2.5 √L au, in P-Pop's layout."""
    rng = np.random.default_rng(0)
    temperature = 2800 + 4200 * rng.random(STARS) ** 3
    radius = (temperature / 5780) ** 2.2
    sky = 360 * rng.random(STARS), np.degrees(np.arcsin(rng.uniform(-1, 1, STARS)))
    stars = np.c_[radius, temperature, 20 * rng.uniform(2e-3, 1, STARS) ** (1 / 3), *sky]
    system = np.sort(rng.integers(0, STARS * UNIVERSES, planets))
    universe, star = np.divmod(system, STARS)
    scaled = 0.2 * 12.5 ** rng.random(planets)
    axis = scaled * (radius * (temperature / 5780) ** 2)[star]
    columns = {
        "Nuniverse": universe,
        "Nstar": star,
        "Rp": 0.5 * 6 ** rng.random(planets),
        "Tp": 255 / np.sqrt(scaled),
        "ap": axis,
        "AngSep": axis * np.sqrt(1 - rng.random(planets) ** 2) / stars[star, 2],
        "z": rng.lognormal(np.log(3), 1.2, STARS * UNIVERSES)[system],
        **dict(zip(("Rs", "Ts", "Ds", "RA", "Dec"), stars[star].T, strict=True)),
        **{f"unused{n}": rng.random(planets) for n in range(17)},
    }
    layout = "\t".join(["%.5f"] * len(columns)) + "\tM"
    heading = "\t".join([*columns, "Stype"])
    np.savetxt(path, np.transpose(list(columns.values())), layout, header=heading, comments="")


def survey(folder: Path) -> Iterator[Line]:
    """The CPU time of whole runs, from reading the table to writing the yields."""

    def run(planets: int, scenario: str, temporal: bool = False) -> Usage:
        if not (table := folder / f"{planets}.txt").exists():
            write_population(table, planets)
        content = yaml.safe_load((ROOT / "config" / "survey.yaml").read_text())
        content |= {"sweeps": {}, "analyses": {"whitened": {"temporal": temporal}}}
        population = {"file": table.name, "universes": UNIVERSES}
        content["surveys"] = {"s": {"population": population, "scenarios": [scenario]}}
        (file := folder / f"{planets}_{scenario}_{temporal}.yaml").write_text(
            yaml.safe_dump(content)
        )
        return campaign(file, Path(tempfile.mkdtemp(dir=folder)), "surveys/s.csv", cores=1)

    # Differences of times magnify their scatter, so each is the better of two.
    sizes = PLANETS // 20, PLANETS, 2 * PLANETS
    _, times, peaks = np.transpose([min(run(size, "ideal") for _ in range(2)) for size in sizes])
    yield "A survey with photon noise ÷ LIFEsim's", times[1] / _LIFESIM_SECONDS, "≤ 0.1"
    yield "Its largest process, GB", peaks[1], "< 2"
    below, above = np.diff(times) / np.diff(sizes)
    yield "The time per planet above ÷ below 400,000 planets", above / below, "about 1"
    for name, temporal in (("and whitening", False), ("and whitening in time", True)):
        seconds = run(PLANETS, "optimistic", temporal).cpu
        yield f"With instability noise {name} ÷ LIFEsim's", seconds / _LIFESIM_SECONDS, "≤ 0.5"
