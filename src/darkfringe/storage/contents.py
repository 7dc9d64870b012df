"""What a folder shows always belongs to one configuration. What an edit supersedes is kept.

The manifest gives the key under which each visible product was made. A product whose key is no
longer wanted goes onto the shelf, or, if it is a cube store, back into its draft.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from darkfringe.errors import StoreError
from darkfringe.storage import cubes, files, format_1, layout, stores
from darkfringe.storage.folder import refuse_to_overwrite

# For each folder of hidden work, how many of the first realisations in it are needed.
Needs = dict[str, float]


@dataclass(frozen=True)
class Contents:
    """What a configuration wants in its folder: products with their keys, and hidden work."""

    products: dict[str, str]
    work: Needs

    @classmethod
    def join(cls, parts: Iterable["Contents"]) -> "Contents":
        """All that any of them wants."""
        joined = cls({}, {})
        for part in parts:
            joined.products.update(part.products)
            joined.work.update({k: max(n, joined.work.get(k, 0)) for k, n in part.work.items()})
        return joined


def read_manifest(folder: Path) -> dict[str, str]:
    """The key of each product that is ours."""
    path = folder / layout.MANIFEST
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return format_1.products(folder)
    except ValueError:
        raise StoreError(f"{path} is damaged; delete it, and the next run rebuilds it") from None
    stores.refuse_later_format(folder, stored["format_version"])
    return dict(stored["products"])


def refuse_foreign(folder: Path, wanted: Contents) -> None:
    """Raise if a product would take the place of a file that is not ours."""
    ours = read_manifest(folder)
    new = (path for path in wanted.products if path not in ours)
    refuse_to_overwrite(folder, (path for path in new if not path.startswith(layout.HIDDEN)))


def reconcile(folder: Path, wanted: Contents) -> None:
    """Put aside what is superseded, and bring back what is wanted again. Safe to interrupt."""
    shown = read_manifest(folder)
    format_1.adopt_work(folder)
    for path, key in shown.items():
        if wanted.products.get(path) != key and os.path.lexists(folder / path):
            if content := cubes.Content.parse(key):
                cubes.put_aside(folder / path, folder / layout.cube_draft(path, content.key))
            else:
                files.move(folder / path, folder / layout.SHELF / key / path)
            files.prune(folder / path, folder)
    manifest = {"format_version": stores.FORMAT_VERSION, "products": wanted.products}
    files.write_text(folder / layout.MANIFEST, json.dumps(manifest))
    for path, key in wanted.products.items():
        if os.path.lexists(shelved := folder / layout.SHELF / key / path):
            files.move(shelved, folder / path)
            files.prune(shelved, folder)
