"""What a notebook needs: a view of an object in HTML, and room for a folder named `coverage`."""

import sys
from collections.abc import Iterable, Sequence
from html import escape
from importlib.util import find_spec
from pathlib import Path

type Grid = tuple[str, Sequence[str], Iterable[Sequence[str]]]  # a caption, a header and rows


def view(title: str, doubts: Iterable[str], paragraphs: Iterable[str], tables: Iterable[Grid]) -> str:
    """Write HTML with almost no style of its own, so that it takes the notebook's, light or dark."""
    parts = [f"<h4>{escape(title)}</h4>"]
    parts += [
        f'<p style="border-left: 4px solid #b2182b; padding-left: .6em">{escape(x)}</p>' for x in doubts
    ]
    parts += [f"<p>{escape(text)}</p>" for text in paragraphs]
    for caption, header, rows in tables:
        body = "".join([_row("th", header), *(_row("td", row) for row in rows)])
        parts.append(f'<p><b>{escape(caption)}</b></p><table style="margin-left: 0">{body}</table>')
    return f"<div>{''.join(parts)}</div>"


def _row(tag: str, cells: Sequence[str]) -> str:
    joined = "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells)
    return joined and f"<tr>{joined}</tr>"


def hide_coverage_folder() -> None:
    """Keep Numba, which imports the package `coverage` if it can, from taking a folder so named for it."""
    if "numba" in sys.modules or "coverage" in sys.modules:
        return
    spec = find_spec("coverage")
    if (
        spec
        and not spec.origin
        and not any(any(Path(x).glob("*.py")) for x in spec.submodule_search_locations or ())
    ):
        sys.modules["coverage"] = None  # type: ignore[assignment]
