"""report.html: one page that needs nothing else."""

import base64
import re
from collections import defaultdict
from importlib.resources import files
from pathlib import Path

import jinja2

import darkfringe
from darkfringe.config.campaign import Campaign
from darkfringe.config.record import as_yaml
from darkfringe.report.figure_plan import PlannedFigure, planned_figures
from darkfringe.report.findings import confirmation, findings
from darkfringe.report.survey_findings import survey_findings
from darkfringe.storage import layout
from darkfringe.storage.rows import read_rows, study_doubts
from darkfringe.wording import short

_HEADLINE = {
    "scenario": "Scenario",
    "analysis": "Analysis",
    "realisations": "Realisations",
    "snr": "S/N claimed",
    "achieved_snr": "S/N achieved",
    "forecast_achieved_snr": "S/N forecast",
    "np_h0_mean": "NP mean",
    "np_h0_std": "NP width",
    "forecast_np_h0_std": "NP width forecast",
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
_PLANET_COLUMNS = ("snr", "achieved_snr", "np_false_alarm_rate", "np_detection_rate")


def render_page(campaign: Campaign, folder: Path) -> str:
    """From the folder's stores and figures."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"short": short, "unbroken": _unbroken, "confirmation": confirmation}
    page = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    sections: dict[str, list[tuple[PlannedFigure, str]]] = {}
    for one in planned_figures(campaign):
        png = (folder / layout.figure(one.name, "png")).read_bytes()
        sections.setdefault(one.section, []).append((one, base64.b64encode(png).decode()))
    rows, results = read_rows(campaign, folder), defaultdict(list)
    for result in rows.results:
        results[result.summary["scenario"]].append(result)
    return page.render(
        name=campaign.name,
        version=darkfringe.__version__,
        settings=campaign.settings,
        notices=[*campaign.notices(), *study_doubts(campaign, folder)],
        headline=_HEADLINE,
        findings={name: findings(campaign.cases[name], own) for name, own in results.items()},
        surveys={name: survey_findings(campaign, folder, name) for name in campaign.surveys},
        summary=[result.summary for result in rows.results],
        planets=[row for one in rows.results if len(one.planets) > 1 for row in one.planets],
        planet_columns=_PLANET_COLUMNS,
        tolerances=rows.tolerances,
        sections=sections,
        configuration=as_yaml(campaign.record()),
    )


def _unbroken(text: str) -> str:
    """No line ends inside "5 %" or "5 ± 1"."""
    return re.sub(r" (?=[%±])|(?<=±) ", "\N{NO-BREAK SPACE}", text)
