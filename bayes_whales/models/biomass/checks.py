"""What the biomass model adds to the checks of fit."""

import numpy as np
import pandas as pd

from bayes_whales.dynamics.biomass.year import next_state
from bayes_whales.inputs.biomass.reading import ABUNDANCE
from bayes_whales.models.biomass import outputs
from bayes_whales.models.biomass.outputs import STATES
from bayes_whales.models.biomass.setup import BiomassSetup
from bayes_whales.models.protocol import Finding, Values

_STEP = 1e-6
_HIGHEST_HARVEST = 0.9
_LARGEST_DRIFT = 2.0  # standard errors


def innovations(stock: BiomassSetup, params: Values) -> pd.DataFrame:
    """Give one-step-ahead residuals, by a Kalman filter linearised about the median path."""
    middle, seen = _median(params), stock.seen
    path, r, shape = middle[STATES][0], middle["r"], middle["shape"]
    catch = stock.true_catch(middle)[0] / middle["K"]
    ahead = next_state(path[:-1], catch, r, shape)
    slope = (next_state(path[:-1] + _STEP, catch, r, shape) - ahead) / _STEP
    by_catch = (next_state(path[:-1], catch * (1 + _STEP), r, shape) - ahead) / _STEP * stock.catch_sd
    if stock.catch_sd:
        ahead -= by_catch * middle[outputs.CATCH_ERROR][0]

    dated = np.array([*stock.depletion_priors.values()]).reshape(-1, 3)
    positions = np.r_[seen.positions, dated[:, 0]]
    implied = np.r_[np.log(stock.data) - seen.log_scale(middle)[0], dated[:, 1]]
    noise = np.r_[seen.variance(middle)[0], dated[:, 2]]
    times = np.r_[seen.times, np.zeros(len(dated))]
    residuals, process = np.empty(len(implied)), middle["process_variance"][0]
    ahead, slope, by_catch = (np.append(each, 0) for each in (ahead, slope, by_catch))
    mean, variance = np.log(middle["initial_depletion"][0]), process
    for t in range(len(path)):
        # The filter follows this year's state and the next together, since a survey lies between them.
        pair, loading = np.array([mean, ahead[t] + slope[t] * (mean - path[t])]), np.array([1, slope[t]])
        covariance = variance * np.outer(loading, loading) + np.diag([0, by_catch[t] ** 2 + process])
        for i in sorted(np.flatnonzero(positions == t), key=times.__getitem__):
            sees = np.array([1 - times[i], times[i]])
            error, total = implied[i] - sees @ pair, sees @ covariance @ sees + noise[i]
            residuals[i], gain = error / np.sqrt(total), covariance @ sees / total
            pair, covariance = pair + gain * error, covariance - total * np.outer(gain, gain)
        mean, variance = pair[1], covariance[1, 1]
    columns = {"index": seen.names, "year": seen.years, "age": np.nan}
    return pd.DataFrame(columns | {"residual": residuals[: len(seen.years)]})


def plausibility(stock: BiomassSetup, params: Values) -> list[Finding]:
    found = _median(outputs.history(params, stock.true_catch(params), stock.seen))
    rates = found["catch"][0, :-1] / found["biomass_by_year"][0, :-1]
    errors = found["process_error"][0, 1:]
    drift = errors.sum() / np.sqrt(len(errors) * np.median(params["process_variance"]))
    return [
        Finding(
            "plausibility",
            "highest harvest rate",
            float(rates.max()),
            "caution" if rates.max() > _HIGHEST_HARVEST else "pass",
            f"The catch of {stock.years[rates.argmax()]} is {rates.max():.0%} of the biomass at its start.",
            "Steps of a year are too coarse for such a rate. Check the priors of K and r, and the units.",
        ),
        Finding(
            "plausibility",
            "mean process error",
            float(errors.mean()),
            "caution" if abs(drift) > _LARGEST_DRIFT else "pass",
            f"Process errors change the biomass by {errors.mean():+.1%} a year on average, {abs(drift):.1f} "
            "standard errors from the zero that projections assume.",
            "The production curve does not explain the trend. Review the priors of K and r, and the shape.",
        ),
    ]


def remedy(stock: BiomassSetup, check: str, index: str) -> str | None:
    if index == ABUNDANCE and stock.seen.absolute:
        return (
            "Let the stock vary more from year to year, as with "
            """--set 'priors.process_variance={dist="InverseGamma", alpha=2, beta=0.02}', or check the CVs."""
        )
    if check == "scatter" and "extra_variance" in stock.fixed:
        return (
            """Estimate an extra variance: --set 'priors.extra_variance={dist="Exponential", scale=0.1}'."""
        )
    if check == "scatter" and len(stock.seen.variance_names) < len(stock.inputs.indices):
        return "Give each index its own extra variance: --set shared_variance=false."
    if check == "runs" and len(set(stock.seen.names)) > 1:
        return f"""See what the others say without it: --set 'indices."{index}".use=false'."""
    return None


def _median(values: Values) -> Values:
    return {name: np.median(draws, axis=0, keepdims=True) for name, draws in values.items()}
