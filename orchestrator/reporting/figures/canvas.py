"""The look that all figures share. Lengths are in CSS pixels.

Margins are worked out from the labels' lengths, since a layout engine would draw everything twice.
"""

import contextlib
import io
import re
import threading
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import takewhile
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.transforms import ScaledTranslation, Transform

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PINK, SKY = SERIES = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9",
)  # fmt: skip
INK, GREY, PALE = "#1c2733", "#566270", "#e4e8ec"
MARKERS = "osD^vP"

WIDE, PANEL = 420, 290  # a wide figure still reads on a phone
LETTER = 6.8
BEFORE_UNIT = "\t"  # in an axis label, what follows it is never cut
_INCH = 96

_WIDE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.color": INK,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#9aa5b1",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.7,
    "xtick.color": "#9aa5b1",
    "xtick.labelcolor": GREY,
    "xtick.major.size": 3,
    "ytick.labelcolor": GREY,
    "ytick.left": False,
    "ytick.major.size": 1,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0,
    "svg.fonttype": "none",  # the browser sets the text, so every script shows
    "svg.hashsalt": "orchestrator",
}
_SVG_FONT = 'text{font-family:system-ui,"Segoe UI",Helvetica,Arial,sans-serif!important}'
_STYLE_IN_USE = threading.RLock()


class Sheet(Figure):
    """A figure that a notebook shows without pyplot, and that is quiet about missing glyphs."""

    def draw(self, renderer: Any) -> None:
        with _without_glyph_warnings():
            super().draw(renderer)

    def get_tightbbox(self, *args: Any, **kwargs: Any) -> Any:
        with _without_glyph_warnings():
            return super().get_tightbbox(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextlib.contextmanager
def _without_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@cache
def _settings() -> dict[Any, Any]:
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _WIDE_FONTS if name in installed)]
    defaults = matplotlib.rcParamsDefault
    settings: dict[Any, Any] = {key: defaults[key] for key in defaults if key != "backend"}
    return settings | _STYLE | {"font.family": fonts}


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Set the user's matplotlib settings aside, and put them back afterwards."""
    with _STYLE_IN_USE:
        changes = {k: v for k, v in _settings().items() if matplotlib.rcParams[k] != v}
        with matplotlib.rc_context(changes), np.errstate(all="ignore"):
            yield


def new_axes(title: str, width: float, height: float) -> Axes:
    figure = Sheet(figsize=(width / _INCH, height / _INCH), dpi=1.5 * _INCH)
    look: dict[str, Any] = {"ha": "left", "va": "baseline", "weight": "bold", "size": 9.5}
    figure.suptitle(short(title, width / 8.2), x=0, y=1, transform=_below_top(figure, 16), **look)
    return figure.add_axes((0, 0, 1, 1))


def _below_top(figure: Figure, distance: float) -> Transform:
    """Keeps a title or a key in its place if the figure is resized."""
    shift = ScaledTranslation(4 / _INCH, -distance / _INCH, figure.dpi_scale_trans)
    return figure.transFigure + shift


def finish(axes: Axes, right: float = 16, top: float = 30, bottom: float = 42) -> Figure:
    """Give the axes the room that its labels leave."""
    figure = _sheet_of(axes)
    width, height = figure.get_size_inches() * _INCH
    letters = max((length(label.get_text()) for label in axes.get_yticklabels()), default=0)
    left = 12 + LETTER * letters + 18 * bool(axes.get_ylabel())
    slanted = [length(label.get_text()) for label in axes.get_xticklabels() if label.get_rotation()]
    more = 0.7 * LETTER * max(slanted, default=0)
    bottom, height = bottom + more, height + more
    figure.set_figheight(height / _INCH)
    across, up = width - left - right, height - top - bottom
    axes.set_position((left / width, bottom / height, across / width, up / height))
    axes.set_xlabel(_fitted(axes.get_xlabel(), across + right), va="baseline")
    axes.set_ylabel(_fitted(axes.get_ylabel(), up + 16), va="baseline")
    axes.xaxis.set_label_coords(0.5, (7 - bottom) / up)
    axes.yaxis.set_label_coords((14 - left) / across, 0.5)
    axes.set_title("", y=1)  # a fixed place spares a search for one
    return figure


def _sheet_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _fitted(label: str, room: float) -> str:
    name, _, unit = label.partition(BEFORE_UNIT)
    return f"{short(name, max(room / LETTER - length(unit), 5))} {unit}".strip()


def add_key(axes: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 4) -> None:
    """A legend under the title. Each of its lines takes 18 pixels more of `top`."""
    figure = _sheet_of(axes)
    figure.legend(
        handles=[handle for handle, _ in entries],
        labels=[re.sub("^_", " _", label) for _, label in entries],  # a leading _ hides one
        loc="upper left",
        bbox_to_anchor=(0, 1),
        bbox_transform=_below_top(figure, 26),
        ncols=columns,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.3,
        handletextpad=0.45,
        columnspacing=1,
    )


def name_lines(axes: Axes, ends: Sequence[tuple[float, str]]) -> float:
    """Name the SERIES where they end, so that colour is not needed. Returns the room it takes."""
    low, high = axes.get_ylim()
    names = short_names([name for _, name in ends], 16)
    order = sorted(range(len(ends)), key=lambda at: (ends[at][0], -at))
    steps = 0.085 * np.arange(len(ends))
    wanted = np.clip([(ends[at][0] - low) / (high - low) for at in order], 0.02, 0.98)
    heights = np.minimum(np.maximum.accumulate(wanted - steps), 1 - steps[-1]) + steps
    place: dict[str, Any] = {"transform": axes.transAxes, "clip_on": False}
    for at, height in zip(order, heights, strict=True):
        axes.plot([1.035], [height], MARKERS[at], color=SERIES[at], markersize=5, **place)
        axes.text(1.065, height, names[at], va="center", **place)
    return 30 + LETTER * max(map(length, names))


def length(text: str) -> float:
    """About how many average letters wide a text is."""
    return sum(map(_breadth, text))


def _breadth(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or letter in "MWmw@%":
        return 1.8
    return 1.25 if letter.isupper() else 0.6 if letter in " .,il" else 1.1 - letter.isalpha() / 10


def short(text: str, most: float) -> str:
    """One printable line, cut in the middle, since names often differ at either end."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if length(text) <= most:
        return text
    cuts = (f"{text[:kept]}…{text[-kept:]}" for kept in range(int(most), 0, -1))
    return next((cut for cut in cuts if length(cut) <= most), "…")


def short_names(names: Sequence[str], most: float) -> list[str]:
    """Names that cutting makes alike show where they differ, or else their place."""
    cut = [short(name, most) for name in names]
    for text in [text for text, times in Counter(cut).items() if times > 1]:
        places = [at for at in range(len(cut)) if cut[at] == text]
        letters = zip(*(names[at] for at in places), strict=False)
        shared = len(list(takewhile(lambda each: len(set(each)) == 1, letters)))
        start = max(shared - int(most / 2), 0)
        for at in places:
            rest = names[at][start : shared + int(most / 5) + 1]
            cut[at] = short("…" * (start > 0) + rest + "…" * (not names[at].endswith(rest)), most)
    times = Counter(cut)
    return [
        text if times[text] == 1 else f"{short(text, most - 4)} #{at}"
        for at, text in enumerate(cut, 1)
    ]


def as_svg(figure: Figure) -> bytes:
    """Compact, and the same bytes every time."""
    buffer = io.StringIO()
    with house_style():
        blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(buffer, metadata=blank)
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :].replace("</style>", f"{_SVG_FONT}</style>", 1)
    svg = re.sub(r'(?<= d=")[^"<]+', _compact_path, svg)
    return re.sub(
        r'<use [^>]*?( style="[^"]*")/>(?:\s*<use [^>]*?\1/>)+', _compact_marks, svg
    ).encode()


def _rounded(numbers: str) -> str:
    return re.sub(r"(?<=\.\d\d)\d+", "", numbers)


def _compact_path(path: re.Match[str]) -> str:
    return _rounded(path[0]).replace(" \n", "")


def _compact_marks(marks: re.Match[str]) -> str:
    """State once the style that a run of markers shares."""
    bare = re.sub(r"\n *|xlink:", "", marks[0].replace(marks[1], ""))
    return f"<g{marks[1]}>{_rounded(bare)}</g>"
