"""The model's settings, and what went wrong with a fit, in words."""

import numpy as np

from bayes_whales.inputs.wording import listed, spans
from bayes_whales.models.fish.catch_at_age.fitting import COLLAPSED_SD, Fit
from bayes_whales.models.fish.catch_at_age.layout import Errors, Layout
from bayes_whales.models.fish.description import Rows
from bayes_whales.models.fish.observations import Observations

_FORMS = {"independent": "independent", "equal": "equally correlated", "ar1": "correlated as AR(1)"}
_RECRUITMENT = {
    "random-walk": "a random walk",
    "beverton-holt": "about a Beverton-Holt curve",
    "ricker": "about a Ricker curve",
}
_SIMPLER = "Let more ages share a catchability, an F or an SD in [catch_at_age], or leave out a short index."


def settings_rows(layout: Layout, observations: Observations) -> Rows:
    span = layout.fishery.age_span

    def groups(positions: np.ndarray, ages: np.ndarray) -> str:
        return "; ".join(span(ages[positions == each]) for each in dict.fromkeys(positions))

    def spread(errors: Errors, positions: np.ndarray, ages: np.ndarray) -> str:
        sds = "one SD" if np.ptp(positions) == 0 else f"an SD for each of ages {groups(positions, ages)}"
        return f"{_FORMS[errors.form]} across ages, with {sds}"

    every = np.arange(len(layout.f_group))
    rows = [
        ("F", f"one for each of ages {'; '.join(layout.f_labels)}"),
        (
            "Steps in log F",
            spread(layout.f, layout.f.sd[layout.f_group][layout.fished], every[layout.fished]),
        ),
        ("Recruitment", _RECRUITMENT[layout.settings.recruitment]),
        ("Survival errors", spread(layout.numbers, layout.numbers.sd[1:], every[1:])),
        ("Catch errors", spread(layout.catch, layout.catch.sd, every)),
    ]
    for number, (name, errors) in enumerate(zip(observations.index_names, layout.indices, strict=True)):
        own = observations.series_index == number
        ages, text = observations.series_age[own], "one catchability and one SD"
        if len(ages) > 1:
            catchabilities = groups(layout.positions["log_q"][own], ages)
            text = (
                f"a catchability for each of ages {catchabilities}. Errors {spread(errors, errors.sd, ages)}"
            )
        rows.append((name, text))
    size = f"{len(layout.entries)} parameters and {np.prod(layout.shape):,} states"
    return [*rows, ("Unknowns", size)]


def doubts(fit: Fit) -> list[str]:
    """Each with its remedy."""
    layout, theta, found = fit.likelihood.equations.layout, fit.point.theta, []
    for position in np.flatnonzero(fit.at_limit):
        entry, value = layout.entries[position], theta[position]
        named = [name for name, at in layout.positions.items() if not at.ndim and at == position]
        subject = f"The {entry.label[0].lower() + entry.label[1:] if entry.role != 'sd' else entry.label}"
        subject += f" ({named[0]})" if named else ""
        if entry.role == "sd" and value < np.log(COLLAPSED_SD):
            found.append(
                f"{subject} has collapsed to {np.exp(value):.1g}: the fit takes those errors to be nil, so "
                "its intervals may be too narrow. Use nuts, which averages over the SD; or give every SD a "
                "floor, as with --set catch_at_age.min_sd=0.05."
            )
        elif entry.role == "sd":
            bound = (
                "its floor (catch_at_age.min_sd)"
                if value < entry.upper - 1
                else "its ceiling: check those data"
            )
            found.append(f"{subject} is held at {np.exp(value):.2g}, {bound}.")
        elif entry.role == "correlation":
            found.append(
                f"{subject} has run to {np.tanh(value):.4g} and is taken as known. Use nuts, which averages "
                'over it, or make those errors "independent" in [catch_at_age].'
            )
        else:
            found.append(
                "The data show no bend in the stock-recruitment curve, which is level or straight over all "
                'of them. Its parameters mean little; catch_at_age.recruitment = "random-walk" does without.'
            )
    if not fit.converged:
        steepest = np.argsort(-np.abs(fit.point.gradient * ~fit.at_limit))[:2]
        moving = listed([layout.entries[position].label for position in steepest])
        found.append(f"The fit did not converge. Still moving when it stopped: {moving}. {_SIMPLER}")
    elif not np.isfinite(fit.covariance).all():
        flattest = np.abs(np.linalg.eigh(np.nan_to_num(fit.curvature))[1][:, 0]).argmax()
        label = layout.entries[np.flatnonzero(~fit.at_limit)[flattest]].label
        found.append(f"The fit has no standard errors, since the data do not determine: {label}. {_SIMPLER}")
    return found


def assumptions(layout: Layout) -> list[str]:
    """About catches of zero, which the model cannot take at their word."""
    data, found = layout.fishery.data, []
    if not layout.fished.all():
        ages = layout.fishery.age_span(~layout.fished)
        found.append(f"There is never a catch at age {ages}, so F is taken to be nil there.")
    if len(closed := data.years[~(data.catch_numbers.any(axis=1) | data.catch_missing.any(axis=1))]):
        found.append(
            f"The catches of {spans(closed)} are all zero, and count as unknown: F follows its neighbours. "
            "If the fishery was closed, enter small catches instead."
        )
    return found


def mca_rows(layout: Layout, of_a_vpa: Rows) -> Rows:
    rows = dict(of_a_vpa)
    if not layout.fishery.settings.mca.model_fields_set & {"catch_cv", "aged_fraction"}:
        rows |= dict.fromkeys(
            ("Total catch", "Ages of the catch"), "lognormal errors at age, with the fit's SDs"
        )
    others = "errors like the fit's are added to the mean of each step"
    return [*rows.items(), ("States", others), ("SDs and correlations", "drawn from the fit's uncertainty")]


def remedy(layout: Layout, check: str, index: str) -> str | None:
    """The setting that would model what a check has found, unless it is in use already."""
    names, ages = [each.name for each in layout.fishery.data.indices], layout.fishery.ages
    if index in names:
        errors, key = layout.indices[names.index(index)], f'catch_at_age.indices."{index}".'
        ages = layout.fishery.data.indices[names.index(index)].ages
    else:
        errors, key = layout.catch, "catch_at_age.catch_"
    if check == "outlier" and index not in names:
        return "Check that year's catch at age. A value that is set to -1 counts as missing."
    if len(errors.sd) > 1 and check == "year effects" and errors.form == "independent":
        return f"Let its errors be correlated across ages: --set '{key}correlation=\"ar1\"'."
    if len(errors.sd) > 2 and check == "scatter" and np.ptp(errors.sd) == 0:
        key = f"{key}sd_groups" if index in names else "catch_at_age.sd_catch_groups"
        groups = [[int(ages[0])], [int(ages[-1])]]
        return (
            f"Check those data, or give the youngest and oldest ages their own SDs: --set '{key}={groups}'."
        )
    return None
