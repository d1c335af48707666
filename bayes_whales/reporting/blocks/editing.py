"""One figure of a report, as a single matplotlib figure to edit.

A report renders each panel apart, so that they can stack on a phone. Axes cannot move between figures, so
the section is built twice: once to learn which panels are wanted, and once to draw them in their places.
"""

import io
import re
from collections.abc import Callable, Iterable
from typing import Any

import matplotlib.figure
import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import listed
from bayes_whales.reporting.blocks import pictures, style
from bayes_whales.reporting.blocks.page import Block, Figure, figures_in

_PAGE_INCHES = 10.1


class ReportFigure(matplotlib.figure.Figure):
    """A figure that keeps the report's look wherever it is drawn, and shows in a notebook without pyplot."""

    def draw(self, renderer: Any) -> None:
        with style.theme():
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def editable(name: str, panel: int | None, builders: Iterable[Callable[[], Iterable[Block]]]) -> Any:
    """Draw the first figure of that name among the blocks that the `builders` give, or one panel of it."""
    names = []
    for build in builders:
        with style.sketching({}) as made:
            figures = figures_in(list(build()))
        names += [figure.name for figure in figures]
        matches = [
            each for each in figures if _stem(name) in (_stem(each.name), _stem(each.name.split("-")[0]))
        ]
        if matches:
            return _compose(min(matches, key=lambda each: each.name != name), panel, made, build)
    raise InputError(f"this report has no figure {name!r}. It has {listed(names) if names else 'none'}")


def _stem(name: str) -> str:
    return re.sub("(ies|y|s)$", "", str(name).replace("_", "-"))


def _compose(wanted: Figure, panel: int | None, made: list[Any], build: Callable[[], object]) -> Any:
    parts = [each.figure for each in wanted.panels]
    if panel is not None:
        if panel not in range(len(parts)):
            raise InputError(f"{wanted.name} has panels 0 to {len(parts) - 1}, not {panel!r}")
        parts = [parts[panel]]
    if len(parts) == 1 and parts[0] not in made:
        return parts[0]
    width, height = np.max([part.get_size_inches() for part in parts], axis=0)
    columns = min(len(parts), max(int(_PAGE_INCHES / width), 1))
    rows = -(-len(parts) // columns)
    with style.theme():
        whole = ReportFigure((columns * width, rows * height + 0.4 * bool(wanted.key)), layout="constrained")
        places = dict(zip(parts, whole.subfigures(rows, columns, squeeze=False).flat, strict=False))
        with style.sketching({number: places[each] for number, each in enumerate(made) if each in places}):
            build()
        for part in (each for each in parts if each not in made):  # ArviZ's, which makes its own figures
            ax = places[part].subplots()
            ax.imshow(np.asarray(pictures.render(part)))
            ax.set_axis_off()
        pictures.plain_log_labels(whole)
        if wanted.key:
            pictures.add_legend(whole, wanted.key, "outside lower center")
    return whole
