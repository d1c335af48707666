"""Which ages share what, and where each parameter and state sits in the solver's vectors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_whales.arrays import Array, Integers
from bayes_whales.inputs.fish.catch_at_age import Correlation, SurveyErrors
from bayes_whales.inputs.wording import quoted, spans, suggest
from bayes_whales.models.fish.fishery import Fishery
from bayes_whales.models.fish.observations import Observations
from bayes_whales.models.protocol import Quantity, Values

type Role = Literal["sd", "correlation", "log_q", "curve"]
type Groups = tuple[tuple[int, int], ...]

MAX_SD = 10.0
NO_F = -25.0  # on the log scale
MAX_CORRELATION = 5.0  # on the scale of arctanh: 0.9999
_FORWARDS = {"sd": np.exp, "correlation": np.tanh, "log_q": np.positive, "curve": np.exp}
_BACKWARDS = {"sd": np.log, "correlation": np.arctanh, "log_q": np.positive, "curve": np.log}


@dataclass(frozen=True)
class Entry:
    """One number in theta."""

    role: Role
    label: str
    lower: float = -np.inf
    upper: float = np.inf


@dataclass(frozen=True)
class Errors:
    """How errors across ages are distributed. Parameters are positions in theta."""

    sd: Integers
    form: Correlation = "independent"
    correlation: int = -1


class Layout:
    """Theta holds logs, and the arctanh of correlations. A year's states are log numbers, and then log F."""

    def __init__(self, fishery: Fishery, observations: Observations) -> None:
        self.fishery, self.settings = fishery, fishery.settings.catch_at_age
        self.entries: list[Entry] = []
        self.positions: dict[str, Integers] = {}  # in theta, of each named parameter or each of its cells
        self.quantities: list[Quantity] = []
        settings, ages = self.settings, fishery.ages

        group = self._sharing(("shared_f",), settings.shared_f, ages)
        # Ages that are never caught have no F to estimate: each takes a vanishing share of the nearest one.
        self.fished = np.isin(group, group[fishery.data.catch_numbers.any(axis=0)])
        fished = np.flatnonzero(self.fished)
        nearest = fished[np.abs(np.arange(len(ages))[:, None] - fished).argmin(axis=1)]
        self.f_group, self.f_offset = np.unique(group[nearest], return_inverse=True)[1], NO_F * ~self.fished
        leaders = self.f_leaders = fished[np.unique(group[fished], return_index=True)[1]]
        self.f_labels = [fishery.age_span(group == each) for each in group[leaders]]
        self.shape = (len(fishery.years) + 1, len(ages) + len(self.f_labels))
        f_sd = self._sds("sd_f", "SD of the steps in log F", settings.sd_f_groups, ages)
        if np.any((f_sd != f_sd[leaders][self.f_group]) & self.fished):
            raise self._error(("sd_f_groups",), "cannot part ages that share one F (shared_f)")
        self.f = self._errors("f_correlation", "the steps in log F", f_sd[leaders], settings.f_correlation)
        recruits = self._sds("sd_recruitment", "SD of log recruitment", (), ages[:1])
        survivors = self._sds("sd_survival", "SD of log survival", settings.sd_survival_groups, ages[1:])
        self.numbers = Errors(np.concatenate([recruits, survivors]))
        catch_sd = self._sds("sd_catch", "SD of log catch", settings.sd_catch_groups, ages)
        self.catch = self._errors("catch_correlation", "catch errors", catch_sd, settings.catch_correlation)
        if settings.recruitment != "random-walk":
            self._scalar("max_recruitment", Entry("curve", "Greatest mean recruitment"))
            height = "the greatest" if settings.recruitment == "ricker" else "half the greatest"
            self._scalar("recruitment_ssb", Entry("curve", f"SSB that gives {height} recruitment"))
        self._add_indices(observations)
        self.roles = np.array([entry.role for entry in self.entries])

    def to_params(self, theta: Array, states: Array) -> Values:
        """From a row of each per draw."""
        table, ages = states.reshape(len(states), *self.shape), len(self.f_group)
        named = {name: _FORWARDS[self.role(name)](theta[:, at]) for name, at in self.positions.items()}
        log_f = table[:, :, ages + self.f_group] + self.f_offset
        return named | {"log_numbers": table[:, :, :ages], "log_f": log_f}

    def theta_of(self, params: Values) -> Array:
        """Of the first draw; NaN for whatever it lacks."""
        theta = np.full(len(self.entries), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            for name in self.positions.keys() & params.keys():
                theta[self.positions[name]] = _BACKWARDS[self.role(name)](params[name][0])
        return theta

    def states_of(self, params: Values) -> Array:
        """Of the first draw."""
        return np.hstack([params["log_numbers"][0], params["log_f"][0][:, self.f_leaders]]).ravel()

    def role(self, name: str) -> Role:
        return self.entries[self.positions[name].flat[0]].role

    def _add_indices(self, observations: Observations) -> None:
        names, chosen = observations.index_names, self.settings.indices
        turned_off = {name for name, index in self.fishery.settings.indices.items() if not index.use}
        for name in sorted(chosen.keys() - {*names, *turned_off}):
            raise self._error(("indices", name), f"there is no index {quoted(name)}; {suggest(name, names)}")
        self.indices: list[Errors] = []
        catchabilities = []
        for number, name in enumerate(names):
            choice, key = chosen.get(name, SurveyErrors()), ("indices", name)
            positions = observations.series_age[observations.series_index == number]
            ages, summed = self.fishery.ages[positions], positions[0] < 0
            if summed and choice != SurveyErrors():
                raise self._error(key, "this index sums over ages, so it has one catchability and one SD")
            group = self._sharing((*key, "shared_q"), choice.shared_q, ages)
            catchabilities.append(self._each(group, ages, Entry("log_q", f"Catchability of {name}")))
            group = self._grouping((*key, "sd_groups"), choice.sd_groups, ages)
            sd = self._each(group, ages, self._sd(f"SD of the index {name}"))
            self.indices.append(self._errors(None, f"the errors of {name}", sd, choice.correlation))
        self.positions["log_q"] = np.concatenate(catchabilities)
        self.positions["sd_index"] = np.concatenate([errors.sd for errors in self.indices])
        linked = {n: e.correlation for n, e in zip(names, self.indices, strict=True) if e.correlation >= 0}
        self.correlated_indices = list(linked)
        if linked:
            self.positions["index_correlation"] = np.array([*linked.values()])

    def _sds(self, name: str, label: str, groups: Groups, ages: Integers) -> Integers:
        """By age. Where there are several, each is named after its ages, as in sd_catch_2_6."""
        group = self._grouping((f"{name}_groups",), groups, ages)
        positions = self._each(group, ages, self._sd(label))
        for position in np.unique(positions):
            ending = "_" + "_".join(map(str, np.unique(ages[positions == position][[0, -1]])))
            self._name(name + ending * bool(group.any()), position)
        return positions

    def _sd(self, label: str) -> Entry:
        return Entry("sd", label, np.log(self.settings.min_sd), np.log(MAX_SD))

    def _errors(self, name: str | None, of: str, sd: Integers, form: Correlation) -> Errors:
        if form == "independent" or len(sd) == 1:
            return Errors(sd)
        least = np.arctanh(-0.999 / (len(sd) - 1)) if form == "equal" else -MAX_CORRELATION
        self.entries.append(Entry("correlation", f"Correlation across ages of {of}", least, MAX_CORRELATION))
        if name:
            self._name(name, len(self.entries) - 1)
        return Errors(sd, form, len(self.entries) - 1)

    def _each(self, group: Integers, ages: Integers, entry: Entry) -> Integers:
        """A new entry for each group of ages. Returns their positions, by age."""
        first = len(self.entries)
        for number in range(group.max() + 1):
            own = ages[group == number]
            where = f" at age{'s' * (len(own) > 1)} {spans(own)}" if group.any() else ""
            self.entries.append(Entry(entry.role, entry.label + where, entry.lower, entry.upper))
        return first + group

    def _scalar(self, name: str, entry: Entry) -> None:
        self.entries.append(entry)
        self._name(name, len(self.entries) - 1)

    def _name(self, name: str, position: int) -> None:
        entry, self.positions[name] = self.entries[position], np.array(position)
        scale: Literal["linear", "log"] = "linear" if entry.role == "correlation" else "log"
        self.quantities.append(Quantity(name, entry.label, scale=scale))

    def _sharing(self, key: tuple[str, ...], groups: Groups | None, ages: Integers) -> Integers:
        """A group for each age. One that is not named is alone; by default the two oldest are together."""
        default = ((int(ages[-2:][0]), int(ages[-1])),)
        return self._grouping(key, default if groups is None else groups, ages, rest=ages)

    def _grouping(
        self, key: tuple[str, ...], groups: Groups, ages: Integers, rest: ArrayLike = -1
    ) -> Integers:
        """A group for each age, numbered from the youngest. Those that are not named are together."""
        labels = np.broadcast_to(rest, len(ages)).copy()
        for first, last in groups:
            inside = (ages >= first) & (ages <= last)
            # An index may have lost an age to a peel, so its groups need only lie within the stock's ages.
            known = self.fishery.ages if key[0] == "indices" else ages
            if first < known[0] or last > known[-1]:
                cause = f"the group [{first}, {last}] is not within the ages that it can have, {spans(known)}"
                raise self._error(key, cause)
            labels[inside] = first
        _, leaders, group = np.unique(labels, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(leaders))[group]

    def _error(self, key: tuple[str, ...], cause: str) -> Exception:
        return self.fishery.inputs.file.error(("catch_at_age", *key), cause)
