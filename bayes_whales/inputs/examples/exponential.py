"""The model file of the exponential example."""

from typing import Literal

from bayes_whales.inputs.settings.model_file import ModelFile
from bayes_whales.inputs.settings.schema import StockSettings


class ExponentialSettings(StockSettings):
    scale: Literal["natural", "log"] = "natural"  # on which the two populations are written


def read(file: ModelFile) -> tuple[ModelFile, ExponentialSettings]:
    return file, file.validate(ExponentialSettings)
