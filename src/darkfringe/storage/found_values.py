"""Warn about the scenario at each value that a tolerance search has found.

Before a run only the ends of the range are known, and a warning at an end may or may not hold at
the value in between.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from darkfringe.config.campaign import Campaign
from darkfringe.config.campaign_notices import most_severe
from darkfringe.config.physical.notices.targets import Notice
from darkfringe.storage import layout, stores


def notices_at_found_values(campaign: Campaign, folder: Path) -> Iterator[tuple[Notice, str]]:
    """Yield each kind of warning once for each finished search, with the words for that search."""
    for name, tolerance in campaign.settings.tolerances.items():
        store = folder / layout.tolerance_store(name)
        if not store.exists():
            continue
        notices_by_value = []
        for row in json.loads(stores.read_attributes(store)["results"]):
            if row["status"] == "found":
                value = f"{row['value']!r} {row['unit']}".strip()
                # An end's variation also holds the goal's own false-alarm probability.
                variation = tolerance.variation_at(0) | dict.fromkeys(tolerance.keys, value)
                case = campaign.point("tolerances", name, variation)
                notices_by_value.append(campaign.notices_of(case))
        already_given = _of_whole_survey(campaign, name)
        for notice, count in most_severe(notices_by_value):
            if notice in already_given:
                continue
            place = f"tolerance {name}"
            if count < len(notices_by_value):
                place += f" with {count} of {len(notices_by_value)} analyses"
            yield notice, place


def _of_whole_survey(campaign: Campaign, name: str) -> set[Notice]:
    """Give the warnings that a survey's search has at both ends alike. They need no repeating."""
    if campaign.settings.tolerances[name].survey is None:
        return set()
    low, high = campaign.points["tolerances", name]
    return set(campaign.notices_of(low)) & set(campaign.notices_of(high))
