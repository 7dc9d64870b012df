"""What a folder holds that its configuration does not need."""

import json
import shlex
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from darkfringe.storage import blocks, cubes, files, layout
from darkfringe.storage.contents import Contents, Needs, read_manifest
from darkfringe.wording import relative_if_shorter, size

_USED = "used.json"
_DERIVED = "stores, tables and figures"
_SHOWN = 3


@dataclass
class Leftover:
    """Superseded files of one kind."""

    what: str
    paths: list[Path] = field(default_factory=list)
    bytes: int = 0

    def __str__(self) -> str:
        count = sum(path.parent.name == "h1" and _start(path) is not None for path in self.paths)
        counted = f"{count} realisation{'s' * (count != 1)} in " if count else ""
        return f"{counted}{self.what} ({size(self.bytes)})"


def find(folder: Path, wanted: Contents, on_show: bool = False) -> list[Leftover]:
    """Largest first. `on_show` adds what the next run would put aside."""
    found: dict[str, Leftover] = {}
    sources = (_on_shelf, _in_work, *[_on_show] * on_show)
    for what, path in (one for source in sources for one in source(folder, wanted)):
        leftover = found.setdefault(what, Leftover(what))
        leftover.paths.append(path)
        leftover.bytes += files.bytes_in(path)
    return sorted((one for one in found.values() if one.bytes), key=lambda one: -one.bytes)


def describe(leftovers: list[Leftover]) -> str:
    """One line."""
    more = ["and smaller items"] * (len(leftovers) > _SHOWN)
    listed = "; ".join([*map(str, leftovers[:_SHOWN]), *more])
    return f"{size(sum(one.bytes for one in leftovers))}: {listed}"


def notice(leftovers: list[Leftover], folder: Path) -> str:
    """What `check` and `run` say."""
    place = shlex.quote(str(relative_if_shorter(folder)))
    return (
        f"superseded, {describe(leftovers)}\n"
        f"  It is kept in case you go back; 'darkfringe clean {place}' deletes it."
    )


def remove(folder: Path, leftovers: list[Leftover]) -> None:
    """Delete them for good."""
    for path in (path for leftover in leftovers for path in leftover.paths):
        files.remove(path)
        files.prune(path, folder)


def discard(folder: Path, contents: Contents) -> None:
    """Delete products and the work behind them, to be made anew. What is superseded stays."""
    for product in contents.products:
        files.remove(folder / product)
        files.prune(folder / product, folder)
    for work, needed in contents.work.items():
        for path in list(files.files_in(folder / work)):
            if (_start(path) or 0) < needed:
                files.remove(path)
                files.prune(path, folder)


def note_use(folder: Path, work: str, key: str, needs: Needs) -> None:
    """A search finds its points as it goes; once it has ended, the others are superseded."""
    files.write_text(folder / work / _USED, json.dumps({"key": key, "needs": needs}))


def _on_shelf(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    for path in files.files_in(folder / layout.SHELF):
        key, *parts = path.relative_to(folder / layout.SHELF).parts
        if all(wanted.products.get("/".join(parts[: n + 1])) != key for n in range(len(parts))):
            yield _DERIVED, path


def _in_work(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    needs = _refined(folder, wanted)
    for path in files.files_in(folder / layout.WORK):
        inner = path.relative_to(folder)
        needed = max(needs.get(up.as_posix(), 0) for up in (inner, *inner.parents))
        if (_start(path) or 0) >= needed:
            yield _kind(inner), path


def _on_show(folder: Path, wanted: Contents) -> Iterator[tuple[str, Path]]:
    for product, key in read_manifest(folder).items():
        if wanted.products.get(product) == key:
            continue
        what, needed = _DERIVED, 0.0
        if content := cubes.Content.parse(key):
            draft = layout.cube_draft(product, content.key)
            what, needed = _kind(Path(draft)), wanted.work.get(draft, 0)
        for path in files.files_in(folder / product):
            if (_start(path) or 0) >= needed:
                yield what, path


def _refined(folder: Path, wanted: Contents) -> Needs:
    needs, keys = dict(wanted.work), set(wanted.products.values())
    for record in (folder / layout.WORK).glob(f"*/*/{_USED}"):
        used, work = json.loads(record.read_bytes()), record.parent.relative_to(folder).as_posix()
        if used["key"] in keys and work in needs:
            del needs[work]
            needs |= used["needs"] | {f"{work}/{_USED}": 1}
    return needs


def _start(path: Path) -> int | None:
    """The first realisation in a chunk or a block."""
    block = blocks.block_of(path.name)
    return cubes.chunk_index(path.name) if block is None else block.start


def _kind(path: Path) -> str:
    section, name, entry, *_ = path.relative_to(layout.WORK).parts
    if section == "tables":
        return "copies of tables"
    owner = name if section == "scenarios" else f"{section}.{name}"
    return f"the {'cubes' if entry.startswith('cubes.') else 'analyses'} of {owner}"
