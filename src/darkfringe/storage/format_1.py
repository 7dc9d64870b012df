"""Take over a folder of format 1, which has no manifest and keeps its work beside the results."""

import re
from collections.abc import Iterator
from pathlib import Path

from darkfringe.config.parsing.merging import STUDIES
from darkfringe.storage import cubes, files, layout

# Format 1 could show several configurations at once, so only its cubes are taken at their word.
# The rest is made again from them and from the analysed blocks.
_UNKNOWN = "format-1"
_CUBES = ("*/cubes.zarr", "sweeps/*.cubes/*.zarr")
_STORES = ("*/model.zarr", *(f"*/*/{kind}.zarr" for kind in ("statistics", "spectra", "maps")))
_FILES = (layout.REPORT, layout.SUMMARY, layout.TOLERANCES, layout.CONFIGURATION)
_LOGS = ("summary", "figures", "report", "snakemake")
_LOG_FOLDERS = ("simulate", "analyse", "model", *STUDIES)
_DRAFT = re.compile(r"\.(.+\.zarr)\.([0-9a-f]{16})\.([cg]pu)")


def products(folder: Path) -> dict[str, str]:
    """The manifest that the folder lacks; empty if it is not ours."""
    found = {
        path.relative_to(folder).as_posix(): str(content)
        for path in _matching(folder, *_CUBES)
        if (content := cubes.content_of(path))
    }
    if not (found or (folder / layout.SNAPSHOT).exists()):
        return {}
    others = (path.relative_to(folder).as_posix() for path in _derived(folder))
    return dict.fromkeys(others, _UNKNOWN) | found


def adopt_work(folder: Path) -> None:
    """Move drafts and blocks to their place. Their keys still hold, but for those from a GPU."""
    if (folder / layout.MANIFEST).exists() or not products(folder):
        return
    for old in _matching(folder, "*/.cubes.zarr.*", "sweeps/*.cubes/.*.zarr.*"):
        if match := _DRAFT.fullmatch(old.name):
            store = old.with_name(match[1]).relative_to(folder).as_posix()
            key = match[2] + "-gpu" * (match[3] == "gpu")
            cubes.put_aside(old, folder / layout.cube_draft(store, key))
    for old in _matching(folder, "*/.parts/*.?pu", *(f"{one}/.*.parts/*.?pu" for one in STUDIES)):
        top, cache, _ = old.relative_to(folder).parts
        owner = ("scenarios", top) if cache == ".parts" else (top, cache[1 : -len(".parts")])
        files.move(old, folder / layout.work(*owner) / old.name.removesuffix(".cpu"))
        files.prune(old, folder)


def _matching(folder: Path, *patterns: str) -> list[Path]:
    found = (path for pattern in patterns for path in folder.glob(pattern))
    return [path for path in found if not path.relative_to(folder).parts[0].startswith(".")]


def _derived(folder: Path) -> Iterator[Path]:
    """By their names and their partners', so that a user's own files stay where they are."""
    yield from _matching(folder, *_CUBES, *_STORES, *_FILES)
    yield from _matching(folder, *(f"{layout.LOGS}/{name}.log" for name in _LOGS))
    yield from _matching(folder, *(f"{layout.LOGS}/{name}/*.log" for name in _LOG_FOLDERS))
    pairs = {f"{layout.FIGURES}/*.png": ".pdf", "*/*/retrieval/*.txt": ".fits"}
    for pattern, suffix in (pairs | {f"{one}/*.zarr": ".csv" for one in STUDIES}).items():
        for path in _matching(folder, pattern):
            if (partner := path.with_suffix(suffix)).exists() or path.is_dir():
                yield from (path, partner)
