"""The building blocks of a report, which becomes one self-contained HTML page and its figures.

A plain string is a paragraph. All text is escaped, so names from users' files need no care.
"""

import base64
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import jinja2
import matplotlib.figure
from matplotlib.axes import Axes

from bayes_whales.methods.running.workers import side_by_side
from bayes_whales.reporting.blocks.formats import SIMULATED
from bayes_whales.reporting.blocks.pictures import Key, Panel, sheet
from bayes_whales.reporting.blocks.tables import Cell, Table
from bayes_whales.results.folder import FIGURES, REPORT, Saved, slug, update_folder

__all__ = [
    "Block",
    "Bullets",
    "Callout",
    "Card",
    "Cards",
    "Cell",
    "Details",
    "Figure",
    "Key",
    "Listing",
    "Page",
    "Panel",
    "Question",
    "Section",
    "Table",
]


class Figure:
    """A matplotlib drawing, or several panels that flow to the width of the screen, under one caption.

    Args:
        name: The name of its file in `figures/`.
        drawing: A matplotlib figure or axes, or a list of `Panel`.
        caption: The text below it.
        alt: The words that stand for a single drawing. By default they are the caption.
        key: The entries of its legend.
    """

    def __init__(
        self,
        name: str,
        drawing: matplotlib.figure.Figure | Axes | Sequence[Panel],
        caption: str,
        alt: str = "",
        key: Sequence[Key] = (),
    ) -> None:
        self.name, self.caption, self.key = name, caption, key
        self.panels = drawing if isinstance(drawing, Sequence) else [Panel(drawing, alt or caption)]


@dataclass(frozen=True)
class Bullets:
    """A list with bullets, which is left out if it is empty.

    Args:
        items: The text of each bullet.
    """

    items: Sequence[str]


@dataclass(frozen=True)
class Callout:
    """A box for what a reader must not miss, which is left out if it has no items.

    Args:
        title: Its heading.
        items: Its sentences or paragraphs.
        tone: "note", "caution" or "alarm", which sets its colour.
    """

    title: str
    items: Sequence[str]
    tone: Literal["note", "caution", "alarm"] = "note"


@dataclass(frozen=True)
class Card:
    """One headline figure.

    Args:
        label: What the figure is.
        value: The figure, as text.
        detail: A quieter line below it, such as an interval.
    """

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Cards:
    """A row of headline figures.

    Args:
        cards: The figures, from left to right.
    """

    cards: Sequence[Card]


@dataclass(frozen=True)
class Question:
    """A paragraph that opens with the question that it answers."""

    question: str
    answer: str


@dataclass(frozen=True)
class Listing:
    """Text whose layout matters, such as a model file."""

    text: str


@dataclass(frozen=True)
class Details:
    """Blocks that stay folded until the reader asks for them, or prints the page.

    Args:
        title: The line that unfolds them.
        blocks: The blocks. A string is a paragraph.
    """

    title: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. Sections nest, and an empty one is left out.

    Args:
        title: The heading.
        blocks: The blocks. A string is a paragraph, and None is passed over.
    """

    title: str
    blocks: Sequence["Block"]


type Block = str | Bullets | Callout | Cards | Details | Figure | Listing | Question | Section | Table | None


@dataclass
class Page:
    """A report, which becomes one self-contained HTML page.

    Args:
        title: Its heading.
        sections: Its sections, to which more can be appended.
        subtitle: A line below the heading.
        problems: Reasons not to trust the results, which are flagged before anything else.
        simulated: Whether to flag that the data are simulated.
    """

    title: str
    sections: list[Section | None] = field(default_factory=list)
    subtitle: str = ""
    problems: Sequence[str] = ()
    simulated: bool = False

    def html(self) -> str:
        """Render the page.

        Returns:
            The text of an HTML file, with the figures inside it.
        """
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("bayes_whales.reporting.blocks"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        environment.filters.update(
            base64=lambda content: base64.b64encode(content).decode(),
            kind=lambda block: "str" if isinstance(block, str) else type(block).__name__,
            shown=_shown,
            slug=slug,
        )
        numbers = {figure: number for number, figure in enumerate(figures_in(self.sections), start=1)}
        return environment.get_template("page.html").render(page=self, numbers=numbers, simulated=SIMULATED)

    def write(self, folder: str | PathLike[str], jobs: int | None = 1) -> Path:
        """Write `report.html`, and each figure as a file in `figures/`.

        Args:
            folder: The folder, in which any files of those names are overwritten.
            jobs: The number of cores to use. None is all.

        Returns:
            The path of `report.html`.
        """
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        figures = figures_in(self.sections)
        tasks: list[Callable[[], Any]] = [
            self.html,
            *(partial(sheet, each.panels, each.key) for each in figures),
        ]
        html, *sheets = side_by_side(tasks, jobs)
        taken: set[str] = set()
        for number, (figure, png) in enumerate(zip(figures, sheets, strict=True), start=1):
            name = slug(figure.name) if slug(figure.name) not in taken else f"{slug(figure.name)}-{number}"
            taken.add(name)
            (folder / FIGURES).mkdir(exist_ok=True)
            (folder / FIGURES / f"{name}.png").write_bytes(png)
        (folder / REPORT).write_text(html, encoding="utf-8")
        return folder / REPORT

    def replace_in(self, saved: Saved) -> None:
        """Make this page the report of a result folder, whole or not at all.

        Args:
            saved: The folder, as `read_folder` opened it.
        """

        def write(staged: Path) -> None:
            self.write(staged)

        update_folder(saved, write)

    def _repr_html_(self) -> str:
        """Show the page in a frame, so that its style leaves the notebook's alone."""
        return (
            f'<iframe srcdoc="{escape(self.html())}" style="width: 100%; height: 45em; border: 0"></iframe>'
        )


def figures_in(blocks: Sequence[Block]) -> list[Figure]:
    return [block for block in _walk(blocks) if isinstance(block, Figure)]


def _shown(blocks: Sequence[Block]) -> list[Block]:
    return [block for block in blocks if not _is_empty(block)]


def _is_empty(block: Block) -> bool:
    match block:
        case Section() | Details():
            return not _shown(block.blocks)
        case Bullets() | Callout():
            return not block.items
        case Cards():
            return not block.cards
        case Figure():
            return not block.panels
        case Table():
            return not block.rows
    return not block


def _walk(blocks: Sequence[Block]) -> Iterator[Block]:
    for block in _shown(blocks):
        yield block
        if isinstance(block, Section | Details):
            yield from _walk(block.blocks)
