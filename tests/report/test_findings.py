"""What the report says about small campaigns whose outcome is known."""

import re

import pytest
from matplotlib import pyplot as plt

from darkfringe import figures, open_results
from darkfringe.config.campaign import load_campaign
from darkfringe.report.findings.best_analysis import by_scenario
from darkfringe.report.findings.notes import run_notes
from darkfringe.report.findings.topic import tally
from darkfringe.report.page import campaign_topics
from darkfringe.storage.rows import read_rows

from cases import PESSIMISTIC, SECOND_PLANET, TINY, write_campaign
from in_process import perform

QUICK = {"fits": 0, "bootstrap": 0, "covariance": "pooled", "map": {"pixels": 8, "radius": "9 mas"}}
ANALYSES = {"plain": QUICK | {"whitening": "diagonal"}, "white": QUICK}


def run_and_report(folder, *changes, realisations=60):
    """Run a campaign, and return its sentences, its tables' lines by title, and its notes."""
    path = write_campaign(folder, TINY, *changes, realisations=realisations, analyses=ANALYSES)
    out = folder / "out"
    perform(path, out)
    campaign = load_campaign(path)
    scenarios = by_scenario(campaign, read_rows(campaign, out).results)
    topics = campaign_topics(campaign, out, scenarios, [])
    notes = {note.text: note.where() for note in run_notes(campaign, out, scenarios)}
    assert not re.search(r"\b(nan|inf)\b", str((topics, notes)))
    sentences = " ".join(sentence for topic in topics for sentence in topic.sentences)
    tables = {table.title: table.lines for topic in topics for table in topic.tables}
    return sentences, tables, notes


def test_an_ideal_instrument_is_limited_by_photons(tmp_path):
    sentences, tables, notes = run_and_report(
        tmp_path, SECOND_PLANET, {"scene.planets.earth.radius": "0.2 R_earth"}
    )
    assert [line["Verdict"] for line in tables["Planets"]] == ["not detected", "detected"]
    assert "detected in default (b), and not detected in default (earth)" in sentences
    assert "Photon noise is the limit" in sentences and not notes
    assert "less than its error" in sentences
    # With nothing but photon noise, the closed form is what the tests claim.
    results = open_results(tmp_path / "out")
    limit = float(re.search(r"would reach ([\d.]+\d)", sentences)[1])
    assert limit == pytest.approx(results.summary.snr[1], rel=4 / (2 * 60 * 100) ** 0.5)
    assert list(results.planets.planet) == ["earth", "b"] * 2
    assert (tmp_path / "out" / "planets.csv").read_text().count("\n") == 5


def test_whitening_gains_on_a_perturbed_instrument(tmp_path):
    sentences, tables, notes = run_and_report(
        tmp_path, PESSIMISTIC, {"scene.planets.earth.radius": "3 R_earth"}
    )
    assert tables["Planets"][0]["Best analysis"] == "white" and "Whitening raises" in sentences
    [where] = [where for text, where in notes.items() if "'whitening: zca'" in text]
    assert where.startswith("default/plain (")


def test_an_offset_disc_qualifies_the_detection(tmp_path):
    disc = {"scene.exozodi": {"level": 30, "offset": ["5 mas", "5 mas"]}}
    sentences, tables, notes = run_and_report(
        tmp_path, disc, {"scene.planets.earth.radius": "2 R_earth"}, realisations=12
    )
    assert tables["Planets"][0]["Remark"].startswith("only if the offset disc")
    assert "holds only if the offset disc" in sentences
    [where] = [where for text, where in notes.items() if "off centre" in text]
    assert re.search(r"ED moves by \+[\d.]+ ± [\d.]+ σ", where)


@pytest.mark.parametrize(("change", "count"), [({"scene.planets": None}, 12), ({}, 1)])
def test_findings_hold_no_undefined_number(tmp_path, change, count):
    _, tables, _ = run_and_report(tmp_path, change, realisations=count)
    assert tables["Alarms without a planet"][0]["Alarms"].endswith(f"of {count}")
    statistics = open_results(tmp_path / "out").statistics("default", "white")
    figure = figures.plot_scenario_comparison({"white": statistics})
    figure.draw_without_rendering()
    plt.close(figure)


@pytest.mark.parametrize(
    ("verdicts", "words"),
    [
        ("dd", "detected in both scenarios"),
        ("nnn", "not detected in all 3 scenarios"),
        ("dddn", "detected in 3 of 4 scenarios, and not detected in s3"),
        ("mndm", "detected in s2, marginal in s0 and s3, and not detected in s1"),
    ],
)
def test_verdicts_are_named_if_few_and_counted_if_many(verdicts, words):
    full = {"d": "detected", "m": "marginal", "n": "not detected"}
    by_name = {f"s{index}": full[letter] for index, letter in enumerate(verdicts)}
    assert tally(by_name, "scenarios") == words
