"""An arranged figure looks exactly as matplotlib draws it when left alone."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from darkfringe.report.arrangement import arrange, pin_axis_labels


def with_every_kind_of_axis():
    figure = Figure(figsize=(7, 4), layout="constrained")
    FigureCanvasAgg(figure)
    (offset, categories), (symmetric, image) = figure.subplots(2, 2)
    symmetric.sharex(offset)
    offset.plot([0, 0.3], [1e7 + 1, 1e7 + 3])
    symmetric.plot([0.1, 0.7], [-300, 40])
    symmetric.set(yscale="symlog", xlabel="x", ylabel="y")
    categories.plot([2, 9], ["first", "second"])
    categories.set(xscale="log", xlim=(9, 2))  # so narrow that the minor ticks get labels
    figure.colorbar(image.imshow([[1, 20], [300, 4000]], norm=LogNorm()), label="z")
    return figure


def pixels(figure):
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


def test_no_pixel_changes():
    expected = pixels(with_every_kind_of_axis())
    figure = with_every_kind_of_axis()
    arrange(figure)
    assert np.array_equal(pixels(figure), expected)
    pin_axis_labels(figure)
    assert np.array_equal(pixels(figure), expected)
