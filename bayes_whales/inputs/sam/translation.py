"""SAM's configuration, said in the keys of a model file.

In SAM's tables, cells with the same number share one parameter. Each run of such cells becomes a group of
ages, which has a name only if the number is also used elsewhere.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.fish.index import StatedIndex
from bayes_whales.inputs.notes import Doubt, Objection
from bayes_whales.inputs.sam.config import NONE, Config
from bayes_whales.inputs.wording import listed, quoted, spans

type Keys = dict[str, Any]
type Cells = Mapping[int, int]  # by age: the number of its parameter

_F_CORRELATIONS = {0: "independent", 1: "equal", 2: "ar1"}
_RECRUITMENT = {0: "random-walk", 1: "ricker", 2: "beverton-holt", 3: "constant", 61: "hockey-stick"}
_MEASURES: dict[int, Keys] = {
    0: {"measures": "ssb", "at_spawning": True},
    2: {"measures": "fishable"},
    5: {"measures": "biomass"},
    6: {"measures": "numbers"},
}
_OTHER_MEASURES = {1: "the catch", 3: "the total catch", 4: "the total landings", 10: "mean F"}
_ABSOLUTE = "absolute"  # the name of the group whose catchability is one

_OFF, _EMPTY = ("0", "-1", "NA"), ("-1", "NA")
_SMOOTHED = "give SAM's smoothed values as data.{} and set the key to 0"
_PLAIN_F = "F follows a random walk here"
# What we lack. By key: the values that leave it off, what it is, and what can be done instead.
_LACKING: dict[str, tuple[Collection[str], str, str]] = {
    "stockWeightModel": (_OFF, "modelled stock weights", _SMOOTHED.format("stock_weights")),
    "catchWeightModel": (_OFF, "modelled catch weights", _SMOOTHED.format("catch_weights")),
    "matureModel": (_OFF, "modelled maturity", _SMOOTHED.format("maturity")),
    "mortalityModel": (_OFF, "modelled natural mortality", _SMOOTHED.format("natural_mortality")),
    "predVarObsLink": (
        _EMPTY,
        "variances that follow the predictions",
        "give SAM's variances as data.observation_weights, under $fixVarToWeight 1, and set the key to -1",
    ),
    "keyXtraSd": (
        _EMPTY,
        "extra SDs for some observations",
        "give those less weight in data.observation_weights",
    ),
    "keyVarLogP": (_EMPTY, "larval components", "sum them into one index of SSB"),
    "obsLikelihoodFlag": (("LN",), 'a likelihood other than "LN"', 'set it to "LN"'),
    "fracMixF": (_OFF, "heavy tails in the steps of F", "set it to 0"),
    "fracMixN": (_OFF, "heavy tails in recruitment and survival", "set it to 0"),
    "fracMixObs": (
        _OFF,
        "heavy tails in the observations",
        "give outliers less weight in data.observation_weights",
    ),
    "noScaledYears": (
        _OFF,
        "scaled catches",
        "multiply those years' catches by SAM's factors and set it to 0",
    ),
    "logNMeanAssumption": (_OFF, "errors centred on the mean or the mode", "set it to 0, for the median"),
    "initState": (_OFF, "parameters for the first year's states", "set it to 0"),
    "recruitmentAutocorrelation": (_OFF, "autocorrelated recruitment", "set it to 0"),
    "keyLogFmu": (_EMPTY, "F that returns to a mean", _PLAIN_F),
    "keyLogFrho": (_EMPTY, "F that returns to a mean", _PLAIN_F),
    **{
        f"keyLogFbound{kind}_{part}": (_EMPTY, "bounds on F", _PLAIN_F)
        for kind in ("", "TAC")
        for part in ("kappa", "alpha", "tau")
    },
    "keyLogFseason": (_EMPTY, "seasons of fishing", "F is spread evenly over the year here"),
    "seasonTimes": (("0", "1"), "seasons of fishing", "set it to 0 1"),
    "isFishingSeason": (("1",), "seasons of fishing", "set it to 1"),
    "fecundityScaling": (("1", "NA"), "fecundity out of proportion to weight", "set it to 1"),
}
# These only fill in an option that another key turns on.
_DETAILS = (
    *("keyScaledYears", "keyParScaledYA", "hockeyStickCurve", "seasonFirstYear", "seasonFixedEffect"),
    *("keyMortalityCovariate", "mortalityModelMeanStructure"),
    *(
        f"key{of}{part}"
        for of in ("StockWeight", "CatchWeight", "Mature", "Mortality")
        for part in ("Mean", "ObsVar")
    ),
)
_READ = (
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange", "keyLogFsta", "corFlag", "keyVarF", "keyVarLogN"),
    *("keyLogFpar", "keyQpow", "keyVarObs", "obsCorStruct", "keyCorObs", "keyBiomassTreat", "fixVarToWeight"),
    *("stockRecruitmentModelCode", "constRecBreaks"),
)


def model_keys(
    config: SourceFile,
    catch_ages: range,
    fleets: Sequence[StatedIndex],
    accepted: Collection[str],
    notes: list[str],
) -> Keys:
    """Translate a configuration, for the ages of the catch and all the indices in the order of their file.

    Returns nested tables of plain values, as a model file holds them. An option that we lack adds an
    objection to `notes`, and the keys then say how to go on without it.
    """
    return _Translation(Config(config), catch_ages, fleets, notes).keys


class _Translation:
    """Fleets are numbered as SAM's rows are: the catch is 0."""

    def __init__(
        self, config: Config, catch_ages: range, indices: Sequence[StatedIndex], notes: list[str]
    ) -> None:
        self.config, self.indices, self.notes = config, dict(enumerate(indices, 1)), notes
        self.labels = ["the catch", *(quoted(index.name) for index in indices)]
        self.model: Keys = {}
        self.reading: dict[int, Keys] = {fleet: {} for fleet in self.indices}  # under [indices.NAME]
        self.errors: dict[int, Keys] = {
            fleet: {} for fleet in self.indices
        }  # under [catch_at_age.indices.NAME]
        self.keys: Keys = {}

        self._refuse_what_we_lack()
        self.ages = self._ages(catch_ages)
        self.age_labels = [f"age {age}" for age in self.ages]
        fished = self._fishing()
        # The ages at which each fleet has data. An index that sums over ages reads the first column.
        self.seen = {0: [age for age in fished if age in catch_ages]}
        self.seen |= {fleet: self._observed_ages(index) for fleet, index in self.indices.items()}
        self._leave_out_ages_without_parameters()
        self._plus_groups(catch_ages)
        self._summed_indices()
        self._process()
        self._catchabilities()
        self._variances()
        self._correlations()
        self._pass_over_the_rest()

        if errors := {self.indices[fleet].name: keys for fleet, keys in self.errors.items() if keys}:
            self.model["indices"] = errors
        self.keys["indices"] = {self.indices[fleet].name: keys for fleet, keys in self.reading.items()}
        self.keys["catch_at_age"] = self.model

    def _lack(self, key: str, what: str, instead: str) -> None:
        cause = f"asks for {what}, which bayes-whales does not have; {instead}. "
        cause += "A fit without it is not the official one"
        self.notes.append(Objection(self.config.error(key, cause), "sam-options"))

    def _refuse_what_we_lack(self) -> None:
        for key, (off, what, instead) in _LACKING.items():
            if not _all_among(self.config.words(key), off):
                self._lack(key, what, instead)

    def _pass_over_the_rest(self) -> None:
        known, passed = {key.casefold(): key for key in (*_READ, *_LACKING)}, []
        for key in self.config.unread:
            if key.casefold() in known:
                raise self.config.error(key, f"is not a key of SAM; did you mean ${known[key.casefold()]}?")
            if key in _DETAILS:
                continue
            if _all_among(self.config.words(key), _OFF):
                passed.append(f"${key}")
            else:
                self._lack(key, "an unknown option", "take the key out if it changes nothing")
        if passed:
            self.notes.append(
                f"{self.config.file}: unknown keys that seem to be off are passed over: {listed(passed)}."
            )

    def _ages(self, caught: range) -> range:
        config = self.config
        youngest = min(
            [caught[0], *(index.ages[0] for index in self.indices.values() if _by_age(index) and index.ages)]
        )
        first, last = config.number("minAge", youngest), config.number("maxAge", caught[-1])
        if not youngest <= first < caught[-1]:
            raise config.error("minAge", f"is {first}, but the data are for ages {youngest}-{caught[-1]}")
        if not first < last <= caught[-1]:
            raise config.error("maxAge", f"is {last}, but the catches are for ages {spans(caught)}")
        if first != caught[0]:
            self.keys["recruitment_age"] = first
        if span := config.each("fbarRange", config.numbers("fbarRange"), ["the first age", "the last age"]):
            if not first <= span[0] <= span[1] <= last:
                raise config.error("fbarRange", f"must be two ages within {first}-{last}, the younger first")
            self.keys["fbar_ages"] = span
        return range(first, last + 1)

    def _observed_ages(self, index: StatedIndex) -> list[int]:
        if not _by_age(index) or index.ages is None:
            return [self.ages[0]]
        stated = np.array(index.ages)[(index.values > 0).any(axis=0)]
        return sorted({min(int(age), self.ages[-1]) for age in stated if age >= self.ages[0]})

    def _table(self, key: str, catch_only: bool = False) -> list[dict[int, int]] | None:
        rows = self.config.table(key, self.labels, self.age_labels, catch_only)
        return None if rows is None else [dict(zip(self.ages, row, strict=True)) for row in rows]

    def _by_fleet(self, key: str, default: int) -> list[int]:
        """Read a key that has a value for each fleet, or one for all."""
        values = self.config.numbers(key)
        values = values * len(self.labels) if len(values) == 1 else values
        return self.config.each(key, values, self.labels) or [default] * len(self.labels)

    def _leave_out_ages_without_parameters(self) -> None:
        """Leave out the ages that have neither catchability nor SD, which an assessor has cut in R."""
        catchability, sd = self._table("keyLogFpar"), self._table("keyVarObs")
        if not (catchability and sd):
            return
        for fleet in self.indices:
            seen = self.seen[fleet]
            kept = [age for age in seen if catchability[fleet][age] != NONE or sd[fleet][age] != NONE]
            self.seen[fleet] = [age for age in seen if kept and kept[0] <= age <= kept[-1]]
            if lost := sorted({*seen} - {*self.seen[fleet]}):
                self.reading[fleet] |= {"ages": [kept[0], kept[-1]]} if kept else {"use": False}
                where = f" at ages {spans(lost)}" * bool(kept)
                cause = f"{self.labels[fleet]} has no catchability or SD{where}, so those data are left out"
                self.notes.append(Doubt(f"{self.config.error('keyVarObs', cause, fleet)}."))

    def _plus_groups(self, caught: range) -> None:
        key, flags = "maxAgePlusGroup", self.config.numbers("maxAgePlusGroup")
        if len(flags) == 1 or key not in self.config.starts:  # the catch's alone
            flags = (flags or [1]) + [0] * len(self.indices)
        self.config.each(key, flags, self.labels)
        if not set(flags) <= {0, 1}:
            raise self.config.error(key, "each value must be 0 or 1")
        self.keys["plus_group"] = bool(flags[0])
        if flags[0]:
            self.keys["plus_group_age"] = self.ages[-1]
        elif self.ages[-1] < caught[-1]:
            cause = f"the catches run to age {caught[-1]}; make this age a plus group, or cut the files"
            raise self.config.error("maxAge", cause)
        for fleet, index in self.indices.items():
            if _by_age(index) and index.ages:
                last = self.reading[fleet].get("ages", index.ages)[-1]
                self.reading[fleet]["plus_group"] = (
                    "within" if flags[fleet] and last < self.ages[-1] else False
                )

    def _summed_indices(self) -> None:
        key = "keyBiomassTreat"
        codes = self.config.each(key, self.config.numbers(key), self.labels)
        for fleet, index in self.indices.items():
            if _by_age(index):
                continue
            code, label = codes[fleet] if codes else 0, self.labels[fleet]
            if code == NONE:
                raise self.config.error(key, f"{label} sums over ages, so it needs a code, such as 0 for SSB")
            if code not in _MEASURES:
                what = f"{label} as an index of {_OTHER_MEASURES.get(code, 'another kind')} (code {code})"
                self._lack(key, what, "the codes here are 0, 2, 5 and 6, or the index can be left out")
            self.reading[fleet] |= _MEASURES.get(code, {"use": False})

    def _fishing(self) -> list[int]:
        """Translate the states of F and their steps, and return the ages that are fished."""
        code = self.config.number("corFlag", 2)
        if code not in _F_CORRELATIONS:
            self._lack("corFlag", f"the correlation of code {code}", "2, for AR(1), is the nearest")
        self.model["f_correlation"] = _F_CORRELATIONS.get(code, "ar1")

        states: dict[int, int] = {age: min(age, self.ages[-2]) for age in self.ages}
        if table := self._table("keyLogFsta", catch_only=True):
            for fleet, row in enumerate(table):
                if fleet and max(row.values()) != NONE:
                    cause = (
                        "asks for several catch fleets, which bayes-whales does not have; sum their catches"
                    )
                    raise self.config.error("keyLogFsta", cause, fleet)
            if not (states := {age: state for age, state in table[0].items() if state != NONE}):
                raise self.config.error("keyLogFsta", "gives no age an F", 0)
            self.model["shared_f"] = _shared(_groups({0: states}, "f")[0])
            if unfished := [age for age in self.ages if age not in states]:
                self.model["unfished_ages"] = unfished
            if (numbers := [*dict.fromkeys(states.values())]) != sorted(numbers) and code != 0:
                self.model["f_order"] = sorted(states, key=states.__getitem__)
        if table := self._table("keyVarF", catch_only=True):
            youngest = {state: age for age, state in reversed(states.items())}  # whose SD the state takes
            cells = {age: table[0][youngest[state]] for age, state in states.items()}
            self._require("keyVarF", {0: cells}, "SD")
            _put(self.model, "sd_f_groups", _groups({0: cells}, "f")[0])
        return list(states)

    def _process(self) -> None:
        config, key = self.config, "keyVarLogN"
        if numbers := config.each(key, config.numbers(key), self.age_labels):
            if NONE in numbers:
                raise config.error(key, f"has no SD for age {self.ages[numbers.index(NONE)]}")
            cells = dict(zip(self.ages, numbers, strict=True))
            if numbers.count(numbers[0]) > 1:
                self.model["sd_survival_groups"] = _groups({0: cells}, "n")[0]
            else:
                del cells[self.ages[0]]
                _put(self.model, "sd_survival_groups", _groups({0: cells}, "n")[0])

        code, breaks = config.number(key := "stockRecruitmentModelCode", 0), config.numbers("constRecBreaks")
        if code not in _RECRUITMENT:
            choices = ", ".join(f"{number} ({name})" for number, name in _RECRUITMENT.items())
            self._lack(key, f"the recruitment of code {code}", f"the codes here are {choices}")
        self.model["recruitment"] = _RECRUITMENT.get(code, "random-walk")
        if code == 3 and (breaks := [year for year in breaks if year != NONE]):
            self.model["recruitment_breaks"] = breaks

    def _cells(self, table: list[dict[int, int]], fleets: Collection[int]) -> dict[int, dict[int, int]]:
        """Keep the cells of a table under which there are data."""
        return {fleet: {age: table[fleet][age] for age in self.seen[fleet]} for fleet in fleets}

    def _require(self, key: str, cells: Mapping[int, Cells], what: str) -> None:
        for fleet, row in cells.items():
            if lacking := [age for age, number in row.items() if number == NONE]:
                cause = f"{self.labels[fleet]} has no {what} at age {spans(lacking)}; put a number there"
                raise self.config.error(key, cause, fleet)

    def _put_groups(self, fleet: int, key: str, groups: list[list[Any]]) -> None:
        """Set a key of an index. One that sums over ages has no ages to name, only perhaps its group."""
        if _by_age(self.indices[fleet]):
            self.errors[fleet][key] = groups
        elif groups and isinstance(groups[0][-1], str):
            self.errors[fleet][key] = groups[0][-1]

    def _catchabilities(self) -> None:
        if table := self._table("keyLogFpar"):
            cells = self._cells(table, self.indices)
            for fleet, groups in _groups(cells, "q", none=_ABSOLUTE).items():
                self._put_groups(fleet, "shared_q", _shared(groups))
                if NONE in cells[fleet].values():
                    self.keys["priors"] = {f"log_q_{_ABSOLUTE}": 0.0}
        if table := self._table("keyQpow"):
            for fleet, groups in _groups(self._cells(table, self.indices), "power").items():
                if groups:
                    self._put_groups(fleet, "power_groups", groups)
                    self.errors[fleet] |= {} if _by_age(self.indices[fleet]) else {"power": True}

    def _variances(self) -> None:
        known = self._by_fleet("fixVarToWeight", 0)
        if not set(known) <= {0, 1}:
            raise self.config.error("fixVarToWeight", "each value must be 0 or 1")
        if known[0]:
            self.model["catch_weighting"] = "variance"
        for fleet in self.indices:
            self.errors[fleet] |= {"weighting": "variance"} if known[fleet] else {}
        if table := self._table("keyVarObs"):
            cells = self._cells(table, self.seen)
            self._require("keyVarObs", {fleet: row for fleet, row in cells.items() if not known[fleet]}, "SD")
            for fleet, groups in _groups(cells, "obs").items():
                if fleet == 0:
                    _put(self.model, "sd_catch_groups", groups)
                elif not _is_plain(groups):
                    self._put_groups(fleet, "sd_groups", groups)

    def _correlations(self) -> None:
        config, key = self.config, "obsCorStruct"
        forms = config.each(key, config.words(key), self.labels) or ["ID"] * len(self.labels)
        table = config.table("keyCorObs", self.labels, [f"ages {age}-{age + 1}" for age in self.ages[:-1]])
        cells = {}
        for fleet, form in enumerate(forms):
            seen, label = self.seen[fleet], self.labels[fleet]
            if form not in ("ID", "AR", "US", "NA"):
                raise config.error(key, f'{quoted(form)}, for {label}, must be "ID", "AR" or "US"')
            if form == "US" and len(seen) > 1:
                instead = '"AR" with a correlation for each pair of neighbours is the nearest'
                self._lack(key, f'unstructured correlations ("US") in {label}', instead)
            elif form == "AR" and len(seen) > 1:
                gaps = range(seen[0], seen[-1])
                cells[fleet] = {age: table[fleet][age - self.ages[0]] if table else NONE for age in gaps}
                for age in (age for age, number in cells[fleet].items() if number == NONE):
                    cause = f'{label} is "AR" but has no correlation between ages {age} and {age + 1}'
                    raise config.error("keyCorObs", f'{cause}; put a number there, or make it "ID"', fleet)
        for fleet, groups in _groups(cells, "rho", gaps=True).items():
            keys, start = (self.errors[fleet], "") if fleet else (self.model, "catch_")
            keys[f"{start}correlation"] = "positive-ar1"
            _put(keys, f"{start}correlation_groups", groups)


def _by_age(index: StatedIndex) -> bool:
    return index.kind == "by-age"


def _all_among(words: Sequence[str], values: Collection[str]) -> bool:
    """Tell whether each word is one of the values, however many zeros follow its decimal point."""
    return all((word.rstrip("0").rstrip(".") if "." in word else word) in values for word in words)


def _groups(
    cells: Mapping[int, Cells], prefix: str, none: str = "", gaps: bool = False
) -> dict[int, list[list[Any]]]:
    """Turn each fleet's cells into groups of ages. Cells without a number are left out, or named `none`.

    With `gaps`, the cell of an age stands for the gap between it and the next.
    """
    runs = {
        fleet: [(number, [*ages]) for number, ages in groupby(row, row.__getitem__)]
        for fleet, row in cells.items()
    }
    uses = Counter(number for row in runs.values() for number, _ in row)

    def group(number: int, ages: list[int]) -> list[Any]:
        name = none if number == NONE else f"{prefix}{number}" * (uses[number] > 1)
        return [*sorted({ages[0], ages[-1] + gaps}), *filter(None, [name])]

    return {fleet: [group(*run) for run in row if none or run[0] != NONE] for fleet, row in runs.items()}


def _shared(groups: list[list[Any]]) -> list[list[Any]]:
    """Leave out the ages that stand alone, for a key under which those need no mention."""
    return [group for group in groups if len(group) > 1]


def _is_plain(groups: list[list[Any]]) -> bool:
    """Tell whether all the ages share one parameter with nothing else, which is the default."""
    return not groups or (len(groups) == 1 and not isinstance(groups[0][-1], str))


def _put(keys: Keys, key: str, groups: list[list[Any]]) -> None:
    if not _is_plain(groups):
        keys[key] = groups
