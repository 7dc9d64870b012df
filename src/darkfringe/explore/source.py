"""What the page starts from: the user's configuration, and the spectra that they upload."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.setup import is_perturbed
from darkfringe.config.physical.tables.files import locate
from darkfringe.config.settings import PAPER_ANALYSES
from darkfringe.errors import ConfigError, DarkfringeError
from darkfringe.storage import files

PAPER = Path(__file__).with_name("paper.yaml")
# The keys whose text is the path of a table. A sweep writes them at the end of a dotted key.
_TABLE_KEYS = ("file", "catalogue")
_CHECKSUM_DIGITS = 12  # in the name of an upload's folder
_LONGEST_NAME = 60  # characters, so that any script stays within a file name's 255 bytes


class Source:
    """A validated configuration file, or the paper's case if `path` is None.

    Attributes
    ----------
    path
        The file.
    content
        What it says, except that its tables have absolute paths and its analyses are written out.
        So a changed copy runs from any folder.
    analyses
        For each scenario with a planet, the names of its analyses. The scenario and the analysis
        to show first come first.
    planets
        For each of those scenarios, the names of the planets that are switched on.
    uploads
        The path of each uploaded spectrum, by the label under which the page offers it.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path or PAPER
        campaign = load_campaign(self.path)
        self.content = _with_absolute_paths(campaign.document.content, self.path.absolute().parent)
        written = self.content.get("analyses") or PAPER_ANALYSES
        self.content["analyses"] = {}
        for name, analysis in campaign.settings.analyses.items():
            # A campaign and `forecast` differ in their default covariance, so it must be stated.
            keys = {"whitening": analysis.whitening, "covariance": analysis.covariance}
            self.content["analyses"][name] = (written[name] or {}) | keys

        cases = [case for case in campaign.cases.values() if case.scenario.scene.active_planets]
        if not cases:
            raise ConfigError(f"{self.path}: no scenario has a planet to explore; add one")
        featured = campaign.settings.featured_scenario
        cases.sort(key=lambda case: (case.stream != featured, not is_perturbed(case.scenario)))
        self.analyses = {}
        self.planets = {}
        for case in cases:
            self.planets[case.stream] = list(case.scenario.scene.active_planets)
            is_unwhitened = {name: a.whitening == "diagonal" for name, a in case.analyses.items()}
            self.analyses[case.stream] = sorted(case.analyses, key=is_unwhitened.__getitem__)
        self.uploads: dict[str, Path] = {}

    def add_upload(self, name: str, content: bytes) -> str:
        """Store an uploaded file, and return its label.

        A downloaded configuration names the stored file, so that has to outlive the page. The
        browser chooses only the plain characters of the last part of its path.
        """
        plain_name = re.sub(r"[^\w.+-]", "_", name)[-_LONGEST_NAME:].strip(".") or "spectrum"
        checksum = hashlib.sha256(content).hexdigest()[:_CHECKSUM_DIGITS]
        data_home = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
        path = data_home.absolute() / "darkfringe" / "uploads" / checksum / plain_name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with files.replacing(path) as draft:
                draft.write_bytes(content)
        except OSError as error:
            raise DarkfringeError(
                f"{path}: {error.strerror}; set XDG_DATA_HOME to a folder that can be written"
            ) from None
        label = f"uploaded {plain_name}"
        if self.uploads.get(label, path) != path:
            label += f" ({len(self.uploads) + 1})"
        self.uploads[label] = path
        return label


def _with_absolute_paths(written: Any, folder: Path, key: str = "") -> Any:
    """Return a copy of what is written under `key`, in which every table has its absolute path."""
    if isinstance(written, Mapping):
        return {name: _with_absolute_paths(value, folder, name) for name, value in written.items()}
    if isinstance(written, list):
        return [_with_absolute_paths(entry, folder, key) for entry in written]
    if isinstance(written, str) and key.rpartition(".")[2] in _TABLE_KEYS:
        return str(locate(written, folder))
    return written
