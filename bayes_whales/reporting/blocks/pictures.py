"""Matplotlib figures, our own and ArviZ's, turned into small PNG files."""

import io
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, Self

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from PIL import Image
from xarray import DataTree

from bayes_whales.reporting.blocks import style

DPI = 192  # two pixels to the CSS pixel
_PAGE_WIDTH = 10 * DPI


@dataclass(frozen=True)
class Key:
    """An entry of a figure's legend.

    Args:
        label: Its text.
        colour: The colour of its mark, as CSS and matplotlib both read it.
        mark: "line", "area", "dot" or "ring".
        dashes: The style of a line: "solid", "dashed", "dashdot" or "dotted".
    """

    label: str
    colour: str
    mark: Literal["line", "area", "dot", "ring"] = "line"
    dashes: str = "solid"

    @classmethod
    def of(cls, method: str, label: str | None = None) -> Self:
        """Make the entry for a method's line.

        Args:
            method: The name of the method.
            label: Its text. By default it is that name.

        Returns:
            The entry, in the method's colour and dashes.
        """
        return cls(label or method, style.colour(method), "line", style.dashes(method))


class Panel:
    """One picture of a figure, which is rendered at once.

    Args:
        drawing: A matplotlib figure or axes.
        alt: The words that stand for it, for a reader who cannot see it.
    """

    def __init__(self, drawing: Figure | Axes, alt: str) -> None:
        figure = drawing.get_figure(root=True)
        assert figure is not None
        self.alt = alt
        inches = figure.get_figwidth()
        self.size: style.Size = "third" if inches < 4 else "half" if inches < 6.5 else "full"
        if style.is_sketch():
            self.figure = figure
            return
        image = render(figure)
        self.width, self.height = image.size
        self.png = _encode(image)


def sheet(panels: Sequence[Panel], key: Sequence[Key]) -> bytes:
    """Paste the panels and their legend into one PNG file, to be used away from the page."""
    if len(panels) == 1 and not key:
        return panels[0].png
    places, left, top, bottom = [], 0, 0, 0
    for panel in panels:
        if left and left + panel.width > _PAGE_WIDTH:
            left, top = 0, bottom
        places.append((left, top))
        left, bottom = left + panel.width, max(bottom, top + panel.height)
    width = max(x + panel.width for (x, _), panel in zip(places, panels, strict=True))
    legend = _legend(tuple(key), width) if key else Image.new("RGB", (width, 0))
    whole = Image.new("RGB", (width, bottom + legend.height), "white")
    for place, panel in zip(places, panels, strict=True):
        whole.paste(Image.open(io.BytesIO(panel.png)), place)
    whole.paste(legend, (0, bottom))
    return _encode(whole)


@lru_cache(maxsize=8)
def _legend(key: tuple[Key, ...], width: int) -> Image.Image:
    with style.theme():
        figure = Figure(figsize=(width / DPI, 1))
        figure.set_figheight(0.15 + 0.2 * add_legend(figure, key, "center"))
    return render(figure)


def add_legend(figure: Figure, key: Sequence[Key], place: Any) -> int:
    """Add a legend in as many columns as fit, and return the number of its rows."""
    labels = [style.safe_label(entry.label, 60, lines=1) for entry in key]
    columns = max(1, min(len(key), int(figure.get_figwidth() / (0.7 + 0.07 * max(map(len, labels))))))
    figure.legend([_handle(entry) for entry in key], labels, loc=place, ncols=columns)
    return -(-len(key) // columns)


def _handle(entry: Key) -> Any:
    if entry.mark == "area":
        return Patch(facecolor=entry.colour)
    if entry.mark == "line":
        dashes: Any = entry.dashes
        return Line2D([], [], color=entry.colour, linestyle=dashes)
    face = entry.colour if entry.mark == "dot" else "white"
    return Line2D([], [], color=entry.colour, linestyle="", marker="o", markersize=4, markerfacecolor=face)


def plain_log_labels(figure: Figure) -> None:
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            # A log axis writes its labels as mathematics, which the theme turns off.
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: style.tick_label(value)))
                axis.set_minor_formatter(NullFormatter())


def render(figure: Figure) -> Image.Image:
    plain_log_labels(figure)
    for ax in figure.axes:  # or matplotlib measures every tick again, to place a label that is not there
        if not ax.get_xlabel():
            ax.xaxis.set_label_coords(0.5, -0.15)
        if not ax.get_ylabel():
            ax.yaxis.set_label_coords(-0.15, 0.5)
    with style.theme():
        figure.set_dpi(DPI)
        drawn = FigureCanvasAgg(figure)
        drawn.draw()
    return Image.frombuffer("RGBA", drawn.get_width_height(), drawn.buffer_rgba()).convert("RGB")


def _encode(image: Image.Image) -> bytes:
    """Encode a PNG file with a palette, which makes it a third of the size."""
    indexed = image.quantize(256, Image.Quantize.FASTOCTREE)
    # The octree averages white with its neighbours, which would show as a grey box on the page.
    colours = indexed.getpalette() or []
    for start in range(0, len(colours), 3):
        if min(colours[start : start + 3]) >= 250:
            colours[start : start + 3] = (255, 255, 255)
    indexed.putpalette(colours)
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", dpi=(DPI, DPI), compress_level=3)
    return buffer.getvalue()


def arviz_panel(
    plot: str,
    tree: DataTree,
    title: str,
    alt: str,
    finish: Callable[[Axes], None],
    size: style.Size = "third",
    **keywords: Any,
) -> Panel:
    """Draw one variable by the function of `arviz_plots` with this name. `finish` may then label the axes."""
    import arviz_plots  # slow to import, and many reports do not need it
    from matplotlib import pyplot

    layout = {"figsize": style.SIZES[size], "layout": style.QuickLayout()}
    with style.theme(), pyplot.ioff(), warnings.catch_warnings(action="ignore"):
        drawn = getattr(arviz_plots, plot)(tree, backend="matplotlib", figure_kwargs=layout, **keywords)
        figure = drawn.viz["figure"].item()
        pyplot.close(figure)
        ax = figure.axes[0]
        ax.set_title("", loc="center")
        ax.set_title(style.safe_label(title, int(12.5 * style.SIZES[size][0])), loc="left")
        finish(ax)
        return Panel(figure, alt)
