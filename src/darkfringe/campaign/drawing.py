"""Draw the planned figures into the results folder."""

import threading
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from darkfringe import figures
from darkfringe.campaign import layout, stores
from darkfringe.campaign.figure_plan import PlannedFigure
from darkfringe.figures.style import STYLE

_DRAWING = threading.Lock()  # matplotlib is not thread-safe, and a worker may have threads


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """As PNG and PDF. With no date inside, equal figures are equal files."""
    with matplotlib.rc_context(STYLE):
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            with layout.replacing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # the layout is the slow part, and is done
    plt.close(figure)


def draw(folder: Path, planned: PlannedFigure) -> None:
    """Draw one figure from its stores."""
    source, plot = planned.source, getattr(figures, planned.function)
    if isinstance(source, str):
        data: Any = stores.open_store(folder / source)
    else:
        data = {label: stores.open_store(folder / store) for label, store in source.items()}
    with _DRAWING:
        matplotlib.use("agg")
        save_figure(plot(data), folder / "figures", planned.name)
