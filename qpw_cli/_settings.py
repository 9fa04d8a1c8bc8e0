"""The base class of all settings."""

from typing import get_args

from pydantic import BaseModel, ConfigDict
from pydantic.fields import FieldInfo


class Settings(BaseModel):
    """A group of settings. Each field becomes a config key and a flag, with its description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def choices_of(field: FieldInfo) -> list[str]:
    """Return the words that a field accepts, or none if it is not limited to a few."""
    types = (field.annotation, *get_args(field.annotation))  # it may be `Literal[...] | None`
    return [choice for each in types for choice in get_args(each) if isinstance(choice, str)]
