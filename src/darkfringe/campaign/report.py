"""report.html: one page that needs nothing else."""

import base64
from importlib.resources import files

import jinja2

import darkfringe
from darkfringe.campaign import layout
from darkfringe.campaign.figure_plan import planned_figures
from darkfringe.campaign.progress import log
from darkfringe.campaign.run import Run
from darkfringe.campaign.tables import read_table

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


def write_report(run: Run) -> None:
    """Write report.html and configuration.yaml."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["short"] = _short
    page = environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    campaign, folder, configuration = run.campaign, run.folder, run.configuration_text()
    figures = [
        (
            figure,
            base64.b64encode((folder / "figures" / f"{figure.name}.png").read_bytes()).decode(),
        )
        for figure in planned_figures(campaign)
    ]
    html = page.render(
        name=campaign.name,
        version=darkfringe.__version__,
        settings=campaign.settings,
        notices=campaign.notices(),
        headline=_HEADLINE,
        summary=read_table(folder / "summary.csv"),
        tolerances=read_table(folder / "tolerances.csv") if campaign.settings.tolerances else [],
        figures=figures,
        configuration=configuration,
    )
    for name, text in (("report.html", html), ("configuration.yaml", configuration)):
        with layout.replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")
    log.info("the report is %s", folder / "report.html")


def _short(cell: str) -> str:
    try:
        return cell if cell.isdecimal() else f"{float(cell):.3g}"
    except ValueError:
        return cell or "–"
