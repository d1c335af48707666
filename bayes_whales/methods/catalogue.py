"""The methods by name: what each is, what it needs of a model, and how to run it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from math import prod
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal

from bayes_whales.errors import InputError
from bayes_whales.inputs.limits import check_memory
from bayes_whales.methods.options import Options
from bayes_whales.methods.running.interrupts import safe_interrupts
from bayes_whales.methods.running.parallel import single_threaded_blas
from bayes_whales.methods.running.workers import side_by_side
from bayes_whales.methods.stamp import stamp
from bayes_whales.models.protocol import HasResiduals, Perturbable, Smooth, Stock, Surveyed, Weighable

if TYPE_CHECKING:
    from xarray import DataTree

type Kind = Literal["posterior", "prior", "confidence", "mca", "point"]
type Need = Callable[[Stock], str | None]  # gives the reason why a stock falls short, if it does

CALIBRATED, HINDSIGHT = "-cal", "-hind"


@dataclass(frozen=True)
class MethodInfo:
    """One method. Its `function`, in this package, takes a stock and options and returns a DataTree."""

    name: str
    label: str
    kind: Kind
    description: str
    function: str
    needs: tuple[Need, ...] = ()
    caveat: str = ""
    samples_pymc_model: bool = False


def _ability(protocol: type, lack: str) -> Need:
    return lambda stock: None if isinstance(stock, protocol) else lack


def _proper_priors(stock: Stock) -> str | None:
    if not isinstance(stock, Weighable):
        return "the model's priors cannot be drawn from"
    improper = [name for name, prior in stock.priors.items() if not prior.proper]
    return f"an improper prior cannot be drawn from ({', '.join(improper)})" if improper else None


def _pymc_model(stock: Stock) -> str | None:
    return "the model has no likelihood" if type(stock).pymc_model is Stock.pymc_model else None


def _premodel(stock: Stock) -> str | None:
    if stock.source.table.get("premodel"):
        return None
    return (
        "it needs a premodel distribution on an output: add a [premodel] section to the model file, or "
        """--set 'premodel.NAME={dist="Uniform", lower=..., upper=...}', where NAME is one of """
        + ", ".join(quantity.name for quantity in stock.quantities)
    )


def _extra_error(stock: Stock) -> str | None:
    if not (isinstance(stock, Surveyed) and stock.series):
        return "the model has no years of surveys to look back on"
    if stock.extra_error or "extra_sd" in stock.source.table.get("hindsight", {}):
        return None
    return (
        "the model has no prior for the extra error; give its median, as in --set hindsight.extra_sd=0.1, "
        "or under [hindsight] in the model file"
    )


_smooth = _ability(Smooth, "the model's fit is not smooth in its parameters")
_residuals = _ability(HasResiduals, "the model has no residuals to resample")
_perturbable = _ability(Perturbable, "the model does not say what Monte Carlo assessment should draw")

_METHODS = (
    MethodInfo(
        "prior",
        "Post-model-pre-data",
        "prior",
        "Draws from the priors that the model admits, before any data are used.",
        "posterior.sir:prior",
        (_proper_priors,),
        "It ignores the data: it shows what the priors and the model imply by themselves.",
    ),
    MethodInfo(
        "sir",
        "Bayes (SIR)",
        "posterior",
        "The posterior, by weighing draws from the priors by their likelihood and resampling them.",
        "posterior.sir:sir",
        (_proper_priors,),
    ),
    MethodInfo(
        "nuts",
        "Bayes (NUTS)",
        "posterior",
        "The posterior, by the No-U-Turn sampler.",
        "posterior.nuts:nuts",
        (_pymc_model,),
        samples_pymc_model=True,
    ),
    MethodInfo(
        "smc",
        "Bayes (SMC)",
        "posterior",
        "The posterior, by tempering a population of draws from the prior towards it.",
        "posterior.smc:smc",
        (_pymc_model, _proper_priors),
        samples_pymc_model=True,
    ),
    MethodInfo(
        "synthesis",
        "Bayesian synthesis",
        "posterior",
        "Draws of the inputs, weighed by the premodel density of their outputs and by the likelihood.",
        "posterior.synthesis:synthesis",
        (_proper_priors, _premodel),
        "The result depends on the scale on which the outputs are written (the Borel paradox).",
    ),
    MethodInfo(
        "melding",
        "Bayesian melding",
        "posterior",
        "Synthesis with the stated and the induced priors on the outputs pooled, the same on any scale.",
        "posterior.synthesis:melding",
        (_proper_priors, _premodel),
    ),
    MethodInfo(
        "ml",
        "Point estimate",
        "point",
        "The best fit to the data: maximum likelihood within bounds, or the model's own estimator.",
        "ml:ml",
        caveat="It says nothing about uncertainty.",
    ),
    MethodInfo(
        "profile",
        "Profile likelihood",
        "confidence",
        "The values of each quantity that a likelihood-ratio test does not reject.",
        "confidence.profile:profile",
        (_smooth,),
        "Its intervals rest on a chi-squared approximation, which is rough for estimates on their bounds.",
    ),
    MethodInfo(
        "delta",
        "Delta method",
        "confidence",
        "Normal errors about the best fit, from its covariance matrix.",
        "confidence.delta:delta",
        (_smooth,),
        "It assumes that the estimates are normal and unbiased.",
    ),
    MethodInfo(
        "delta-bc",
        "Delta method, bias-corrected",
        "confidence",
        "The delta method, shifted by Box's approximation to the bias of nonlinear least squares.",
        "confidence.delta:delta_bias_corrected",
        (_smooth,),
        "It assumes that the estimates are normal, and ignores the error in the estimated bias.",
    ),
    MethodInfo(
        "bootstrap",
        "Parametric bootstrap",
        "confidence",
        "Refits to data simulated about the best fit, with the model's own error distribution.",
        "confidence.bootstrap:parametric",
        caveat="Percentile intervals inherit the estimator's bias, and bounds on the parameters narrow them.",
    ),
    MethodInfo(
        "npb",
        "Residual bootstrap",
        "confidence",
        "Refits to data made by resampling the residuals of the best fit.",
        "confidence.bootstrap:residual",
        (_residuals,),
        "Percentile intervals inherit the estimator's bias, and are too narrow when residuals are few.",
    ),
    MethodInfo(
        "npb-bc",
        "Residual bootstrap, bias-corrected",
        "confidence",
        "The residual bootstrap with Efron's bias-corrected percentiles.",
        "confidence.bootstrap:residual_bias_corrected",
        (_residuals,),
        "A large correction rests on the few most extreme replicates.",
    ),
    MethodInfo(
        "mca",
        "Monte Carlo assessment (MCA)",
        "mca",
        "Refits to data simulated about the observations, with other inputs drawn from their priors.",
        "confidence.mca:mca",
        (_perturbable,),
        "MCA is neither a posterior nor a confidence distribution: it averages conditional fits over "
        "priors that the data never update, so its intervals promise no probability and no coverage.",
    ),
)
METHODS = {info.name: info for info in _METHODS}


def method_info(name: str) -> MethodInfo:
    """Look up a method. One with an interval from the data takes the ending `-cal`, `-hind`, or both."""
    if name in METHODS:
        return METHODS[name]
    if name.removesuffix(HINDSIGHT).removesuffix(CALIBRATED) not in METHODS:
        known = [*METHODS, *(each + ending for each in METHODS for ending in (CALIBRATED, HINDSIGHT))]
        nearest = get_close_matches(name.lower(), known, n=1)
        hint = f" (did you mean {nearest[0]!r}?)" if nearest else ""
        raise InputError(
            f"there is no method {name!r}{hint}. The methods are {', '.join(METHODS)}; those with an "
            f"interval may end in {CALIBRATED}, {HINDSIGHT} or {CALIBRATED}{HINDSIGHT}"
        )
    base, widened = method_info(base_of(name)), name.endswith(HINDSIGHT)
    if base.kind in ("prior", "point"):
        verb = "widen" if widened else "calibrate"
        raise InputError(f"{base.name} gives no interval from the data, so there is none to {verb}")
    adjusted = replace(base, name=name, kind="confidence", samples_pymc_model=False)
    if widened:
        return replace(
            adjusted,
            label=f"{base.label}, with hindsight",
            description=f"{base.description} An extra error, learnt from past revisions, is then added.",
            function="adjusted.hindsight.method:hindsight",
            needs=(*base.needs, _extra_error),
            caveat="Today's estimate is not the truth, so hindsight gives a lower limit to the error.",
        )
    return replace(
        adjusted,
        label=f"{base.label}, calibrated",
        description=f"{base.description} Its intervals are then calibrated by simulation.",
        function="adjusted.calibration:calibrated",
        caveat="The calibration takes the fitted model to be the truth.",
    )


def base_of(name: str) -> str:
    """Take the last ending off a method's name, if it has one."""
    return name.removesuffix(HINDSIGHT if name.endswith(HINDSIGHT) else CALIBRATED)


def suitable_methods(stock: Stock) -> list[str]:
    """List the names of the methods that can run on `stock`, without their endings."""
    return [name for name in METHODS if _objection(stock, name) is None]


def check_methods(stock: Stock, names: Iterable[str]) -> None:
    """Refuse a method that is unknown or does not suit the stock, and list those that do."""
    for name in names:
        if reason := _objection(stock, name):
            raise InputError(
                f"the method {name} does not suit {stock.name}: {reason.rstrip('.')}. "
                f"Those that do: {', '.join(suitable_methods(stock))}"
            )


def run_method(stock: Stock, name: str, options: Options | None = None) -> DataTree:
    """Run one method. Doubts about the result are in its `problems`; nothing is printed."""
    options = options or Options()
    check_methods(stock, [name])
    info = method_info(name)
    if options.model is not None and not info.samples_pymc_model:
        samplers = " and ".join(other.name for other in _METHODS if other.samples_pymc_model)
        raise InputError(f"{name} would ignore an edited PyMC model; only {samplers} can sample one")
    _check_memory(stock, options)
    compile_for(stock, [name], options)
    function = resolve_name(f"{__package__}.{info.function}")
    with single_threaded_blas(), safe_interrupts():
        tree = function(stock, options) if name in METHODS else function(stock, base_of(name), options)
    return stamp(tree, options)


def compile_for(stock: Stock, names: Sequence[str], options: Options) -> None:
    """Share out among the cores whatever kernels the methods still lack, since Numba compiles on one."""
    calls: list[Callable[[], object]] = []
    sampling = options.model is None and any(base_of(base_of(name)) == "nuts" for name in names)
    if sampling and (density := stock.density()):
        calls += density.compilations()
    if any(method_info(name).kind not in ("prior", "posterior") for name in names):
        calls += stock.compilations()
    if calls:
        with safe_interrupts():
            side_by_side(calls, options.jobs, options.task("compiling, the first time only", None))


def _check_memory(stock: Stock, options: Options) -> None:
    """Refuse too many draws, at eight bytes a number and a few copies while they are joined and sorted."""
    if options.proposals:
        check_memory(options.proposals, 48, "--proposals")
    if options.draws:
        shapes = [*stock.dims.values(), *[("year",)] * len(stock.series)] if options.detail else []
        cells = sum(prod(len(stock.coords.get(dim, [0])) for dim in dims) for dims in shapes)
        check_memory(options.draws, 24 * (cells + len(stock.quantities) + len(stock.parameters)))


def _objection(stock: Stock, name: str) -> str | None:
    reasons = [stock.unsuited.get(each) for each in (name, base_of(name), base_of(base_of(name)))]
    reasons += [need(stock) for need in method_info(name).needs]
    return next(filter(None, reasons), None)
