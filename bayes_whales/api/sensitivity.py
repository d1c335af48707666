"""Saved posteriors reweighted to other priors."""

from __future__ import annotations

import pandas as pd

from bayes_whales.api.arguments import ResultsLike, as_results, following
from bayes_whales.api.assessment import Results, warn_of
from bayes_whales.inputs.settings.model_file import Overrides
from bayes_whales.studies.sensitivity import before_and_after, reweight


class Sensitivity(Results):
    """Results under other priors. They can be saved, projected and averaged like any others."""

    def before_and_after(self) -> pd.DataFrame:
        """Set the estimates under the old priors beside those under the new.

        Returns:
            A row per method and quantity, with its median and interval before and after.
        """
        return before_and_after(self.stock, self.trees, self.prob)

    def _files(self) -> dict[str, pd.DataFrame]:
        return super()._files() | {"sensitivity.csv": self.before_and_after()}


def sensitivity(
    results: ResultsLike,
    overrides: Overrides,
    *,
    seed: int | None = None,
    draws: int | None = None,
    prob: float | None = None,
    jobs: int | None = None,
) -> Sensitivity:
    """Reweight saved posteriors to other priors, without refitting.

    Args:
        results: What `compare` returned, or a result folder.
        overrides: New distributions under `priors` or `premodel`, written as for `load`.
        seed: The seed of the resampling. By default it is that of the results.
        draws: The number of draws to keep. By default it is as many as were saved.
        prob: The mass of the intervals. By default it is that of the results.
        jobs: The number of cores to use. By default all are used.

    Returns:
        The results under the new priors. Weights that cannot be trusted raise an `AssessmentWarning`, and are
        listed in its `problems`.
    """
    found = as_results(results)
    options = following(found, {"seed": seed, "draws": draws, "prob": prob, "jobs": jobs})
    stock, trees = reweight(found.stock, found.trees, overrides, options)
    reweighted = Sensitivity(stock, trees, options)
    warn_of(reweighted.problems)
    return reweighted
