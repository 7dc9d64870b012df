"""What the terminal, the report and the figures show of a run with few realisations."""

import re

import numpy as np
import pytest
from matplotlib import pyplot as plt

from darkfringe import figures, open_results, wording
from darkfringe.cli.parts.outcome import show_results
from darkfringe.config.campaign import load_campaign
from darkfringe.report import page
from darkfringe.report.findings import detection
from darkfringe.report.findings.best_analysis import Analysed
from darkfringe.storage.rows import read_rows

from cases import PESSIMISTIC, SECOND_PLANET, TINY, write_campaign
from in_process import perform

LONG_NAME = "whitened_with_the_covariance_of_the_model"
QUICK = {"fits": 0, "bootstrap": 0, "covariance": "model", "map": {"pixels": 8, "radius": "9 mas"}}


@pytest.fixture(scope="module")
def short_run(tmp_path_factory):
    """The campaign and the folder of four realisations, with two planets."""
    folder = tmp_path_factory.mktemp("short")
    analyses = {"plain": QUICK | {"whitening": "diagonal"}, LONG_NAME: QUICK}
    path = write_campaign(
        folder, TINY, PESSIMISTIC, SECOND_PLANET, realisations=4, analyses=analyses
    )
    perform(path, folder / "out")
    return load_campaign(path), folder / "out"


def test_the_terminal_shows_errors_and_fair_detections_in_80_columns(
    short_run, capsys, monkeypatch
):
    monkeypatch.setenv("COLUMNS", "80")
    show_results(*short_run)
    lines = capsys.readouterr().out.split("\nnote on")[0].splitlines()
    measured = [line for line in lines if re.search(r"\d ± \d", line)]
    assert len(measured) == 6  # each analysis, and both of its planets
    assert max(len(line) for line in lines[:-1]) <= 80 and f"  {LONG_NAME}" in lines

    plain = read_rows(*short_run).results[0].summary
    cells = re.search(r"(\S+) ± (\S+) +\S+ +[<>]?(\S+) \((\S+)–(\S+)\) +(\d)/4", measured[0])
    snr, error, *probability, alarms = map(float, cells.groups())
    assert error == pytest.approx(plain["achieved_snr_error"], rel=1 / 6)
    assert snr == pytest.approx(plain["achieved_snr"], abs=error / 6)
    expected = [100 * plain[f"np_detection_probability{end}"] for end in ("", "_low", "_high")]
    assert probability == pytest.approx(expected, abs=0.5)
    assert alarms == 4 * plain["np_false_alarm_rate"]


def test_the_reports_tables_show_errors_and_fair_detections(short_run, monkeypatch):
    monkeypatch.setattr(page, "planned_figures", lambda campaign: [])
    tables = page.render_page(*short_run).split('id="summary"')[1].split("<details>")[0]
    assert tables.count("Detection probability,") == 3 and "detections" not in tables
    for row in tables.split("<tr"):
        assert "<td" not in row or ("±" in row and re.search(r"\(\S+–\S+\)", row))


def test_the_findings_leave_open_what_the_run_cannot_tell(short_run):
    campaign, folder = short_run
    case = campaign.cases["default"]
    result = read_rows(campaign, folder).results[0]
    summary = result.summary | {"achieved_snr": 338.0, "achieved_snr_error": 138.0}
    result = result._replace(summary=summary, photon_limit=result.photon_limit | {"snr": 206.0})
    assert detection.limiting_noise(case, result) == detection.UNDECIDED

    planet = result.planets[0] | {"np_detection_probability": 0.95}
    for low, is_open in ((0.4, True), (0.92, False)):
        ends = {"np_detection_probability_low": low, "np_detection_probability_high": 0.99}
        judged = result._replace(planets=[planet | ends])
        topic = detection.detection_topic([Analysed(case, [judged], judged)])
        assert ("could change" in topic.sentences[0]) == is_open
        assert ("could change" in topic.tables[0].lines[0]["Remark"]) == is_open


def test_all_bars_in_the_figure_of_false_alarms_are_95_per_cent_intervals(short_run):
    results = open_results(short_run[1])
    figure = figures.plot_false_alarms({"plain": results.statistics("default", "plain")})
    [[(left, _), (right, _)]] = figure.axes[2].collections[0].get_segments()
    plt.close(figure)
    assert right - left == pytest.approx(2 * 1.96 * results.summary.achieved_snr_error[0])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (338.2, 138.1, "340 ± 140"),
        (13.64, 0.69, "13.6 ± 0.7"),
        (-0.00002, 0.0012, "0.0000 ± 0.0012"),
        (20.51, 0.0, "20.5"),
        (3.0, np.nan, "3 ± ?"),
        (np.nan, np.nan, "–"),
    ],
)
def test_a_value_is_rounded_by_its_error(value, error, text):
    assert wording.with_error(value, error) == text


def test_no_probability_reads_as_certain():
    assert wording.percent_interval(1.0, 1.0, 1.0) == ">99.9"
    assert wording.percent_interval(0.9999, 0.62, 1.0) == ">99.9 (62–100)"
    assert wording.percent_interval(0.032, 0.0001, 0.996) == "3.2 (0–99.6)"
    assert wording.percent_interval(-0.12, -0.2, 0.004, is_difference=True) == "-12 (-20 to +0.4)"
