"""Which figures a configuration gets."""

from darkfringe import figures
from darkfringe.config.campaign import load_campaign
from darkfringe.report.figure_plan import planned_figures
from darkfringe.report.study_kinds import STUDY_KINDS

from cases import ROOT, write_campaign


def figure_names(path):
    return {figure.name for figure in planned_figures(load_campaign(path))}


def test_the_shipped_campaigns_use_every_figure():
    planned = []
    for path in ROOT.glob("config/*.yaml"):
        planned += planned_figures(load_campaign(path))
    of_files = {"plot_files"}
    assert {figure.plot for figure in planned} | of_files == set(figures.__all__)
    assert "correlation_maps_m_star_ideal" in figure_names(ROOT / "config" / "paper.yaml")


def test_figures_follow_the_configuration(tmp_path):
    with_planet = figure_names(write_campaign(tmp_path))
    assert "perturbations" not in with_planet
    without_planet = figure_names(write_campaign(tmp_path, {"scene.planets": None}))
    assert {"roc", "signatures", "extracted_spectra"} < with_planet - without_planet
    without_star = figure_names(write_campaign(tmp_path, {"scene.star.enabled": False}))
    assert with_planet - without_star == {"null_depth", "stellar_response"}


def test_a_study_gets_the_caption_of_its_kind_and_method(tmp_path):
    studies = {
        "sweeps": {"vary": {"scene.exozodi.level": [1, 3]}},
        "tolerances": {"vary": "scene.exozodi.level", "range": [1, 9], "goal": {"snr": 5}},
        "sensitivity": {"separations": ["1 au"]},
    }
    sections = {
        section: {"measured": study, "predicted": study | {"method": "forecast"}}
        for section, study in studies.items()
    }
    planned = planned_figures(load_campaign(write_campaign(tmp_path, **sections)))
    expected = []
    for kind in STUDY_KINDS.values():
        expected.append((kind.plot, f"measured: {kind.monte_carlo_caption}"))
        expected.append((kind.plot, f"predicted: {kind.forecast_caption}"))
    shown = [(figure.plot, figure.caption) for figure in planned if figure.section == "Studies"]
    assert shown == expected


def test_the_sweep_of_a_survey_is_shown_with_the_yields():
    planned = planned_figures(load_campaign(ROOT / "config" / "survey.yaml"))
    [sweep] = [figure for figure in planned if figure.name == "sweep_stability"]
    assert sweep.section == "Yields"
    assert sweep.caption.startswith("stability: The yields of survey life ")
