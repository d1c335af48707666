"""Where a panel is drawn: on a figure of its own, or on its place in one that a user will edit."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure, SubFigure


@dataclass
class _Sketch:
    places: Mapping[int, SubFigure]
    made: list[Figure | SubFigure] = field(default_factory=list)


_sketch: ContextVar[_Sketch | None] = ContextVar("sketch", default=None)


@contextmanager
def sketching(places: Mapping[int, SubFigure]) -> Iterator[list[Figure | SubFigure]]:
    """Panels are not rendered, and the n-th goes to `places[n]` if there is one. Yields their figures."""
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
