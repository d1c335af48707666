"""The same quantities under several sets of assumptions, a panel each."""

from collections.abc import Container, Iterable, Mapping

import numpy as np

from bayes_whales.models.protocol import Quantity, Values
from bayes_whales.reporting.blocks.page import Key, Panel
from bayes_whales.reporting.figures.density_panel import density_panel

SHADE = "#dde1e6"  # of a distribution that others are set against


def overlays(
    quantities: Iterable[Quantity], samples: Mapping[Key, Values], backdrop: Container[Key] = ()
) -> list[Panel]:
    """A sample that does not vary has no density, and is not drawn."""
    panels = []
    for quantity in quantities:
        finite = {
            key: values[quantity.name][np.isfinite(values[quantity.name])] for key, values in samples.items()
        }
        curves = {key: x for key, x in finite.items() if len(x) and np.ptp(x) > 1e-9 * np.abs(x).max()}
        if curves:
            panels.append(density_panel(quantity, curves, backdrop))
    return panels
