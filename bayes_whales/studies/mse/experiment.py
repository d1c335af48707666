"""A closed-loop experiment: its procedures and settings, checked before the first replicate, and its run."""

import copy
import hashlib
import inspect
import re
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from pydantic import BaseModel

from bayes_whales.errors import InputError
from bayes_whales.inputs.files.source_file import SourceFile
from bayes_whales.inputs.settings.advice import RULES, AdviceSettings
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.mse import PROCEDURE_KEYS, Grid, MseSettings
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.methods.adjusted.hindsight.method import past_estimates
from bayes_whales.methods.catalogue import HINDSIGHT, check_methods, method_info
from bayes_whales.methods.options import Options
from bayes_whales.models.operating import DataSoFar, Manageable, Observed, OperatingModel, SharedFuture
from bayes_whales.models.protocol import Outlook, Stock, Values
from bayes_whales.models.values import take
from bayes_whales.studies.advice.basis import outlook_of
from bayes_whales.studies.advice.rules import choose_rule, rule_named
from bayes_whales.studies.mse import procedures as kinds
from bayes_whales.studies.mse.loop import Loop, Replicate, run_loop
from bayes_whales.studies.mse.procedures import Procedure
from bayes_whales.studies.mse.world import Conditioning, check_pair, plan_scenario, real_data, usual_method
from bayes_whales.studies.policies import amount
from bayes_whales.studies.simulation.running import (
    check_count,
    check_options,
    fingerprint,
    run_with_progress,
    settings_record,
)
from bayes_whales.studies.simulation.stress import StressChoice, read_stress

type ProcedureLike = str | Callable[[DataSoFar], float]
type Procedures = ProcedureLike | Sequence[ProcedureLike] | Mapping[str, ProcedureLike] | None

MOST_YEARS = 500
FISH_YEARS, WHALE_YEARS = 20, 100
FORMS = "METHOD:RULE, truth:RULE, shortcut:RULE, survey:pbr, cla or catch:AMOUNT"
_INFORMED = {"truth": kinds.PerfectKnowledge, "shortcut": kinds.Shortcut}
_WITHOUT_POINTS = ("pbr", "cla")  # rules that read no reference point


class _Tables(BaseModel):
    advice: AdviceSettings = AdviceSettings()
    mse: MseSettings = MseSettings()


@dataclass(frozen=True)
class LoopDesign:
    """The settings that every replicate shares. They travel to the workers, so hold no stock or draws."""

    procedures: tuple[Procedure, ...]
    years: int
    options: Options
    past: Observed | None
    truth: SharedFuture | OperatingModel  # the future of a stock's draws, or a user's own model
    loop: type[Loop] = Loop

    def run(self, *arguments: Any) -> Replicate:
        """Run one task, which comes after the manager's stock and the true one, where there are such."""
        *stocks, (replicate, position, params) = arguments
        return run_loop(self.begin(stocks, replicate, position, params), self.years, replicate)

    def begin(self, stocks: Sequence[Manageable], replicate: int, position: int, params: Values) -> Loop:
        """Set a loop up. No random number depends on the procedure."""
        options = replace(self.options, seed=self.options.stream("replicate", replicate))
        living, fishing = np.random.default_rng(options.stream("world")).spawn(2)
        if isinstance(self.truth, SharedFuture):
            truth: OperatingModel = stocks[-1].operating_model(params, self.truth)
        else:
            truth = copy.deepcopy(self.truth)
        truth.start(living)
        if lacking := [name for name in ("year", "limit") if not hasattr(truth, name)]:
            raise InputError(f"{type(truth).__name__}.start must set self.{' and self.'.join(lacking)}")
        data = DataSoFar(truth.year, self.past)
        if isinstance(self.truth, SharedFuture) and self.truth.interim_catch is not None:
            data.limits[truth.year - 1] = self.truth.interim_catch
        procedure = self.procedures[position].start(stocks[0] if stocks else None, truth, options, self.years)
        return self.loop(truth, procedure, data, fishing)


@dataclass(frozen=True)
class LoopExperiment:
    """Every procedure on every replicate. `stocks` holds the manager's model and then the true one."""

    stocks: tuple[Manageable, ...]
    truths: Conditioning | None
    design: LoopDesign
    settings: dict[str, Any]  # everything on which the numbers depend, as JSON holds it
    facts: dict[str, Any]  # what a report says of the world and the procedures
    notes: list[str] = field(default_factory=list)

    def run(self, done: Sequence[Replicate], options: Options, scheduler: str | None) -> Generator[Replicate]:
        """Yield the replicates that are not `done`, as they finish."""
        finished = {(each.number, each.procedure) for each in done}
        total = self.settings["replicates"] * len(self.design.procedures)
        tasks = self._tasks(finished)
        return run_with_progress(
            self.design.run, self.stocks, tasks, options, scheduler, "mse", "replicates", len(finished), total
        )

    def _tasks(self, finished: set[tuple[int, str]]) -> Iterator[tuple[int, int, Values]]:
        for replicate in range(self.settings["replicates"]):
            params = self.truths.draw(replicate) if self.truths else {}
            for position, procedure in enumerate(self.design.procedures):
                if (replicate, procedure.label) not in finished:
                    yield replicate, position, params


def own_file(overrides: Mapping[str, Any]) -> ModelFile:
    """Make the model file of a run that has no stock, and so only the tables [advice] and [mse]."""
    for key in overrides:
        if key.partition(".")[0] not in _Tables.model_fields:
            raise InputError(
                "an operating model has no model file, so only [advice] and [mse] apply", place=key
            )
    return ModelFile(SourceFile("the settings", b"")).with_overrides(overrides)


def plan_loop(
    stock: Stock | None,
    world: Stock | OperatingModel,
    file: ModelFile,
    procedures: Procedures,
    grid: Grid,
    years: int | None,
    replicates: int,
    stress: StressChoice,
    options: Options,
    loop: type[Loop] = Loop,
) -> LoopExperiment:
    """Refuse what cannot work, draw the true stocks, and try each procedure on the real data."""
    stocks = tuple(_manageable(each) for each in (stock, world) if isinstance(each, Stock))
    if years is None:
        years = WHALE_YEARS if stocks and stocks[-1].surveyed_every else FISH_YEARS
    check_count("years", years)
    check_count("replicates", replicates)
    if years > MOST_YEARS:
        raise InputError(f"years must be at most {MOST_YEARS}, not {years}")
    check_options(options)
    if not (isinstance(loop, type) and issubclass(loop, Loop)):
        raise InputError(f"loop must be a subclass of bayes_whales.Loop, not {quoted(loop)}")
    sizes, tables = read_stress(stress), file.validate(_Tables)
    builder = _Builder(stocks[0] if stock else None, world, file, grid, options)
    named = builder.read(procedures)

    truth: SharedFuture | OperatingModel
    if isinstance(world, OperatingModel):
        _refuse_settings_of_the_world(sizes, tables.mse)
        truths, truth, notes = None, world, []
    else:
        notes = check_pair(stocks[0], stocks[1]) if stock is not world else []
        truths = builder.assessed(stocks[1])
        truth, more = plan_scenario(
            stocks[0], truths, tables.mse, tables.advice, sizes, years, builder.usual_rule(stocks[1])
        )
        notes += [*more, *truths.notes]

    built = builder.build(named)
    past = real_data(stocks[0]) if stock else None
    design = LoopDesign(built, int(years), replace(options, progress=None, jobs=1), past, truth, loop)
    first = _try_out(design, stocks, truths.draw(0) if truths else {})
    settings = {
        "procedures": [each.label for each in built],
        "years": int(years),
        "replicates": int(replicates),
        "stress": sizes,
        "advice": tables.advice.model_dump(mode="json", exclude_defaults=True),
        "mse": tables.mse.model_dump(mode="json", exclude_defaults=True),
        "model": fingerprint(stock) if stock else None,
        "truth_model": fingerprint(world) if isinstance(world, Stock) else _checksum(world),
        "code": _checksum(loop.__qualname__ if loop is Loop else loop, *named.values()),
    }
    facts = {
        "stock": (stock or world).name,
        "simulated": any(each.simulated for each in stocks),
        "truth": world.name if stock is not world else None,
        "conditioning": truths.method if truths else None,
        "size_label": first.size_label,
        "unit": tables.advice.unit or first.unit,
        "limit_label": first.limit_label,
        "interim_catch": truth.interim_catch if isinstance(truth, SharedFuture) else None,
        "max_risk": tables.mse.max_risk,
        "procedures": builder.described,
    }
    return LoopExperiment(stocks, truths, design, settings_record(settings, options), facts, notes)


class _Builder:
    """The maker of procedures from their names, one for each combination of the values that they read."""

    def __init__(
        self, stock: Manageable | None, world: object, file: ModelFile, grid: Grid, options: Options
    ) -> None:
        self.stock, self.file, self.grid, self.options = stock, file, grid, options
        self.world = world if isinstance(world, Manageable) else None
        self.tables = file.validate(_Tables)
        self.described: dict[str, dict[str, Any]] = {}
        self._assessments: dict[int, Conditioning] = {}
        self._past_estimates: tuple | None = None
        for key, values in grid.items():
            for value in values:
                file.with_overrides({key: value}).validate(_Tables)

    def assessed(self, stock: Manageable) -> Conditioning:
        """Assess a stock's real data, once."""
        if id(stock) not in self._assessments:
            method = self.tables.mse.conditioning if stock is self.world else None
            self._assessments[id(stock)] = Conditioning(stock, method, self.options)
        return self._assessments[id(stock)]

    def usual_rule(self, stock: Manageable) -> str:
        """Name the model file's rule, or else ICES's for fish by age and the model's own for others."""
        stated = self.tables.advice.rule if stock is self.stock else None
        return self._suited(stock, stated or ("ices" if stock.by_age else None))

    def read(self, given: Procedures) -> dict[str, ProcedureLike]:
        """Label the procedures, and refuse any whose name is wrong before anything is fitted."""
        if given is None:
            if self.stock is None:
                raise InputError("name the procedures to try on this operating model: survey:pbr, cla, ...")
            rule = self.usual_rule(self.stock)
            given = [f"{usual_method(self.stock)}:{rule}", *[f"truth:{rule}"] * bool(self.world)]
        if isinstance(given, Mapping):
            named = {str(label): each for label, each in given.items()}
        else:
            named = {}
            for each in [given] if isinstance(given, str) or callable(given) else given:
                for one in map(str.strip, each.split(",")) if isinstance(each, str) else [each]:
                    label = one if isinstance(one, str) else getattr(one, "__name__", type(one).__name__)
                    label = label.strip("<>")
                    named[label if named.get(label, one) == one else f"{label} {len(named) + 1}"] = one
        if not named:
            raise InputError("name at least one procedure")
        for each in named.values():
            self._check(each)
        if unread := [key for key in self.grid if not any(_reads(each, key) for each in named.values())]:
            raise InputError("is given several values, but none of the procedures reads it", place=unread[0])
        return named

    def build(self, named: Mapping[str, ProcedureLike]) -> tuple[Procedure, ...]:
        built = []
        for name, given in named.items():
            keys = [key for key in self.grid if _reads(given, key)]
            for values in product(*(self.grid[key] for key in keys)):
                chosen = dict(zip(keys, values, strict=True))
                label = " ".join([name, *(f"{key.partition('.')[2]}={each}" for key, each in chosen.items())])
                self.described[label] = {"name": name, "grid": chosen, "source": "", "rule": "", "held": {}}
                built.append(self._one(label, given, self.file.with_overrides(chosen).validate(_Tables)))
        return tuple(built)

    def _check(self, given: ProcedureLike) -> None:
        if callable(given):
            try:
                inspect.signature(given).bind(None)
            except TypeError:
                raise InputError("a procedure must take one argument, the data so far") from None
            return
        source, _, rule = str(given).partition(":")
        if given in ("cla", "survey:pbr"):
            if self.stock and not any(each.absolute for each in real_data(self.stock).surveys):
                raise InputError(f"{given} needs absolute estimates of abundance", self.stock.source.label)
        elif source == "catch":
            amount(rule, f"the catch in {given}")
        elif not isinstance(given, str) or not rule or source == "survey":
            raise InputError(f"{quoted(given)} is not a procedure. Write {FORMS}")
        elif rule not in RULES:
            raise InputError(f"there is no rule {quoted(rule)}; {suggest(rule, RULES)}")
        elif source in _INFORMED:
            if self.world is None:
                raise InputError(f"{given} needs a true stock that is a draw from an assessment")
        elif method_info(source).kind == "prior":
            raise InputError(f"the draws of {source} ignore the data, so no advice can rest on them")
        elif self.stock is None:
            raise InputError(f"{given} needs a model to fit. Give a stock, and this model as truth_from")
        else:
            check_methods(self.stock, [source])

    def _one(self, label: str, given: ProcedureLike, tables: _Tables) -> Procedure:
        shared: dict[str, Any] = {"label": label, "settings": tables.mse, "advice": tables.advice}
        if not isinstance(given, str):
            return kinds.Function(**shared, function=given)
        source, _, rule = given.partition(":")
        self.described[label] |= {"source": source, "rule": rule}
        if given == "cla":
            counts = self._outlook(self.stock).counts if self.stock else None
            return kinds.CatchLimitAlgorithm(**shared, real=counts)
        if given == "survey:pbr":
            return kinds.SurveyPbr(**shared)
        if source == "catch":
            return kinds.FixedCatch(**shared, catch=float(rule))

        stock = self.world if source in _INFORMED else self.stock
        assert stock is not None
        self._suited(stock, rule)
        # A value from a grid replaces its own point alone: Btrigger does not move with the target F.
        held = self.assessed(stock).held(self.tables.advice, rule) if stock.by_age else {}
        held |= {name: value for name in held if (value := tables.advice.given(name)) is not None}
        self.described[label]["held"] = held = dict(held)
        shared["advice"] = tables.advice.model_copy(update=held | {"rule": rule})
        if source in _INFORMED:
            return _INFORMED[source](**shared, rule=rule)
        if source.endswith(HINDSIGHT) and self._past_estimates is None:
            self._past_estimates = tuple(past_estimates(stock, self.options))
        estimates = self._past_estimates if source.endswith(HINDSIGHT) else ()
        return kinds.Fitted(**shared, rule=rule, method=source, estimates=estimates or ())

    def _outlook(self, stock: Manageable) -> Outlook:
        params = take(self.assessed(stock).params, [0])
        return outlook_of(stock, params, 1, self.tables.advice, self.options)

    def _suited(self, stock: Manageable, rule: str | None) -> str:
        return choose_rule(rule, self._outlook(stock), stock.name)


def _reads(procedure: ProcedureLike, key: str) -> bool:
    """Tell whether a setting can change what a procedure does."""
    table, _, name = key.partition(".")
    source, _, rule = procedure.partition(":") if isinstance(procedure, str) else ("function", "", "")
    if table == "mse":
        return source == "shortcut" if name.startswith("shortcut") else source != "catch"
    if (rule := rule or source) not in RULES:
        return False
    if any(name in rule_named(each).keys for each in RULES):
        return name in rule_named(rule).keys
    return rule not in _WITHOUT_POINTS and name != "rule"


def _manageable(stock: Stock) -> Manageable:
    if not isinstance(stock, Manageable):
        raise InputError(f"{stock.name} cannot be managed; that takes a whale, fish or biomass model")
    return stock


def _refuse_settings_of_the_world(stress: Mapping[str, float], settings: MseSettings) -> None:
    """Refuse what a user's operating model would ignore, since it makes its own world."""
    shared = {*PROCEDURE_KEYS, "implementation_cv", "implementation_bias", "max_risk"}
    ignored = [f"the stress {name}" for name in stress]
    ignored += [f"mse.{name}" for name in sorted(settings.model_fields_set - shared)]
    if ignored:
        raise InputError(f"{ignored[0]} cannot apply to an operating model of your own; write it into that")


def _try_out(design: LoopDesign, stocks: Sequence[Manageable], params: Values) -> OperatingModel:
    """Let each rule set its first limit, so that a fault in its settings stops the run at once."""
    for position, procedure in enumerate(design.procedures):
        loop = design.begin(stocks, 0, position, params)
        if isinstance(procedure, kinds.UnderRule):
            loop.data.add(loop.observe())
            try:
                procedure = loop.procedure
                procedure.advise(procedure.assess(loop.data), loop.data)
            except InputError as error:
                cause = f"{procedure.label} fails on the real data: {error.cause}"
                raise InputError(cause, error.file, error.place) from error
    return loop.truth


def _checksum(*things: object) -> str:
    """Tell a user's functions and objects from others, by their source and the values that they hold."""
    texts = []
    for thing in things:
        code = thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing)
        try:
            texts.append(inspect.getsource(code))
        except (OSError, TypeError):
            texts.append(getattr(code, "__qualname__", ""))
        cells = [cell.cell_contents for cell in getattr(thing, "__closure__", None) or ()]
        own = {} if inspect.isclass(thing) else getattr(thing, "__dict__", {})
        texts.append(repr((thing, own, cells, getattr(thing, "__defaults__", None))))
    return hashlib.sha256(re.sub(r" at 0x\w+", "", "".join(texts)).encode()).hexdigest()
