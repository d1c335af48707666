"""Each method's distribution of each quantity, over the priors as stated and as the model leaves them."""

from __future__ import annotations

import numpy as np

from bayes_whales.errors import InputError
from bayes_whales.methods.catalogue import run_method, suitable_methods
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import draws_of
from bayes_whales.models.protocol import Array, Quantity, Values, Weighable
from bayes_whales.reporting.blocks import style
from bayes_whales.reporting.blocks.page import Figure, Key
from bayes_whales.reporting.figures.density_panel import density_panel
from bayes_whales.reporting.words import answer
from bayes_whales.results.assessment import Assessment

STATED = Key("Prior, as stated", style.MUTED, "line", "dotted")
ADMITTED = Key("Post-model-pre-data", "#dde1e6", "area")
_PRIOR_DRAWS = 4_000


def densities_figure(results: Assessment) -> Figure:
    stated, admitted = _priors(results)
    samples = {
        Key.of(method, answer.label(results, method)): draws_of(tree)
        for method, tree in results.trees.items()
        if tree.attrs["kind"] not in ("point", "prior")
    }
    inputs = [
        Quantity(name, name) for name in stated if name not in {q.name for q in results.stock.quantities}
    ]
    quantities = dict.fromkeys([*answer.key_quantities(results.stock), *results.stock.quantities, *inputs])

    panels, drawn = [], set[Key]()
    for quantity in quantities:
        draws = {key: _spread_draws(values, quantity) for key, values in samples.items()}
        priors = {ADMITTED: _spread_draws(admitted, quantity), STATED: _spread_draws(stated, quantity)}
        curves = {key: values for key, values in (priors | draws).items() if values is not None}
        if curves.keys() & samples.keys() or (curves and results[results.lead].attrs["kind"] == "prior"):
            panels.append(density_panel(quantity, curves, backdrop=priors))
            drawn |= curves.keys()
    caption = "Distributions by method. A peak far above the others is cut off."
    if ADMITTED in drawn:
        caption += (
            " The post-model-pre-data distribution is what the priors imply once the model has excluded the "
            "draws that it cannot run. Where a posterior lies on top of it, the data have added little."
        )
    return Figure(
        "densities", panels, caption, key=[key for key in (*samples, ADMITTED, STATED) if key in drawn]
    )


def _priors(results: Assessment) -> tuple[Values, Values]:
    """Drawn from the stock and the seed, so a saved result gives the same curves again."""
    stock = results.stock
    if not isinstance(stock, Weighable) or "prior" not in suitable_methods(stock):
        return {}, {}
    options = Options(results.options.seed, _PRIOR_DRAWS, jobs=results.options.jobs, detail=False)
    inputs = stock.draw_inputs(5 * _PRIOR_DRAWS, np.random.default_rng(options.stream("stated priors")))
    stated = {name: values for name, values in inputs.items() if name in stock.priors}
    asked_for = [tree for tree in results.trees.values() if tree.attrs["kind"] == "prior"]
    try:
        return stated, draws_of(asked_for[0] if asked_for else run_method(stock, "prior", options))
    except InputError:  # the model admits none of them, which a method that ignores priors can survive
        return stated, {}


def _spread_draws(values: Values, quantity: Quantity) -> Array | None:
    """The finite draws of a scalar, unless they are all the same."""
    draws = values.get(quantity.name)
    if draws is None or draws.ndim > 1:
        return None
    draws = draws[np.isfinite(draws)].astype(float)
    return draws if len(draws) > 2 and np.ptp(draws) > 1e-9 * np.abs(draws).max() else None
