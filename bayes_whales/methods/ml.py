"""The best fit to the real data, on which every frequentist method builds."""

from dataclasses import dataclass

import numpy as np
from xarray import DataTree

from bayes_whales.errors import InputError
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators
from bayes_whales.methods.tree import make_tree
from bayes_whales.models.protocol import Fits, Stock, Values


@dataclass(frozen=True)
class BestFit:
    """One fit, as a batch of one."""

    params: Values
    outputs: Values
    diagnostics: dict[str, object]
    problems: list[str]
    notes: list[str]

    @property
    def point(self) -> Values:
        return self.params | self.outputs


def fit_observed(stock: Stock, options: Options) -> Fits:
    """Fit the real data with a random stream of its own, so that all methods agree on the estimate."""
    return stock.fit(stock.observed, generators(options.stream("fit"), [0]))


def best_fit(stock: Stock, options: Options) -> BestFit:
    """Fit the real data and work out the outputs. A fit that gave no estimate at all is refused."""
    fit = fit_observed(stock, options)
    converged, objective = bool(fit.converged[0]), float(fit.objective[0])
    if not converged and not np.isfinite(objective):
        reason = " ".join(fit.notes) or "Check the data and the bounds in the model file."
        raise InputError(f"the model cannot be fitted to these data. {reason}", stock.source.label)
    problems = []
    if not converged:
        problems.append(
            "The fit to the real data did not converge. Check the data, fix or bound the parameters that "
            "they cannot determine, or try another --seed for other starting points."
        )
    outputs = stock.evaluate(fit.params, options.detail)
    return BestFit(
        fit.params, outputs, {"objective": objective, "converged": converged}, problems, [*fit.notes]
    )


def ml(stock: Stock, options: Options) -> DataTree:
    """Give the point estimate alone."""
    fit = best_fit(stock, options)
    return make_tree(
        stock,
        "ml",
        fit.params,
        fit.outputs,
        point=fit.point,
        diagnostics=fit.diagnostics,
        problems=fit.problems,
        notes=fit.notes,
    )
