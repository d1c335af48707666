"""Monte Carlo assessment (Restrepo et al. 1992; Poole, Givens and Raftery 1999)."""

from xarray import DataTree

from bayes_whales.methods.confidence.refitting import refit
from bayes_whales.methods.ml import fit_observed
from bayes_whales.methods.options import Options
from bayes_whales.methods.tree import make_tree
from bayes_whales.models.protocol import Perturbable, Stock, Values


def mca(stock: Perturbable, options: Options) -> DataTree:
    """Refit to pseudo-data about the observations, holding the inputs drawn from their priors fixed."""
    replicates = refit(stock, options, "mca", stock.mca_inputs, _warm_start(stock, options))
    return make_tree(
        stock,
        "mca",
        replicates.params,
        replicates.outputs,
        failed=replicates.failed,
        failed_inputs=replicates.failed_inputs,
        problems=replicates.problems,
        notes=replicates.notes,
    )


def _warm_start(stock: Stock, options: Options) -> Values | None:
    """Give the fit to the real data, if there is one. MCA can run where only conditional fits exist."""
    if "ml" in stock.unsuited:
        return None
    fit = fit_observed(stock, options)
    return fit.params if fit.converged[0] else None
