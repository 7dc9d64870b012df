"""The package, installed outside the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cases import ROOT
from workflows import finish, table

pytestmark = pytest.mark.packaging


def wheel(folder):
    finish([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT])
    return next(folder.glob("dist/*.whl"))


def git_url(folder):
    """A repository with the working tree's files, so that uncommitted work is tested too."""
    listing = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).splitlines():
        if (ROOT / name).is_file():
            (folder / "repository" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / "repository" / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        finish(["git", *words], cwd=folder / "repository")
    return f"git+{(folder / 'repository').as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_init_then_run(origin, tmp_path):
    finish([sys.executable, "-m", "venv", tmp_path / "env"])
    python, uv = tmp_path / "env/bin/python", Path(sys.executable).with_name("uv")
    wanted = ["-c", ROOT / "requirements.txt", origin(tmp_path)]
    if subprocess.run(
        [uv, "pip", "install", "-q", "--compile-bytecode", "-p", python, *wanted]
    ).returncode:
        finish([python, "-m", "pip", "install", "-q", *wanted])
    (work := tmp_path / "work").mkdir()
    for words in (["init"], ["check", "campaign.yaml"], ["run", "campaign.yaml"]):
        finish([python.with_name("darkfringe"), *words], cwd=work)
    assert "# east of north" in (work / "campaign.yaml").read_text()
    assert len(table(work / "results/campaign/summary.csv")) == 2
    assert (work / "results/campaign/report.html").exists()
    source = "from darkfringe.simulation import gpu; print(gpu.__file__, gpu.kernel_source())"
    assert str(tmp_path / "env") in finish([python, "-c", source], cwd=work)
