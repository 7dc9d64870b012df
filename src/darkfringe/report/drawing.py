"""Draw the planned figures into the results folder."""

import re
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from darkfringe.figures.style import STYLE
from darkfringe.report.figure_plan import PlannedFigure
from darkfringe.storage import files, layout, stores

_DRAWING = threading.Lock()  # matplotlib is not thread-safe, and a worker may have threads


def save_figure(plot: Callable[[Any], Figure], data: Any, folder: Path, name: str) -> None:
    """As PNG and PDF. With no date inside, equal figures are equal files."""
    with _DRAWING, matplotlib.rc_context(STYLE):
        matplotlib.use("agg")
        figure = plot(data)
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            with files.replacing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # the layout is the slow part, and is done
        plt.close(figure)


def draw(folder: Path, planned: PlannedFigure) -> None:
    """Draw one figure from its stores, and write its caption."""
    if isinstance(source := planned.source, str):
        data: Any = stores.open_store(folder / source)
    else:
        data = {label: stores.open_store(folder / store) for label, store in source.items()}
    save_figure(planned.plot, data, folder / layout.FIGURES, planned.name)
    # Snakemake reads a caption as a Jinja template of reStructuredText.
    plain = re.sub(r"([^\w\s,]|_)", r"\\\1", planned.caption)
    files.write_text(folder / layout.caption(planned.name), plain + "\n\n")
