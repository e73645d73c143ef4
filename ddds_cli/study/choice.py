"""Which cell of a study to run, and which changes are only a what-if for the forecast."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from ddds_cli.contract.model import Model
from ddds_cli.contract.settings import Setting, declared_settings
from ddds_cli.errors import InputError
from ddds_cli.notation.keys import match_key
from ddds_cli.notation.values import read_value
from ddds_cli.study.cell import Cell
from ddds_cli.study.reader import load_study, parse_override
from ddds_cli.study.study import Study


def open_study(study: Study | str | PathLike[str]) -> Study:
    return study if isinstance(study, Study) else load_study(study, open_ended=True)


def only_cell(study: Study) -> Cell:
    if study.cell_count > 1:
        example = " ".join(
            f"--set {name}={levels[0]}" for name, levels in study.swept.items() if len(levels) > 1
        )
        raise InputError(
            f"The study `{study.name}` has {study.cell_count:,} cells, and only one can run.",
            f"Choose it, as in {example}, or use the recommended.yaml that `ddds analyze` writes.",
        )
    return next(study.cells())


def what_if_settings(model: Model[Any]) -> Mapping[str, Setting]:
    """What describes the system: settings that truth and filter share, and hidden parameters."""
    declared = declared_settings(type(model))
    shared = {name: s for name, s in declared.items() if s.side == "both" and not s.data_only}
    return {name: declared.get(name, Setting(name, float, 0.0)) for name in model.priors()} | shared


def load_with_what_if(
    path: str | PathLike[str], overrides: Sequence[str]
) -> tuple[Study, dict[str, Any]]:
    """The study with the overrides that are about the run, and the others as a what-if.

    An override of a swept setting chooses the cell, so it is about the run.
    """
    changes = {text: parse_override(text) for text in overrides}
    models = [text for text, change in changes.items() if match_key(change.key.text, ["model"])]
    plain = load_study(path, models, open_ended=True)
    settings = what_if_settings(next(plain.cells()).assumed_model)
    kept, what_if = [], {}
    for text, change in changes.items():
        name = match_key(change.key.text, settings)
        if name is None or name in plain.swept:
            kept.append(text)
        else:
            what_if[name] = read_value(change.value, settings[name])
    return load_study(path, kept, open_ended=True), what_if


def unused_overrides(study: Study, overrides: Sequence[str]) -> list[str]:
    """The settings among these that only a simulated truth uses."""
    names = (match_key(parse_override(text).key.text, study.settings) for text in overrides)
    return [
        name for name in names if name and name != "noise" and study.settings[name].side == "truth"
    ]
