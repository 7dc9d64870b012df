"""matplotlib's font, cut down to the characters that figures use.

Embedding a font in a PDF reads all of it, which for DejaVu Sans takes a third of a figure's time.
"""

from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset
from matplotlib import font_manager

from darkfringe.storage import files

_WHOLE, _LEAN = "DejaVu Sans", "darkfringe sans"
# Latin, Greek, dashes and quotes, superscripts, and a few signs.
_CHARACTERS = "20-7E,A0-FF,391-3C9,2010-201F,2070-207F,2212,221A,2264,2265"


@cache
def lean_font_style() -> dict[Any, Any]:
    """Settings for matplotlib. Any other character falls back on the whole font."""
    path = Path(matplotlib.get_cachedir(), f"darkfringe-sans-{matplotlib.__version__}.ttf")
    try:
        if not path.exists():
            _cut(path)
    except OSError:
        return {}
    font_manager.fontManager.ttflist.append(
        font_manager.FontEntry(fname=str(path), name=_LEAN, weight=400, size="scalable")
    )
    mathematics = dict.fromkeys(("mathtext.rm", "mathtext.cal"), _LEAN)
    return {"font.family": [_LEAN, _WHOLE], "mathtext.fontset": "custom"} | mathematics


def _cut(path: Path) -> None:
    options = subset.Options(legacy_kern=True, glyph_names=True, name_IDs=["*"])
    options.drop_tables += ["GSUB", "GPOS", "GDEF", "MATH", "FFTM"]
    font, cutter = (
        subset.load_font(font_manager.findfont(_WHOLE), options),
        subset.Subsetter(options),
    )
    cutter.populate(unicodes=subset.parse_unicodes(_CHARACTERS))
    cutter.subset(font)
    with files.replacing(path) as draft:
        font.save(draft)
