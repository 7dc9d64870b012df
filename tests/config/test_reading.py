"""Good configurations, however they are written, mean the same."""

import codecs
import contextlib
import tomllib

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from darkfringe import ConfigError
from darkfringe.config.campaign import load_campaign
from darkfringe.config.parsing import quantities
from darkfringe.config.physical.setup import calibration_of, zodi_pointing
from darkfringe.config.reference import key_reference
from darkfringe.storage import keys

from cases import KITE, OPTIMISTIC, ORBIT, ROOT, scenario, write_campaign

QUICK = (ROOT / "config" / "quick.yaml").read_text()
SPELLINGS = [
    ("4 um", ["4um", "4 µm", "4 μm", "4 micron", "4 microns", "'4 um'", "4\u00a0um"]),
    ("1 R_sun", ["1 Rsun", "1 solRad", "1. R_sun"]),
    ("1 au", ["1 AU", "+1 au"]),
    ("10 d,", ["10 days,", "240 hours,", "1e1 day,", "8.64D5 s,"]),
    ("level: 3", ["level: 3 zodi"]),
    ("45 deg", ["45°", "45 degrees"]),
    ("realisations: 100", ["realisations: 1e2", "realisations: 0100", "realisations: 100.0"]),
    ("5 %", ["5%", "0.05", "5 percent"]),
]
ENCODINGS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").replace(" um", " µm").encode("cp1252"),
    "document markers": lambda text: f"---\n{text}...\n".encode(),
}


def meaning(folder, content):
    """Return the key of a file's results, which is equal only if all its values are."""
    path = folder / "campaign.yaml"
    path.write_bytes(content)
    return keys.case_key(load_campaign(path).cases["optimistic"])


@pytest.mark.parametrize(("original", "spellings"), SPELLINGS)
def test_spellings(tmp_path, original, spellings):
    assert original in QUICK
    expected = meaning(tmp_path, QUICK.encode())
    for spelling in spellings:
        assert meaning(tmp_path, QUICK.replace(original, spelling).encode()) == expected, spelling


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings(tmp_path, encoding):
    assert meaning(tmp_path, ENCODINGS[encoding](QUICK)) == meaning(tmp_path, QUICK.encode())


@given(
    st.floats(1e-6, 1e6),
    st.sampled_from([("nm", 1e-9), ("km", 1e3), ("au", 149597870700)]),
    st.sampled_from(["", " ", "  "]),
)
def test_any_length_becomes_si(number, unit, gap):
    symbol, metres = unit
    assert quantities.LENGTH.parse(f"{number!r}{gap}{symbol}") == pytest.approx(number * metres)


@given(
    st.integers(0, len(QUICK)), st.integers(0, 12), st.text("{}[]:,&*!|>'\"%#-.1e \n", max_size=5)
)
def test_a_mangled_file_is_read_or_refused_but_never_crashes(tmp_path_factory, at, cut, junk):
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(QUICK[:at] + junk + QUICK[at + cut :])
    with contextlib.suppress(ConfigError):
        assert load_campaign(path).cases


def test_scenarios_merge_over_base():
    cases = load_campaign(ROOT / "config" / "paper.yaml").cases
    m_star = cases["m_star_optimistic"]
    assert (m_star.realisations, cases["ideal"].realisations) == (20, 500)
    assert m_star.scenario.scene.star.temperature == 3850
    assert m_star.scenario.scene.star.distance == cases["ideal"].scenario.scene.star.distance
    assert m_star.scenario.perturbations == cases["optimistic"].scenario.perturbations
    assert scenario({"scene.exozodi": None}).scene.exozodi is None
    assert scenario(ORBIT).scene.planets["earth"].separation is None


def test_names_that_yaml_would_take_for_something_else(tmp_path):
    path = write_campaign(tmp_path)
    path.write_text(path.read_text() + "scenarios: {no: , 010: {}, 1.50: {}}\n")
    assert list(load_campaign(path).cases) == ["no", "010", "1.50"]


def test_an_accent_is_the_same_however_it_is_composed(tmp_path):
    campaign = load_campaign(write_campaign(tmp_path, scenarios={"ide\u0301al": {}}))
    assert list(campaign.cases) == ["id\u00e9al"]


@pytest.mark.parametrize("written", ["10h", "10 h", "10h00m00s", "150 deg"])
def test_a_right_ascension_in_hours(written):
    star = scenario({"scene.star": {"ra": written, "dec": "5 deg"}}).scene.star
    assert star.ra == pytest.approx(np.radians(150))


def test_the_optimal_baseline():
    def baseline(*changes, **goal):
        return scenario(*changes, {"instrument.array.nulling_baseline": goal}).nulling_baseline

    m_star = {"scene.star": {"radius": "0.588 R_sun", "temperature": "3850 K"}}
    assert baseline({"scene.star.luminosity": "1 L_sun"}, wavelength="10 um") == pytest.approx(
        9.9, abs=0.05
    )
    assert baseline(m_star, wavelength="10 um") == pytest.approx(33, abs=0.5)
    assert baseline(optimise_for="1 au", wavelength="15 um") == pytest.approx(0.6 * 15e-6 * 2062648)
    assert baseline(KITE, max="3 m") == 3


def test_the_local_zodi_follows_from_place_and_date():
    def pointing(ra, dec):
        place = {"scene.star": {"ra": ra, "dec": dec}, "observation.date": "2030-03-15T14:00"}
        angles = {"scene.local_zodi": {"relative_longitude": None, "latitude": None}}
        return np.degrees(zodi_pointing(scenario(place, angles)))

    # Mid-observation is the equinox. Regulus: longitude 149.83° + precession, latitude 0.46°.
    assert pointing("10h08m22.3s", "+11d58m02s") % 360 == pytest.approx([150.25, 0.46], abs=0.05)
    assert pointing("18 00 00", "66.56 deg")[1] == pytest.approx(90, abs=0.05)


def test_a_calibrator_inherits_what_it_does_not_name():
    calibrator = {"scene": {"star": {"temperature": "5000 K"}}, "perturbations": None}
    target = scenario(
        OPTIMISTIC, {"calibrator": calibrator, "instrument.array.nulling_baseline": {}}
    )
    calibration = calibration_of(target)
    assert (calibration.scene.star.temperature, calibration.scene.exozodi.level) == (5000, 3)
    assert not calibration.scene.planets and not calibration.perturbations.given()
    assert calibration.nulling_baseline == target.nulling_baseline


def test_ranges_grids_and_keys_varied_together(tmp_path):
    vary = {
        "perturbations.piston.rms": {
            "start": "1 nm",
            "stop": "0.1 um",
            "points": 3,
            "spacing": "log",
        },
        "scene.exozodi.level": {"start": 0, "stop": 4, "points": 3},
    }
    sweeps = {"grid": {"vary": vary}, "line": {"vary": vary, "combine": "together"}}
    campaign = load_campaign(write_campaign(tmp_path, sweeps=sweeps))
    line = [case.scenario for case in campaign.points["sweeps", "line"]]
    assert [point.perturbations.piston.rms for point in line] == pytest.approx([1e-9, 1e-8, 1e-7])
    assert [point.scene.exozodi.level for point in line] == [0, 2, 4]
    assert len({keys.simulation_key(case) for case in campaign.points["sweeps", "grid"]}) == 9


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_shipped_campaigns_give_only_the_warnings_that_they_explain(path):
    explained = {
        "requirements.yaml": ["observation.frame_time"],
        "survey.yaml": [
            "instrument.array.nulling_baseline",
            "instrument.array.nulling_baseline",
            "observation.frame_time",
            "instrument.channels",
            "population",
        ],
    }
    warned_of = [notice.partition(":")[0] for notice in load_campaign(path).notices()]
    assert warned_of == explained.get(path.name, [])


def test_the_key_reference_is_current():
    assert (ROOT / "config" / "README.md").read_text() == key_reference(), "run 'make keys'"


def test_the_conda_environment_is_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    gpu = [name.replace("-cuda12x[ctk]", "") for name in project["optional-dependencies"]["gpu"]]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    needed = project["dependencies"] + project["optional-dependencies"]["explore"] + gpu
    assert conda == [f"python{project['requires-python']}", "pip", *needed]


def test_a_sweep_can_vary_the_seed_and_an_analysis(tmp_path):
    vary = {"seed": [1, 2], "analyses.whitened.covariance": ["pooled", "self"]}
    campaign = load_campaign(write_campaign(tmp_path, sweeps={"s": {"vary": vary}}))
    points = [
        (case.seed, case.analyses["whitened"].covariance) for case in campaign.points["sweeps", "s"]
    ]
    assert points == [(1, "pooled"), (1, "self"), (2, "pooled"), (2, "self")]
