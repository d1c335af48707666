"""The [advice] of a saved assessment, with what a user changes afterwards."""

from collections.abc import Mapping

from pydantic import BaseModel

from bayes_whales.errors import InputError
from bayes_whales.inputs.settings.advice import AdviceSettings
from bayes_whales.inputs.settings.model_file import ModelFile, Overrides
from bayes_whales.inputs.settings.toml_text import parse_override, split_key
from bayes_whales.inputs.wording import quoted, suggest


class _AdviceAlone(BaseModel):
    advice: AdviceSettings = AdviceSettings()


def read_advice(file: ModelFile, overrides: Overrides = (), **given: object) -> AdviceSettings:
    """A key may leave out its `advice.`. Keywords that are not None come last."""
    if not isinstance(overrides, Mapping):
        overrides = dict(map(parse_override, [overrides] if isinstance(overrides, str) else overrides))
    changes = {_in_advice(key): value for key, value in overrides.items()}
    changes |= {f"advice.{key}": value for key, value in given.items() if value is not None}
    return file.with_overrides(changes).validate(_AdviceAlone).advice


def _in_advice(key: str) -> str:
    if split_key(key)[0] == "advice":
        return key
    if key not in AdviceSettings.model_fields:
        raise InputError(
            f"{quoted(key)} is not a key of [advice], and any other needs a new assessment; "
            f"{suggest(key, AdviceSettings.model_fields)}"
        )
    return f"advice.{key}"
