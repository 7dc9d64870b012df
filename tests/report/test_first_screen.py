"""What the report leads with, and the figures that compare scenarios."""

import html
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt

from darkfringe import figures, open_results
from darkfringe.cli.parts.outcome import show_results
from darkfringe.config.campaign import load_campaign
from darkfringe.report import page
from darkfringe.report.drawing import open_source
from darkfringe.report.figure_plan import lead_figure, planned_figures
from darkfringe.report.findings.best_analysis import by_scenario
from darkfringe.report.findings.notes import run_notes
from darkfringe.report.findings.sweeps import Sweep, sweep_topic
from darkfringe.report.findings.topic import Cell, Group, Label, Topic
from darkfringe.report.overview import overview
from darkfringe.storage.rows import read_rows
from darkfringe.wording import with_error

from cases import PESSIMISTIC, ROOT, TINY, write_campaign
from in_process import perform

QUICK = {"fits": 0, "bootstrap": 0, "covariance": "model", "map": {"pixels": 8, "radius": "9 mas"}}
ANALYSES = {"plain": QUICK | {"whitening": "diagonal"}, "white": QUICK}
SCENARIOS = {
    "shaky": {},
    "bright": {"scene": {"planets": {"earth": {"radius": "3 R_earth"}}}},
    "empty": {"scene": {"planets": None}},
}
# The second key varies fastest, and has the unit of its first value.
SWEEP = {"perturbations.scale": [1, 0.1], "observation.duration": ["5 d", "240 h"]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The campaign and the folder of three scenarios and a sweep."""
    folder = tmp_path_factory.mktemp("first_screen")
    path = write_campaign(
        folder,
        TINY,
        PESSIMISTIC,
        realisations=8,
        scenarios=SCENARIOS,
        analyses=ANALYSES,
        sweeps={"s": {"scenario": "shaky", "method": "forecast", "vary": SWEEP}},
    )
    perform(path, folder / "out", ["simulate", "analyse", "summary", "sweeps"])
    return load_campaign(path), folder / "out"


@pytest.fixture
def report(finished, monkeypatch):
    monkeypatch.setattr(page, "planned_figures", lambda campaign: [])
    return page.render_page(*finished)


def words_of(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())


def drawn(finished, name):
    campaign, folder = finished
    [planned] = [figure for figure in planned_figures(campaign) if figure.name == name]
    figure = getattr(figures, planned.plot)(open_source(folder, planned))
    plt.close(figure)
    return figure


def test_the_first_screen_has_a_few_sentences_and_one_table_of_the_summary(finished, report):
    answer = report.split('id="answer"')[1].split("</section>")[0]
    assert 3 <= answer.count("<li>") <= 4 and answer.count("<table>") == 1
    rows = [words_of(row) for row in re.findall("<tr>.*?</tr>", answer, re.DOTALL)]
    assert rows[0].endswith("plain white")
    summary = open_results(finished[1]).summary.set_index("scenario")
    for scenario, row in zip(("shaky", "bright"), rows[1:], strict=False):
        results = summary.loc[scenario]
        plain, white = map(with_error, results.achieved_snr, results.achieved_snr_error)
        assert re.match(f"{scenario} {plain} .*{white}", row)


def test_the_report_and_the_terminal_give_each_note_once(finished, report, capsys):
    show_results(*finished)
    for text in (capsys.readouterr().out, words_of(report)):
        assert text.count("no rate or width means much") == 1
        assert "shaky (8 realisations), bright (8 realisations), empty (8 realisations)" in text


def test_a_cause_of_false_alarms_is_named_once_with_the_tests_it_spoils(finished):
    campaign, folder = finished
    notes = [
        "the Neyman-Pearson test gives too many false alarms because A; "
        "the energy detector gives too many false alarms because A, and B",
        "the energy detector gives too many false alarms because B",
    ]
    results = [
        result._replace(summary=result.summary | {"note": note})
        for result, note in zip(read_rows(campaign, folder).results, notes, strict=False)
    ]
    listed = run_notes(campaign, folder, by_scenario(campaign, results))
    assert {note.text: note.where() for note in listed if "because" in note.text} == {
        "too many false alarms, because A": "shaky/plain (NP and ED)",
        "too many false alarms, because B": "shaky (ED)",
    }


def test_a_sweeps_points_stand_beside_their_numbers(finished, report, capsys):
    show_results(*finished)
    printed = " ".join(capsys.readouterr().out.split())
    table = (finished[1] / "sweeps" / "s.csv").read_text().splitlines()
    rows = [dict(zip(table[0].split(","), line.split(","), strict=False)) for line in table[1:]]
    assert len(rows) == 8
    for row in rows:
        days = float(row["observation.duration"]) / 86400
        line = f"{float(row['perturbations.scale']):g}, {days:g} d {float(row['achieved_snr']):.3g}"
        assert line in printed and line in words_of(report)


def test_a_sweeps_point_with_too_many_false_alarms_is_flagged(finished):
    campaign, folder = finished
    dataset = xr.open_zarr(folder / "sweeps" / "s.zarr", chunks=None).load()
    point = {"perturbations.scale": 0.1, "observation.duration": 5 * 86400, "analysis": "plain"}
    dataset["np_false_alarm_rate_low"].loc[point] = 3 * campaign.settings.false_alarm_probability
    [group] = sweep_topic([Sweep(campaign, "s", dataset)]).groups
    flagged = [
        (label.name, analysis)
        for label, cells in group.rows.items()
        for analysis, cell in cells.items()
        if cell.is_flagged
    ]
    assert flagged == [("0.1, 5 d", "plain")]


def test_the_comparisons_bars_are_the_summarys_95_per_cent_intervals(finished):
    snr_axes, rate_axes = drawn(finished, "scenario_comparison").axes
    assert [label.get_text() for label in snr_axes.get_yticklabels()] == list(SCENARIOS)
    summary = open_results(finished[1]).summary
    for index, analysis in enumerate(ANALYSES):
        *with_planets, empty = summary[summary.analysis == analysis].itertuples()
        snr_bars = snr_axes.collections[index].get_segments()
        rate_bars = rate_axes.collections[index].get_segments()
        for place, row in enumerate(with_planets):
            ends = row.achieved_snr + np.array([-1.96, 1.96]) * row.achieved_snr_error
            assert snr_bars[place][:, 0] == pytest.approx(ends, rel=1e-4)
            assert round(snr_bars[place][0, 1]) == place
            assert rate_bars[place][1, 0] == pytest.approx(row.np_false_alarm_rate_high, rel=1e-4)
        assert rate_bars[-1][1, 0] == pytest.approx(empty.ed_false_alarm_rate_high, rel=1e-4)


def test_every_scenario_with_a_planet_gets_its_own_spectrum(finished):
    panels = drawn(finished, "spectra_by_scenario").axes
    assert [axes.get_title() for axes in panels] == ["shaky", "bright"]
    results = open_results(finished[1])
    for axes in panels:
        curves = {line.get_label(): line.get_ydata() for line in axes.lines}
        for analysis in ANALYSES:
            extracted = results.spectra(axes.get_title(), analysis)["flux"][0]
            np.testing.assert_array_equal(curves[analysis], extracted)


def test_many_scenarios_get_several_figures_of_spectra(tmp_path):
    scenarios = {f"s{index}": {} for index in range(13)}
    planned = planned_figures(load_campaign(write_campaign(tmp_path, scenarios=scenarios)))
    of_spectra = [figure for figure in planned if figure.plot == "plot_spectra_by_scenario"]
    assert len({figure.name for figure in of_spectra}) == 2
    assert {scenario for figure in of_spectra for scenario, _ in figure.source} == set(scenarios)


@pytest.mark.parametrize(
    ("example", "picture"),
    [
        ("quick", "extracted_spectra"),
        ("paper", "scenario_comparison"),
        ("requirements", "tolerance_all_resolved"),
        ("survey", "yield_comparison_life"),
        ("ozone", "feature_comparison"),
        ("false_alarms", "rare_false_alarms"),
    ],
)
def test_the_picture_suits_the_kind_of_campaign(example, picture):
    campaign = load_campaign(ROOT / "config" / f"{example}.yaml")
    assert lead_figure(campaign, planned_figures(campaign)).name == picture


def topic_of(name, row_count):
    """A topic with three sentences and so many rows, or one in brief."""
    rows = {Label(str(index)): {"a": Cell("1")} for index in range(row_count)}
    brief = Group(f"{name} in brief", {Label("all"): {"a": Cell("1")}})
    return Topic(name, [f"{name} {index}" for index in range(3)], [Group(name, rows)], [], [brief])


def test_the_subject_comes_first_and_the_others_share_the_room_that_is_left():
    topics = [topic_of("x", 9), topic_of("y", 9), topic_of("z", 2), topic_of("w", 1)]
    shown = overview(topics, ["unused", "a"])
    assert shown.sentences == ["x 0", "x 1", "y 0", "z 0"]
    assert [group.title for group in shown.groups] == ["x", "y in brief", "z"]
    assert shown.analyses == ["a"] and not shown.rows_left_out

    too_long = overview([topic_of("x", 40)._replace(brief_groups=())], ["a"])
    assert len(too_long.groups[0].rows) + too_long.rows_left_out == 40 > too_long.rows_left_out > 0
