"""Which reader and which class serve each value of a model file's `model` key."""

from __future__ import annotations

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from bayes_whales.inputs.wording import quoted, suggest

if TYPE_CHECKING:
    from bayes_whales.inputs.settings.model_file import ModelFile
    from bayes_whales.models.protocol import Stock

type Lazy = str | Callable[[Any], Any]  # a callable, or "module:name" to import it when first needed

_WHALES = (
    "inputs.whales.settings:read_whale_inputs",
    "models.whales.stock:WhaleStock",
)

# A reader imports nothing heavy, so that bad input is refused before PyMC and Numba have loaded.
_SHIPPED = {
    # model: (reader, class)
    "baleen2": _WHALES,
    "production": _WHALES,
    "adapt": ("inputs.fish.reading:read_fish", "models.fish.adapt.stock:Adapt"),
    "xsa": ("inputs.fish.reading:read_fish", "models.fish.xsa:Xsa"),
    "catch-at-age": ("inputs.fish.reading:read_fish", "models.fish.catch_at_age.stock:CatchAtAge"),
    "biomass": ("inputs.biomass.reading:read_biomass", "models.biomass.stock:Biomass"),
    "normal": ("inputs.examples:read_normal", "models.examples.normal:Normal"),
    "exponential": ("inputs.examples:read_exponential", "models.examples.exponential:Exponential"),
    "uniform": ("inputs.examples:read_uniform", "models.examples.uniform:Uniform"),
}
_MODELS: dict[str, tuple[Lazy, Lazy]] = {
    name: (f"bayes_whales.{read}", f"bayes_whales.{build}") for name, (read, build) in _SHIPPED.items()
}


def register_model(name: str, read: Lazy, build: Lazy) -> None:
    """Let model files say `model = name`.

    `read` takes the `ModelFile` and returns checked inputs, from which `build` makes the `Stock`. Each is a
    callable, or "module:name" to put off its import.
    """
    _MODELS[name] = (read, build)


def registration(name: str) -> tuple[Lazy, Lazy]:
    """Give what was registered under a name, so that another process can register it too."""
    return _MODELS[name]


def check_inputs(file: ModelFile) -> Any:
    """Read and validate a model file and its data, without loading the model."""
    if file.model not in _MODELS:
        raise file.error("model", f"there is no model {quoted(file.model)}; {suggest(file.model, _MODELS)}")
    read, _ = _MODELS[file.model]
    return _resolve(read)(file)


def load_stock(file: ModelFile) -> Stock:
    """Build the stock that a model file describes."""
    return build_stock(file, check_inputs(file))


def build_stock(file: ModelFile, inputs: Any) -> Stock:
    """Build the stock from what `check_inputs` gave."""
    _, build = _MODELS[file.model]
    return _resolve(build)(inputs)


def _resolve(target: Lazy) -> Callable[[Any], Any]:
    return resolve_name(target) if isinstance(target, str) else target
