"""What a survey's yields say, in plain words."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from darkfringe.config.campaign import Campaign
from darkfringe.report.findings import Finding
from darkfringe.storage import layout, stores
from darkfringe.storage.rows import Row


def survey_findings(campaign: Campaign, folder: Path, name: str) -> list[Finding]:
    """A yield for each scenario and analysis, and what they say together."""
    store = stores.open_store(folder / layout.survey_detail(name))
    rows, survey = json.loads(store.attrs["results"]), campaign.settings.surveys[name]
    kind = "habitable_detections" if survey.optimise_for == "habitable" else "detections"
    best = max(range(len(rows)), key=lambda index: rows[index][kind])
    sought = "habitable planets" if survey.optimise_for == "habitable" else "planets"
    setting = (
        f"{survey.search_time / 86400:.4g} days among {store.sizes['star']:,} stars, scheduled for "
        f"{survey.optimise_for} planets. Counts are means over {rows[0]['universes']:,} universes, "
        f"at a signal-to-noise of {survey.snr:g}."
    )
    return [
        Finding("Search", setting),
        *(Finding(f"{row['scenario']}, {row['analysis']}", described(row)) for row in rows),
        *(Finding("Whitening", text) for text in _whitening(campaign, rows, kind, sought)),
        *(
            Finding("Stars", text)
            for text in _stars(store.isel(result=best), rows[best], kind, sought)
        ),
    ]


def described(row: Row) -> str:
    """One row of a survey's table."""

    def count(name: str) -> str:
        error = row[f"{name}_error"]
        return f"{row[name]:.1f}" + f" ± {error:.1f}" * (not math.isnan(error))

    text = (
        f"{count('detections')} planets, {count('habitable_detections')} of them habitable, "
        f"from {row['stars_visited']:,} star{'s' * (row['stars_visited'] != 1)}."
    )
    if row["budget_used"] < 0.999:
        text += f" It runs out of targets after {100 * row['budget_used']:.0f} % of the time."
    return text + "".join(
        f" The forecast may be off: {one}." for one in row["note"].split("; ") if one
    )


def _whitening(campaign: Campaign, rows: list[Row], kind: str, sought: str) -> Iterator[str]:
    for scenario in dict.fromkeys(row["scenario"] for row in rows):
        counts: dict[bool, list[float]] = {False: [], True: []}
        for row in (row for row in rows if row["scenario"] == scenario):
            counts[campaign.settings.analyses[row["analysis"]].whitening != "diagonal"].append(
                row[kind]
            )
        if all(counts.values()) and (before := max(counts[False])) != (after := max(counts[True])):
            yield f"In {scenario}, it takes the {sought} from {before:.1f} to {after:.1f}."


def _stars(store: xr.Dataset, row: Row, kind: str, sought: str) -> Iterator[str]:
    if row[kind] > 0:
        by_type, by_star = (store[f"{kind}_by_{one}"].values for one in ("type", "star"))
        shares = zip(store["stellar_type"].values, by_type / row[kind], strict=True)
        listed = ", ".join(
            f"{100 * share:.0f} % at {letter}" for letter, share in shares if share >= 0.005
        )
        yield (
            f"With {row['scenario']}, {row['analysis']}, the {sought} are found {listed} stars. "
            f"The most, {by_star.max():.2g}, are at {store['star_name'].values[by_star.argmax()]}."
        )
