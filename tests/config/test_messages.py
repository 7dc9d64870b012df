"""Bad configurations get one short message with the file, the key and the remedy."""

import re

import pytest

from darkfringe import ConfigError, DarkfringeWarning, Scenario
from darkfringe.cli import main
from darkfringe.config.campaign import load_campaign

from cases import KITE, ROOT, mapping, write_campaign

SEPARATION = "scene.planets.earth.separation"
QUICK = (ROOT / "config" / "quick.yaml").read_text()
SEED_LINE = QUICK.splitlines().index("seed: 1") + 1

# Each list pairs a mistake with a part of the message that it must give.
BAD_SCENARIOS = [
    (
        {"instrument.througput": "5 %"},
        "instrument.througput: unknown key; did you mean 'throughput'",
    ),
    ({"scene.star.radius": 1}, "scene.star.radius: '1' has no unit; expected a length"),
    ({"observation.duration": "10 m"}, "observation.duration: '10 m' has the wrong unit"),
    ({"observation.duration": "10 fortnite"}, "'fortnite' is not a known unit"),
    ({"observation.duration": "1,5 d"}, "with a decimal point"),
    ({"observation.frame_time": "11 d"}, "observation.frame_time: is longer than the duration"),
    ({"scene.exozodi": 3}, "expected a mapping with keys from enabled, level"),
    (
        {"scene": {"star": {"enabled": False}, "exozodi": None, "local_zodi": None}},
        "no noise at all",
    ),
    ({"instrument.throughput": 5}, "throughput: '5' is impossible; it must be at most 1 (100 %)"),
    ({"scene.star.temperature": "-3 K"}, "must be above 0 K"),
    ({"scene.exozodi.level": ".nan"}, "exozodi.level: expected a number"),
    ({"instrument.combiner": "kernal4"}, "did you mean 'kernel4'"),
    ({"instrument.combiner": "kernel5"}, "it has 5 inputs and the array 4 collectors"),
    ({"instrument.combiner": {"matrix": [[1, 1], [1, -1]], "kernels": [[0, 1]]}}, "makes light"),
    ({"instrument.combiner": {"matrix": [[1, 0], [0]], "kernels": [[0, 1]]}}, "same length"),
    ({"instrument.combiner": {"matrix": [[1, 0]], "kernels": [[0, 1]]}}, "one weight per output"),
    ({"instrument.channels.max": "3 um"}, "channels.max: no whole channel fits"),
    ({"instrument.channels": {"edges": ["5 um", "4 um"]}}, "edges: give two or more"),
    ({"instrument.band_boundaries": ["30 um"]}, "leave a channel in each band"),
    ({"instrument.aperture_diameter": None}, "aperture_diameter: missing"),
    ({"scene.star": None}, "scene.star: missing; the exozodi needs its distance"),
    ({"scene.local_zodi.latitude": None}, "give both relative_longitude and latitude"),
    ({"scene.planets.earth.radius": None}, "earth.radius: missing"),
    ({"scene.planets.earth.spectrum": {"file": "absent.txt"}}, "absent.txt: no such file"),
    ({"perturbations.piston.rms": "0.1 rad"}, "piston.rms: '0.1 rad' has the wrong unit"),
    ({"perturbations.piston.rms": ["1 nm"] * 3}, "has 3 values for 4 collectors"),
    ({"perturbations": {"piston": {"rms": "1 nm"}, "max_frequency": "1 nHz"}}, "no frequencies"),
    ({"calibrator.observation.frame_time": "1 s"}, "must equal the target's"),
    ({"observation.frame_time": "4 h"}, "singular: 60 frames are too few for 76 channels"),
]
SWEEP = {"vary": {"perturbations.piston.rms": ["1 nm"]}}
TOLERANCE = {"vary": "perturbations.scale", "range": [1, 2], "goal": {"snr": 5}}
BAD_CAMPAIGNS = [
    ({"realisations": 0}, "realisations: '0' is impossible"),
    ({"realisations": 2.5}, "expected a whole number"),
    ({"realisations": "1.000"}, "may mark thousands"),
    ({"realizations": 5}, "did you mean 'realisations'"),
    ({"scenarios": {"../up": {}}}, "not a safe name"),
    ({"scenarios": {"a b; rm": {}}}, "not a safe name"),
    ({"scenarios": {"a": {"scene": {"planets": {"Earth": None}}}}}, "did you mean 'earth'"),
    ({"scenarios": {"figures": {}}}, "the results use this name"),
    ({"scenarios": {"a": {}, "A": {}}}, "only by case"),
    (
        {"scenarios": {"a": {"scene": {"exozodii": None}}}},
        "scenarios.a.scene.exozodii: unknown key",
    ),
    ({"analyses": {"a": {"threshold": "empirical"}}}, "needs 7408 of its own and gets 250"),
    ({"analyses": {"a": {"blind_search": True}}}, "a.blind_search: too few realisations"),
    ({"analyses": {"a": {"hartlap": True, "covariance": "self"}}}, "a.hartlap: corrects"),
    ({"analyses": {"a": {"scenarios": ["defualt"]}}}, "did you mean 'default'"),
    ({"sweeps": {"s": {"vary": {"perturbations.pistn.rms": ["1 nm"]}}}}, "did you mean 'piston'"),
    ({"sweeps": {"s": {"vary": {"scene.star.distance": ["1 pc", "2 s"]}}}}, "sweeps.s.vary.scene"),
    ({"sweeps": {"s": SWEEP | {"analyses": ["x"]}}}, "'x' is not defined"),
    ({"tolerances": {"t": TOLERANCE | {"range": [2, 1]}}}, "lowest value first"),
    ({"tolerances": {"t": TOLERANCE | {"goal": {}}}}, "give exactly one of"),
    ({"cluster": {"slurm": {"account": "a\n#SBATCH"}}}, "write one plain word"),
]
# Each line repeats the one before nine times, so that it expands to over 10¹¹ values.
ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)
)
BAD_FILES = [
    (QUICK + "seed: 2\n", f"seed: duplicate key, first given on line {SEED_LINE}"),
    (QUICK.replace("  scene:", "\tscene:"), "not tabs"),
    (QUICK.replace("1.5 nm", "1,5 nm"), "a comma splits a number"),
    (QUICK.replace("rms: 1.5", "rms:1.5"), "put a space after the colon"),
    ("", "expected one mapping"),
    ("base: !!python/object/apply:print [1]", "is not supported"),
    ("a: " + "[" * 500 + "]" * 500, "more than 32 levels"),
    ("a: &a [*a]", "more than 32 levels"),
    (ALIAS_BOMB, "more than 200000 values"),
    ("#" * 1_100_000, "the limit is 1 MB"),
]


def refusal(path, capsys):
    """Return the message with which `darkfringe check` refuses a file."""
    assert main(["check", str(path)]) == 2
    message = capsys.readouterr().err
    assert message.startswith(f"error: {path}") and len(message) < 600
    return message


@pytest.mark.parametrize(("change", "expected"), BAD_SCENARIOS)
def test_bad_scenarios(tmp_path, capsys, change, expected):
    assert expected in refusal(write_campaign(tmp_path, change), capsys)


@pytest.mark.parametrize(("top", "expected"), BAD_CAMPAIGNS)
def test_bad_campaigns(tmp_path, capsys, top, expected):
    assert expected in refusal(write_campaign(tmp_path, **top), capsys)


@pytest.mark.parametrize(("text", "expected"), BAD_FILES, ids=range(len(BAD_FILES)))
def test_bad_files(tmp_path, capsys, text, expected):
    (tmp_path / "bad.yaml").write_text(text)
    assert expected in refusal(tmp_path / "bad.yaml", capsys)


@pytest.mark.parametrize(
    ("old", "place"), [("5780 K", "base.scene"), ("1.5 nm", "scenarios.optimistic")]
)
def test_the_message_points_at_the_line(tmp_path, old, place):
    (tmp_path / "bad.yaml").write_text(QUICK.replace(old, "7"))
    line = QUICK[: QUICK.index(old)].count("\n") + 1
    with pytest.raises(ConfigError, match=f"bad.yaml, line {line}: {place}"):
        load_campaign(tmp_path / "bad.yaml")


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"instrument.array.nulling_baseline": {"min": "12 m"}}, "best is 9.84 m, but the limits"),
        ({"observation.frame_time": "4 h"}, r"smears its signal; set observation.substeps to \d"),
        ({"observation.frame_time": "3 d", "scene.planets": None}, "only 3 whole frames"),
        (KITE | {"instrument.array.ratio": 6}, "no effect on a kite"),
        ({"instrument.channels.resolving_power": 4}, "set instrument.channels.subsamples to 4"),
        ({"perturbations.terms.t": {"kind": "position", "rms": "1 m"}}, "treated to first order"),
        (
            {"scene.local_zodi": {"relative_longitude": "20 deg", "latitude": 0}},
            "only 20° from the Sun",
        ),
        ({"scene.star": {"ra": "10h", "dec": "5 deg"}}, "its angles are used, not the star's"),
        ({SEPARATION: "60 m"}, "inside the star's disc"),
        ({SEPARATION: "60 arcsec"}, "far outside the field of view"),
        (
            {
                SEPARATION: "300 mas",
                "instrument.field_of_view": "top_hat",
                "observation.substeps": 9,
            },
            r"outside the top_hat field in the \d+ channels below",
        ),
    ],
)
def test_doubtful_scenarios_warn(change, expected):
    with pytest.warns(DarkfringeWarning, match=expected):
        Scenario.from_dict(mapping(change))


TERM = "perturbations.terms.t"
GAIN = {"kind": "gain", "rms": "1 %"}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({TERM: {"rms": 0.1}}, "terms.t.kind: missing; choose from: amplitude"),
        ({TERM: {"kind": "pistn", "rms": "1 nm"}}, "did you mean 'piston'"),
        ({TERM: {"kind": "piston", "rms": "1 %"}}, "terms.t.rms: '1 %' has the wrong unit"),
        ({TERM: {"kind": "gain"}}, "terms.t.rms: missing"),
        ({TERM: GAIN | {"correlation_length": -1}}, "correlation_length: '-1' is impossible"),
        ({TERM: GAIN | {"rms": [0.1] * 3}}, "has 3 values for 4 outputs"),
        (
            {TERM: GAIN | {"wavelength_exponent": -9}},
            "wavelength_exponent: makes the term 34.8 at 4.04",
        ),
        ({TERM: {"kind": "position", "rms": "1 cm", "correlation_length": 1}}, "every wavelength"),
        ({"instrument.read_noise": "5 electron/s"}, "expected 0 or more electrons"),
        ({"instrument.thermal": {"temperature": "50 K", "emissivity": 2}}, "at most 1"),
        ({"instrument.channels.subsamples": 0}, "subsamples: '0' is impossible"),
        ({"scene.star.limb_darkening": 1.5}, "limb_darkening: '1.5' is impossible"),
        ({"scene.star.spectrum": {"model": "earth"}}, "that is a planet's"),
        ({"scene.exozodi.inclination": "200 deg"}, "at most 180 deg"),
        ({"scene.exozodi.offset": "5 mas"}, "exozodi.offset"),
    ],
)
def test_an_impossible_instrument_is_refused(tmp_path, capsys, change, expected):
    assert expected in refusal(write_campaign(tmp_path, change), capsys)


def test_advice_on_substeps_can_be_followed(tmp_path):
    wide = {"instrument.array.nulling_baseline": "9000 m", "observation.frame_time": "2 h"}
    notice = load_campaign(write_campaign(tmp_path, wide)).notices()[0]
    seconds, substeps = re.search(
        r"at most (\S+) s with observation.substeps: (\d+)", notice
    ).groups()
    advised = {"observation.frame_time": f"{seconds} s", "observation.substeps": int(substeps)}
    assert "smears" not in str(load_campaign(write_campaign(tmp_path, wide, advised)).notices())


def test_a_campaign_that_cannot_fit_is_refused_with_its_size(tmp_path, capsys):
    assert "TB of memory" in refusal(
        write_campaign(tmp_path, {"observation.frame_time": "1 ms"}), capsys
    )
    huge = write_campaign(tmp_path, realisations="1e9")
    assert main(["run", str(huge), "--out", str(tmp_path / "out")]) == 2
    assert "TB of disk" in capsys.readouterr().err and not (tmp_path / "out").exists()
