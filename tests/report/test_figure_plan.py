from darkfringe import figures
from darkfringe.config.campaign import load_campaign
from darkfringe.report.figure_plan import planned_figures

from cases import ROOT, write_campaign


def names(path):
    return {figure.name for figure in planned_figures(load_campaign(path))}


def test_the_shipped_campaigns_use_every_figure():
    planned = [
        f for path in ROOT.glob("config/*.yaml") for f in planned_figures(load_campaign(path))
    ]
    assert {figure.plot.__name__ for figure in planned} | {"plot_files"} == set(figures.__all__)
    assert "correlation_maps_m_star_ideal" in names(ROOT / "config" / "paper.yaml")


def test_figures_follow_the_configuration(tmp_path):
    with_planet = names(write_campaign(tmp_path))
    assert "perturbations" not in with_planet
    without = names(write_campaign(tmp_path, {"scene.planets": None}))
    assert {"roc", "signatures", "extracted_spectra"} < with_planet - without
    assert without - names(write_campaign(tmp_path, {"scene.star.enabled": False})) == {
        "null_depth",
        "stellar_response",
    }
