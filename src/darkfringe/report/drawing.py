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
from darkfringe.report.lean_font import lean_font_style
from darkfringe.storage import files, layout, stores

_FORMATS: dict[str, Any] = {
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_DRAWING = threading.Lock()  # matplotlib is not thread-safe, and a worker may have threads


def save_figure(plot: Callable[[Any], Figure], data: Any, folder: Path, name: str) -> None:
    """As PNG and PDF. With no date inside, equal figures are equal files."""
    with _DRAWING, matplotlib.rc_context(STYLE | lean_font_style()):
        matplotlib.use("agg")
        figure = plot(data)
        # With a layout engine in place, each file would be drawn twice.
        figure.set_dpi(STYLE["savefig.dpi"])
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)
        figure.set_layout_engine(None)
        for suffix, options in _FORMATS.items():
            with files.replacing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, **options)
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
