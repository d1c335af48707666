"""Which reader and which class serve each value of a model file's `model` key."""

from __future__ import annotations

from collections.abc import Callable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from bayes_whales.inputs.wording import quoted, suggest

if TYPE_CHECKING:
    from bayes_whales.inputs.model_file import ModelFile
    from bayes_whales.models.protocol import Stock

type Lazy = str | Callable[[Any], Any]  # a callable, or "module:name" to import it when first needed

_WHALES = (
    "bayes_whales.inputs.whale_settings:read_whale_inputs",
    "bayes_whales.models.whales.stock:WhaleStock",
)

# A reader imports nothing heavy, so that bad input is refused before PyMC and Numba have loaded.
_MODELS: dict[str, tuple[Lazy, Lazy]] = {
    # model: (reader, class)
    "baleen2": _WHALES,
    "production": _WHALES,
    "adapt": ("bayes_whales.inputs.fish_inputs:read_fish", "bayes_whales.models.fish.adapt:Adapt"),
    "xsa": ("bayes_whales.inputs.fish_inputs:read_fish", "bayes_whales.models.fish.xsa:Xsa"),
    "normal": ("bayes_whales.inputs.example_settings:read_normal", "bayes_whales.models.normal:Normal"),
    "exponential": (
        "bayes_whales.inputs.exponential_settings:read",
        "bayes_whales.models.exponential:Exponential",
    ),
    "uniform": ("bayes_whales.inputs.example_settings:read_uniform", "bayes_whales.models.uniform:Uniform"),
}


def register_model(name: str, read: Lazy, build: Lazy) -> None:
    """Let model files say `model = name`.

    `read` takes the `ModelFile` and returns checked inputs, from which `build` makes the `Stock`. Each is a
    callable, or "module:name" to put off its import.
    """
    _MODELS[name] = (read, build)


def registration(name: str) -> tuple[Lazy, Lazy]:
    """What was registered under a name, so that another process can register it too."""
    return _MODELS[name]


def check_inputs(file: ModelFile) -> Any:
    """Read and validate a model file and its data, without loading the model."""
    if file.model not in _MODELS:
        raise file.error("model", f"there is no model {quoted(file.model)}; {suggest(file.model, _MODELS)}")
    read, _ = _MODELS[file.model]
    return _resolve(read)(file)


def load_stock(file: ModelFile) -> Stock:
    """The stock that a model file describes."""
    inputs = check_inputs(file)
    _, build = _MODELS[file.model]
    return _resolve(build)(inputs)


def _resolve(target: Lazy) -> Callable[[Any], Any]:
    return resolve_name(target) if isinstance(target, str) else target
