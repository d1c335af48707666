"""Colours for things that come in an order, such as catches or peels."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex


def ramp[Item](items: Sequence[Item]) -> dict[Item, str]:
    shades = mpl.colormaps["plasma"](np.linspace(0.08, 0.82, len(items)))
    return dict(zip(items, map(to_hex, shades), strict=True))
