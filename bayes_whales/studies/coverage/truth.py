"""What is true in a coverage experiment, and the data that it gives rise to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bayes_whales.errors import InputError
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.parallel import generators
from bayes_whales.models.protocol import (
    Array,
    Quantity,
    Stock,
    Stressable,
    Surveyed,
    Values,
    Weighable,
)
from bayes_whales.models.values import spread, take
from bayes_whales.studies.simulation.stress import (
    DRIFT_YEARS,
    UNREPORTED_YEARS,
    StressChoice,
    catchability_factor,
    mortality_factor,
    read_stress,
    reported_share,
    require_ages,
)

type TruthChoice = Literal["fit", "operating-model", "prior"] | Mapping[str, ArrayLike] | None

SOURCES = ("fit", "operating-model", "prior")
PRIOR_BATCHES = (16, 256, 4_096, 65_536)  # most models admit a draw at once; some exclude nearly all


@dataclass(frozen=True)
class TrueParameters:
    """The truth of an experiment. `params` serves every trial, or is None for a new prior draw in each."""

    source: str  # one of SOURCES, or "values"
    params: Values | None
    problems: tuple[str, ...] = ()

    def draw(self, world: Stock, rng: np.random.Generator) -> Values:
        """Give the parameters of one trial."""
        if self.params is not None:
            return self.params
        assert isinstance(world, Weighable)
        for size in PRIOR_BATCHES:
            params, admitted = world.complete(world.draw_inputs(size, rng))
            if admitted.any():
                return take(spread(params, int(admitted.sum())), slice(1))
        raise InputError(
            f"the model excluded all of {sum(PRIOR_BATCHES):,} draws from the priors; widen them",
            world.source.label,
        )


def check_source(name: str) -> str:
    if name not in SOURCES:
        raise InputError(f"there is no truth {quoted(name)}; {suggest(str(name), SOURCES)}")
    return name


def settle_truth(world: Stock, choice: TruthChoice, options: Options) -> TrueParameters:
    """Find the truth: by default the operating model behind the data if there is one, or else the fit."""
    if isinstance(choice, Mapping):
        return _fitted(world, "values", _checked_values(world, choice), options)
    if choice is not None:
        check_source(choice)
    if choice == "prior":
        if not isinstance(world, Weighable) or not all(prior.proper for prior in world.priors.values()):
            cause = "the truth cannot be drawn from the prior, because not every parameter has a proper one"
            raise InputError(cause, world.source.label)
        return TrueParameters("prior", None)
    known = world.true_params() if choice != "fit" else None
    if known is not None:
        return TrueParameters("operating-model", known)
    if choice == "operating-model":
        cause = (
            "these data come from no operating model; take the truth from the fit, the prior or set values"
        )
        raise InputError(cause, world.source.label)
    return _fitted(world, "fit", {}, options)


def shared_quantities(stock: Stock, world: Stock) -> tuple[Quantity, ...]:
    """List the quantities that both report, and refuse a world whose data the stock cannot be fitted to."""
    if _layout(stock) != _layout(world):
        raise InputError(
            f"its data cannot stand in for those of {stock.source.label}. The two model files may differ in "
            "their assumptions, but must have the same surveys, in the same years and of the same ages",
            world.source.label,
        )
    known = {each.name for each in world.quantities}
    shared = tuple(each for each in stock.quantities if each.name in known)
    if not shared:
        raise InputError(f"it reports none of the quantities of {stock.source.label}", world.source.label)
    return shared


def _layout(stock: Stock) -> object:
    shapes = {name: array.shape for name, array in stock.observed.items()}
    if not isinstance(stock, Surveyed):
        return shapes, []
    return shapes, stock.surveys()[["year", "age"]].fillna(-1).values.tolist()


def _fitted(world: Stock, source: str, fixed: Values, options: Options) -> TrueParameters:
    """Hold the values that the user has set, and fit the rest."""
    fit = world.fit(world.observed, generators(options.stream("fit"), [0]), fixed=fixed or None)
    params = _consistent(world, fit.params, fixed) if fixed and isinstance(world, Weighable) else fit.params
    if not np.isfinite(fit.objective[0]) or not np.isfinite([*world.evaluate(params).values()]).any():
        held = f" with {', '.join(fixed)} at the values given" if fixed else ""
        cause = f"there is no truth to simulate from: the model cannot be fitted{held}"
        raise InputError(cause, world.source.label)
    problem = "The fit that serves as the truth did not converge. Check the data, or set the truth's values."
    return TrueParameters(source, params, () if fit.converged[0] else (problem,))


def _consistent(world: Weighable, fitted: Values, fixed: Values) -> Values:
    """Derive again all that follows from the inputs, so that a set value cannot contradict the rest."""
    inputs = {name: fitted[name] for name in world.priors if name in fitted}
    if not fixed.keys().isdisjoint(world.ends):
        inputs = {name: value for name, value in inputs.items() if name not in world.ends}
    params, admitted = world.complete(inputs | fixed)
    return fitted | params if admitted.all() else {name: value * np.nan for name, value in fitted.items()}


def _checked_values(world: Stock, values: Mapping[str, ArrayLike]) -> Values:
    if world.ends and set(world.ends) <= values.keys():
        raise InputError(
            f"set one of {' and '.join(world.ends)}, because each follows from the other", world.source.label
        )
    free = world.fit(world.observed, [np.random.default_rng(0)]).params
    if isinstance(world, Weighable):  # the rest follow from these, or are fixed by the model file
        inputs = {*world.priors, *world.ends}
        free = {name: value for name, value in free.items() if name in inputs}
    fixed = {}
    for name, value in values.items():
        if name not in free:
            raise InputError(
                f"{quoted(name)} is not a free parameter of the truth; {suggest(name, free)}",
                world.source.label,
            )
        shape = free[name].shape
        try:
            fixed[name] = np.broadcast_to(np.asarray(value, float), shape).copy()
        except (TypeError, ValueError):
            fixed[name] = np.array(np.nan)
        if not np.isfinite(fixed[name]).all():
            wanted = "a number" if len(shape) == 1 else f"a number or a list of {shape[-1]}"
            raise InputError(f"the true {name} must be {wanted}, not {quoted(value)}", world.source.label)
    return fixed


def settle_stress(world: Stock, choice: StressChoice) -> dict[str, float]:
    """Give the size of each stress, once it is known that the world can bear it."""
    sizes = read_stress(choice)
    if "creep" in sizes and (not isinstance(world, Surveyed) or world.surveys()["absolute"].all()):
        raise InputError("it has no relative index, whose catchability could creep", world.source.label)
    require_ages(world, [name for name in sizes if name != "creep"])
    return sizes


def apply_stress(
    world: Stock, sizes: Mapping[str, float], params: Values, data: Values
) -> tuple[Values, Values]:
    """Give the true quantities that change, and one data set as the stressed world would give it.

    The reported catches stay as they are, and the truth and the surveys move.
    """
    assert isinstance(world, Surveyed)
    surveys = world.surveys()
    since = (surveys["year"] - surveys["year"].min()).where(~surveys["absolute"].astype(bool), 0)
    factor = catchability_factor(sizes, since.to_numpy(float))
    true: Values = {}
    if sizes.keys() - {"creep"}:
        assert isinstance(world, Stressable)
        ago = np.arange(len(world.coords["catch_year"]), dtype=np.float64)[::-1]
        reported = reported_share(sizes, np.where(ago < UNREPORTED_YEARS, 1.0, 0.0))
        true, seen = world.under_stress(params, mortality_factor(sizes, DRIFT_YEARS - ago), 1 / reported)
        factor = factor * seen
    return true, _with_surveys_scaled(world, data, factor)


def _with_surveys_scaled(world: Stock, data: Values, factor: Array) -> Values:
    """Number the cells and see which `surveys` shows, since each model lays out its data in its own way."""
    ends = np.cumsum([array.size for array in data.values()])

    def laid_out(cells: Array) -> Values:
        parts = zip(data.items(), np.split(cells, ends[:-1]), strict=True)
        return {name: part.reshape(array.shape) for (name, array), part in parts}

    numbered = world.with_data(laid_out(1.0 + np.arange(ends[-1])))
    assert isinstance(numbered, Surveyed)
    cells = np.concatenate([array.ravel() for array in data.values()])
    cells[numbered.surveys()["observed"].to_numpy().round().astype(int) - 1] *= factor
    return laid_out(cells)
