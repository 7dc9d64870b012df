"""The paths in a results folder, relative to it and with `/` between their parts.

They are part of the stored format, so none may change. docs/results.md lists those that the user
sees. The rest is hidden:

    .darkfringe/
        run.json                      the configuration as the latest run read it (`folder`)
        run.lock                      held while a run works in the folder (`folder`)
        contents.json                 the manifest (`contents`)
        superseded/<key>/<product>    the shelf (`contents`)
        keys/<job>.<key>              empty files, through which Snakemake notices an edit
        captions/<figure>.rst         captions for Snakemake's report
        work/<section>/<name>/        the kept work of one scenario, study or survey:
            cubes.<key>/                simulated realisations that are not on show (`cubes`)
            <key>/                      analysed realisations (`blocks`)
        work/tables/copies/<checksum> the spectra and curves that the runs have read (`folder`)

A section is the key of the configuration under which the name stands, such as `scenarios` or
`sweeps`.
"""

import re

# Snakemake deletes a rule's outputs before it runs the rule. So a rule's output is this empty file
# inside a store, not the store, and a store survives to be extended.
STAMP = ".complete"

REPORT = "report.html"
SUMMARY = "summary.csv"
PLANETS = "planets.csv"
FEATURES = "features.csv"
TOLERANCES = "tolerances.csv"
CONFIGURATION = "configuration.yaml"
FIGURES = "figures"
LOGS = "logs"
SNAKEMAKE_LOG = f"{LOGS}/snakemake.log"

HIDDEN = ".darkfringe"
SNAPSHOT = f"{HIDDEN}/run.json"
MANIFEST = f"{HIDDEN}/contents.json"
LOCK = f"{HIDDEN}/run.lock"
CAPTIONS = f"{HIDDEN}/captions"
KEYS = f"{HIDDEN}/keys"
SHELF = f"{HIDDEN}/superseded"
WORK = f"{HIDDEN}/work"
TABLE_COPIES = f"{WORK}/tables/copies"
# A leading dot, which hides a file, and the signs of ASCII that a file system or Snakemake may take
# for something else: all but the space and _ . + ' -
_UNSAFE_IN_A_NAME = re.compile(r"^\.|(?![\w .+'-])[\x00-\x7f]")


def quoted(name: str) -> str:
    """Turn any text into a file's name, with what is unsafe written as in a URL: "/" as "%2F".

    Ordinary names stay as they are, and `urllib.parse.unquote` gives any name back.
    """
    return _UNSAFE_IN_A_NAME.sub(lambda match: f"%{ord(match[0]):02X}", name)


def cubes(scenario: str) -> str:
    """The store of a scenario's simulated counts."""
    return f"{scenario}/cubes.zarr"


def point_cubes(sweep: str, key: str) -> str:
    """The store of the counts at one point of a sweep, named by the point's simulation key."""
    return f"sweeps/{sweep}.cubes/{key}.zarr"


def model(scenario: str) -> str:
    """The store of what the figures show of a scenario's instrument."""
    return f"{scenario}/model.zarr"


def result(scenario: str, analysis: str, kind: str) -> str:
    """A store of one analysis of a scenario.

    `kind` is `statistics`, `spectra`, `maps`, `features` or `exposure`.
    """
    return f"{scenario}/{analysis}/{kind}.zarr"


def retrieval(scenario: str, analysis: str, planet: str, suffix: str) -> str:
    """A planet's extracted spectrum, for a retrieval code; `suffix` is `txt` or `fits`."""
    return f"{scenario}/{analysis}/retrieval/{quoted(planet)}.{suffix}"


def study(section: str, name: str, suffix: str) -> str:
    """A study's table, if `suffix` is `csv`, or its store, if it is `zarr`."""
    return f"{section}/{name}.{suffix}"


def tolerance_store(name: str) -> str:
    """The store of a study that has rows in the table `TOLERANCES`."""
    return study("tolerances", name, "zarr")


def survey(name: str) -> str:
    """The table of a survey's yields."""
    return f"surveys/{name}.csv"


def survey_detail(name: str, file: str = "survey.zarr") -> str:
    """A survey's store, or its table `planets.csv` or `stars.csv`."""
    return f"surveys/{name}/{file}"


def figure(name: str, suffix: str) -> str:
    """A figure; `suffix` is `png` or `pdf`."""
    return f"{FIGURES}/{name}.{suffix}"


def caption(name: str) -> str:
    """A figure's caption for `snakemake --report`."""
    return f"{CAPTIONS}/{name}.rst"


def stamp(store: str) -> str:
    """The file that tells Snakemake that a store is complete."""
    return f"{store}/{STAMP}"


def key_file(job: str, key: str) -> str:
    """The empty file whose name tells Snakemake which key a job has."""
    return f"{KEYS}/{job}.{key}"


def shelved(product: str, key: str) -> str:
    """Where a product that was made under `key` lies while it is superseded."""
    return f"{SHELF}/{key}/{product}"


def work(section: str, name: str) -> str:
    """The folder of kept work from which a scenario, a study or a survey resumes."""
    return f"{WORK}/{section}/{name}"


def cube_draft(store: str, key: str) -> str:
    """Where the realisations of a cube store lie while they are not on show.

    `store` is a path from `cubes` or `point_cubes`, and `key` is its simulation key.
    """
    folders = store.split("/")[:-1]
    if len(folders) == 1:
        kept_work = work("scenarios", folders[0])
    else:
        kept_work = work(folders[0], folders[1].removesuffix(".cubes"))
    return f"{kept_work}/cubes.{key}"


def table_copy(checksum: str) -> str:
    """The copy of a spectrum or curve that the configuration names, as a run read it."""
    return f"{TABLE_COPIES}/{checksum}"
