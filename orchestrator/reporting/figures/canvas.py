"""The look that all figures share. Lengths are in CSS pixels."""

import contextlib
import io
import os
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from rich.cells import cell_len

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PINK = SERIES = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7")
SKY, INK, GREY, PALE = "#56b4e9", "#1c2733", "#566270", "#e4e8ec"
MARKERS = "osD^v"

WIDE, PANEL = 420, 290  # a wide figure still reads on a phone
_INCH, _BOLD_LETTER = 96, 8.2

_CJK_FONTS = {"Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS"}
_STYLE = {
    "font.size": 9,
    "font.family": ["DejaVu Sans", *sorted(_CJK_FONTS.intersection(get_font_names()))],
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#9aa5b1",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titley": 1,  # a fixed place spares a search for one
    "axes.formatter.limits": (-3, 5),
    "grid.color": PALE,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.handlelength": 1.3,
    "legend.columnspacing": 1,
    "xtick.color": "#9aa5b1",
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "ytick.major.size": 0,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0,
    "svg.fonttype": "none",  # the browser sets the text, so every script shows
    "svg.hashsalt": "orchestrator",
}
_SVG_FONT = 'text{font-family:system-ui,"Segoe UI",Helvetica,Arial,sans-serif!important}'
_STYLE_IN_USE = threading.RLock()
_MISSING_GLYPH = "Glyph .* missing|Matplotlib currently does not support"


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with house_style():
            self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Set the user's matplotlib settings aside, and put them back afterwards."""
    style = matplotlib.style.context(_STYLE, after_reset=True)
    with _STYLE_IN_USE, style, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _MISSING_GLYPH)
        yield


def new_figure(title: str, width: float, height: float) -> tuple[Figure, Axes]:
    size = (width / _INCH, height / _INCH)
    figure = NotebookFigure(figsize=size, dpi=1.5 * _INCH, layout="constrained")
    figure.suptitle(short(title, width / _BOLD_LETTER), x=0.01, ha="left", weight="bold", size=9.5)
    return figure, figure.add_subplot()


def add_legend(figure: Figure, columns: int = 4, **options: Any) -> None:
    """Of the artists that have a label, below the axes."""
    figure.legend(loc="outside lower center", ncols=columns, **options)


def short(text: str, most: float) -> str:
    """One printable line, cut in the middle, since names often differ at either end."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if cell_len(text) <= most:
        return text
    cuts = (f"{text[:kept]}…{text[-kept:]}" for kept in range(int(most), 0, -1))
    return next((cut for cut in cuts if cell_len(cut) <= most), "…")


def short_names(names: Sequence[str], most: int) -> list[str]:
    """Names that cutting makes alike show where they differ, or else their place."""
    cuts, labels = [short(name, most) for name in names], []
    for name, cut in zip(names, cuts, strict=True):
        alike = [other for other, its_cut in zip(names, cuts, strict=True) if its_cut == cut]
        shared = os.path.commonprefix(alike)  # noqa: RUF071 (these are no paths)
        start = max(len(shared) - most // 2, 0)
        labels.append(short(f"…{name[start:][: most - 2]}…", most) if len(alike) > 1 else cut)
    return [
        label if labels.count(label) == 1 else f"{short(label, most - 4)} #{place}"
        for place, label in enumerate(labels, 1)
    ]


def as_svg(figure: Figure) -> bytes:
    """Compact, and the same bytes every time."""
    buffer = io.StringIO()
    with house_style():
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(buffer, metadata=blank)
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :].replace("</style>", f"{_SVG_FONT}</style>", 1)
    like_markers = r'<use [^>]*?( style="[^"]*")/>(?:\s*<use [^>]*?\1/>)+'
    return re.sub(like_markers, _grouped, svg).encode()


def _grouped(markers: re.Match[str]) -> str:
    """State their style once, and their places to two decimals. It halves a scatter plot."""
    bare = re.sub(r"\n *|xlink:|(?<=\.\d\d)\d+", "", markers[0].replace(markers[1], ""))
    return f"<g{markers[1]}>{bare}</g>"
