"""The look that all figures share: colours, dashes, fonts, and the wording of common labels."""

import re
import textwrap
from typing import Any

import matplotlib
from matplotlib import rcsetup

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE = COLOURS[0]
VERMILION = COLOURS[1]
GREEN = COLOURS[2]
DASHES = ("-", "--", ":", "-.")
MARKERS = "o^Dv<>pXh*Pd"  # no square, which stands for a claimed value
DIVERGING_COLOUR_MAP = "RdBu_r"
SEQUENTIAL_COLOUR_MAP = "cividis"

STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # finding room for a title costs as much as drawing the axes
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
    "axes.formatter.limits": (-3, 5),
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # TrueType
}
# A decorator: the function draws in this style, and the user's own settings are left alone.
styled = matplotlib.rc_context(STYLE)

# Datasets are in SI units, and figures show days and µm.
SECONDS_PER_DAY = 86400.0
MICRONS_PER_METRE = 1e6

WAVELENGTH_LABEL = "Wavelength (µm)"
TIME_LABEL = "Time (d)"
DETECTION_PROBABILITY_LABEL = "Detection probability (fraction)"
FALSE_ALARM_RATE_LABEL = "False-alarm rate (fraction)"
FLUX_UNIT = "ph s⁻¹ m⁻² µm⁻¹"
FLUX_LABEL = f"Flux ({FLUX_UNIT})"
# The keys of these two tables begin the names of the datasets' variables.
TEST_NAMES = {"np": "Neyman-Pearson", "ed": "Energy detector"}
YIELD_LABELS = {
    "detections": "Planets found (per universe)",
    "habitable_detections": "Habitable planets found (per universe)",
}

_MARKS_ON_A_CURVE = 5
# Multiples of this fraction, the golden section, spread evenly between 0 and 1 however many.
_STAGGER = 0.382

# From 0 to 1, with a margin so that the frame does not hide a curve along either end.
PROBABILITY_LIMITS = (-0.03, 1.03)


def colour(index: int) -> str:
    """The colour of the curve with this index; the colours repeat after seven."""
    return COLOURS[index % len(COLOURS)]


def dashes(index: int) -> str:
    """The line style of the curve with this index; the styles repeat after four."""
    return DASHES[index % len(DASHES)]


def curve_look(index: int, label: str) -> dict[str, Any]:
    """Give matplotlib's keywords for one of several curves, which differ in colour and dashes."""
    return {"color": colour(index), "linestyle": dashes(index), "label": label}


def marker(index: int) -> str:
    """The marker of the curve with this index; the markers repeat after twelve."""
    return MARKERS[index % len(MARKERS)]


def marks(index: int, point_count: int) -> dict[str, Any]:
    """Give matplotlib's keywords for a few open markers along one of several curves.

    Curves often coincide, and the last would then hide the others. So each has markers of its own
    shape, at other points than its neighbours'.
    """
    stride = max(point_count // _MARKS_ON_A_CURVE, 1)
    first = int(stride * (index * _STAGGER % 1))
    return {
        "marker": marker(index),
        "markevery": (first, stride),
        "markersize": 5.5,
        "markeredgewidth": 1.2,
        "fillstyle": "none",
    }


def marker_if_single(point_count: int) -> str:
    """The marker for a curve: none, unless it has a single point and so would be invisible."""
    return "o" if point_count == 1 else ""


def label_text(label: object, width: int = 30) -> str:
    """Turn a name that the user chose, or a tuple of names, into text for a title or a legend.

    The names are joined by commas, leaving out empty ones, and wrapped at `width` characters.
    Dollar signs are escaped, since matplotlib would read them as mathematics.
    """
    names = label if isinstance(label, tuple) else (label,)
    joined = ", ".join(str(name) for name in names if name != "")
    # A dotted key may break after a dot, but a number may not. The vertical tab \v marks the
    # place: textwrap takes it for a space, and it is removed afterwards.
    breakable = re.sub(r"(?<=\D)\.", ".\v", joined)
    lines = textwrap.wrap(breakable, width, replace_whitespace=False)
    return "\n".join(lines).replace("\v", "").replace("$", r"\$")
