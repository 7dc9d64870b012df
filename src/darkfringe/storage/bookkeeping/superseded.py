"""Find, describe and delete what a results folder holds that its configuration does not need.

Such files are of two kinds: products on the shelf (see `contents`), and kept work that has another
key, or lies beyond the number of realisations that is now asked for. They stay until the user runs
`darkfringe clean`.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from darkfringe.shell import command_line
from darkfringe.storage import blocks, cubes, files, layout
from darkfringe.storage.bookkeeping.contents import Contents, Needs, read_manifest
from darkfringe.wording import counted, size

# The file in which a finished search lists the kept work that it used; see `note_use`.
_USED_WORK = "used.json"
_DERIVED_PRODUCTS = "stores, tables and figures"
_MOST_KINDS_IN_NOTICE = 3


@dataclass
class Leftover:
    """The superseded files of one kind.

    Attributes
    ----------
    kind
        What they are, in words for the user, such as "the cubes of optimistic".
    paths
        The files.
    bytes
        Their total size.
    """

    kind: str
    paths: list[Path] = field(default_factory=list)
    bytes: int = 0

    @property
    def realisations(self) -> int:
        """How many simulated realisations the files hold. Each is counted by its cube of `h1`."""
        names = [path.name for path in self.paths if path.parent.name == "h1"]
        return len([name for name in names if cubes.chunk_index(name) is not None])

    def __str__(self) -> str:
        description = f"{self.kind} ({size(self.bytes)})"
        realisations = self.realisations
        if realisations == 0:
            return description
        return f"{counted(realisations, 'realisation')} in {description}"


def find(folder: Path, wanted: Contents, on_show: bool = False) -> list[Leftover]:
    """List the superseded files by kind, with the largest kind first.

    With `on_show`, the list includes the products that the next run would put aside.
    """
    kinds_and_files = [*_on_shelf(folder, wanted), *_in_kept_work(folder, wanted)]
    if on_show:
        kinds_and_files += _on_show(folder, wanted)
    by_kind: dict[str, Leftover] = {}
    for kind, file in kinds_and_files:
        leftover = by_kind.setdefault(kind, Leftover(kind))
        leftover.paths.append(file)
        leftover.bytes += files.bytes_in(file)
    leftovers = [leftover for leftover in by_kind.values() if leftover.bytes > 0]
    return sorted(leftovers, key=lambda leftover: leftover.bytes, reverse=True)


def total_size(leftovers: list[Leftover]) -> str:
    """Word the size of all these files, as "1.2 GB"."""
    return size(sum(leftover.bytes for leftover in leftovers))


def notice(leftovers: list[Leftover], folder: Path) -> str:
    """Word what `check` and `run` tell the user about superseded files."""
    items = [str(leftover) for leftover in leftovers[:_MOST_KINDS_IN_NOTICE]]
    if len(leftovers) > _MOST_KINDS_IN_NOTICE:
        items.append("and smaller items")
    cleaning = command_line("darkfringe", "clean", folder)
    return (
        f"superseded, {total_size(leftovers)}: {'; '.join(items)}\n"
        f"  It is kept in case you go back. This deletes it:{cleaning}"
    )


def remove(folder: Path, leftovers: list[Leftover]) -> None:
    """Delete superseded files for good."""
    for leftover in leftovers:
        for path in leftover.paths:
            _delete(folder, path)


def discard(folder: Path, contents: Contents) -> None:
    """Delete products and the kept work behind them, so that a run has to compute them anew.

    This serves Snakemake's `--forcerun` and `--delete-all-output`. What is superseded stays.
    """
    for product in contents.products:
        _delete(folder, folder / product)
    for work, needed_realisations in contents.work.items():
        for file in list(files.files_in(folder / work)):
            if _is_needed(file, needed_realisations):
                _delete(folder, file)


def note_use(folder: Path, work: str, key: str, needs: Needs) -> None:
    """Record which of its kept work a finished search has used.

    A search, such as that for a tolerance, chooses its points as it goes. Until it has ended, all
    in its folder `work` therefore counts as needed. Afterwards only `needs` does, for as long as
    the configuration wants the search's `key`.
    """
    files.write_text(folder / work / _USED_WORK, json.dumps({"key": key, "needs": needs}))


def _delete(folder: Path, path: Path) -> None:
    files.remove(path)
    files.prune(path, folder)


def _on_shelf(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    """Yield the kind and path of each file on the shelf that the next run would not bring back."""
    shelf = folder / layout.SHELF
    for file in files.files_in(shelf):
        key = file.relative_to(shelf).parts[0]
        # The product is this file, or else the store that holds it.
        products = _with_parents(file.relative_to(shelf / key))
        if not any(wanted.products.get(product) == key for product in products):
            yield _DERIVED_PRODUCTS, file


def _in_kept_work(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    """Yield the kind and path of each file of kept work that the configuration does not need."""
    needs = _needs_after_searches(folder, wanted)
    work = folder / layout.WORK
    for file in files.files_in(work):
        if work in (file.parent, file.parent.parent):
            continue  # we write only below <section>/<name>, but a file browser may write here
        relative_path = file.relative_to(folder)
        needed_realisations = max(needs.get(path, 0) for path in _with_parents(relative_path))
        if not _is_needed(file, needed_realisations):
            yield _kind_of_work(relative_path), file


def _on_show(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    """Yield the kind and path of each visible file that the next run would put aside unused."""
    for product, key in read_manifest(folder).items():
        if wanted.products.get(product) == key:
            continue
        kind = _DERIVED_PRODUCTS
        needed_realisations = 0.0
        cube_content = cubes.Content.parse(key)
        if cube_content is not None:
            draft = layout.cube_draft(product, cube_content.key)
            kind = _kind_of_work(Path(draft))
            needed_realisations = wanted.work.get(draft, 0)
        for file in files.files_in(folder / product):
            if not _is_needed(file, needed_realisations):
                yield kind, file


def _needs_after_searches(folder: Path, wanted: Contents) -> Needs:
    """Narrow the needed work of each finished search down to what `note_use` has recorded."""
    needs = dict(wanted.work)
    wanted_keys = set(wanted.products.values())
    for record in (folder / layout.WORK).glob(f"*/*/{_USED_WORK}"):
        search = json.loads(record.read_bytes())
        work = record.parent.relative_to(folder).as_posix()
        if search["key"] in wanted_keys and work in needs:
            del needs[work]
            needs.update(search["needs"])
            needs[f"{work}/{_USED_WORK}"] = 1
    return needs


def _with_parents(path: Path) -> list[str]:
    """List a relative path and the folders above it, spelled as in the manifest."""
    return [path.as_posix()] + [parent.as_posix() for parent in path.parents]


def _is_needed(file: Path, needed_realisations: float) -> bool:
    """Whether a file holds any of the first so many realisations.

    A file that is neither a block nor a cube, such as a store's metadata, is needed if any are.
    """
    block = blocks.block_of(file.name)
    if block is not None:
        return block.start < needed_realisations
    realisation = cubes.chunk_index(file.name)
    if realisation is not None:
        return realisation < needed_realisations
    return needed_realisations > 0


def _kind_of_work(path: Path) -> str:
    """Say in words what a path among the kept work holds. It is relative to the results folder."""
    if path.is_relative_to(layout.TABLE_COPIES):
        return "copies of tables"
    section, name, entry = path.relative_to(layout.WORK).parts[:3]
    owner = name if section == "scenarios" else f"{section}.{name}"
    if entry.startswith("cubes."):
        return f"the cubes of {owner}"
    return f"the analyses of {owner}"
