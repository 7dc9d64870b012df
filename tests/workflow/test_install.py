"""The package, installed outside the checkout."""

import ast
import json
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.io import fits
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from browser import opened, served, type_into, until_the_numbers_change
from cases import OPTIMISTIC, ROOT, SMALL, ripple, write_campaign
from workflows import finish, run, table

pytestmark = pytest.mark.packaging

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DEPENDENCIES = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["explore"]
UV = Path(sys.executable).with_name("uv")


def wheel(folder):
    finish([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT])
    return f"darkfringe[explore] @ {next(folder.glob('dist/*.whl')).as_uri()}"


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


def assert_the_page_answers(darkfringe, folder):
    with (
        served(folder, command=darkfringe) as address,
        opened(address) as page,
        until_the_numbers_change(page),
    ):
        type_into(page, "scene.star.name", "tau Cet")
    assert page.faults == []


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_init_then_run(origin, tmp_path):
    finish([sys.executable, "-m", "venv", tmp_path / "env"])
    python = tmp_path / "env/bin/python"
    wanted = ["-c", ROOT / "requirements.txt", origin(tmp_path)]
    if subprocess.run(
        [UV, "pip", "install", "-q", "--compile-bytecode", "-p", python, *wanted]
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
    named = "from darkfringe.config.physical.scene import Star; print(Star(name='Vega').entry.name)"
    assert "alf Lyr" in finish([python, "-c", named], cwd=work)

    darkfringe = [python.with_name("darkfringe")]
    if origin is wheel:  # which is installed with the extra
        assert_the_page_answers(darkfringe, work)
    else:
        assert "[explore]" in finish([*darkfringe, "explore"], succeeds=False, cwd=work)


def lower_bounds():
    """The version after `>=` of every dependency in pyproject.toml, by name."""
    bounds = {}
    for requirement in map(Requirement, DEPENDENCIES):
        versions = {limit.operator: limit.version for limit in requirement.specifier}
        bounds[canonicalize_name(requirement.name)] = Version(versions[">="])
    return bounds


def imported_packages(path):
    """The top-level names in a file's import statements, those inside functions included."""
    modules = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            modules.append(node.module)
    return {module.partition(".")[0] for module in modules}


def test_every_imported_package_is_declared():
    imported = set()
    for path in (ROOT / "src").rglob("*.py"):
        imported |= imported_packages(path)
    imported -= {*sys.stdlib_module_names, "darkfringe", "cupy"}  # CuPy is the extra `gpu`
    providers = packages_distributions()
    needed = {canonicalize_name(providers[package][0]) for package in imported}
    assert needed - lower_bounds().keys() == set()


@pytest.fixture(scope="module")
def lowest_python(tmp_path_factory):
    """The interpreter of a new environment with the lowest versions that pyproject.toml allows.

    Indirect dependencies get their newest versions, as they would for a user.
    """
    if PROJECT["requires-python"] != f">={sys.version_info.major}.{sys.version_info.minor}":
        pytest.skip("the lowest versions have wheels only for the lowest Python")
    folder = tmp_path_factory.mktemp("lowest")
    finish([sys.executable, "-m", "venv", folder])
    python = folder / "bin/python"
    install = [UV, "pip", "install", "-q", "-p", python, "--resolution", "lowest-direct"]
    if subprocess.run([*install, *DEPENDENCIES, ROOT]).returncode:
        # Only pip reads a site's pip.conf, and it has to be told the versions.
        exact = [f"{name}=={bound}" for name, bound in lower_bounds().items()]
        finish([python, "-m", "pip", "install", "-q", *exact, ROOT])
    return python


def test_the_lower_bounds_can_be_installed_together(lowest_python):
    listing = subprocess.check_output([UV, "pip", "list", "-p", lowest_python, "--format=json"])
    installed = {package["name"]: Version(package["version"]) for package in json.loads(listing)}
    bounds = lower_bounds()
    assert {name: installed[name] for name in bounds} == bounds


def test_the_lowest_versions_show_the_page(lowest_python, tmp_path):
    assert_the_page_answers([lowest_python.with_name("darkfringe")], tmp_path)


def broad_campaign(folder):
    """A small campaign with table files, coloured noise, position fits, a sweep and a survey."""
    data = shutil.copytree(ROOT / "config" / "data", folder / "data")
    population = (data / "population.txt").read_text().splitlines(keepends=True)
    (data / "population.txt").write_text("".join(population[:8]))
    return write_campaign(
        folder,
        SMALL,
        OPTIMISTIC,
        ripple(0.1, 0.3),
        {"instrument.throughput": {"file": "data/throughput.csv"}},
        seed=1,
        realisations=10,
        analyses={"whitened": {"whitening": "zca", "fits": 2}},
        sweeps={"stability": {"vary": {"perturbations.scale": [1, 3]}}},
        surveys={"nearby": {"population": {"file": "data/population.txt"}, "search_time": "10 d"}},
    )


def test_the_lowest_versions_give_the_results_of_the_pinned_ones(lowest_python, tmp_path):
    campaign = broad_campaign(tmp_path)
    lowest, pinned = tmp_path / "lowest", tmp_path / "pinned"
    darkfringe = lowest_python.with_name("darkfringe")
    finish([darkfringe, "run", campaign, "--out", lowest])
    assert (lowest / "report.html").exists()
    run(campaign, pinned, targets=("summary.csv",))

    lowest_cubes = xr.open_zarr(lowest / "default/cubes.zarr", chunks=None)
    pinned_cubes = xr.open_zarr(pinned / "default/cubes.zarr", chunks=None)
    for variable in ("calibration", "h0", "h1"):
        np.testing.assert_array_equal(lowest_cubes[variable], pinned_cubes[variable])
    pd.testing.assert_frame_equal(
        pd.read_csv(lowest / "summary.csv"), pd.read_csv(pinned / "summary.csv"), rtol=1e-4, atol=0
    )

    finish([darkfringe, "export", lowest, "--out", tmp_path / "lowest.nifits"])
    finish(
        [sys.executable, "-m", "darkfringe", "export", pinned, "--out", tmp_path / "pinned.nifits"]
    )
    np.testing.assert_array_equal(
        fits.getdata(tmp_path / "lowest.nifits", "NI_IOUT"),
        fits.getdata(tmp_path / "pinned.nifits", "NI_IOUT"),
    )


def test_the_lowest_snakemake_runs_the_workflow_with_its_own_flags(lowest_python, tmp_path):
    campaign = write_campaign(tmp_path, SMALL, realisations=4)
    snakemake = [lowest_python.with_name("snakemake"), "-s", ROOT / "Snakefile"]
    snakemake += ["--configfile", campaign, "--directory", tmp_path / "out", "--cores", "2"]
    assert "report.html" in finish([*snakemake, "--dry-run"], cwd=tmp_path)
    finish([*snakemake, "summary.csv"], cwd=tmp_path)
    assert len(table(tmp_path / "out/summary.csv")) > 0
    darkfringe = [lowest_python.with_name("darkfringe"), "run", campaign, "--out", tmp_path / "out"]
    finish([*darkfringe, "--", "--delete-all-output"])
    assert not (tmp_path / "out/default/cubes.zarr").exists()
