"""Every shipped campaign, from configuration to report, at small size."""

import re
import shutil
import sys

import pytest
import yaml

from darkfringe.cli import main
from darkfringe.config.campaign import load_campaign

from cases import ROOT
from workflows import SNAKEMAKE, finish, run, table, write_times

pytestmark = pytest.mark.examples


def shrunk(name, folder):
    """A copy with fewer realisations, channels and frames."""
    shutil.copytree(ROOT / "config" / "data", folder / "data")
    content = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text())
    if name in ("paper", "false_alarms", "requirements", "realistic"):
        content["base"]["instrument"]["channels"]["resolving_power"] = 6
        content["base"]["observation"]["frame_time"] = "1 h"
        content |= {"realisations": 40, "false_alarm_probability": 0.2}
        for group in ("scenarios", "sweeps", "tolerances"):
            for settings in content.get(group, {}).values():
                settings["realisations"] = 100 if name == "false_alarms" else 10
        for analysis in content["analyses"].values():
            analysis.pop("threshold_realisations", None)
            analysis["fits"] = min(analysis.get("fits", 2), 2)
            analysis.get("blind_search", {}).pop("false_alarm_probability", None)
            if "rare_false_alarms" in analysis:
                analysis["rare_false_alarms"] = {"probability": 0.01, "runs": 3}
    (folder / "small.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    return folder / "small.yaml"


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("config/*.yaml")))
def test_it_runs_and_a_second_run_does_nothing(name, tmp_path):
    campaign, out = shrunk(name, tmp_path), tmp_path / "out"
    assert "Warning" not in run(campaign, out, targets=())
    cases = load_campaign(campaign).cases
    assert len(table(out / "summary.csv")) == sum(len(case.analyses) for case in cases.values())
    before = write_times(out / "figures")
    assert (
        "Nothing to be done" in run(campaign, out, targets=())
        and write_times(out / "figures") == before
    )


def test_plain_snakemake(tmp_path):
    finish([*SNAKEMAKE, "--configfile", ROOT / "config" / "quick.yaml"], cwd=tmp_path)
    assert "Nothing to be done" in run(
        ROOT / "config" / "quick.yaml", tmp_path / "results" / "quick", targets=()
    )


def test_the_python_tutorial(tmp_path):
    assert main(["init", str(tmp_path / "mine.yaml")]) == 0
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)
    )
    (tmp_path / "tutorial.py").write_text(code)
    output = finish([sys.executable, "-W", "error::UserWarning", "tutorial.py"], cwd=tmp_path)
    unwhitened, whitened = map(float, re.findall(r"width (\S+)", output))
    assert abs(whitened - 1) < 4 / 200**0.5 < unwhitened - 1
    assert all(
        abs(int(mas) - 70.7) < 10 for mas in re.search(r"at (\d+) mas east, (\d+)", output).groups()
    )
    assert (tmp_path / "statistics.pdf").exists()
