"""From the controls' texts to a configuration and its answer, without a browser."""

import socket

import numpy as np
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st

import darkfringe as df
from darkfringe.cli import main
from darkfringe.config.campaign import load_campaign
from darkfringe.config.physical.features import without_features
from darkfringe.config.record import dump, without_file_names
from darkfringe.explore import answers, charts, layout
from darkfringe.explore.answers import Question
from darkfringe.explore.editing import AS_WRITTEN, Form
from darkfringe.explore.server import web_app
from darkfringe.explore.source import Source

from cases import OPTIMISTIC, ROOT, SECOND_PLANET, SMALL, mapping, write_campaign

pytestmark = pytest.mark.filterwarnings("ignore::darkfringe.DarkfringeWarning")
PISTON = "perturbations.piston.rms"
SPECTRUM = "scene.planets.earth.spectrum"


@pytest.fixture(autouse=True)
def uploads_stay_here(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data_home"))


def asked(source, changes, scenario=None):
    """The question of a page on which the controls were changed in this order, as a user would."""
    scenario = scenario or next(iter(source.analyses))
    analysis = source.analyses[scenario][0]
    form = Form(source, scenario, analysis)
    texts = {name: form.draft.text_of(control) for name, control in form.controls.items()}
    for name, text in changes.items():
        texts[name] = text
        texts |= form.texts_after([name], texts)
    return Question(scenario, analysis, tuple(texts.items()), "7")


def saved(source, question, folder):
    path = folder / "saved.yaml"
    path.write_text(answers.configuration_text(source, question))
    return path


def test_without_a_file_it_is_the_papers_case():
    source = Source(None)
    scenario = answers.answer(source, asked(source, {})).scenario
    paper = df.Scenario.from_file(ROOT / "config/paper.yaml", "optimistic")
    assert without_features(scenario.scene) == paper.scene
    assert scenario.instrument == paper.instrument
    assert scenario.perturbations == paper.perturbations
    assert scenario.observation.period == paper.observation.period


@pytest.mark.parametrize("name", ["laboratory", "instruments", "ozone", "realistic", "scenes"])
def test_an_untouched_file_comes_back_whole_and_runs_from_another_folder(name, tmp_path):
    source = Source(ROOT / f"config/{name}.yaml")
    for scenario in source.analyses:
        assert asked(source, {}, scenario).draft(source).content == source.content
    original = load_campaign(source.path)
    copy = load_campaign(saved(source, asked(source, {}), tmp_path))
    assert list(copy.settings.studies) == list(original.settings.studies)
    for before, after in zip(original.all_cases, copy.all_cases, strict=True):
        assert without_file_names(dump(after.scenario)) == without_file_names(dump(before.scenario))
        assert after.analyses == before.analyses


def test_a_change_touches_one_key_of_one_scenario(tmp_path):
    """Also where YAML's aliases make two scenarios share their perturbations."""
    source = Source(ROOT / "config/paper.yaml")
    copy = load_campaign(saved(source, asked(source, {PISTON: "3 nm"}, "optimistic"), tmp_path))
    for name, case in load_campaign(source.path).cases.items():
        expected = dump(case.scenario)
        if name == "optimistic":
            expected["perturbations"]["piston"]["rms"] = dump(
                df.Scenario.from_dict(mapping({PISTON: "3 nm"}))
            )["perturbations"]["piston"]["rms"]
        assert dump(copy.cases[name].scenario) == expected


PAPER_SOURCE = Source(ROOT / "config/paper.yaml")
OZONE_SOURCE = Source(ROOT / "config/ozone.yaml")


@settings(max_examples=40)
@given(st.sampled_from([Source(None), PAPER_SOURCE, OZONE_SOURCE]), st.data())
def test_every_control_shows_what_the_configuration_then_says(source, data):
    scenario = data.draw(st.sampled_from(list(source.analyses)))
    form = Form(source, scenario, source.analyses[scenario][0])
    changes = {}
    for name in data.draw(st.lists(st.sampled_from(list(form.controls)), max_size=6, unique=True)):
        control = form.controls[name]
        if control.choices:
            changes[name] = data.draw(st.sampled_from(list(control.choices)))
        elif control.stops:
            changes[name] = f"{data.draw(st.sampled_from(control.stops)):g} {control.unit}".strip()
        elif name == "scene.star.name":
            changes[name] = "Vega"
    question = asked(source, changes, scenario)
    texts = dict(question.texts)
    draft = question.draft(source)
    for name, control in form.controls.items():
        # A group that the change has made brings its first keys, and a kite has no ratio.
        if draft.shows(control) and texts[name] and draft.text_of(control):
            assert draft.text_of(control) == texts[name], name


def test_names_set_the_other_controls_which_then_override_them():
    source = OZONE_SOURCE
    changes = {"scene.star.name": "Vega", "scene.star.distance": "5 pc"}
    changes |= {"instrument.preset": "lifesimmc_v1", "instrument.array.layout": "pentagon"}
    changes |= {"perturbations.preset": "pessimistic", PISTON: ""}
    question = asked(source, changes)
    assert dict(question.texts)["instrument.aperture_diameter"] == "3.5 m"
    written = question.draft(source).written
    written.pop("analyses")
    scenario = df.Scenario.from_dict(written)
    assert scenario.scene.star.temperature > 9000
    assert scenario.scene.distance == pytest.approx(5 * 3.0857e16, rel=1e-4)
    assert scenario.instrument.combiner == "kernel5"
    assert scenario.perturbations.amplitude.rms == 0.01
    assert scenario.perturbations.piston.rms == 0


def test_an_emptied_box_removes_what_base_has():
    changes = {"observation.rotation_period": "", "instrument.array.nulling_baseline": ""}
    written = asked(PAPER_SOURCE, changes).draft(PAPER_SOURCE).written
    assert "rotation_period" not in written["observation"]
    assert written["instrument"]["array"]["nulling_baseline"] == {"optimise_for": "habitable_zone"}


@pytest.mark.parametrize(
    ("key", "text"),
    [
        (PISTON, "3"),
        ("scene.star.name", "Nowhere"),
        ("scene.planets.earth.radius", "-1 R_earth"),
        ("instrument.throughput", "150 %"),
        ("observation.frame_time", "20 d"),
        ("scene.planets.earth.separation", "300 au"),
    ],
)
def test_messages_have_the_commands_words_and_find_their_control(key, text, tmp_path, capsys):
    source = Source(write_campaign(tmp_path, SMALL, OPTIMISTIC))
    question = asked(source, {key: text})
    try:
        lines = answers.answer(source, question).warnings
    except df.ConfigError as error:
        lines = str(error).splitlines()
    form = question.form(source)
    [message] = [line for line in lines if form.control_for(line, form.draft) == key]
    main(["forecast", str(write_campaign(tmp_path, SMALL, OPTIMISTIC, {key: text}))])
    assert message in capsys.readouterr().err


def keys_in(written):
    if isinstance(written, dict):
        for key, value in written.items():
            yield key
            yield from keys_in(value)


def test_no_text_makes_the_server_read_a_file(tmp_path):
    source = Source(None)
    private = tmp_path / "private.csv"
    private.write_text("wavelength [um],throughput\n1,0.5\n30,0.5\n")
    form = Form(source, "default", "explored")
    keys = [
        *form.controls,
        f"{SPECTRUM}.file",
        "scene.star.catalogue",
        "instrument.throughput.file",
    ]
    for key in keys:
        for text in (str(private), {"file": str(private)}):
            sent = {"scenario": "default", "analysis": "explored", "texts": {key: text}}
            try:
                draft = Question.from_browser(sent).draft(source)
            except df.ConfigError:
                continue
            assert {"file", "catalogue"}.isdisjoint(keys_in(draft.content))


def test_an_upload_stays_in_its_folder_and_asks_for_its_units(tmp_path):
    source = Source(None)
    label = source.add_upload("../../up <b>.txt", b"3 0.1\n10 0.5\n20 0.3\n")
    assert source.uploads[label].parent.parent == tmp_path / "data_home/darkfringe/uploads"
    assert source.add_upload("../../up <b>.txt", b"3 0.2\n10 0.5\n20 0.3\n") != label

    question = asked(source, {SPECTRUM: label})
    with pytest.raises(df.ConfigError, match="unit") as refusal:
        answers.answer(source, question)
    beside = question.form(source).control_for(str(refusal.value), question.draft(source))
    assert beside.startswith(SPECTRUM)
    units = {f"{SPECTRUM}.wavelength_unit": "um", f"{SPECTRUM}.flux_unit": "ph/s/m2/um"}
    forecast = answers.answer(source, asked(source, {SPECTRUM: label} | units)).forecast
    expected = np.interp(forecast.wavelength * 1e6, [3, 10, 20], [0.1, 0.5, 0.3])
    np.testing.assert_allclose(forecast.flux, expected, rtol=0.01)


def test_a_table_in_the_file_is_shown_as_such(tmp_path):
    table = {"instrument.throughput": {"file": str(ROOT / "config/data/throughput.csv")}}
    source = Source(write_campaign(tmp_path, table, {PISTON: ["1 nm", "2 nm", "0", "0"]}))
    texts = dict(asked(source, {}).texts)
    assert texts["instrument.throughput"] == texts[PISTON] == AS_WRITTEN


def test_an_orbit_a_log_and_a_disabled_source_are_not_hidden():
    scenes = Source(ROOT / "config/scenes.yaml")
    texts = dict(asked(scenes, {}, "orbit").texts)
    assert AS_WRITTEN in [text for name, text in texts.items() if name.endswith("separation")]
    assert dict(asked(scenes, {}, "no_dust").texts)["scene.exozodi.enabled"] == "off"
    laboratory = Source(ROOT / "config/laboratory.yaml")
    assert dict(asked(laboratory, {}).texts)[PISTON] == AS_WRITTEN
    assert asked(laboratory, {PISTON: ""}).draft(laboratory).content == laboratory.content


def test_the_second_planets_spectrum_is_that_of_export(tmp_path):
    campaign = write_campaign(tmp_path, SMALL, OPTIMISTIC, SECOND_PLANET, analyses={"w": None})
    source = Source(campaign)
    question = asked(source, {})
    result = answers.answer(source, question)
    (tmp_path / "page.fits").write_bytes(answers.spectrum_file(result, question, "b"))
    flags = ["--spectrum", "--planet", "b", "--out", str(tmp_path / "export.fits")]
    assert main(["export", str(campaign), *flags]) == 0
    assert fits.FITSDiff(tmp_path / "page.fits", tmp_path / "export.fits", rtol=1e-9).identical
    assert "Time to detect b" in str(layout.numbers(result, None))
    for trace in charts.noise_budget(result, result)["data"]:
        assert trace["x"].sum() == pytest.approx(100)


@pytest.mark.parametrize("covariance", ["model", "calibration", "fitted", "pooled", "self"])
def test_an_observation_is_analysed_with_each_covariance(covariance, tmp_path):
    bright = {"scene.planets.earth.radius": "3 R_earth"}
    analyses = {"w": {"covariance": covariance}}
    source = Source(write_campaign(tmp_path, SMALL, OPTIMISTIC, bright, analyses=analyses))
    analysed, _ = answers.observe(source, asked(source, {}), 0)
    assert analysed["Whitened"].tests.np_z > analysed["Unwhitened"].tests.np_z > 0


def test_every_path_needs_the_token():
    client = web_app(Source(None), "secret").test_client()
    assert client.get("/secret/_dash-layout").status_code == 200
    for path in ("/", "/_dash-layout", "/assets/page.js", "/secrets/", "/é/", "/?token=secret"):
        assert client.get(path).status_code == 403
    assert client.post("/_dash-update-component", json={}).status_code == 403


def test_the_command_refuses_before_it_listens(tmp_path, capsys):
    assert main(["explore", str(write_campaign(tmp_path, {"scene.planets": None}))]) == 2
    assert "no scenario has a planet" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["explore", "--port", str(taken.getsockname()[1])]) == 2
    assert "address already in use" in capsys.readouterr().err
