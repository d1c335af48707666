"""Matplotlib figures turned into small PNG files."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from PIL import Image

from bayes_whales.reporting.blocks import canvas, style

DPI = 192  # two pixels to the CSS pixel
_PAGE_WIDTH = 10 * DPI


@dataclass(frozen=True)
class Key:
    """An entry of a figure's legend."""

    label: str
    colour: str
    mark: Literal["line", "area", "dot", "ring"] = "line"
    dashes: str = "solid"

    @classmethod
    def of(cls, method: str, label: str | None = None) -> Self:
        """The line of a method."""
        return cls(label or method, style.colour(method), "line", style.dashes(method))


class Panel:
    """One picture, drawn at once, and the words that stand for it for a reader who cannot see it."""

    def __init__(self, drawing: Figure | Axes, alt: str) -> None:
        figure = drawing.get_figure(root=True)
        assert figure is not None
        self.alt = alt
        inches = figure.get_figwidth()
        self.size: style.Size = "third" if inches < 4 else "half" if inches < 6.5 else "full"
        if canvas.is_sketch():
            self.figure = figure
            return
        image = render(figure)
        self.width, self.height = image.size
        self.png = _encode(image)


def sheet(panels: Sequence[Panel], key: Sequence[Key]) -> bytes:
    """The panels and their legend as one picture, to be used away from the page."""
    if len(panels) == 1 and not key:
        return panels[0].png
    places, left, top, bottom = [], 0, 0, 0
    for panel in panels:
        if left and left + panel.width > _PAGE_WIDTH:
            left, top = 0, bottom
        places.append((left, top))
        left, bottom = left + panel.width, max(bottom, top + panel.height)
    width = max(x + panel.width for (x, _), panel in zip(places, panels, strict=True))
    legend = _legend(key, width) if key else Image.new("RGB", (width, 0))
    whole = Image.new("RGB", (width, bottom + legend.height), "white")
    for place, panel in zip(places, panels, strict=True):
        whole.paste(Image.open(io.BytesIO(panel.png)), place)
    whole.paste(legend, (0, bottom))
    return _encode(whole)


def _legend(key: Sequence[Key], width: int) -> Image.Image:
    with style.theme():
        figure = Figure(figsize=(width / DPI, 1))
        figure.set_figheight(0.15 + 0.2 * add_legend(figure, key, "center"))
    return render(figure)


def add_legend(figure: Figure, key: Sequence[Key], place: Any) -> int:
    """In as many columns as fit. Returns the number of rows."""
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
    with style.theme():
        figure.set_dpi(DPI)
        drawn = FigureCanvasAgg(figure)
        drawn.draw()
    return Image.frombuffer("RGBA", drawn.get_width_height(), drawn.buffer_rgba()).convert("RGB")


def _encode(image: Image.Image) -> bytes:
    """With a palette, which makes the file a third of the size."""
    indexed = image.quantize(256, Image.Quantize.FASTOCTREE)
    # The octree averages white with its neighbours, which would show as a grey box on the page.
    colours = indexed.getpalette() or []
    for start in range(0, len(colours), 3):
        if min(colours[start : start + 3]) >= 250:
            colours[start : start + 3] = (255, 255, 255)
    indexed.putpalette(colours)
    buffer = io.BytesIO()
    indexed.save(buffer, "PNG", dpi=(DPI, DPI))
    return buffer.getvalue()
