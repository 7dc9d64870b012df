"""Draw the planned figures into the results folder."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path

import matplotlib
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from darkfringe import figures
from darkfringe.campaign import layout, stores
from darkfringe.campaign.figure_plan import PlannedFigure, planned_figures
from darkfringe.campaign.progress import log, progress
from darkfringe.campaign.run import Run
from darkfringe.figures.style import STYLE

_open = lru_cache(maxsize=32)(stores.open_store)


def draw_all(run: Run, cores: int) -> None:
    """Matplotlib is not thread-safe, so each core gets a process."""
    planned, context = planned_figures(run.campaign), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores, context) as pool, progress("figures", len(planned)) as advance:
        for _ in pool.map(partial(_draw, run.folder), planned):
            advance(1)
    log.info("drew %d figures", len(planned))


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """As PNG and PDF. With no date inside, equal figures are equal files."""
    with matplotlib.rc_context(STYLE):
        for suffix, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
            with layout.replacing(folder / f"{name}.{suffix}") as draft:
                figure.savefig(draft, format=suffix, metadata=metadata)
            figure.set_layout_engine("none")  # the layout is the slow part, and is done
    plt.close(figure)


def _draw(folder: Path, planned: PlannedFigure) -> None:
    matplotlib.use("agg")
    source = planned.source
    if isinstance(source, str):
        figure = getattr(figures, planned.function)(_open(folder / source))
    else:
        datasets = {label: _open(folder / store) for label, store in source.items()}
        figure = getattr(figures, planned.function)(datasets)
    save_figure(figure, folder / "figures", planned.name)
