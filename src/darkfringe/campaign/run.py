"""One run of a campaign in a folder: its lock, and the snapshot that its jobs read."""

import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

import yaml
from filelock import BaseFileLock, FileLock, Timeout

from darkfringe.campaign import budget, layout
from darkfringe.config.campaign import Campaign
from darkfringe.config.yaml_file import Document
from darkfringe.errors import DarkfringeError, StoreError

# Held until the process ends, however it ends: the system then releases the lock.
_held: dict[Path, BaseFileLock] = {}


@dataclass(frozen=True)
class Run:
    """`token` is new for each run, so that a worker can prove that it sees this very folder."""

    campaign: Campaign
    folder: Path
    token: str

    @classmethod
    def begin(cls, campaign: Campaign, folder: Path, runs_here: bool = True) -> "Run":
        """Claim the folder and fix the configuration, which may then be edited freely."""
        claim(folder)
        budget.refuse_if_too_large(campaign, folder, runs_here)
        run, document = cls(campaign, folder, uuid.uuid4().hex), campaign.document
        snapshot = {"token": run.token, "path": os.fspath(document.path.absolute())}
        with layout.replacing(folder / layout.SNAPSHOT) as draft:
            draft.write_text(json.dumps(snapshot | {"content": document.content}))
        return run

    @classmethod
    def of(cls, folder: Path) -> "Run":
        """The latest run in a results folder."""
        try:
            snapshot = json.loads((folder / layout.SNAPSHOT).read_text())
        except (OSError, ValueError):
            raise StoreError(f"{folder}: this is not the results folder of a run") from None
        campaign = Campaign(Document(Path(snapshot["path"]), snapshot["content"]))
        return cls(campaign, folder.absolute(), snapshot["token"])

    def configuration_text(self) -> str:
        """The campaign as YAML."""
        dumper = type("PlainDumper", (yaml.SafeDumper,), {"yaml_implicit_resolvers": _NULLS_ONLY})
        return yaml.dump(self.campaign.record(), Dumper=dumper, sort_keys=False, allow_unicode=True)


# Numbers were read as text; without this they would be written back in quotes.
_NULLS_ONLY = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
    for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
}


def claim(folder: Path) -> None:
    """Make the folder if need be, and keep other runs out of it."""
    if folder in _held:
        return
    lock = FileLock(folder / layout.FOLDER_LOCK, thread_local=False)
    try:
        (folder / layout.FOLDER_LOCK).parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise DarkfringeError(
            f"{folder}: another run is working in this folder; wait for it, or choose another"
        ) from None
    except OSError as error:
        raise DarkfringeError(f"{folder}: cannot write results here: {error.strerror}") from None
    _held[folder] = lock
