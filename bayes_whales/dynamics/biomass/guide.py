"""The path of the stock as a function of scores that are nearly standard normal in the posterior.

What this year's and all later surveys say about the state x is summed up as exp(pull x - weight x^2 / 2), by
a backward information filter on the dynamics linearised about a rough path. The path is then run forwards
through the true dynamics f, with process variance v:

    x[t] = a (f(x[t-1]) + v pull[t]) + sqrt(a v) score[t],    a = 1 / (1 + v weight[t])

Far from any survey the scores are the process errors, so there is no funnel; near one the path is drawn to
it, so it does not die out on the way. The map is one-to-one whatever the surveys are, so a poor
approximation costs time and never changes the posterior.
"""

import math

import numpy as np

from bayes_whales.arrays import Array
from bayes_whales.dynamics.biomass.year import transition
from bayes_whales.dynamics.compiling import kernel

# Columns of the tape. The last three each begin four slopes, in x, c, r and m: of f, f and df/dx.
WEIGHT, PULL, SHARE, PREDICTED, SCORE, OFFSET, ON_PATH, ROUGH, ROUGH_SECOND = 0, 1, 2, 3, 4, 5, 6, 10, 14
COLUMNS = 18


@kernel
def guide(
    given: Array, rough: Array, weight: Array, pull: Array, catch: Array, inputs: Array
) -> tuple[Array, Array]:
    """Give the states, with the log Jacobian appended, and a tape for `guide_gradient`.

    `inputs` holds r, m, the first year's expected state, v, and a flag: if it is set, the states are `given`
    and their scores are returned.
    """
    r, m, predicted, v, inverse = inputs[0], inputs[1], inputs[2], inputs[3], inputs[4]
    years = len(given)
    found, tape = np.zeros(years + 1), np.empty((years, COLUMNS))
    for t in range(years - 1, -1, -1):
        row = tape[t]
        row[WEIGHT], row[PULL] = weight[t], pull[t]
        if t < years - 1:
            f, h, by = transition(rough[t], catch[t], r, m)
            for i in range(4):
                row[ROUGH + i] = (i == 0) + h[0] * by[i][0]
                row[ROUGH_SECOND + i] = h[1] * by[i][0] * by[0][0] + h[0] * by[i][1]
            slope, later = row[ROUGH], tape[t + 1]
            row[OFFSET] = f - slope * rough[t]
            row[WEIGHT] += slope * later[SHARE] * slope * later[WEIGHT]
            row[PULL] += slope * later[SHARE] * (later[PULL] - later[WEIGHT] * row[OFFSET])
        row[SHARE] = 1 / (1 + v * row[WEIGHT])
    for t in range(years):
        row = tape[t]
        mean, sd = row[SHARE] * (predicted + v * row[PULL]), math.sqrt(row[SHARE] * v)
        state = given[t] if inverse else mean + sd * given[t]
        row[PREDICTED], row[SCORE] = predicted, (state - mean) / sd if inverse else given[t]
        found[t] = row[SCORE] if inverse else state
        found[years] += math.log(sd)
        if t < years - 1:
            predicted, h, by = transition(state, catch[t], r, m)
            for i in range(4):
                row[ON_PATH + i] = (i == 0) + h[0] * by[i][0]
    return found, tape


@kernel
def guide_gradient(
    cotangent: Array, tape: Array, rough: Array, inputs: Array
) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Give the gradient in each argument of `guide`, from scores to states, by reversing its two loops."""
    years, v = len(tape), inputs[3]
    d_score, d_rough, d_weight, d_pull = np.empty(years), np.zeros(years), np.zeros(years), np.empty(years)
    d_share, d_catch, d_inputs = np.empty(years), np.empty(years - 1), np.zeros(len(inputs))
    d_predicted = 0.0
    for t in range(years - 1, -1, -1):
        row, d_state = tape[t], cotangent[t]
        if t < years - 1:
            d_state += d_predicted * row[ON_PATH]
            d_catch[t] = d_predicted * row[ON_PATH + 1]
            d_inputs[0] += d_predicted * row[ON_PATH + 2]
            d_inputs[1] += d_predicted * row[ON_PATH + 3]
        d_score[t] = d_state * math.sqrt(row[SHARE] * v)
        d_log_variance = (d_score[t] * row[SCORE] + cotangent[years]) / 2
        d_predicted = d_state * row[SHARE]
        d_share[t] = d_state * (row[PREDICTED] + v * row[PULL]) + d_log_variance / row[SHARE]
        d_pull[t] = d_predicted * v
        d_inputs[3] += d_predicted * row[PULL] + d_log_variance / v
    d_inputs[2] = d_predicted
    for t in range(years):
        row = tape[t]
        d_weight[t] -= d_share[t] * row[SHARE] ** 2 * v
        d_inputs[3] -= d_share[t] * row[SHARE] ** 2 * row[WEIGHT]
        if t < years - 1:
            slope, later = row[ROUGH], tape[t + 1]
            passed = d_weight[t] * slope * later[WEIGHT]
            both = passed + d_pull[t] * (later[PULL] - later[WEIGHT] * row[OFFSET])
            d_share[t + 1] += both * slope
            d_weight[t + 1] = slope * later[SHARE] * (d_weight[t] * slope - d_pull[t] * row[OFFSET])
            d_pull[t + 1] += d_pull[t] * slope * later[SHARE]
            d_offset = -d_pull[t] * slope * later[SHARE] * later[WEIGHT]
            d_slope = (both + passed) * later[SHARE] - d_offset * rough[t]
            d_rough[t] = d_slope * row[ROUGH_SECOND]
            d_catch[t] += d_offset * row[ROUGH + 1] + d_slope * row[ROUGH_SECOND + 1]
            d_inputs[0] += d_offset * row[ROUGH + 2] + d_slope * row[ROUGH_SECOND + 2]
            d_inputs[1] += d_offset * row[ROUGH + 3] + d_slope * row[ROUGH_SECOND + 3]
    return d_score, d_rough, d_weight, d_pull, d_catch, d_inputs


@kernel
def guide_pullback(*arrays: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Call `guide_gradient` as PyTensor would: with the cotangent, and `guide`'s outputs and inputs."""
    cotangent, _, tape, _, rough, _, _, _, inputs = arrays
    return guide_gradient(cotangent, tape, rough, inputs)
