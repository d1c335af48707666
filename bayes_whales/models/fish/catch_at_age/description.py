"""The model's settings, and what went wrong with a fit, in words."""

import numpy as np

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.wording import counted, listed, spans
from bayes_whales.models.fish.catch_at_age.fitting import COLLAPSED_SD, LaplaceFit
from bayes_whales.models.fish.catch_at_age.layout import Entry, Errors, Layout
from bayes_whales.models.fish.description import Rows
from bayes_whales.models.fish.observations import Observations

_FORMS = {
    "independent": "independent",
    "equal": "equally correlated",
    "ar1": "correlated as AR(1)",
    "positive-ar1": "positively correlated as AR(1)",
}
_RECRUITMENT = {
    "random-walk": "a random walk",
    "constant": "about a constant mean",
    "beverton-holt": "about a Beverton-Holt curve",
    "ricker": "about a Ricker curve",
    "hockey-stick": "about a hockey stick",
}
_SIMPLER = "Let more ages share a catchability, an F or an SD in [catch_at_age], or leave out a short index."


def settings_rows(layout: Layout, observations: Observations) -> Rows:
    """Say what the model is, part by part, and how `[priors]` would name its parameters."""
    every, fished = np.arange(len(layout.f_group)), layout.fished
    nil = [f"at age {layout.fishery.age_span(~fished)}"] if not fished.all() else []
    nil += [f"in {spans(layout.fishery.years[layout.closed[:-1]])}"] if layout.closed.any() else []
    new_means = layout.fishery.years[1:][np.diff(layout.recruit_level) != 0]
    weights = _weights(layout.catch_weights[layout.caught], layout.known_variances[0])
    rows = [
        (
            "F",
            f"one for each of ages {'; '.join(layout.f_labels)}" + f". None {' or '.join(nil)}" * bool(nil),
        ),
        ("Steps in log F", _spread(layout, layout.f, layout.f.sd[layout.f_group][fished], every[fished])),
        (
            "Recruitment",
            _RECRUITMENT[layout.settings.recruitment]
            + f", new after {listed(new_means)}" * bool(len(new_means)),
        ),
        ("Survival errors", _spread(layout, layout.numbers, layout.numbers.sd[1:], every[1:])),
        ("Catch errors", _spread(layout, layout.catch, layout.catch.sd, every) + weights),
    ]
    for number, (name, errors) in enumerate(zip(observations.index_names, layout.indices, strict=True)):
        own = observations.series_index == number
        ages, powers = observations.series_age[own], layout.powers[own]
        text = "one catchability and one SD" + ", with a power of abundance" * bool(powers[0] >= 0)
        if len(ages) > 1:
            text = f"a catchability for each of ages {_groups(layout, layout.positions['log_q'][own], ages)}"
            if (raised := powers >= 0).any():
                text += (
                    f". A power of abundance for each of ages {_groups(layout, powers[raised], ages[raised])}"
                )
            text += f". Errors {_spread(layout, errors, errors.sd, ages)}"
        weights = _weights(observations.weights[own[observations.series]], layout.known_variances[number + 1])
        rows.append((name, text + weights))

    entries, values = (
        layout.entries,
        layout.natural(np.array([e.lower if e.held else 0 for e in layout.entries])),
    )
    stated = {
        "Shared": [entries[position].label for position in sorted(layout.shared)],
        "Held": [f"{entries[position].name} = {values[position]:.10g}" for position in layout.held_by_user],
        "Priors": [f"{entry.name} ~ {entry.prior}" for entry in entries if entry.prior],
    }
    free = [entry.name for entry in entries if not entry.held]
    return [
        *rows,
        *((label, "; ".join(texts)) for label, texts in stated.items() if texts),
        ("Unknowns", f"{len(free)} parameters and {np.prod(layout.shape):,} states"),
        ("Names for [priors]", ", ".join(free)),
    ]


def _groups(layout: Layout, positions: Integers, ages: Integers) -> str:
    return "; ".join(layout.fishery.age_span(ages[positions == each]) for each in dict.fromkeys(positions))


def _spread(layout: Layout, errors: Errors, sd: Integers, ages: Integers) -> str:
    text = f"{_FORMS[errors.form]} across ages"
    if len(set(errors.gaps)) > 1:
        younger = errors.places[0] + np.arange(len(errors.gaps))
        both = _groups(layout, np.tile(errors.gaps, 2), np.append(younger, younger + 1))
        text += f" (by one correlation within each of {both})"
    return f"{text}, with " + (
        f"an SD for each of ages {_groups(layout, sd, ages)}" if np.ptp(sd) else "one SD"
    )


def _weights(weights: Array, known_variances: bool) -> str:
    if not len(given := weights[~np.isnan(weights)]):
        return ""
    which = (
        "All values" if len(given) == len(weights) else f"Of {counted(len(weights), 'value')}, {len(given):,}"
    )
    kind = "known variances" if known_variances else "weights"
    return f". {which} have {kind}, from {given.min():.3g} to {given.max():.3g}"


def notes(fit: LaplaceFit) -> list[str]:
    """List what a reader should know of a fit, and is no fault in it."""
    layout = fit.likelihood.equations.layout
    found = [
        f"{_subject(layout, entry)} is at its least value, zero, and is taken as known."
        for entry, value in zip(layout.entries, fit.point.theta, strict=True)
        if _uncorrelated(entry, value)
    ]
    if stated := [entry.name for entry in layout.entries if entry.prior]:
        found.append(
            f"Only nuts uses the priors of {listed(stated)} in full. Other methods keep within their bounds."
        )
    if layout.closed.any():
        years = spans(layout.fishery.years[layout.closed[:-1]])
        found.append(f"The fishery was closed in {years}: F is nil there, and resumes afterwards.")
    return found


def doubts(fit: LaplaceFit) -> list[str]:
    """List what is wrong with a fit, each with its remedy."""
    layout, theta = fit.likelihood.equations.layout, fit.point.theta
    found = [
        _limit(layout, layout.entries[position], theta[position])
        for position in np.flatnonzero(fit.at_limit & ~layout.held)
        if not _uncorrelated(layout.entries[position], theta[position])
    ]
    if not fit.converged:
        steepest = np.argsort(-np.abs(fit.point.gradient * ~fit.at_limit))[:2]
        moving = listed([layout.entries[position].label for position in steepest])
        found.append(f"The fit did not converge. Still moving when it stopped: {moving}. {_SIMPLER}")
    elif not np.isfinite(fit.covariance).all():
        flattest = np.abs(np.linalg.eigh(np.nan_to_num(fit.curvature))[1][:, 0]).argmax()
        label = layout.entries[np.flatnonzero(~fit.at_limit)[flattest]].label
        found.append(f"The fit has no standard errors, since the data do not determine: {label}. {_SIMPLER}")
    return found


def _uncorrelated(entry: Entry, value: float) -> bool:
    return entry.role == "correlation" and entry.lower == 0 and value < 1e-6 and not entry.held


def _subject(layout: Layout, entry: Entry) -> str:
    return f"The {entry.subject}" + f" ({entry.name})" * (entry.name in layout.positions)


def _limit(layout: Layout, entry: Entry, value: float) -> str:
    """Say why a parameter is taken as known."""
    subject, natural = _subject(layout, entry), entry.natural(value)
    if (
        entry.prior
        and np.isclose(natural, [entry.prior.lower, entry.prior.upper], rtol=1e-5, atol=1e-12).any()
    ):
        return f"{subject} has run to {natural:.4g}, a bound of its prior, and is taken as known."
    if entry.role == "sd" and natural < COLLAPSED_SD:
        return (
            f"{subject} has collapsed to {natural:.1g}: the fit takes those errors to be nil, so "
            "its intervals may be too narrow. Use nuts, which averages over the SD; or give every SD a "
            "floor, as with --set catch_at_age.min_sd=0.05."
        )
    if entry.role == "sd":
        bound = (
            "its floor (catch_at_age.min_sd)" if value < entry.upper - 1 else "its ceiling: check those data"
        )
        return f"{subject} is held at {natural:.2g}, {bound}."
    if entry.role == "correlation":
        return (
            f"{subject} has run to {natural:.4g} and is taken as known. Use nuts, which averages "
            'over it, or make those errors "independent" in [catch_at_age].'
        )
    if entry.role == "power":
        return f"{subject} has run to its bound, {natural:.2g}: that index does not follow the stock."
    return (
        "The data show no bend in the stock-recruitment curve, which is level or straight over all "
        'of them. Its parameters mean little; catch_at_age.recruitment = "random-walk" does without.'
    )


def assumptions(layout: Layout, observations: Observations) -> list[str]:
    """List the data that the model cannot take at their word, and the settings that lack their data."""
    data, found = layout.fishery.data, []
    if (never := ~layout.fished & ~np.isin(data.ages, layout.settings.unfished_ages)).any():
        found.append(
            f"There is never a catch at age {layout.fishery.age_span(never)}, so F is taken to be nil there."
        )
    if (ignored := (data.catch_numbers > 0) & ~layout.caught).any():
        found.append(
            f"F is set to be nil at age {spans(data.ages[ignored.any(axis=0)])} in "
            f"{spans(data.years[ignored.any(axis=1)])}, so the catches there are left out."
        )
    empty = ~(data.catch_numbers.any(axis=1) | data.catch_missing.any(axis=1) | data.closed_years)
    if len(years := data.years[empty]):
        found.append(
            f"The catches of {spans(years)} are all zero, and count as unknown: F follows its neighbours. "
            f"If the fishery was closed, set data.closed_years = {years.tolist()}."
        )
    index = observations.series_index[observations.series]
    weights = [layout.catch_weights, *(observations.weights[index == n] for n in range(len(layout.indices)))]
    for fleet, known, given in zip(
        ["the catch", *observations.index_names], layout.known_variances, weights, strict=True
    ):
        if known and np.isnan(given).all():
            found.append(
                f"The variances of {fleet} should be known, but data.observation_weights gives none, "
                "so they are estimated."
            )
    return found


def mca_rows(layout: Layout, of_a_vpa: Rows) -> Rows:
    """Say what Monte Carlo assessment draws, given what it would draw for a VPA."""
    rows = dict(of_a_vpa)
    if not layout.fishery.settings.mca.model_fields_set & {"catch_cv", "aged_fraction"}:
        rows |= dict.fromkeys(
            ("Total catch", "Ages of the catch"), "lognormal errors at age, with the fit's SDs"
        )
    others = "errors like the fit's are added to the mean of each step"
    return [*rows.items(), ("States", others), ("SDs and correlations", "drawn from the fit's uncertainty")]


def remedy(layout: Layout, check: str, index: str) -> str | None:
    """Name the setting that would model what a check has found, unless it is in use already."""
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
