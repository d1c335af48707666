"""The catch-at-age model as its documentation states it, and a dense Laplace approximation."""

import numpy as np


def normal(errors, sd, correlation):
    """The negative log density of rows of errors, which may be complex."""
    covariance = np.outer(sd, sd) * correlation
    quadratic = ((errors @ np.linalg.inv(covariance)) * errors).sum(axis=-1)
    return (quadratic + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2


def correlation(of, theta):
    """That of two ages is the product over the gaps between them."""
    matrix, places, rho = np.eye(len(of.sd)), of.places - of.places[0], np.tanh(theta[of.gaps])
    for a, b in zip(*np.triu_indices(len(places), 1), strict=True):
        if len(rho):
            matrix[a, b] = matrix[b, a] = rho[0] if of.form == "equal" else rho[places[a] : places[b]].prod()
    return matrix


def weighted(sd, weights, weighting):
    if weights is None:
        return sd
    return np.where(
        np.isnan(weights), sd, np.sqrt(weights) if weighting == "variance" else sd / np.sqrt(weights)
    )


def recruits(stock, theta, year, before, ssb):
    layout, kind = stock.layout, stock.settings.catch_at_age.recruitment
    named = {name: np.exp(theta[at]) for name, at in layout.positions.items()}
    if kind == "random-walk":
        return before
    if kind == "constant":
        means = [value for name, value in named.items() if name.startswith("mean_recruitment")]
        return means[sum(year > each for each in stock.settings.catch_at_age.recruitment_breaks)]
    x = ssb / named["recruitment_ssb"]
    shapes = {
        "ricker": x * np.exp(1 - x),
        "beverton-holt": x / (1 + x),
        "hockey-stick": np.where(x.real < 1, x, 1),
    }
    return named["max_recruitment"] * shapes[kind]


def joint(stock, theta, states):
    """The negative log density of the data and of states by point, year and state."""
    layout, data, settings = stock.layout, stock.fishery.data, stock.settings.catch_at_age
    ages, sd, m = len(data.ages), np.exp(theta), data.natural_mortality
    n, log_f = states[..., :ages], states[..., ages:]
    if_open = np.exp(log_f[..., layout.f_group]) * layout.fished
    f = if_open * ~np.append(data.closed_years, False)[:, None]
    z = f + m
    spawners = np.exp(n - data.f_before_spawning * f - data.m_before_spawning * m)
    ssb = (spawners * data.maturity * data.stock_weights).sum(axis=-1)

    def blocks(errors, of, known=slice(None), weights=None, weighting=""):
        spread = weighted(sd[of.sd], weights, weighting)
        return normal(errors[:, known], spread[known], correlation(of, theta)[known][:, known])

    def seen(index, y):
        alive, at = np.exp(n[:, y] - (index.start + index.end) / 2 * z[:, y]), index.ages - data.ages[0]
        if index.kind == "fishable":
            share = if_open[:, y] / if_open[:, y].sum(axis=1, keepdims=True)
            return (np.exp(n[:, y] - z[:, y] / 2) * data.catch_weights[y] * share).sum(axis=1, keepdims=True)
        if index.kind != "by-age":
            return ssb[:, y, None]
        last = alive[:, at[-1] : None if index.plus else at[-1] + 1].sum(axis=1)
        return np.column_stack([alive[:, at[:-1]], last])

    total = 0
    for y in range(1, states.shape[1]):
        alive = np.exp(n[:, y - 1] - z[:, y - 1])
        expected = np.roll(alive, 1, axis=1)
        expected[:, -1] += alive[:, -1] * stock.settings.plus_group
        parents = ssb[:, max(y - data.ages[0], 0)]
        expected[:, 0] = recruits(stock, theta, data.years[0] + y, np.exp(n[:, y - 1, 0]), parents)
        total += blocks(n[:, y] - np.log(expected), layout.numbers)
        total += blocks(log_f[:, y] - log_f[:, y - 1], layout.f)
    for y, catch in enumerate(data.catch_numbers):
        predicted = np.exp(n[:, y]) * f[:, y] / z[:, y] * (1 - np.exp(-z[:, y]))
        errors = np.log(np.where(catch > 0, catch, 1) / (predicted + (catch == 0)))
        weights = None if data.catch_observation_weights is None else data.catch_observation_weights[y]
        total += blocks(errors, layout.catch, catch > 0, weights, settings.catch_weighting)
    for number, index in enumerate(data.indices):
        own = stock.observations.series_index == number
        log_q = theta[layout.positions["log_q"][own]]
        power = np.where(layout.powers[own] < 0, 1, theta[layout.powers[own]])
        weighting = settings.indices[index.name].weighting if index.name in settings.indices else ""
        for row, (y, values) in enumerate(zip(index.years - data.years[0], index.values, strict=True)):
            errors = np.log(values) - log_q - power * np.log(seen(index, y))
            weights = None if index.weights is None else index.weights[row]
            total += blocks(errors, layout.indices[number], np.isfinite(values), weights, weighting)
    return total


def derivatives(stock, theta, states):
    """The gradient in the states by complex steps, and the Hessian by central differences of that."""
    size, step = len(states), 1e-4
    centres = states + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    points = (centres[:, None] + 1e-20j * np.eye(size)).reshape(-1, *stock.layout.shape)
    gradients = joint(stock, theta, points).imag.reshape(-1, size) / 1e-20
    return gradients[0], (gradients[1 : size + 1] - gradients[size + 1 :]) / (2 * step)
