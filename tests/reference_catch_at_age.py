"""The catch-at-age model as its documentation states it, and a dense Laplace approximation."""

import numpy as np


def normal(errors, sd, form="independent", rho=0.0, ages=None):
    """The negative log density of rows of errors, which may be complex."""
    ages = np.arange(errors.shape[-1]) if ages is None else ages
    apart = np.abs(np.subtract.outer(ages, ages))
    correlation = {"independent": 0.0**apart, "equal": np.where(apart, rho, 1), "ar1": rho**apart}[form]
    covariance = np.outer(sd, sd) * correlation
    quadratic = ((errors @ np.linalg.inv(covariance)) * errors).sum(axis=-1)
    return (quadratic + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2


def joint(stock, theta, states):
    """The negative log density of the data and of states by point, year and state."""
    layout, data, settings = stock.layout, stock.fishery.data, stock.settings.catch_at_age
    ages, sd, rho, m = len(data.ages), np.exp(theta), np.tanh(theta), data.natural_mortality
    n, log_f = states[..., :ages], states[..., ages:]
    f = np.exp(log_f[..., layout.f_group]) * layout.fished
    z = f + m
    spawners = np.exp(n - data.f_before_spawning * f - data.m_before_spawning * m)
    ssb = (spawners * data.maturity * data.stock_weights).sum(axis=-1)

    def blocks(errors, of, known=slice(None)):
        return normal(
            errors[:, known],
            sd[of.sd][known],
            of.form,
            rho[of.gaps[0]] if len(of.gaps) else 0.0,
            np.arange(len(of.sd))[known],
        )

    total = 0
    for y in range(1, states.shape[1]):
        alive = np.exp(n[:, y - 1] - z[:, y - 1])
        expected = np.roll(alive, 1, axis=1)
        expected[:, -1] += alive[:, -1] * stock.settings.plus_group
        expected[:, 0] = np.exp(n[:, y - 1, 0])
        if settings.recruitment != "random-walk":
            most, scale = (sd[layout.positions[name]] for name in ("max_recruitment", "recruitment_ssb"))
            x = ssb[:, max(y - data.ages[0], 0)] / scale
            expected[:, 0] = most * x * (np.exp(1 - x) if settings.recruitment == "ricker" else 1 / (1 + x))
        total += blocks(n[:, y] - np.log(expected), layout.numbers)
        total += blocks(log_f[:, y] - log_f[:, y - 1], layout.f)
    for y, catch in enumerate(data.catch_numbers):
        predicted = np.exp(n[:, y]) * f[:, y] / z[:, y] * (1 - np.exp(-z[:, y]))
        total += blocks(
            np.log(np.where(catch > 0, catch, 1) / (predicted + (catch == 0))), layout.catch, catch > 0
        )
    for number, index in enumerate(data.indices):
        log_q = theta[layout.positions["log_q"][stock.observations.series_index == number]]
        for y, values in zip(index.years - data.years[0], index.values, strict=True):
            alive = np.exp(n[:, y] - (index.start + index.end) / 2 * z[:, y])[:, index.ages - data.ages[0]]
            errors = np.log(values) - log_q - np.log(alive if index.kind == "by-age" else ssb[:, y, None])
            total += blocks(errors, layout.indices[number], np.isfinite(values))
    return total


def derivatives(stock, theta, states):
    """The gradient in the states by complex steps, and the Hessian by central differences of that."""
    size, step = len(states), 1e-4
    centres = states + step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
    points = (centres[:, None] + 1e-20j * np.eye(size)).reshape(-1, *stock.layout.shape)
    gradients = joint(stock, theta, points).imag.reshape(-1, size) / 1e-20
    return gradients[0], (gradients[1 : size + 1] - gradients[size + 1 :]) / (2 * step)
