"""Which ages and fleets share what, and where each parameter and state sits in the solver's vectors.

The parameters are one vector, theta, which holds the logs of SDs and the arctanh of correlations. A year's
states are log numbers at each age, and then each log F.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from bayes_whales.arrays import Array, Integers, Mask
from bayes_whales.inputs.fish.catch_at_age import (
    EVERY_AGE,
    INDEX_PARAMETERS,
    Correlation,
    Group,
    SurveyErrors,
    is_parameter,
)
from bayes_whales.inputs.wording import quoted, spans, suggest
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.priors.prior import Prior
from bayes_whales.models.protocol import Quantity, Values

type Role = Literal["sd", "correlation", "log_q", "power", "curve"]
type Key = tuple[str, ...]  # within [catch_at_age]

MAX_SD = 10.0
NO_F = -25.0  # on the log scale
MAX_CORRELATION = 5.0  # on the scale of arctanh: 0.9999
POWERS = (0.01, 10.0)
# A power has no logarithm in theta, so that log q + power * log N is linear in both.
_FORWARDS = {
    "sd": np.exp,
    "correlation": np.tanh,
    "log_q": np.positive,
    "power": np.positive,
    "curve": np.exp,
}
_BACKWARDS = {
    "sd": np.log,
    "correlation": np.arctanh,
    "log_q": np.positive,
    "power": np.positive,
    "curve": np.log,
}
_BEND = {
    "beverton-holt": "SSB that gives half the greatest recruitment",
    "ricker": "SSB that gives the greatest recruitment",
    "hockey-stick": "SSB below which recruitment falls",
}


@dataclass(frozen=True)
class Entry:
    """One number in theta. Its bounds are on theta's scale, and its prior on its own."""

    name: str
    role: Role
    label: str
    lower: float = -np.inf
    upper: float = np.inf
    prior: Prior | None = None

    @property
    def held(self) -> bool:
        return self.lower == self.upper

    @property
    def subject(self) -> str:
        """The label, as it stands within a sentence."""
        return self.label if self.role == "sd" else self.label[0].lower() + self.label[1:]

    def natural(self, value: Any) -> Any:
        """Put values from theta on the parameter's own scale."""
        return _FORWARDS[self.role](value)


@dataclass(frozen=True)
class Errors:
    """The distribution of one year's errors from one source. Parameters are positions in theta."""

    sd: Integers  # by age, or for F by state
    places: Integers  # of those ages or states, among a year's states
    form: Correlation = "independent"
    gaps: Integers = field(
        default_factory=lambda: np.zeros(0, dtype=int)
    )  # the correlation of each with the next

    def exponents(self, places: Integers) -> tuple[Integers, Integers]:
        """Give the correlations that link some places, and the power of each in each pair's product."""
        places = places - self.places[0]  # an index may lack an age in the middle, but has its gaps
        parameters = np.unique(self.gaps[places[0] : places[-1]])
        passed = np.cumsum(np.append(-1, self.gaps) == parameters[:, None], axis=1)[:, places]
        apart = np.abs(passed[:, :, None] - passed[:, None])
        return parameters, np.minimum(apart, 1) if self.form == "equal" else apart

    def correlation(self, theta: Array) -> Array:
        """Give the correlation matrix of all the errors."""
        if not len(self.gaps):
            return np.eye(len(self.sd))
        parameters, exponents = self.exponents(self.places)
        return np.prod(np.tanh(theta[parameters])[:, None, None] ** exponents, axis=0)


class Layout:
    """The settings of `[catch_at_age]` and `[priors]`, applied to one stock's ages and indices."""

    def __init__(self, fishery: Fishery, observations: Observations) -> None:
        self.fishery, self.settings = fishery, fishery.settings.catch_at_age
        self.entries: list[Entry] = []
        self.positions: dict[str, Integers] = {}  # in theta, of each variable of a draw or each of its cells
        self.shared: set[int] = set()  # the entries that serve several fleets or processes
        self.held_by_user: list[int] = []
        self.warnings: list[str] = []
        self._named_groups: dict[tuple[Role, str], int] = {}
        self._names: list[
            dict[str, int]
        ] = []  # by entry: each name that [priors] may use, and how exact it is

        self._add_fishing()
        self._add_numbers()
        self._add_catch()
        self._add_recruitment(observations)
        self._add_indices(observations)
        self._add_weights(observations)
        self._apply_priors()
        self._hold_parameters_without_data(observations)

        self.roles = np.array([entry.role for entry in self.entries])
        self.held = np.array([entry.held for entry in self.entries])
        scalars = {name: self.entries[at] for name, at in self.positions.items() if not at.ndim}
        self.quantities = [
            Quantity(name, entry.label, scale="linear" if entry.role in ("correlation", "log_q") else "log")
            for name, entry in scalars.items()
            if not entry.held
        ]

    def role(self, name: str) -> Role:
        """Give the role of a variable of a draw."""
        return self.entries[self.positions[name].flat[0]].role

    def natural(self, theta: Array) -> Array:
        """Put theta, which is along the last axis, on the parameters' own scales."""
        return np.stack([entry.natural(theta[..., at]) for at, entry in enumerate(self.entries)], -1)

    def to_params(self, theta: Array, states: Array) -> Values:
        """Make draws from a row of theta and of the states for each."""
        table, ages = states.reshape(len(states), *self.shape), len(self.f_group)
        named = {name: _FORWARDS[self.role(name)](theta[:, at]) for name, at in self.positions.items()}
        log_f = table[:, :, ages + self.f_group] + self.f_offset
        return named | {"log_numbers": table[:, :, :ages], "log_f": log_f}

    def theta_of(self, params: Values) -> Array:
        """Give the first draw's theta, with NaN for whatever it lacks."""
        theta = np.full(len(self.entries), np.nan)
        if any(self.known_variances):
            theta[self._unit_sd] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            for name, at in self.positions.items():
                if name in params and params[name].shape[1:] == at.shape:
                    theta[at] = _BACKWARDS[self.role(name)](params[name][0])
        return theta

    def states_of(self, params: Values) -> Array:
        """Give the first draw's states."""
        log_f = params["log_f"][0] - self.f_offset
        return np.hstack([params["log_numbers"][0], log_f[:, self.f_leaders]]).ravel()

    def weighted(self, source: int, sd: Integers, weights: Array) -> tuple[Integers, Array]:
        """Give the position of each observation's SD, and the factor that its weight puts on that SD.

        `source` is 0 for the catch, and counts the indices from 1. A weight of NaN is none.
        """
        given = ~np.isnan(weights)
        root = np.sqrt(np.where(given, weights, 1))
        return (np.where(given, self._unit_sd, sd), root) if self.known_variances[source] else (sd, 1 / root)

    # The parts of the model, in the order of theta.

    def _add_fishing(self) -> None:
        fishery, settings, ages = self.fishery, self.settings, self.fishery.ages
        for key in ("unfished_ages", "f_order"):
            self._check_ages((key,), [Group(age, age) for age in getattr(settings, key)])
        self.closed: Mask = np.append(fishery.data.closed_years, False)  # by year
        allowed = ~np.isin(ages, settings.unfished_ages)
        self.caught: Mask = (fishery.data.catch_numbers > 0) & allowed & ~self.closed[:-1, None]
        if not self.caught.any():
            raise self._error(("unfished_ages",), "leaves no catch to fit")

        tags = self._tags(("shared_f",), _or_two_oldest(settings.shared_f, ages), ages, alone=True)
        group = np.array([tags.index(tag) for tag in tags])
        self.fished: Mask = np.isin(group, group[self.caught.any(axis=0)]) & allowed
        fished = np.flatnonzero(self.fished)
        order = [*(age - ages[0] for age in settings.f_order if self.fished[age - ages[0]]), *fished]
        states = [*dict.fromkeys(group[order])]
        # Where there is no F to estimate, F is a vanishing share of the nearest one.
        nearest = fished[np.abs(np.arange(len(ages))[:, None] - fished).argmin(axis=1)]
        self.f_group = np.array([states.index(each) for each in group[nearest]])
        self.f_offset = NO_F * (~self.fished | self.closed[:, None])  # by year and age
        members = [(group == each) & self.fished for each in states]
        self.f_leaders = np.argmax(members, axis=1)  # the youngest age of each F
        self.f_labels = [fishery.age_span(each) for each in members]
        self.shape = (len(fishery.years) + 1, len(ages) + len(states))

        sd = self._scalars(
            self._sd("sd_f", "the steps in log F"), ("sd_f_groups",), settings.sd_f_groups, ages
        )
        if (parted := (sd != sd[self.f_leaders][self.f_group]) & self.fished).any():
            self.warnings.append(
                f"catch_at_age.sd_f_groups cannot part ages that share one F, so at age "
                f"{spans(ages[parted])} the steps in F have the SD of the youngest age with that F."
            )
        self.f = Errors(sd[self.f_leaders], len(ages) + np.arange(len(states)))
        self.f = self._correlated(self.f, "f_correlation", "the steps in log F", settings.f_correlation)

    def _add_numbers(self) -> None:
        ages, key = self.fishery.ages, ("sd_survival_groups",)
        groups = [
            group._replace(name=group.name or "recruits") if group.first == ages[0] < group.last else group
            for group in self.settings.sd_survival_groups
        ]
        recruits = self._scalars(self._sd("sd_recruitment", "log recruitment"), key, groups, ages[:1])
        survivors = self._scalars(self._sd("sd_survival", "log survival"), key, groups, ages[1:])
        self.numbers = Errors(np.concatenate([recruits, survivors]), np.arange(len(ages)))

    def _add_catch(self) -> None:
        settings, ages = self.settings, self.fishery.ages
        sd = self._scalars(
            self._sd("sd_catch", "log catch"), ("sd_catch_groups",), settings.sd_catch_groups, ages
        )
        self.catch = self._correlated(
            Errors(sd, np.arange(len(ages))),
            "catch_correlation",
            "catch errors",
            settings.catch_correlation,
            ("catch_correlation_groups",),
            settings.catch_correlation_groups,
        )

    def _add_recruitment(self, observations: Observations) -> None:
        kind, years = self.settings.recruitment, self.fishery.years + 1
        after = observations.series[observations.design.year == len(years)]
        self.recruits_surveyed = bool(np.any(observations.series_age[after] == 0))  # after the last catch
        self.recruit_level = np.full(len(years), -1)  # by year, from the second
        if kind == "constant":
            last = years[-1] if self.recruits_surveyed else years[-2]
            breaks = sorted({year for year in self.settings.recruitment_breaks if years[0] <= year < last})
            period = np.searchsorted(breaks, years)
            for number in range(len(breaks) + 1):
                own = years[period == number]
                name = "mean_recruitment" + f"_{own[0]}" * bool(breaks)
                entry = Entry(
                    name, "curve", "Geometric mean recruitment" + f" in {spans(own)}" * bool(breaks)
                )
                names = {"mean_recruitment": 0, f"mean_recruitment_{own[0]}": 1}
                self.recruit_level[period == number] = self.positions[name] = np.array(
                    self._new(entry, names)
                )
        elif kind != "random-walk":
            for name, label in (
                ("max_recruitment", "Greatest mean recruitment"),
                ("recruitment_ssb", _BEND[kind]),
            ):
                self.positions[name] = np.array(self._new(Entry(name, "curve", label), {name: 0}))
            self.recruit_level[:] = self.positions["max_recruitment"]
        if unused := set(self.settings.recruitment_breaks) - set(breaks if kind == "constant" else ()):
            reason = (
                "have no recruits on one side" if kind == "constant" else 'serve only "constant" recruitment'
            )
            self.warnings.append(
                f"catch_at_age.recruitment_breaks {spans(unused)} {reason}, and are not used."
            )

    def _add_indices(self, observations: Observations) -> None:
        names, chosen = observations.index_names, self.settings.indices
        left_out = {*self.fishery.settings.indices, *self.fishery.data.copies}
        for name in sorted(chosen.keys() - {*names, *left_out}):
            raise self._error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, names)}")
        self.indices: list[Errors] = []
        catchabilities, powers, linked = [], [], {}
        for number, name in enumerate(names):
            choice, key = chosen.get(name, SurveyErrors()), ("indices", name)
            at = observations.series_age[observations.series_index == number]
            ages = self.fishery.ages[at] if at[0] >= 0 else at
            groups = (*(choice.shared_q or ()), *choice.power_groups, *choice.sd_groups)
            if at[0] < 0 and (choice.correlation != "independent" or any(g[:2] != EVERY_AGE for g in groups)):
                raise self._error(key, "this index sums over ages, so it has one catchability and one SD")

            entry, shared = Entry("log_q", "log_q", f"Catchability of {name}"), choice.shared_q
            tags = self._tags((*key, "shared_q"), _or_two_oldest(shared, ages), ages, alone=True)
            catchabilities.append(self._each(entry, tags, ages, name))

            tags = self._tags((*key, "power_groups"), choice.power_groups, ages)
            raised, power = (
                np.array([choice.power or tag is not None for tag in tags]),
                np.full(len(ages), -1),
            )
            entry = Entry("index_power", "power", f"Power of abundance in {name}", *POWERS)
            power[raised] = self._each(entry, [tags[i] for i in np.flatnonzero(raised)], ages[raised], name)
            powers.append(power)

            tags = self._tags((*key, "sd_groups"), choice.sd_groups, ages)
            errors = Errors(self._each(self._sd("sd_index", f"the index {name}"), tags, ages, name), at)
            grouping = (*key, "correlation_groups"), choice.correlation_groups
            errors = self._correlated(
                errors, "index_correlation", f"the errors of {name}", choice.correlation, *grouping, name
            )
            self.indices.append(errors)
            for position in dict.fromkeys(errors.gaps):
                between = ages[0] + np.flatnonzero(errors.gaps == position)
                linked[name + f" (ages {spans([*between, *between + 1])})" * bool(np.ptp(errors.gaps))] = (
                    position
                )

        self.positions["log_q"] = np.concatenate(catchabilities)
        self.positions["sd_index"] = np.concatenate([errors.sd for errors in self.indices])
        self.correlated_indices = list(linked)
        if linked:
            self.positions["index_correlation"] = np.array([*linked.values()])
        self.powers = np.concatenate(powers)  # by series; -1 for none
        if self.powers.max() >= 0:
            one = self._new(Entry("no_power", "power", "No power", 1, 1), {}) if self.powers.min() < 0 else -1
            self.positions["index_power"] = np.where(self.powers < 0, one, self.powers)

    def _add_weights(self, observations: Observations) -> None:
        """Find the SD of each catch and each index value, as a position in theta and a factor."""
        chosen = [self.settings.indices.get(name, SurveyErrors()) for name in observations.index_names]
        weightings = [self.settings.catch_weighting, *(each.weighting for each in chosen)]
        self.known_variances = [weighting == "variance" for weighting in weightings]
        if any(self.known_variances):
            self._unit_sd = self._new(Entry("unit_sd", "sd", "Known variances", 0, 0), {})

        weights = self.fishery.data.catch_observation_weights
        self.catch_weights = np.full(self.caught.shape, np.nan) if weights is None else weights
        by_age = np.broadcast_to(self.catch.sd, self.caught.shape)
        self.catch_sd, self.catch_factor = self.weighted(0, by_age, self.catch_weights)
        self.index_sd, self.index_factor = (
            self.positions["sd_index"][observations.series],
            np.ones(len(observations)),
        )
        for number in range(len(chosen)):
            own = observations.series_index[observations.series] == number
            found = self.weighted(number + 1, self.index_sd[own], observations.weights[own])
            self.index_sd[own], self.index_factor[own] = found

    def _hold_parameters_without_data(self, observations: Observations) -> None:
        """Hold the SDs and correlations that nothing tells of, as when a peel has taken an age away."""
        used = {*self.f.sd, *self.f.gaps, *self.numbers.sd, *self.catch_sd[self.caught], *self.index_sd}
        surveyed = np.zeros((self.shape[0], len(observations.labels)), dtype=bool)
        surveyed[observations.design.year, observations.series] = True
        known = [
            self.caught,
            *(surveyed[:, observations.series_index == n] for n in range(len(self.indices))),
        ]
        for errors, cells in zip([self.catch, *self.indices], known, strict=True):
            if len(errors.gaps):
                places, gap = errors.places - errors.places[0], np.arange(len(errors.gaps))
                first = np.where(cells, places, len(gap)).min(axis=1, keepdims=True)
                last = (cells * places).max(axis=1, keepdims=True)
                used.update(errors.gaps[((first <= gap) & (gap < last)).any(axis=0)])
        for position, entry in enumerate(self.entries):
            if entry.role in ("sd", "correlation") and position not in used and not entry.held:
                self.entries[position] = replace(entry, lower=0, upper=0, prior=None)

    # From groups of ages to entries.

    def _sd(self, name: str, of: str) -> Entry:
        return Entry(name, "sd", f"SD of {of}", np.log(self.settings.min_sd), np.log(MAX_SD))

    def _correlated(
        self,
        errors: Errors,
        name: str,
        of: str,
        form: Correlation,
        key: Key = (),
        groups: Sequence[Group] = (),
        index: str = "",
    ) -> Errors:
        """Add correlations to some errors: one for each of the groups, and one for all other neighbours."""
        if form == "independent" or len(errors.sd) == 1:
            return errors
        least = 0.0 if form == "positive-ar1" else -MAX_CORRELATION
        if form == "equal":
            groups, least = (), np.arctanh(-0.999 / (len(errors.sd) - 1))
        younger = self.fishery.ages[0] + np.arange(errors.places[0], errors.places[-1])
        tags = self._tags(
            key,
            [group._replace(last=group.last - 1) if group[:2] != EVERY_AGE else group for group in groups],
            younger,
        )
        entry = Entry(name, "correlation", f"Correlation across ages of {of}", least, MAX_CORRELATION)
        return replace(errors, form=form, gaps=self._each(entry, tags, younger, index, gaps=True))

    def _scalars(self, entry: Entry, key: Key, groups: Sequence[Group], ages: Integers) -> Integers:
        return self._each(entry, self._tags(key, groups, ages), ages)

    def _tags(self, key: Key, groups: Sequence[Group], ages: Integers, alone: bool = False) -> list[Hashable]:
        """Tag each age with its group or that group's name. Other ages are each `alone`, or else all None."""
        self._check_ages(key, groups)
        return [
            next(
                (each.name or each for each in groups if each.first <= age <= each.last),
                age if alone else None,
            )
            for age in ages.tolist()
        ]

    def _each(
        self, kind: Entry, tags: list[Hashable], ages: Integers, index: str = "", gaps: bool = False
    ) -> Integers:
        """Make an entry of some kind for each tag, unless its name has one, and give their positions by age.

        Where there are several, each is named after its first and last age, as in sd_catch_2_6. Those that
        belong to no index become variables of a draw. With `gaps`, an age stands for the gap above it.
        """
        positions, distinct = np.zeros(len(tags), dtype=int), dict.fromkeys(tags)
        stem = "_".join(filter(None, [kind.name, re.sub(r"\W+", "_", index, flags=re.ASCII).strip("_")]))
        for tag in distinct:
            members = [place for place, each in enumerate(tags) if each == tag]
            own = sorted({int(ages[place]) + step for place in members for step in range(1 + gaps)})
            exact = "_".join(map(str, [stem, *sorted({own[0], own[-1]})]))
            where = f" at age{'s' * (len(own) > 1)} {spans(own)}"
            entry = (
                replace(kind, name=exact, label=kind.label + where)
                if len(distinct) > 1
                else replace(kind, name=stem)
            )
            names = {kind.name: 0, stem: 1} | ({exact: 2} if own[0] >= 0 else {})
            if not isinstance(tag, str):
                position = self._new(entry, names)
            elif (position := self._named_groups.get((kind.role, tag), -1)) < 0:
                position = self._named_groups[kind.role, tag] = self._new(
                    entry, names | {f"{kind.name}_{tag}": 3}
                )
            else:
                self._names[position] |= names | {f"{kind.name}_{tag}": 3}
                shared = self.entries[position]
                label = f"{shared.label}, and {entry.subject}"
                self.shared.add(position)
                self.entries[position] = replace(shared, label=label, lower=max(shared.lower, kind.lower))
            positions[members] = position
            if not index:
                self.positions[entry.name] = np.array(position)
        return positions

    def _new(self, entry: Entry, names: dict[str, int]) -> int:
        while any(
            entry.name == other.name for other in self.entries
        ):  # indices may differ only in punctuation
            entry = replace(entry, name=entry.name + "_")
        self.entries.append(entry)
        self._names.append(names | {entry.name: 2} if names and entry.name not in names else names)
        return len(self.entries) - 1

    def _check_ages(self, key: Key, groups: Sequence[Group]) -> None:
        # An index may have lost an age to a peel, so its groups too need only lie within the stock's ages.
        ages = self.fishery.ages
        for first, last, _ in groups:
            if first != EVERY_AGE[0] and (first < ages[0] or last > ages[-1]):
                cause = f"the group [{first}, {last}] is not within the ages that it can have, {spans(ages)}"
                raise self._error(key, cause)

    def _error(self, key: Key, cause: str) -> Exception:
        return self.fishery.inputs.file.error(("catch_at_age", *key), cause)

    # What [priors] says of the entries.

    def _apply_priors(self) -> None:
        settings, file = self.fishery.settings, self.fishery.inputs.file
        stated = {name: given for name, given in settings.priors.items() if is_parameter(name)}
        known = [*dict.fromkeys(name for names in self._names for name in names)]
        partial = settings.data.years is not None or not all(each.use for each in settings.indices.values())
        for name in (name for name in stated if name not in known):
            if not (partial and name.startswith((*INDEX_PARAMETERS, "mean_recruitment_"))):
                raise file.error(
                    ("priors", name), f"this model has no parameter {quoted(name)}; {suggest(name, known)}"
                )
            self.warnings.append(
                f"priors.{name} is not used, as the years and indices assessed have no such parameter."
            )
        for position, names in enumerate(self._names):
            if chosen := sorted(stated.keys() & names.keys(), key=lambda name: (-names[name], name)):
                given = stated[chosen[0]]
                prior = given if isinstance(given, float | int) else Prior(chosen[0], given, file)
                entry = self.entries[position] = self._restricted(self.entries[position], chosen[0], prior)
                if entry.prior:
                    self.positions[entry.name] = np.array(position)
                else:
                    self.held_by_user.append(position)

    def _restricted(self, entry: Entry, name: str, given: Prior | float) -> Entry:
        """Hold an entry at a number, or give it a prior and that prior's bounds."""
        least, most = {"log_q": (-np.inf, np.inf), "correlation": (np.tanh(entry.lower), 1)}.get(
            entry.role, (0, np.inf)
        )
        least = -1 if entry.lower == -MAX_CORRELATION and entry.role == "correlation" else least
        file, link = self.fishery.inputs.file, _BACKWARDS[entry.role]
        allowed = f"between {least:.3g} and 1" if entry.role == "correlation" else "above 0"
        if not isinstance(given, Prior):
            if not (least < given < most or (given == 0 and entry.role == "correlation")):
                raise file.error(("priors", name), f"must be {allowed}, not {given:g}")
            return replace(entry, lower=link(given), upper=link(given))
        if given.discrete or not given.proper:
            raise given.error("must be a proper, continuous distribution")
        if given.lower < least or given.upper > most:
            raise given.error(f"must lie {allowed}; cut the distribution with lower and upper")
        with np.errstate(divide="ignore"):
            lower, upper = link([given.lower, given.upper])
        if lower < entry.upper and upper > entry.lower:
            lower, upper = max(lower, entry.lower), min(upper, entry.upper)
        return replace(entry, lower=lower, upper=upper, prior=given)


def _or_two_oldest(groups: Sequence[Group] | None, ages: Integers) -> Sequence[Group]:
    return [Group(int(ages[-2:][0]), int(ages[-1]))] if groups is None else groups
