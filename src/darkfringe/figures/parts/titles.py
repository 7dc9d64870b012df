"""Say above a figure what it shows, and of which scenario, analysis, study or survey.

The names come from the attributes of a store. A dataset that lacks one, as those of older releases
and those made in Python do, gets a title without it.
"""

import json
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from darkfringe.figures import style

# The room that a title takes, in inches, at the font size of `style.STYLE`.
_LETTER_WIDTH = 0.08
_LINE_HEIGHT = 0.17


def add_title(figure: Figure, *lines: str) -> None:
    """Write `lines` of plain text above all panels, wrapped to the figure's width.

    The figure is made taller by as much, so that the title does not squeeze the panels.
    """
    letters = int(figure.get_figwidth() / _LETTER_WIDTH)
    title = "\n".join(style.label_text(line, letters) for line in lines if line)
    line_count = title.count("\n") + 1
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * line_count)
    figure.suptitle(title, fontsize="medium")


def configuration(dataset: xr.Dataset) -> dict[str, Any]:
    """The settings that a store was made with; empty if it does not record them."""
    return dict(json.loads(dataset.attrs.get("configuration", "{}")))


def of_scenario(subject: str, dataset: xr.Dataset) -> str:
    """Add the dataset's scenario and analysis, as in "Null depth of scenario optimistic"."""
    title = subject
    scenario = configuration(dataset).get("name")
    if scenario is not None:
        title += f" of scenario {scenario}"
    if "analysis_name" in dataset.attrs:
        title += f", analysis {dataset.attrs['analysis_name']}"
    return title


def of_survey(subject: str, survey: xr.Dataset) -> str:
    """Add the survey's name, as in "Mission time in survey life"."""
    if "survey_name" not in survey.attrs:
        return subject
    return f"{subject} in survey {survey.attrs['survey_name']}"


def of_study(kind: str, study: xr.Dataset) -> str:
    """Name a study and how it was evaluated, as in "Sweep arrays of scenario base, by forecast"."""
    name = f"{kind} {study.attrs.get('study_name', '')}".strip()
    title = of_scenario(name, study)
    settings = configuration(study).get("study")
    if settings is None:
        return title
    if "survey" in settings:
        return f"{title}, in survey {settings['survey']}"
    if settings.get("method") == "forecast":
        return f"{title}, by forecast"
    return f"{title}, by Monte Carlo"


def omission(shown: int, total: int, noun: str) -> str:
    """Say that a figure has room for only some of its curves or panels; empty if it has all."""
    if shown >= total:
        return ""
    return f"Only the first {shown} of {total} {noun} are shown"
