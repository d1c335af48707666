"""The keys about the future in a saved assessment, with what a user changes afterwards."""

from collections.abc import Mapping

from pydantic import BaseModel

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import FORECAST_KEYS, AdviceSettings
from bayes_whales.inputs.settings.model_file import ModelFile, Overrides
from bayes_whales.inputs.settings.toml_text import parse_override, split_key
from bayes_whales.inputs.wording import quoted, suggest
from bayes_whales.models.protocol import Projectable, Stock


class _AdviceAlone(BaseModel):
    advice: AdviceSettings = AdviceSettings()


def read_advice(file: ModelFile, overrides: Overrides = (), **given: object) -> AdviceSettings:
    """Read [advice] with overrides, whose keys may leave out `advice.`. Keywords come last, unless None."""
    return _changed(file, overrides, given).validate(_AdviceAlone).advice


def assuming(stock: Stock, overrides: Overrides = (), **given: object) -> tuple[Stock, AdviceSettings]:
    """Return a stock that forecasts under the overrides, and its [advice]."""
    file = _changed(stock.source, overrides, given)
    settings = file.validate(_AdviceAlone).advice
    other = stock.assuming(file) if isinstance(stock, Projectable) else stock
    if other is stock and (keys := [key for key in FORECAST_KEYS if key in file.table]):
        raise InputError(f"only fish by age have {' or '.join(keys)}")
    return other, settings


def _changed(file: ModelFile, overrides: Overrides, given: Mapping[str, object]) -> ModelFile:
    if not isinstance(overrides, Mapping):
        overrides = dict(map(parse_override, [overrides] if isinstance(overrides, str) else overrides))
    changes = {_in_full(key): value for key, value in overrides.items()}
    changes |= {f"advice.{key}": value for key, value in given.items() if value is not None}
    if "advice.interim_f" in changes:  # it replaces the model file's catch, which would otherwise come first
        changes.setdefault("advice.first_catch", None)
    return file.with_overrides(changes)


def _in_full(key: str) -> str:
    if split_key(key)[0] == "advice" or key in FORECAST_KEYS:
        return key
    if key not in AdviceSettings.model_fields:
        raise InputError(
            f"{quoted(key)} is not a key of [advice] or of the forecast, and any other needs a new "
            f"assessment; {suggest(key, [*AdviceSettings.model_fields, *FORECAST_KEYS])}"
        )
    return f"advice.{key}"
