"""report.html: one page that needs nothing else."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2

import darkfringe
from darkfringe.config.campaign import Campaign
from darkfringe.config.record import as_yaml
from darkfringe.report.figure_plan import planned_figures
from darkfringe.storage import layout
from darkfringe.storage.tables import read_table

_HEADLINE = {
    "scenario": "Scenario",
    "analysis": "Analysis",
    "realisations": "Realisations",
    "snr": "S/N claimed",
    "achieved_snr": "S/N achieved",
    "np_h0_mean": "NP mean",
    "np_h0_std": "NP width",
    "np_false_alarm_rate": "NP false alarms",
    "np_detection_rate": "NP detections",
    "ed_h0_mean": "ED mean",
    "ed_h0_std": "ED width",
    "ed_false_alarm_rate": "ED false alarms",
    "ed_detection_rate": "ED detections",
    "fits": "Fits",
    "fits_failed": "Failed",
    "fits_wrong_peak": "Wrong peak",
}


def render_page(campaign: Campaign, folder: Path) -> str:
    """From the folder's tables and figures."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["short"] = short
    page = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    figures = [
        (one, base64.b64encode((folder / layout.figure(one.name, "png")).read_bytes()).decode())
        for one in planned_figures(campaign)
    ]
    return page.render(
        name=campaign.name,
        version=darkfringe.__version__,
        settings=campaign.settings,
        notices=campaign.notices(),
        headline=_HEADLINE,
        summary=read_table(folder / layout.SUMMARY),
        tolerances=read_table(folder / layout.TOLERANCES) if campaign.settings.tolerances else [],
        figures=figures,
        configuration=as_yaml(campaign.record()),
    )


def short(cell: str) -> str:
    """A table's cell, with a number cut to three digits."""
    try:
        return cell if cell.isdecimal() else f"{float(cell):.3g}"
    except ValueError:
        return cell or "–"
