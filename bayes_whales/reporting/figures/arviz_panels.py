"""ArviZ's own plots, as panels in the report's look."""

import warnings
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from xarray import DataTree

from bayes_whales.reporting.blocks import style
from bayes_whales.reporting.blocks.page import Panel


def arviz_panel(
    plot: str,
    tree: DataTree,
    title: str,
    alt: str,
    finish: Callable[[Axes], None],
    size: style.Size = "third",
    **keywords: Any,
) -> Panel:
    """The function of `arviz_plots` with this name, on one variable. `finish` may then label the axes."""
    import arviz_plots  # slow to import, and many reports do not need it
    from matplotlib import pyplot

    layout = {"figsize": style.SIZES[size], "layout": "constrained"}
    with style.theme(), pyplot.ioff(), warnings.catch_warnings(action="ignore"):
        drawn = getattr(arviz_plots, plot)(tree, backend="matplotlib", figure_kwargs=layout, **keywords)
        figure = drawn.viz["figure"].item()
        pyplot.close(figure)
        ax = figure.axes[0]
        ax.set_title("", loc="center")
        ax.set_title(style.safe_label(title, int(12.5 * style.SIZES[size][0])), loc="left")
        finish(ax)
        return Panel(figure, alt)
