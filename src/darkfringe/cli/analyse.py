"""`darkfringe analyse`: test, map and extract a NIFITS file."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from darkfringe import __version__, figures
from darkfringe.analysis.single_file import FileResults, analyse_file
from darkfringe.cli.messages import warn
from darkfringe.config.parsing import quantities
from darkfringe.errors import DarkfringeError
from darkfringe.formats.retrieval import WRITERS
from darkfringe.report.drawing import save_figure
from darkfringe.storage import files, layout, stores
from darkfringe.storage.folder import refuse_to_overwrite
from darkfringe.storage.tables import write_table

_STORE = "analysis.zarr"
_FILES = (
    layout.SUMMARY,
    "map.png",
    "map.pdf",
    *(f"spectrum.{s}" for s in ("png", "pdf", *WRITERS)),
)


def main(arguments: Namespace) -> None:
    """Write the results into a folder, and print the main ones."""
    radius = _measured("radius", arguments.radius, quantities.SMALL_ANGLE)
    temperature = _measured("temperature", arguments.temperature, quantities.TEMPERATURE)
    folder = arguments.out or Path("results", f"{arguments.file.stem}_nifits")
    if (folder / layout.SNAPSHOT).exists():
        raise DarkfringeError(f"{folder} holds a campaign's results; choose another with --out")
    if not (folder / _STORE / layout.STAMP).exists():
        refuse_to_overwrite(folder, (_STORE, *_FILES))
    excluded = set(arguments.exclude_frames)
    results = analyse_file(
        arguments.file, radius, temperature, arguments.phase_sign, excluded, arguments.temporal
    )
    _write(folder, results)
    warn(arguments.file, results.notices)
    found = results.summary
    energy = f"{found.ed_z:.2f} sigma, p = {found.ed_p_value:.3g}"
    print(
        f"energy detector: {'undefined with --temporal' if arguments.temporal else energy}\n"
        f"map peak: {found.peak:.2f}, p = {found.peak_p_value:.3g} from "
        f"{found.peak_noise_draws} Gaussian draws\n"
        f"position: {found.east_mas:.2f} ± {found.east_error_mas:.2f} mas east, "
        f"{found.north_mas:.2f} ± {found.north_error_mas:.2f} mas north\n"
        f"chi-square: {found.fit_chi_square:.0f} for {found.ed_degrees_of_freedom} values\n"
        f"the map and the spectrum are in {folder}"
    )


def _measured(flag: str, text: str | None, measure: quantities.Measure) -> float | None:
    try:
        return None if text is None else measure.parse(text)
    except ValueError as error:
        raise DarkfringeError(f"--{flag}: {error}") from None


def _write(folder: Path, results: FileResults) -> None:
    dataset, name = results.dataset, results.summary.file
    origin = {"format_version": stores.FORMAT_VERSION, "darkfringe": __version__, "file": name}
    stores.write_store(dataset.assign_attrs(origin), folder / _STORE)
    write_table(folder / layout.SUMMARY, [asdict(results.summary)])
    for suffix, write in WRITERS.items():
        with files.replacing(folder / f"spectrum.{suffix}") as draft:
            write(draft, results.spectrum)
    labelled = {name: dataset.expand_dims("realisation").assign(correlation=dataset["correlation"])}
    save_figure(figures.plot_correlation_maps, labelled, folder, "map")
    save_figure(figures.plot_extracted_spectra, labelled, folder, "spectrum")
