import csv

import numpy as np
import pytest
import xarray as xr
from astropy.io import fits

from darkfringe.analysis.observation import Observation
from darkfringe.cli import main
from darkfringe.formats.nifits_content import Nifits
from darkfringe.formats.nifits_reader import read_nifits
from darkfringe.formats.nifits_writer import write_nifits
from darkfringe.instrument.template import Template
from darkfringe.simulation.engine import Engine

from cases import KITE, OPTIMISTIC, SMALL, TINY, scenario, write_campaign

PLANET = {"scene.planets.earth": {"radius": "3 R_earth", "position_angle": "120 deg"}}


def exported(folder, *changes, standard="0.8", **top):
    campaign, target = write_campaign(folder, *changes, **top), folder / "one.nifits"
    assert (
        main(
            [
                "export",
                str(campaign),
                "--realisation",
                "3",
                "--standard",
                standard,
                "--out",
                str(target),
            ]
        )
        == 0
    )
    return target


def analysed(path, *flags):
    assert main(["analyse", str(path), "--out", str(path.parent / "out"), *flags]) == 0
    with (path.parent / "out" / "summary.csv").open() as file:
        return next(csv.DictReader(file))


@pytest.mark.parametrize("standard", ["0.8", "1.0"])
def test_the_reference_librarys_test_vector(tmp_path, standard):
    """The expected areas were computed with the nifits library, 0.0.10."""
    start, root = np.array([43.5 + 7.25j, 43.5 - 7.25j, -43.5 - 7.25j, -43.5 + 7.25j]), np.sqrt(2)
    turned = np.outer([1, np.exp(1j * np.pi / 6)], start)
    rows = [[0, 0, root, root], [root, root, 0, 0], [1, -1, -1j, 1j], [1, -1, 1j, -1j]]
    content = Nifits(
        wavelength=np.linspace(6e-6, 16e-6, 5),
        bandwidth=np.full(5, 1e-6),
        combiner=np.array([rows] * 5) / 2,
        kernels=np.array([[0, 0, 1, -1]]),
        positions=np.stack([turned.real, turned.imag], -1),
        phasors=np.full((2, 5, 4), np.sqrt(0.1)),
        areas=np.full((2, 4), np.pi * 1.5**2),
        time=np.arange(2.0),
        integration=np.ones(2),
        field_diameter=3.0,
        field_offsets=np.zeros((1, 5, 2)),
        differences=np.zeros((2, 5, 1)),
        covariance=np.eye(5)[None],
    )
    write_nifits(tmp_path / "vector.nifits", content, standard)
    template = Observation.from_nifits(read_nifits(tmp_path / "vector.nifits")).template
    expected = [
        [-0.13100564, -0.91371076, -1.95814220, 1.03270334, 1.59180761],
        [0.33444061, 1.08694986, 0.44092047, 0.52985889, -0.22117357],
    ]
    np.testing.assert_allclose(
        template.response(np.array([3e-7, 3.8e-7]))[0].T, expected, atol=1e-8
    )


@pytest.mark.parametrize(
    ("standard", "names"), [("0.8", "APPXY ARRCOL value"), ("1.0", "AP_XY COL_AR VALUE")]
)
def test_an_export_follows_the_standards_forward_model(tmp_path, standard, names):
    positions, areas, value = names.split()
    with fits.open(exported(tmp_path, SMALL, KITE, OPTIMISTIC, standard=standard)) as hdus:
        hdus.verify("exception")
        mod, wavelength = hdus["NI_MOD"].data, hdus["OI_WAVELENGTH"].data["EFF_WAVE"]
        assert {positions, areas} < set(mod.names) and hdus["NI_KIOUT"].data.names == [value]
        source, kernels = np.array([3e-7, -2e-7]), hdus["NI_KMAT"].data
        fibre = np.exp(
            -((np.hypot(*source) * hdus["NI_FOV"].header["NIFITS FOV_TELDIAM"] / wavelength) ** 2)
        )
        beams = np.exp(-2j * np.pi * (mod[positions] @ source)[:, None] / wavelength[:, None])
        beams *= fibre[:, None] * mod["MOD_PHAS"] * np.sqrt(mod[areas])[:, None]
        combiner = hdus["NI_CATM"].data[0] + 1j * hdus["NI_CATM"].data[1]
        area = np.abs(np.einsum("loa,tla->tlo", combiner, beams)) ** 2 @ kernels.T
        rate = area * hdus["OI_WAVELENGTH"].data["EFF_BAND"][:, None] * 1e6
        data = hdus["NI_KIOUT"].data[value]
        np.testing.assert_allclose(hdus["NI_IOUT"].data[value] @ kernels.T, data, atol=1e-9)
        # Wavelength slow and kernel fast; another observation's variances agree roughly.
        ratio = np.diag(hdus["NI_KCOV"].data[0]) / data.reshape(240, -1).var(axis=0)
    ours = Template.of(Engine(scenario(SMALL, KITE)).optics).response(source)
    np.testing.assert_allclose(rate.T * 3600, ours, atol=1e-9 * ours.max())
    assert np.abs(np.log(ratio)).max() < 1


@pytest.mark.parametrize(("standard", "architecture"), [("0.8", {}), ("1.0", KITE)])
def test_an_exported_planet_is_found_at_its_own_position(tmp_path, standard, architecture):
    row = analysed(
        exported(tmp_path, SMALL, OPTIMISTIC, PLANET, architecture, standard=standard),
        "--radius",
        "130 mas",
    )
    assert [float(row["east_mas"]), float(row["north_mas"])] == pytest.approx([86.6, -50], abs=0.5)
    assert float(row["ed_p_value"]) < 1e-9 and float(row["peak_p_value"]) <= 0.001
    found, truth = xr.open_zarr(tmp_path / "out" / "analysis.zarr"), Engine(scenario(SMALL, PLANET))
    assert np.abs((found["flux"] - truth.planets["earth"].flux) / found["sigma"]).max() < 5


def test_the_old_phase_sign_turns_the_sky(tmp_path):
    row = analysed(
        exported(tmp_path, SMALL, PLANET, scenarios={"étoile": {}}),
        "--phase-sign",
        "plus",
        "--radius",
        "130 mas",
    )
    assert [float(row["east_mas"]), float(row["north_mas"])] == pytest.approx([-86.6, 50], abs=0.5)


def test_another_tools_file(shared, tmp_path, capsys):
    (tmp_path / "nott.nifits").symlink_to(shared / "nifits" / "nott_test_06_planet.nifits")
    assert read_nifits(tmp_path / "nott.nifits").field_diameter == 8.0
    row = analysed(tmp_path / "nott.nifits", "--radius", "25 mas")
    warnings = capsys.readouterr().err
    # One frame of this file has a spike of over 100σ near 3.58 µm.
    assert "states no version" in warnings and "--exclude-frames 12" in warnings
    assert int(row["ed_degrees_of_freedom"]) == 20 * 67 and float(row["peak_p_value"]) <= 0.001
    assert row["fit_converged"] == "True" and (tmp_path / "out" / "map.png").exists()

    row = analysed(tmp_path / "nott.nifits", "--radius", "25 mas", "--exclude-frames", "12")
    assert "does not describe" not in capsys.readouterr().err and row["excluded_frames"] == "12"
    assert int(row["ed_degrees_of_freedom"]) == 19 * 67


def test_a_poor_fit_is_the_best_that_the_nifits_package_finds(shared, tmp_path):
    (tmp_path / "nott.nifits").symlink_to(shared / "nifits" / "nott_test_06_planet.nifits")
    row = analysed(tmp_path / "nott.nifits", "--radius", "75 mas")
    found = [float(row[name]) for name in ("fit_chi_square", "east_mas", "north_mas")]
    assert found == pytest.approx([38061, 19.9, -68.8], rel=2e-5, abs=0.05)


def test_an_excluded_frame_has_no_effect_whatever_it_holds(tmp_path, capsys):
    path, rows = exported(tmp_path, TINY), []
    for value in (1e12, np.nan):
        with fits.open(path, mode="update") as hdus:
            hdus["NI_KIOUT"].data["value"][[3, 7, 8]] = value
        rows.append(analysed(path, "--exclude-frames", "3,7-8"))
    assert rows[0] == rows[1] and abs(float(rows[0]["ed_z"])) < 10
    for words, expected in (
        ([], "--exclude-frames 3,7,8"),
        (["--exclude-frames=999"], "no frame 999"),
    ):
        assert main(["analyse", str(path), "--out", str(tmp_path / "out"), *words]) == 2
        assert expected in capsys.readouterr().err


@pytest.mark.parametrize(
    ("damage", "expected"),
    [
        (lambda hdus: hdus.pop("NI_KCOV"), "NI_KCOV is missing"),
        (lambda hdus: hdus["NI_KCOV"].data.fill(1), "NI_KCOV: the covariance is singular"),
        (lambda hdus: hdus["NI_KIOUT"].data["value"].fill(np.nan), "not finite"),
        (lambda hdus: hdus["NI_KIOUT"].header.set("NIFITS IUNIT", "Jy"), "IUNIT is 'Jy'"),
        (lambda hdus: setattr(hdus["NI_KMAT"], "data", np.ones((1, 3))), "NI_KMAT has shape"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, capsys, damage, expected):
    with fits.open(exported(tmp_path, TINY), memmap=False) as hdus:
        damage(hdus)
        hdus.writeto(tmp_path / "bad.nifits")
    assert main(["analyse", str(tmp_path / "bad.nifits"), "--out", str(tmp_path / "out")]) == 2
    assert expected in capsys.readouterr().err
