"""The distributions that a model file states for outputs as well as inputs, for synthesis and melding."""

from dataclasses import dataclass

import numpy as np
from pydantic import ConfigDict

from bayes_whales.inputs.settings.schema import StockSettings, Synthesis
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Array, Stock, Values


@dataclass(frozen=True)
class Premodel:
    """The premodel distributions, sorted by the part that each plays in the chosen direction."""

    inputs: dict[str, Prior]  # drawn from
    outputs: dict[str, Prior]  # weighed by
    direction: str | None  # None for a model that runs one way only
    in_logs: bool
    settings: Synthesis

    def log_density(self, values: Values) -> Array:
        """Give the stated log density of the outputs, on the scale on which the model is written."""
        density = sum(prior.logp(values[name]) for name, prior in self.outputs.items())
        return np.asarray(density + sum(np.log(values[name]) for name in self.outputs if self.in_logs))


class _SharedKeys(StockSettings):
    model_config = ConfigDict(extra="ignore")


def read_premodel(stock: Stock) -> Premodel:
    """Sort the stated distributions. Unless the file names a direction, the inputs are in `[priors]`."""
    file = stock.source
    settings = file.validate(_SharedKeys)
    ends = stock.ends
    inputs = dict(stock.priors)
    outputs = {name: Prior(name, spec, file, "premodel") for name, spec in settings.premodel.items()}
    known = list(dict.fromkeys([*(quantity.name for quantity in stock.quantities), *ends]))
    for name, prior in outputs.items():
        if name in file.table.get("priors", {}):
            raise prior.error(
                f"{name} is an input, and is in [priors] already; state one distribution for it"
            )
        if name not in known:
            raise prior.error(f"this model has no output {quoted(name)}; {suggest(name, known)}")
        if not prior.proper or prior.discrete:
            raise prior.error("a premodel distribution on an output must be proper and continuous")

    direction = settings.synthesis.direction
    if not ends:
        if direction == "backwards":
            raise file.error("synthesis.direction", "this model runs forwards only")
        direction = None
    elif direction is None:
        direction = "forwards" if ends[0] in file.table.get("priors", {}) else "backwards"
    else:
        start, finish = ends if direction == "forwards" else ends[::-1]
        if start not in file.table.get("priors", {}):
            if start not in outputs or finish not in inputs:
                raise file.error(
                    "synthesis.direction",
                    f"a {direction} run draws {start} and weighs {finish}, so each needs a distribution: "
                    f"{start} in [premodel] and {finish} in [priors]",
                )
            inputs[start], outputs[finish] = outputs.pop(start), inputs.pop(finish)
    return Premodel(inputs, outputs, direction, stock.in_logs, settings.synthesis)
