"""The priors as stated and as the model leaves them, to set beside a stock's results."""

from collections.abc import Mapping

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Stock, Values, Weighable

_PRIOR_DRAWS = 4_000


def prior_draws(stock: Stock, trees: Mapping[str, DataTree], given: Options) -> tuple[Values, Values]:
    """Drawn from the stock and the seed, so a saved result gives the same curves again."""
    if not isinstance(stock, Weighable) or "prior" not in suitable_methods(stock):
        return {}, {}
    options = Options(given.seed, _PRIOR_DRAWS, jobs=given.jobs, detail=False)
    inputs = stock.draw_inputs(5 * _PRIOR_DRAWS, np.random.default_rng(options.stream("stated priors")))
    stated = {name: values for name, values in inputs.items() if name in stock.priors}
    asked_for = [tree for tree in trees.values() if tree.attrs["kind"] == "prior"]
    try:
        return stated, draws_of(asked_for[0] if asked_for else run_method(stock, "prior", options))
    except InputError:  # the model admits none of them, which a method that ignores priors can survive
        return stated, {}
