"""Every released format opens whole, and its folders are taken over."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import darkfringe as df
from darkfringe.cli import main
from darkfringe.storage import stores

from cases import ROOT
from in_process import perform
from workflows import assert_undisturbed, table, write_times

RUNS = pytest.mark.parametrize("version", [1, 2])


def unpacked(name, folder, monkeypatch):
    shutil.unpack_archive(ROOT / "tests" / "data" / f"{name}.zip", folder)
    monkeypatch.chdir(folder)
    return folder / "out"


def test_the_stores_of_format_1_open_whole(tmp_path, monkeypatch):
    unpacked("format_1", tmp_path, monkeypatch)
    results = df.open_results(tmp_path)
    assert {"flux", "sigma", "true_flux", "covariance", "fit_position"} < set(results.spectra())
    assert "correlation" in results.maps() and len(results.summary) == 1
    cubes = results.cubes()
    assert cubes["h1"].dtype == float
    np.testing.assert_array_equal(cubes["h1"], xr.open_zarr(tmp_path / "default/cubes.zarr")["h1"])
    calibration, h0 = (cubes[variable].values[0, 0] for variable in ("calibration", "h0"))
    energy = np.sum(h0 * np.linalg.solve(np.cov(calibration), h0))
    assert results.statistics()["ed_h0"].values[0] == pytest.approx(energy)


@RUNS
def test_a_released_seed_gives_the_same_counts(version, tmp_path, monkeypatch):
    results = df.open_results(unpacked(f"format_{version}_run", tmp_path, monkeypatch))
    assert results.cubes("stored").attrs["format_version"] == version
    simulator = df.Simulator(results.scenario("stored"))
    for variable, stored in results.cubes("stored").items():
        np.testing.assert_array_equal(simulator.realise(3, 5, variable=variable), stored)
    assert main(["verify", "out"]) == 0


@RUNS
def test_a_released_folder_is_taken_over_and_nothing_is_simulated(version, tmp_path, monkeypatch):
    out = unpacked(f"format_{version}_run", tmp_path, monkeypatch)
    (out / "notes.txt").write_text("mine")
    cubes, rows = write_times(out / "stored/cubes.zarr"), table(out / "summary.csv")
    output = perform(tmp_path / "campaign.yaml", out)
    assert output.count("simulated 0 realisations, kept 3") == 2
    # One case has position fits, whose errors were too small.
    assert output.count("analysed 0 realisations, kept 3") == 2
    del cubes[out / "stored/cubes.zarr/.complete"]
    assert cubes.items() < write_times(out / "stored/cubes.zarr").items()
    for old, new in zip(rows, table(out / "summary.csv"), strict=True):
        same = old.keys() - {"note", "position_pull_std"}
        assert all(new[column] == old[column] for column in same)
    assert main(["clean", "out"]) == 0 and (out / "notes.txt").exists()
    assert "superseded" not in perform(tmp_path / "campaign.yaml", out)


def test_a_run_of_format_1_is_resumed_and_extended(tmp_path, monkeypatch):
    out, campaign = unpacked("format_1_run", tmp_path, monkeypatch), tmp_path / "campaign.yaml"
    key = stores.read_attributes(out / "stored/cubes.zarr")["key"]
    (out / "stored/cubes.zarr").rename(out / f"stored/.cubes.zarr.{key}.cpu")
    campaign.write_text(campaign.read_text().replace("realisations: 3", "realisations: 5"))
    assert "simulate stored: simulated 2 realisations, kept 3" in perform(campaign, out)
    assert_undisturbed(campaign, out, "stored")


def test_cubes_that_a_gpu_drew_in_format_1_open_but_are_not_continued(tmp_path, monkeypatch):
    out = unpacked("format_1_run", tmp_path, monkeypatch)
    root = out / "stored/cubes.zarr/zarr.json"
    root.write_text(root.read_text().replace('"backend": "cpu"', '"backend": "gpu"'))
    assert df.open_results(out).cubes("stored").load().attrs["backend"] == "gpu"
    output = perform(tmp_path / "campaign.yaml", out)
    assert "3 realisations in the cubes of stored" in output
    assert "simulate stored: simulated 3 realisations, kept 0" in output


@pytest.mark.parametrize("file", ["stored/cubes.zarr/zarr.json", ".darkfringe/contents.json"])
def test_a_later_format_is_refused(file, tmp_path, monkeypatch):
    out, later = unpacked("format_2_run", tmp_path, monkeypatch), stores.FORMAT_VERSION + 1
    (out / file).write_text(
        json.dumps({"format_version": later, "attributes": {"format_version": later}})
    )
    with pytest.raises(df.DarkfringeError, match="upgrade"):
        df.open_results(out).cubes("stored")
