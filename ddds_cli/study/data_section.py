"""A study's `data:` section: how to read real observations. Twin experiments ignore it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any, Literal
from zoneinfo import available_timezones

from ddds_cli.contract.model import Model
from ddds_cli.contract.settings import Setting, Settings, declared_settings, setting
from ddds_cli.errors import InputError, suggest
from ddds_cli.notation.keys import Entry, by_name, fold, match_key, unknown_key
from ddds_cli.notation.values import read_value
from ddds_cli.notation.yaml_tree import Node, Pairs, Text

ABSENT = "none"
TIME_ROLES = ("time", "date", "start")
EVENT_ROLES = ("kind", "value", "label")

_UNITS = {
    "0.000001": "us μs microsecond microseconds",
    "0.001": "ms millisecond milliseconds",
    "1": "s sec secs second seconds",
    "60": "min mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "d day days",
    "604800": "week weeks",
}
_SECONDS = {name: Decimal(length) for length, names in _UNITS.items() for name in names.split()}
UNIT_REMEDY = "Choose from: us, ms, s, min, h, d, week."


@lru_cache(maxsize=64)  # asked for every row of data
def seconds_in(unit: str) -> Decimal | None:
    """The length of a unit of time, or None if it is not one."""
    return _SECONDS.get(fold(unit))


class DataOptions(Settings):
    form: Literal["auto", "counts", "totals", "log", "events"] = setting("auto", "what a row is")
    intervals: Literal["auto", "regular", "uneven"] = setting(
        "auto", "whether a long interval means that rows are missing"
    )
    time_unit: str | None = setting(None, "the unit of `dt`, rates and spans; else the model's")
    clock_unit: str | None = setting(None, "the unit of times that are numbers; else `time_unit`")
    start: str | None = setting(None, "the time in the data at which the model's time is 0")
    timezone: str | None = setting(None, "the zone of timestamps that have no UTC offset")
    date_order: Literal["auto", "day_first", "month_first"] = setting("auto", "as in 01/02/2024")
    decimal: Literal["auto", "point", "comma"] = setting("auto", "the decimal mark")
    header: tuple[str, ...] = setting((), "column names, for data that have no header line")


@dataclass(frozen=True)
class DataSection:
    """`columns` maps a sensor, or a role such as `time`, to a column's name or to ABSENT."""

    options: DataOptions = field(default_factory=DataOptions)
    columns: Mapping[str, str] = field(default_factory=dict)

    @property
    def written(self) -> dict[str, Any]:
        """What differs from the defaults, as plain values for a study file."""
        document: dict[str, Any] = {
            name: list(value) if isinstance(value, tuple) else value
            for name, declared in declared_settings(DataOptions).items()
            if (value := getattr(self.options, name)) != declared.default
        }
        return document | ({"columns": dict(self.columns)} if self.columns else {})


def roles_of(model: type[Model[Any]]) -> tuple[str, ...]:
    """All that a column can mean to this model."""
    return (*TIME_ROLES, *model.sensors, *(EVENT_ROLES if model.event_kinds else ()))


def is_data_key(key: str) -> bool:
    return fold(key).startswith("data.")


def read_data_section(
    section: Entry | None, changes: Iterable[Entry], model: type[Model[Any]]
) -> DataSection:
    """`changes` are the overrides whose keys start with `data.`."""
    declared = declared_settings(DataOptions)
    known = [*declared, *(f"columns.{role}" for role in roles_of(model))]

    def resolve(key: Text) -> str:
        if name := match_key(key.text, known):
            return name
        if match_key(key.text, roles_of(model)):
            remedy = f"Indent it under `columns:`, or write `columns.{key.text}`."
            raise InputError(f"`{key.text}` names a column.", remedy, key.place)
        raise unknown_key(key, known)

    entries = by_name(_flattened(section.key, section.value) if section else (), resolve)
    for key, value in changes:
        entries[resolve(Text(key.place, key.text.partition(".")[2]))] = Entry(key, value)

    options, columns = {}, {}
    for name, entry in entries.items():
        if name in declared:
            options[name] = _checked(name, read_value(entry.value, declared[name]), entry)
        else:
            column = read_value(entry.value, Setting(name, str, ""))
            columns[name.removeprefix("columns.")] = ABSENT if fold(column) == ABSENT else column
    return DataSection(DataOptions(**options), columns)


def _flattened(key: Text, section: Node, prefix: str = "") -> Iterator[tuple[Text, Node]]:
    """With `columns: {time: at}` turned into `columns.time: at`."""
    if isinstance(section, Text) and section.is_empty:
        return
    if not isinstance(section, Pairs):
        example = "`time: Timestamp`" if prefix else "`time_unit: min`"
        remedy = f"Indent lines such as {example} under it. The data file is named in the command."
        raise InputError(f"`{key.text}` needs `key: value` lines.", remedy, section.place)
    for inner, value in section.pairs:
        if not prefix and fold(inner.text) == "columns":
            yield from _flattened(inner, value, "columns.")
        else:
            yield Text(inner.place, prefix + inner.text), value


def _checked(name: str, value: Any, entry: Entry) -> Any:
    if value is None:
        return None
    if name in ("time_unit", "clock_unit") and seconds_in(value) is None:
        raise InputError(f"`{value}` is not a unit of time.", UNIT_REMEDY, entry.value.place)
    if name == "timezone":
        zones = {fold(zone): zone for zone in available_timezones()}
        if fold(value) not in zones:
            remedy = suggest(value, zones.values(), "Name one as in Europe/Amsterdam, or UTC.")
            raise InputError(f"There is no time zone `{value}`.", remedy, entry.value.place)
        return zones[fold(value)]
    return value
