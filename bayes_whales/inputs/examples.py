"""The model files of the small examples: two samples, and the exponential population."""

from dataclasses import replace
from typing import Literal

from bayes_whales.inputs.factory import FactoryInputs, TableFiles, TableSettings, read_factory_inputs
from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import Section, StockSettings, check_prior_names
from bayes_whales.inputs.wording import quoted

NORMAL_PRIORS = ("variance", "mu")
UNIFORM_PRIORS = ("theta", "gamma")


class Mca(Section):
    """The source of MCA's nuisance parameter. All but the prior are the paper's ad hoc variants."""

    nuisance: Literal["prior", "posterior", "bootstrap-posterior"] = "prior"


class NormalSettings(TableSettings):
    data: TableFiles
    mca: Mca = Mca()


class UniformSettings(NormalSettings):
    power: Literal[1, 2] = 1  # the half-width is theta times gamma to this power


def read_normal(file: ModelFile) -> FactoryInputs:
    return _read_sample(file, NormalSettings, NORMAL_PRIORS)


def read_uniform(file: ModelFile) -> FactoryInputs:
    inputs = _read_sample(file, UniformSettings, UNIFORM_PRIORS)
    if inputs.settings.power == 2 and inputs.settings.mca.nuisance != "prior":
        raise file.error("mca.nuisance", "the ad hoc variants are defined only for power = 1")
    return inputs


def _read_sample(file: ModelFile, schema: type[TableSettings], priors: tuple[str, ...]) -> FactoryInputs:
    inputs = read_factory_inputs(file, schema)
    check_prior_names(file, inputs.settings.priors, priors)
    inputs = replace(inputs, columns={name.lower(): column for name, column in inputs.columns.items()})
    if "x" not in inputs.columns:
        raise file.error("data.table", f"needs a column x, but has {', '.join(inputs.columns)}")
    if len(set(inputs.columns["x"])) < 2:
        raise file.error("data.table", "needs at least two different values of x")
    others = [name for name in inputs.columns if name != "x"]
    return replace(
        inputs, notes=(*inputs.notes, *(f"The column {quoted(name)} is not used." for name in others))
    )


class ExponentialSettings(StockSettings):
    scale: Literal["natural", "log"] = "natural"  # on which the two populations are written


def read_exponential(file: ModelFile) -> tuple[ModelFile, ExponentialSettings]:
    return file, file.validate(ExponentialSettings)
