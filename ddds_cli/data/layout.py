"""Which column means what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from typing import Literal

from ddds_cli.errors import InputError
from ddds_cli.notation.keys import fold
from ddds_cli.study.data_section import ABSENT, EVENT_ROLES, roles_of, seconds_in
from ddds_cli.study.study import Study

Form = Literal["counts", "totals", "log", "events"]

_OTHER_NAMES = {
    "time": ("timestamp", "time_stamp", "datetime", "date_time", "t", "end", "end_time"),
    "start": ("start_time",),
    "kind": ("event", "type"),
}
_LOG_NAMES = {
    "arrivals": ("entered", "enter", "entry", "arrived", "arrival", "arrival_time", "entry_time"),
    "departures": ("left", "leave", "exit", "departed", "departure", "departure_time", "exit_time"),
}
_TOTAL_NAMES = ("{}_total", "total_{}", "cumulative_{}", "{}_cumulative")
_BRACKETED = re.compile(r"[(\[]([^(\[]*)[)\]]$")


@dataclass(frozen=True)
class Layout:
    """`positions` maps each role that has a column to its index in `names`."""

    form: Form
    names: tuple[str, ...]
    positions: Mapping[str, int]

    def column(self, role: str) -> str:
        return self.names[self.positions[role]]

    @cached_property
    def clock_unit(self) -> str | None:
        """The unit in a heading such as `Time (ms)`."""
        for role in self.positions if self.form == "log" else {"time"} & self.positions.keys():
            if (match := _BRACKETED.search(self.column(role))) and seconds_in(match[1]):
                return match[1]
        return None


def usual_header(study: Study) -> tuple[str, ...]:
    """The columns of the line protocol."""
    model = study.model
    return ("time", *(EVENT_ROLES if model.event_kinds else next(study.cells()).sensors))


def find_layout(names: Sequence[str], study: Study) -> Layout | None:
    """What these headings mean; None if they name nothing that the model can observe."""
    model, wanted = study.model, study.data.options.form
    names = tuple(name.strip() for name in names)
    forms: list[Form] = ["events"] if model.event_kinds else []
    forms += ["counts", "totals", "log"]
    for form in forms if wanted == "auto" else [wanted]:
        positions = {
            role: index
            for role in roles_of(model)
            if (index := _position(role, form, names, study)) is not None
        }
        if "time" not in positions and "date" in positions:
            positions["time"] = positions.pop("date")
        if form == "log":
            positions = {role: positions[role] for role in model.sensors if role in positions}
        if positions.keys() & ({"kind"} if form == "events" else model.sensors):
            return Layout(form, names, positions)
    return None


def lacking_roles(layout: Layout, study: Study) -> list[str]:
    """The roles that need a column and have none."""
    mapped = study.data.columns
    needed = [role for role in mapped if layout.form != "log" or role in study.model.sensors]
    if layout.form != "events":
        needed += next(study.cells()).sensors
    if layout.form == "events" or not (layout.form == "log" or study.data.options.header):
        needed.append("time")
    return [
        role
        for role in dict.fromkeys(needed)
        if role not in layout.positions and (mapped.get(role) != ABSENT or layout.form == "events")
    ]


def no_column(role: str, names: Sequence[str], study: Study) -> InputError:
    wanted = study.data.columns.get(role, role)
    listed = ", ".join(f"`{name.strip()[:30]}`" for name in names[:12])
    nearest = get_close_matches(wanted, [name.strip() for name in names], n=1)
    example = f"data: {{columns: {{{role}: {nearest[0] if nearest else 'NAME'}}}}}"
    otherwise = f", or write `{ABSENT}` there to do without" if role != "kind" else ""
    remedy = f"Name its column in the study, as in `{example}`{otherwise}."
    return InputError(f"There is no column `{wanted}` among {listed}.", remedy)


def _position(role: str, form: Form, names: Sequence[str], study: Study) -> int | None:
    versions = [[simplify(name) for name in names] for simplify in (fold, _without_unit)]
    for spelling in _spellings(role, form, study):
        wanted = fold(spelling)
        for simplified in versions:
            found = [index for index, name in enumerate(simplified) if name == wanted]
            if len(found) > 1:
                cause = f"Columns {found[0] + 1} and {found[1] + 1} are both called `{spelling}`."
                raise InputError(cause, "Rename or remove one of them.")
            if found:
                return found[0]
    return None


def _spellings(role: str, form: Form, study: Study) -> tuple[str, ...]:
    if mapped := study.data.columns.get(role):
        return () if mapped == ABSENT else (mapped,)
    if role in study.model.sensors and form == "totals":
        return (*(pattern.format(role) for pattern in _TOTAL_NAMES), role)
    if role in study.model.sensors and form == "log":
        return (*_LOG_NAMES.get(role, ()), role)
    return (role, *_OTHER_NAMES.get(role, ()))


def _without_unit(name: str) -> str:
    return fold(_BRACKETED.sub("", name))
