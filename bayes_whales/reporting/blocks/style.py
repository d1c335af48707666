"""How figures look: one colour per method, three sizes, and labels that stay text.

A panel is drawn on a figure of its own, or, while `sketching`, on its place in one that a user will edit.
"""

import textwrap
import warnings
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.rcsetup import cycler
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from matplotlib.transforms import Bbox

from bayes_whales.models.protocol import Quantity
from bayes_whales.reporting.blocks.formats import printable

type Size = Literal["third", "half", "full"]

INK, MUTED, FAINT = "#1c2530", "#5b6672", "#e3e7eb"
POSITIVE, NEGATIVE = "#2166ac", "#b2182b"

# Inches. A page is ten wide. Thirds and halves stack on a phone, where a full-width figure has to scroll.
SIZES: dict[Size, tuple[float, float]] = {"third": (3.3, 2.3), "half": (4.9, 3.2), "full": (10.0, 3.6)}

# From the palettes of Okabe and Ito and of Paul Tol. No eye tells fourteen colours apart, so relatives also
# differ in their dashes.
_LOOKS = {
    "prior": ("#7d8590", "solid"),
    "sir": ("#0072b2", "solid"),
    "nuts": ("#332288", "solid"),
    "smc": ("#56b4e9", "dashed"),
    "synthesis": ("#44aa99", "dashed"),
    "melding": ("#117733", "dashdot"),
    "ml": ("#44505c", "solid"),
    "profile": ("#882255", "dashdot"),
    "delta": ("#cc79a7", "solid"),
    "delta-bc": ("#aa4499", "dashed"),
    "delta-hind": ("#b2182b", "solid"),
    "bootstrap": ("#e69f00", "solid"),
    "npb": ("#d55e00", "dashdot"),
    "npb-bc": ("#8c510a", "dashed"),
    "mca": ("#009e73", "solid"),
}
_ENDINGS = {"cal": (0.65, "dotted"), "hind": (0.45, "dashed")}
_SPARE_COLOURS = ("#cc3311", "#999933", "#ee3377", "#004488", "#661100", "#6f4c9b", "#225555")

_RC: dict[Any, Any] = {
    "text.parse_math": False,  # a `$` in a survey's name is a dollar sign
    "text.usetex": False,
    "text.hinting": "none",  # which is slow, and gains nothing at two pixels to the screen's one
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": INK,
    "figure.facecolor": "white",
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "axes.facecolor": "white",
    "axes.edgecolor": "#aab2bb",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "axes.prop_cycle": cycler(
        color=["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288", "#7d8590"]
    ),
    "grid.color": FAINT,
    "grid.linewidth": 0.7,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    **{f"{axis}tick.color": "#aab2bb" for axis in "xy"},
    **{f"{axis}tick.labelcolor": MUTED for axis in "xy"},
    **{f"{axis}tick.labelsize": 8.5 for axis in "xy"},
}


def colour(method: str) -> str:
    """Give a method's colour, which is the same in every figure of every report.

    Args:
        method: The name of the method. An adjusted one is a darker shade of its base.

    Returns:
        The colour, as "#rrggbb".
    """
    return _look(method)[0]


def dashes(method: str) -> str:
    """Give the line style of a method."""
    return _look(method)[1]


def _look(method: str) -> tuple[str, str]:
    if method in _LOOKS:
        return _LOOKS[method]
    base, _, ending = method.rpartition("-")
    if ending in _ENDINGS:
        shade, pattern = _ENDINGS[ending]
        red, green, blue = (shade * part for part in to_rgb(colour(base)))
        return to_hex((red, green, blue)), pattern
    number = zlib.crc32(method.encode())
    return _SPARE_COLOURS[number % len(_SPARE_COLOURS)], ("solid", "dashed", "dashdot")[number % 3]


def line(method: str) -> dict[str, Any]:
    """Give the look of a method's line.

    Args:
        method: The name of the method.

    Returns:
        The keywords `color` and `linestyle`, for `Axes.plot`.
    """
    return {"color": colour(method), "linestyle": dashes(method)}


def safe_label(text: object, width: int = 44, lines: int = 2) -> str:
    """Wrap and cut text from a user's file to fit."""
    return textwrap.fill(printable(text), width, max_lines=lines, placeholder=" …")


@contextmanager
def theme() -> Iterator[None]:
    """Give the report's look to figures made inside the block, and leave your own settings as found."""
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


@contextmanager
def plot(
    size: Size = "half", title: str = "", xlabel: str = "", ylabel: str = "", height: float | None = None
) -> Iterator[Axes]:
    """Make one pair of axes in the report's look.

    Args:
        size: Its share of the page's width: "third", "half" or "full".
        title: Its title.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.
        height: Its height in inches. By default that suits the size.

    Yields:
        The axes, to be drawn on inside the block and then handed to `Panel` or `Figure`.
    """
    with theme():
        ax = new_figure((SIZES[size][0], height or SIZES[size][1]), QuickLayout()).subplots()
        width = int(SIZES[size][0] * 12.5)
        ax.set(
            title=safe_label(title, width), xlabel=safe_label(xlabel, width), ylabel=safe_label(ylabel, 34)
        )
        yield ax


@contextmanager
def plots(
    rows: int, columns: int, size: Size = "full", height: float | None = None, **keywords: Any
) -> Iterator[tuple[Figure, Any]]:
    """Make a grid of axes in the report's look.

    Args:
        rows: The number of rows.
        columns: The number of columns.
        size: Its share of the page's width: "third", "half" or "full".
        height: Its height in inches. By default that suits the size.
        **keywords: Those of matplotlib's `Figure.subplots`.

    Yields:
        The figure, and its two-dimensional array of axes.
    """
    with theme():
        figure = new_figure((SIZES[size][0], height or SIZES[size][1]), "constrained")
        yield figure, figure.subplots(rows, columns, squeeze=False, **keywords)


def label_values(axis: Axis, quantity: Quantity | None = None, ticks: int = 5) -> None:
    """Give an axis a few round ticks, with thousands separators.

    Args:
        axis: The axis, such as `ax.yaxis`.
        quantity: What it shows. The ticks are percentages if the quantity is shown as one.
        ticks: The most intervals between ticks.
    """
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    if quantity is not None and quantity.percent:
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{tick_label(100 * value)}%"))
    else:
        axis.set_major_formatter(FuncFormatter(lambda value, _: tick_label(value)))


def label_years(axis: Axis, ticks: int = 6) -> None:
    """Give an axis ticks at whole years or ages.

    Args:
        axis: The axis, such as `ax.xaxis`.
        ticks: The most intervals between ticks.
    """
    axis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 2.5, 5, 10], min_n_ticks=1))


def tick_label(value: float) -> str:
    """Write a tick's value as shortly as it can be written exactly."""
    for scale, suffix in ((1e9, "bn"), (1e6, "M")):
        if scale <= abs(value) < 1e12:
            return f"{value / scale:.6g}{suffix}"
    return f"{value:,.6g}"


def ramp[Item](items: Sequence[Item]) -> dict[Item, str]:
    """Give colours to things that come in an order, such as catches or peels."""
    shades = mpl.colormaps["plasma"](np.linspace(0.08, 0.82, len(items)))
    return dict(zip(items, map(to_hex, shades), strict=True))


@dataclass
class _Sketch:
    places: Mapping[int, SubFigure]
    made: list[Figure | SubFigure] = field(default_factory=list)


_sketch: ContextVar[_Sketch | None] = ContextVar("sketch", default=None)


@contextmanager
def sketching(places: Mapping[int, SubFigure]) -> Iterator[list[Figure | SubFigure]]:
    """Leave panels unrendered, send the n-th to `places[n]` if there is one, and yield their figures."""
    sketch = _Sketch(places)
    token = _sketch.set(sketch)
    try:
        yield sketch.made
    finally:
        _sketch.reset(token)


def is_sketch() -> bool:
    return _sketch.get() is not None


def new_figure(inches: tuple[float, float], layout: Any) -> Any:
    if (sketch := _sketch.get()) is None:
        return Figure(inches, layout=layout)
    sketch.made.append(sketch.places.get(len(sketch.made)) or Figure(inches, layout=layout))
    return sketch.made[-1]


class QuickLayout(TightLayoutEngine):
    """A tight layout that measures each text of a lone pair of axes once.

    Matplotlib's lays out every tick several times over, which takes as long as the drawing itself.
    """

    def __init__(self) -> None:
        super().__init__(pad=0.7)

    def execute(self, fig: Figure) -> None:
        if not _is_plain(fig):
            super().execute(fig)
            return
        (ax,) = fig.axes
        ticks = [label.get_window_extent() for axis in (ax.xaxis, ax.yaxis) for label in _tick_labels(axis)]
        left, bottom, right, top = Bbox.union([ax.bbox, *ticks]).extents
        if ax.get_xlabel():
            bottom -= ax.xaxis.label.get_window_extent().height + ax.xaxis.labelpad * fig.dpi / 72
        if ax.get_ylabel():
            left -= ax.yaxis.label.get_window_extent().width + ax.yaxis.labelpad * fig.dpi / 72
        titles = [each for each in ax.get_children() if isinstance(each, Text) and each not in ax.texts]
        top = max([top, *(title.get_window_extent().y1 for title in titles if title.get_text())])
        others = [
            each.get_tightbbox() for each in (ax.get_legend(), *ax.texts) if each and each.get_in_layout()
        ]
        boxes = [box for box in others if box is not None and 0 < box.width < np.inf]
        whole = Bbox.union([Bbox.from_extents(left, bottom, right, top), *boxes])
        reach = np.subtract(whole.extents, ax.bbox.extents)

        pad = self.get()["pad"] * mpl.rcParams["font.size"] * fig.dpi / 72
        inner = (fig.bbox.extents - reach + pad * np.array([1, 1, -1, -1])) / np.tile(fig.bbox.size, 2)
        if inner[0] < inner[2] and inner[1] < inner[3]:
            fig.subplots_adjust(*inner)


def _is_plain(figure: Figure) -> bool:
    """Say whether a figure is one pair of axes, with no more around it than `QuickLayout` measures."""
    if len(figure.axes) != 1 or figure.legends or figure.texts:
        return False
    (ax,) = figure.axes
    return (
        ax.axison
        and ax.get_aspect() == "auto"
        and not (ax.child_axes or ax.tables or ax.artists)
        and (ax.xaxis.get_label_position(), ax.yaxis.get_label_position()) == ("bottom", "left")
        and not any(_has_offset(axis) for axis in (ax.xaxis, ax.yaxis))
        and all(isinstance(axis.get_minor_formatter(), NullFormatter) for axis in (ax.xaxis, ax.yaxis))
    )


def _tick_labels(axis: Axis) -> list[Text]:
    """List the labels of the ticks that are in view."""
    low, high = sorted(axis.get_view_interval())
    slack, along = 1e-9 * (high - low), int(isinstance(axis, YAxis))
    labels = [
        each for each in axis.get_ticklabels() if low - slack <= each.get_position()[along] <= high + slack
    ]
    return [label for label in labels if label.get_text()]


def _has_offset(axis: Axis) -> bool:
    """Say whether a common factor, such as 1e6, is written at the end of an axis."""
    formatter = axis.get_major_formatter()
    if isinstance(formatter, FuncFormatter):
        return False
    formatter.format_ticks(list(axis.get_majorticklocs()))
    return bool(formatter.get_offset())
