"""Fill the template page.html to give report.html, one page that needs no other file."""

import base64
import re
import struct
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
import xarray as xr

import darkfringe
from darkfringe.config.campaign import Campaign
from darkfringe.config.record import as_yaml
from darkfringe.report.figure_plan import lead_figure, planned_figures
from darkfringe.report.findings.best_analysis import Analysed, by_scenario
from darkfringe.report.findings.bias import bias_topic
from darkfringe.report.findings.detection import detection_topic
from darkfringe.report.findings.false_alarms import false_alarm_topic
from darkfringe.report.findings.features import feature_topic
from darkfringe.report.findings.notes import run_notes
from darkfringe.report.findings.sensitivity import sensitivity_topic
from darkfringe.report.findings.surveys import survey_topic
from darkfringe.report.findings.sweeps import Sweep, sweep_topic
from darkfringe.report.findings.tolerances import tolerance_topic
from darkfringe.report.findings.topic import Topic
from darkfringe.report.overview import overview
from darkfringe.report.planned_figure import PlannedFigure
from darkfringe.report.statistics_tables import statistics_tables
from darkfringe.report.subject import Subject, subject_of
from darkfringe.storage import layout, stores
from darkfringe.storage.rows import Row, read_rows
from darkfringe.wording import counted, percent, short

# A PNG file holds its width and height as two big-endian 32-bit integers, from this byte on.
_PNG_SIZE_OFFSET = 16
# The labels of a picture that is wider, in pixels, could not be read at half of the page's width.
_WIDEST_PICTURE_BESIDE_TABLE = 1400


class _EmbeddedFigure(NamedTuple):
    name: str
    caption: str
    png_base64: str
    width: int  # in pixels, as is the height
    height: int


def render_page(campaign: Campaign, folder: Path) -> str:
    """Return the report as HTML, from the stores and the figures of a finished results folder."""
    rows = read_rows(campaign, folder)
    scenarios = by_scenario(campaign, rows.results)
    topics = campaign_topics(campaign, folder, scenarios, rows.tolerances)

    planned = planned_figures(campaign)
    lead = lead_figure(campaign, planned)
    sections: dict[str, list[_EmbeddedFigure]] = {}
    for figure in planned:
        if figure is not lead:
            sections.setdefault(figure.section, []).append(_embedded(folder, figure))

    picture = None if lead is None else _embedded(folder, lead)
    has_wide_picture = picture is not None and picture.width > _WIDEST_PICTURE_BESIDE_TABLE

    return _template().render(
        name=campaign.name,
        version=darkfringe.__version__,
        settings=campaign.settings,
        overview=overview(topics, list(campaign.settings.analyses), has_wide_picture),
        lead=picture,
        has_wide_picture=has_wide_picture,
        warnings=campaign.listing().entries(),
        notes=run_notes(campaign, folder, scenarios),
        topics=topics,
        statistics=[table for table in statistics_tables(rows.results) if table.lines],
        summary=[result.summary for result in rows.results],
        sections=sections,
        configuration=as_yaml(campaign.record()),
    )


def campaign_topics(
    campaign: Campaign, folder: Path, scenarios: list[Analysed], tolerances: list[Row]
) -> list[Topic]:
    """Give the findings on each question that the campaign asks, with its subject first."""
    settings = campaign.settings
    asked = settings.false_alarm_probability

    def studies(section: str, names: Iterable[str]) -> dict[str, xr.Dataset]:
        return {
            name: stores.open_store(folder / layout.study(section, name, "zarr")) for name in names
        }

    surveys = {
        name: stores.open_store(folder / layout.survey_detail(name)) for name in campaign.surveys
    }
    sweeps = [
        Sweep(campaign, name, dataset)
        for name, dataset in studies("sweeps", settings.sweeps).items()
    ]
    by_subject = {
        Subject.SURVEYS: survey_topic(campaign, surveys),
        Subject.DETECTION: detection_topic(scenarios),
        Subject.FEATURES: feature_topic(scenarios, asked),
        Subject.TOLERANCES: tolerance_topic(tolerances),
        Subject.SWEEPS: sweep_topic(sweeps),
        Subject.SENSITIVITY: sensitivity_topic(studies("sensitivity", settings.sensitivity)),
        Subject.FALSE_ALARMS: false_alarm_topic(scenarios, asked),
    }
    subject = by_subject.pop(subject_of(campaign))
    topics = []
    for topic in (subject, *by_subject.values(), bias_topic(scenarios)):
        tables = [table for table in topic.tables if table.lines]
        if tables:
            topics.append(topic._replace(tables=tables))
    return topics


def _template() -> jinja2.Template:
    """Load page.html. All that goes into it is escaped, since names come from users' files."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "counted": counted,
        "percent": percent,
        "short": short,
        "unbroken": _unbroken,
        "name_parts": _name_parts,
        "number_and_rest": _number_and_rest,
    }
    return environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))


def _embedded(folder: Path, planned: PlannedFigure) -> _EmbeddedFigure:
    png = (folder / layout.figure(planned.name, "png")).read_bytes()
    width, height = struct.unpack_from(">II", png, _PNG_SIZE_OFFSET)
    png_base64 = base64.b64encode(png).decode()
    return _EmbeddedFigure(planned.name, planned.caption, png_base64, width, height)


def _unbroken(text: str) -> str:
    """Replace the spaces in "5 %" and "5 ± 1" by ones at which no line can end."""
    return re.sub(r" (?=[%±])|(?<=±) ", "\N{NO-BREAK SPACE}", text)


def _number_and_rest(text: str) -> tuple[str, str]:
    """Cut "5 ± 1" or "5/100" after the 5, where a narrow cell starts its second line."""
    number, *_ = re.split(r" ±|/", text)
    return number, text.removeprefix(number)


def _name_parts(name: str) -> list[str]:
    """Cut a name or a key where a line may end: after an underscore, or a dot outside a number."""
    with_units_attached = re.sub(r"(?<=\d) (?!to )", "\N{NO-BREAK SPACE}", name)
    return re.split(r"(?<=_)|(?<=\D\.)", with_units_attached)
