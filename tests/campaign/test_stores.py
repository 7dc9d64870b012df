import json
import shutil

import numpy as np
import pytest
import xarray as xr

from darkfringe.campaign import stores
from darkfringe.campaign.chunks import CubeReader
from darkfringe.errors import StoreError

from cases import ROOT


@pytest.fixture
def released(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "data" / "format_1.zip", tmp_path)
    return tmp_path / "default"


def test_format_1_opens_whole(released):
    opened = {path.stem: stores.open_store(path) for path in released.glob("*/*.zarr")}
    assert set(opened) == {"statistics", "spectra", "maps"}
    assert {"flux", "sigma", "true_flux", "covariance", "fit_position"} < set(opened["spectra"])
    reader, cubes = CubeReader(released / "cubes.zarr"), xr.open_zarr(released / "cubes.zarr")
    np.testing.assert_array_equal(reader.read("h1", 1), cubes["h1"][1])
    calibration, h0 = (reader.read(variable, 0)[0] for variable in ("calibration", "h0"))
    energy = np.sum(h0 * np.linalg.solve(np.cov(calibration), h0))
    assert opened["statistics"]["ed_h0"].values[0] == pytest.approx(energy)


def test_a_store_from_a_later_version_is_refused(released):
    root = released / "cubes.zarr" / "zarr.json"
    root.write_text(json.dumps({"attributes": {"format_version": stores.FORMAT_VERSION + 1}}))
    with pytest.raises(StoreError, match="upgrade"):
        stores.read_attributes(root.parent)
