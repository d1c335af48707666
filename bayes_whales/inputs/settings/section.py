"""The base of every table of a model file."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, field_validator


def _takes_bool(annotation: Any) -> bool:
    kinds = get_args(annotation)
    return annotation in (bool, Any, object) or isinstance(annotation, bool) or any(map(_takes_bool, kinds))


class Section(BaseModel):
    """A table of a model file. It cannot be changed, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _keep_true_from_meaning_one(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and not _takes_bool(cls.model_fields[info.field_name].annotation):
            raise ValueError(f"cannot be {str(value).lower()}")
        return value
