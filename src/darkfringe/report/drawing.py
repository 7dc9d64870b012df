"""Draw the planned figures into the results folder."""

import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from darkfringe import figures
from darkfringe.figures.style import STYLE
from darkfringe.report.arrangement import arrange, pin_axis_labels
from darkfringe.report.lean_font import lean_font_style
from darkfringe.report.planned_figure import PlannedFigure
from darkfringe.storage import files, layout, stores

_PNG_OPTIONS = {"compress_level": 3}  # faster than the default of 6
_PDF_METADATA = {"CreationDate": None}  # without a date, equal figures are equal files
_MATPLOTLIB_LOCK = threading.Lock()  # matplotlib is not thread-safe, and a worker may have threads


def draw(folder: Path, planned: PlannedFigure) -> None:
    """Draw a planned figure from the stores of a results folder, and write it and its caption."""
    plot = getattr(figures, planned.plot)
    save_figure(plot, open_source(folder, planned), folder / layout.FIGURES, planned.name)
    # Snakemake reads a caption as a Jinja template of reStructuredText, so all signs are escaped.
    escaped_caption = re.sub(r"([^\w\s,]|_)", r"\\\1", planned.caption)
    files.write_text(folder / layout.caption(planned.name), escaped_caption + "\n\n")


def open_source(folder: Path, planned: PlannedFigure) -> Any:
    """Open what a figure's function takes: one dataset, or several by label."""
    if isinstance(planned.source, str):
        return stores.open_store(folder / planned.source)
    return {label: stores.open_store(folder / store) for label, store in planned.source.items()}


def save_figure(plot: Callable[[Any], Figure], data: Any, folder: Path, name: str) -> None:
    """Draw `plot(data)`, and write it into `folder` as `<name>.png` and `<name>.pdf`."""
    with _MATPLOTLIB_LOCK, matplotlib.rc_context(STYLE | lean_font_style()):
        matplotlib.use("agg")
        figure = plot(data)
        figure.set_dpi(STYLE["savefig.dpi"])
        arrange(figure)
        with files.replacing(folder / f"{name}.png") as draft:
            figure.savefig(draft, format="png", pil_kwargs=dict(_PNG_OPTIONS))
        pin_axis_labels(figure)
        with files.replacing(folder / f"{name}.pdf") as draft:
            figure.savefig(draft, format="pdf", metadata=_PDF_METADATA)
        plt.close(figure)
