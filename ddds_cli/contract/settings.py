"""Declared settings: annotated class attributes that a study can set or sweep by name."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Literal, TypeVar, cast, dataclass_transform, get_type_hints

from pydantic import ConfigDict, TypeAdapter, ValidationError

from ddds_cli.errors import InputError

Side = Literal["both", "truth", "assumed"]
Value = TypeVar("Value")


class SettingError(InputError):
    """A value that a setting cannot take. The study reader adds the line that set it."""

    def __init__(self, name: str, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.args = (name, cause, remedy)
        self.name = name


@dataclass(frozen=True)
class Setting:
    """One declared setting. See `setting` for the meaning of the fields."""

    name: str
    annotation: Any
    default: Any
    meaning: str = ""
    unit: str = ""
    side: Side = "both"
    data_only: bool = False
    above: float | None = None
    least: float | None = None
    most: float | None = None

    def validate(self, value: object) -> Any:
        """The value as the declared type, or a `SettingError`."""
        try:
            value = self._adapter.validate_python(value)
        except ValidationError as error:
            rule = error.errors()[0]["msg"].removeprefix("Input ")
            raise self._refusal(value, f"It {rule}.") from None
        for number in value if isinstance(value, tuple) else (value,):
            if isinstance(number, int | float):
                self._check_bounds(number)
        return value

    def _check_bounds(self, number: float) -> None:
        if self.above is not None and not number > self.above:
            raise self._refusal(number, f"Use a value above {self.above:,}.")
        if self.least is not None and not number >= self.least:
            raise self._refusal(number, f"Use at least {self.least:,}.")
        if self.most is not None and not number <= self.most:
            raise self._refusal(number, f"Use at most {self.most:,}.")

    def _refusal(self, value: object, remedy: str) -> SettingError:
        shown = f"{value:.12g}" if isinstance(value, float) else str(value)[:40]
        return SettingError(self.name, f"`{self.name}` cannot be {shown}.", remedy)

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        return _adapter_for(self.annotation)


@cache
def _adapter_for(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False))


def setting(
    default: Value,
    meaning: str = "",
    *,
    unit: str = "",
    side: Side = "both",
    data_only: bool = False,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> Value:
    """Declare a setting with more than its default.

    `side` says who uses it: the truth, the filter's ("assumed") model, or both. `data_only` marks
    a setting that cannot matter to a run without data, so that its levels share one baseline.
    """
    details = {"meaning": meaning, "unit": unit, "side": side, "data_only": data_only}
    bounds = {"above": above, "least": least, "most": most}
    return dataclasses.field(default=default, metadata=details | bounds)


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Settings:
    """Makes each subclass a frozen dataclass whose fields are validated settings."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        dataclass(frozen=True, kw_only=True)(cls)

    def __post_init__(self) -> None:
        for name, declared in declared_settings(type(self)).items():
            object.__setattr__(self, name, declared.validate(getattr(self, name)))
        self.check_settings()

    def check_settings(self) -> None:
        """Raise `SettingError` if settings that are valid one by one do not fit together."""


def declared_settings(owner: type[Settings]) -> Mapping[str, Setting]:
    """The settings of a class, by name."""
    return _declared_settings(cast(Any, owner))


@cache
def _declared_settings(owner: Any) -> Mapping[str, Setting]:
    annotations = get_type_hints(owner)
    return {
        field.name: Setting(field.name, annotations[field.name], field.default, **field.metadata)
        for field in dataclasses.fields(owner)
    }
