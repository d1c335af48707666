"""Extended survivors analysis (Shepherd 1999; Darby and Flatman 1994).

Cohorts are numbered from the oldest. Each ends at the oldest true age or in the last catch year, and its
survivors are those alive at the end of that year.
"""

from typing import NamedTuple

import numpy as np

from bayes_whales.dynamics.compiling import kernel
from bayes_whales.dynamics.fish.baranov import catch_per_survivor, caught_fraction, seen_fraction

_MAX_ITERATIONS = 2000
_LEAP_EVERY = 8
_TOLERANCE = 1e-7  # on the change in any cohort's log survivors


class Tuning(NamedTuple):
    """The observations that XSA uses, each of one true age in a catch year, and how it weighs them."""

    year: np.ndarray
    age: np.ndarray
    start: np.ndarray
    end: np.ndarray
    series: np.ndarray
    plateau: np.ndarray  # by series: the series whose catchability it takes
    power: np.ndarray  # by series: whether its catchability depends on abundance
    taper: np.ndarray  # by year
    min_se: float


class Shrinkage(NamedTuple):
    se: float
    years: int
    ages: int
    last_year: bool  # whether the oldest true age is shrunk in the last year too
    recruit_ages: int  # how many of the youngest ages are shrunk to the mean population
    stand_in: np.ndarray  # by age: a catch no larger than this stands in for a zero


class Estimates(NamedTuple):
    log_survivors: np.ndarray
    internal_se: np.ndarray
    external_se: np.ndarray
    log_q: np.ndarray
    power: np.ndarray
    sd: np.ndarray  # of each series' log residuals
    converged: np.ndarray


@kernel
def _pope(
    log_survivors: np.ndarray,
    catch: np.ndarray,
    m: np.ndarray,
    half_year: np.ndarray,
    log_numbers: np.ndarray,
    f: np.ndarray,
) -> None:
    """N = N' exp(M) + C exp(M / 2) over the true ages. `half_year` is exp(M / 2)."""
    years = len(catch)
    oldest = len(log_survivors) - years
    for cohort, log_later in enumerate(log_survivors):
        later = np.exp(log_later)
        for y in range(min(cohort, years - 1), max(cohort - oldest, 0) - 1, -1):
            a = y + oldest - cohort
            later = (later * half_year[y, a] + catch[y, a]) * half_year[y, a]
            log_numbers[y, a] = np.log(later)
            f[y, a] = log_numbers[y, a] - log_later - m[y, a] if catch[y, a] > 0 else 0.0
            log_later = log_numbers[y, a]


@kernel
def reconstruct(log_survivors: np.ndarray, catch: np.ndarray, m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers and F for a batch of draws, as `vpa.reconstruct` gives them. A further age is a plus group."""
    years, ages = catch.shape[1:]
    oldest = log_survivors.shape[1] - years
    numbers, f = (
        np.zeros((len(log_survivors), years + 1, ages)),
        np.zeros((len(log_survivors), years + 1, ages)),
    )
    for i in range(len(log_survivors)):
        own_catch, own_m = catch[i % len(catch)], m[i % len(m)]
        _pope(log_survivors[i], own_catch, own_m, np.exp(own_m / 2), numbers[i], f[i])
        for y in range(years):
            for a in range(oldest + 1):
                numbers[i, y, a] = np.exp(numbers[i, y, a])
            if ages > oldest + 1:
                f[i, y, -1] = f[i, y, oldest]
                numbers[i, y, -1] = own_catch[y, -1] / caught_fraction(f[i, y, -1], own_m[y, -1])
        for a in range(ages):
            f[i, -1, a] = f[i, -2, a]
            if a < ages - 1 or a > oldest:
                numbers[i, -1, min(a + 1, ages - 1)] += numbers[i, -2, a] * np.exp(
                    -f[i, -2, a] - own_m[-2, a]
                )
    return numbers, f


@kernel
def fit_batch(
    size: int,
    log_index: np.ndarray,
    catch: np.ndarray,
    m: np.ndarray,
    start: np.ndarray,
    tuning: Tuning,
    shrinkage: Shrinkage,
) -> Estimates:
    """Fit `size` data sets. Each array has an entry for each, or one for all."""
    cohorts, series = (size, start.shape[1]), (size, len(tuning.plateau))
    out = Estimates(
        np.empty(cohorts),
        np.empty(cohorts),
        np.empty(cohorts),
        np.empty(series),
        np.empty(series),
        np.empty(series),
        np.zeros(size, np.bool_),
    )
    log_numbers, f = np.zeros(m.shape[1:]), np.zeros(m.shape[1:])
    for i in range(size):
        own_index, own_catch, own_m = log_index[i % len(log_index)], catch[i % len(catch)], m[i % len(m)]
        log_survivors, half_year = start[i % len(start)].copy(), np.exp(own_m / 2)
        earlier = np.zeros(len(log_survivors))
        for iteration in range(1, _MAX_ITERATIONS):
            _pope(log_survivors, own_catch, own_m, half_year, log_numbers, f)
            sums = np.zeros((4, len(log_survivors)))
            _add_indices(sums, own_index, log_survivors, log_numbers, f, own_m, tuning, out, i)
            _add_shrinkage(sums, log_survivors, log_numbers, f, own_catch, own_m, tuning.taper, shrinkage)
            shifts = sums[2] / sums[1]
            change, stride = np.abs(shifts).max(), 1.0
            if iteration % _LEAP_EVERY == 0 and change > _TOLERANCE:
                stride = _stride(shifts, earlier, change)
            earlier = shifts
            for c, shift in enumerate(shifts):
                log_survivors[c] += stride * shift
                out.log_survivors[i, c] = log_survivors[c]
                out.internal_se[i, c] = 1 / np.sqrt(sums[1, c])
                scatter = max(sums[3, c] / sums[1, c] - shift**2, 0)
                out.external_se[i, c] = np.sqrt(scatter / max(sums[0, c] - 1, 1))
            if not change > _TOLERANCE:
                out.converged[i] = change <= _TOLERANCE
                break
    return out


@kernel
def _stride(shifts: np.ndarray, earlier: np.ndarray, largest: float) -> float:
    """Aitken's extrapolation: steps that shrink geometrically add up to this many times the present one."""
    rate = (shifts * earlier).sum() / (earlier * earlier).sum()
    return max(min(1 / (1 - rate), 0.5 / largest), 1.0) if 0 < rate < 1 else 1.0


@kernel
def _add(sums: np.ndarray, cohort: int, shift: float, weight: float) -> None:
    """Add one estimate of a cohort's log survivors, as a shift from their present value."""
    sums[0, cohort] += 1
    sums[1, cohort] += weight
    sums[2, cohort] += weight * shift
    sums[3, cohort] += weight * shift * shift


@kernel
def _add_indices(
    sums: np.ndarray,
    log_index: np.ndarray,
    log_survivors: np.ndarray,
    log_numbers: np.ndarray,
    f: np.ndarray,
    m: np.ndarray,
    tuning: Tuning,
    out: Estimates,
    row: int,
) -> None:
    """Estimate each series' catchability, and from it each observation's survivors."""
    year, age, start, end, series, plateau, has_power, taper, min_se = tuning
    log_q, power, sd = out.log_q[row], out.power[row], out.sd[row]
    years, oldest = len(taper), len(log_survivors) - len(taper)
    # By series, tapered sums of 1, x, r, xx, xr and rr, for x = log N and r = log(index / N).
    moments, log_ratio = np.zeros((len(plateau), 6)), np.empty(len(year))
    for i, s in enumerate(series):
        y, a = year[i], age[i]
        x = log_numbers[y, a]
        r = log_ratio[i] = log_index[i] - seen_fraction(f[y, a] + m[y, a], start[i], end[i])[0] - x
        for j, term in enumerate((1.0, x, r, x * x, x * r, r * r)):
            moments[s, j] += taper[y] * term
    for s in range(len(plateau)):
        total = moments[s, 0]
        x, r = moments[s, 1] / total, moments[s, 2] / total
        xx, xr, rr = (
            moments[s, 3] - total * x * x,
            moments[s, 4] - total * x * r,
            moments[s, 5] - total * r * r,
        )
        slope = xr / xx if has_power[s] else 0.0
        power[s] = 1 + slope
        log_q[s] = r - slope * x if plateau[s] == s else log_q[plateau[s]]
        squares = rr - slope * xr + total * (r - slope * x - log_q[s]) ** 2
        sd[s] = np.sqrt(max(squares, 0) / (total - 1 - has_power[s]))
        moments[s, 1], moments[s, 3] = x, xx

    unfished = np.empty((years, oldest + 1))  # exp(-F), from each cell to its cohort's end
    for y in range(years - 1, -1, -1):
        for a in range(oldest + 1):
            unfished[y, a] = np.exp(-f[y, a]) * (
                unfished[y + 1, a + 1] if y < years - 1 and a < oldest else 1.0
            )
    for i, s in enumerate(series):
        y, a = year[i], age[i]
        if taper[y] > 0 and power[s] > 0:
            x = log_numbers[y, a]
            shift = (log_ratio[i] - log_q[s] - (power[s] - 1) * x) / power[s]
            leverage = (x + shift - moments[s, 1]) ** 2 / moments[s, 3] if has_power[s] else 0.0
            variance = max((sd[s] / power[s]) ** 2 * (1 + 1 / moments[s, 0] + leverage), min_se**2)
            _add(sums, y - a + oldest, shift, taper[y] * unfished[y, a] / variance)


@kernel
def _add_shrinkage(
    sums: np.ndarray,
    log_survivors: np.ndarray,
    log_numbers: np.ndarray,
    f: np.ndarray,
    catch: np.ndarray,
    m: np.ndarray,
    taper: np.ndarray,
    shrinkage: Shrinkage,
) -> None:
    last = len(catch) - 1
    oldest = len(log_survivors) - len(catch)
    for cohort in range(len(log_survivors)):
        y = min(cohort, last)
        a = y + oldest - cohort
        if a < min(shrinkage.recruit_ages, oldest):
            total = first = second = 0.0
            for earlier in range(last + 1):
                shift = log_numbers[earlier, a + 1] - log_survivors[cohort]
                total += taper[earlier]
                first += taper[earlier] * shift
                second += taper[earlier] * shift * shift
            _add(sums, cohort, first / total, (total - 1) / (second - first * first / total))
        total = count = 0.0
        reach = min(shrinkage.years, y) if a < oldest else min(shrinkage.ages, a)
        for back in range(1, reach + 1):
            if a < oldest and catch[y - back, oldest] < shrinkage.stand_in[oldest] / 10:
                continue  # the fishery was closed
            other = f[y - back, a] if a < oldest else f[y, a - back]
            total += other
            count += other > 0
        optional = catch[y, a] <= shrinkage.stand_in[a] or (cohort == last and not shrinkage.last_year)
        if count and not (optional and sums[1, cohort] > 0):
            estimate = np.log(catch[y, a] / catch_per_survivor(total / count, m[y, a]))
            _add(sums, cohort, estimate - log_survivors[cohort], 1 / shrinkage.se**2)
