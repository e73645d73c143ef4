"""Reading a study file, with the changes that `--set` asks for."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ddds_cli.contract.settings import Setting, declared_settings
from ddds_cli.errors import InputError, Place
from ddds_cli.models.registry import ModelSource, find_model
from ddds_cli.notation.keys import Entry, by_name, fold, given_twice, match_key, unknown_key
from ddds_cli.notation.values import is_one_value, read_levels, read_value
from ddds_cli.notation.yaml_tree import Node, Pairs, Text, parse_tree, read_tree
from ddds_cli.study.catalogue import SIDES, changeable_settings, keys_of, settings_of
from ddds_cli.study.data_section import DataOptions, is_data_key, read_data_section
from ddds_cli.study.fit_section import is_fit_key, read_fit_section
from ddds_cli.study.grid_checks import check_inputs, checked
from ddds_cli.study.inputs_section import is_inputs_key, read_inputs_section
from ddds_cli.study.sample import read_sample
from ddds_cli.study.study import Study, StudyOptions

SECTIONS = ("set", "sweep")
SINGLE_KEYS = ("name", "model", "sample", *declared_settings(StudyOptions))
TOP_KEYS = (*SINGLE_KEYS, *SECTIONS, "data", "inputs", "fit")
MAX_NAME_BYTES = 200


def load_study(
    path: str | PathLike[str], overrides: Sequence[str] = (), *, open_ended: bool = False
) -> Study:
    """Read and validate a study. Each override is `KEY=VALUE`, as given to `--set`.

    Real data end when they end, so for them (`open_ended`) `horizon` need not suit the rest.
    """
    path = Path(path)
    root = read_tree(path)
    if not isinstance(root, Pairs):
        raise InputError(
            "The file is empty." if root is None else "This is not a list of `key: value` lines.",
            "A study needs at least `model: queue`; `ddds init` writes one to start from.",
            root.place if root else Place(str(path), 1),
        )
    changes = [parse_override(text) for text in overrides]
    top, misplaced = _top_entries(root, changes)
    source = _model_source(top, misplaced, root.place, path.parent)
    known = keys_of(source.load())
    if misplaced:
        raise _misplaced(misplaced[0], known)

    fixed, swept = (_section(top.get(section), known) for section in SECTIONS)
    for name in fixed.keys() & swept.keys():
        raise given_twice(name, fixed[name].key, swept[name].key)
    for change in changes:
        key = change.key.text
        in_section = is_data_key(key) or is_inputs_key(key) or is_fit_key(key)
        if not (match_key(key, SINGLE_KEYS) or in_section):
            _apply(change, fixed, swept, known)

    defaults = {n: s.default for n, s in settings_of(source.load()).items() if n not in swept}
    options = {
        name: read_value(top[name].value, declared)
        for name, declared in declared_settings(StudyOptions).items()
        if name in top
    }
    # Once `--set` has fixed every range, one cell is left.
    sampling = top.get("sample") if swept or "sweep" not in top else None
    sample = read_sample(sampling, swept, known, StudyOptions(**options).seed)
    study = Study(
        name=_name(top.get("name"), path),
        source=source,
        options=StudyOptions(**options),
        fixed=defaults | {name: read_value(e.value, known[name]) for name, e in fixed.items()},
        swept=sample.levels
        if sample
        else {n: read_levels(e.value, known[n]) for n, e in swept.items()},
        sample=sample,
        data=read_data_section(
            top.get("data"), [c for c in changes if is_data_key(c.key.text)], source.load()
        ),
    )
    places = {name: entry.key.place for name, entry in (top | fixed | swept).items()}
    try:
        study = checked(study, places, root.place)
    except InputError:
        if not open_ended or study.swept.keys() & {"dt", "horizon", "grid_step"}:
            raise
        one_step = dict.fromkeys(("horizon", "grid_step"), study.fixed["dt"])
        study = replace(study, fixed={**study.fixed, **one_step})
        study = checked(study, places, root.place)
    driven = [change for change in changes if is_inputs_key(change.key.text)]
    if driven or "inputs" in top:
        drivable = changeable_settings(next(study.cells()).assumed_model, with_sensors=True)
        study = replace(study, inputs=read_inputs_section(top.get("inputs"), driven, drivable))
        check_inputs(study, is_twin=not open_ended)
    if (ranged := [change for change in changes if is_fit_key(change.key.text)]) or "fit" in top:
        fit = read_fit_section(top.get("fit"), ranged, next(study.cells()), study.inputs.written)
        study = replace(study, fit=fit)
    return study


def parse_override(text: str) -> Entry:
    """The key and the value of a `--set KEY=VALUE`."""
    place = Place(f"--set {text}")
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError("This is not KEY=VALUE.", "Write it as in --set particles=500.", place)
    key = re.sub(r"^(set|sweep)\.", "", key.strip())
    node = parse_tree(value, place.source, numbered=False)
    return Entry(Text(place, key), node or Text(place, ""))


def _top_entries(root: Pairs, changes: Iterable[Entry]) -> tuple[dict[str, Entry], list[Text]]:
    """The known keys, after the changes to them, and the unknown ones."""
    known = [(key, value) for key, value in root.pairs if match_key(key.text, TOP_KEYS)]
    top = by_name(known, lambda key: str(match_key(key.text, TOP_KEYS)))
    for change in changes:
        if name := match_key(change.key.text, SINGLE_KEYS):
            top[name] = change
    return top, [key for key, _ in root.pairs if not match_key(key.text, TOP_KEYS)]


def _misplaced(key: Text, known: Mapping[str, Setting]) -> InputError:
    if match_key(key.text, known):
        remedy = "Indent it under `set:`, or under `sweep:` to try several values."
        return InputError(f"`{key.text}` is a setting.", remedy, key.place)
    _refuse_data_option(key)
    return unknown_key(key, TOP_KEYS)


def _refuse_data_option(key: Text) -> None:
    if name := match_key(key.text, [*declared_settings(DataOptions), "columns"]):
        remedy = "Indent it under `data:`." if key.place.line else f"Write `data.{name}`."
        raise InputError(f"`{key.text}` says how to read real data.", remedy, key.place)


def _model_source(
    top: Mapping[str, Entry], misplaced: Sequence[Text], start: Place, folder: Path
) -> ModelSource:
    if "model" not in top:
        if misplaced:
            raise unknown_key(misplaced[0], TOP_KEYS, "A study starts with `model: queue`.")
        raise InputError("The study names no model.", "Add a line such as `model: queue`.", start)
    entry = top["model"]
    reference = read_value(entry.value, Setting("model", str, ""))
    try:
        # A path on the command line is relative to where the user is.
        source = find_model(reference, folder if entry.key.place.line else Path())
        keys_of(source.load())
    except InputError as error:
        raise InputError(error.cause, error.remedy, error.place or entry.key.place) from None
    return source


def _section(entry: Entry | None, known: Mapping[str, Setting]) -> dict[str, Entry]:
    if entry is None or (isinstance(entry.value, Text) and entry.value.is_empty):
        return {}
    if not isinstance(entry.value, Pairs):
        raise InputError(
            f"`{entry.key.text}` needs `setting: value` lines under it.",
            "Indent each on a line of its own, with a space after the colon and no dash before it.",
            entry.value.place,
        )
    return by_name(_flattened(entry.value), lambda key: _setting_name(key, known))


def _flattened(section: Pairs) -> Iterator[tuple[Text, Node]]:
    """With `truth: {capacity: 5}` turned into `truth.capacity: 5`."""
    for key, value in section.pairs:
        if fold(key.text) in SIDES and isinstance(value, Pairs):
            for inner, inner_value in value.pairs:
                yield Text(inner.place, f"{key.text}.{inner.text}"), inner_value
        else:
            yield key, value


def _setting_name(key: Text, known: Mapping[str, Setting]) -> str:
    if name := match_key(key.text, known):
        return name
    if match_key(key.text, TOP_KEYS):
        remedy = "Move it to the top level of the file, without indentation."
        raise InputError(f"`{key.text}` is not a setting.", remedy, key.place)
    _refuse_data_option(key)
    side, _, rest = key.text.partition(".")
    if fold(side) in SIDES and (name := match_key(rest, known)):
        if known[name].side == fold(side):
            return name
        cause = f"`{name}` has no separate value on the {fold(side)} side."
        raise InputError(cause, f"Write `{name}` alone.", key.place)
    raise unknown_key(key, known, "`ddds models NAME` lists a model's settings.")


def _apply(
    change: Entry, fixed: dict[str, Entry], swept: dict[str, Entry], known: Mapping[str, Setting]
) -> None:
    """One value fixes a setting; a list or a range sweeps it."""
    if not match_key(change.key.text, known) and "." not in change.key.text:
        _refuse_data_option(change.key)
        raise unknown_key(change.key, [*known, *SINGLE_KEYS], "`ddds models NAME` lists settings.")
    name = _setting_name(change.key, known)
    target, other = (fixed, swept) if is_one_value(change.value, known[name]) else (swept, fixed)
    target[name] = change
    other.pop(name, None)


def _name(entry: Entry | None, path: Path) -> str:
    name = str(read_value(entry.value, Setting("name", str, ""))) if entry else path.stem
    if (
        not name
        or name.startswith(".")
        or re.search(r"[/\\]", name)
        or not name.isprintable()
        or len(name.encode()) > MAX_NAME_BYTES
    ):
        raise InputError(
            f"`{name[:60]}` cannot name the results folder.",
            f"Give a `name` of up to {MAX_NAME_BYTES} bytes, without a slash or a leading dot; "
            "`--out` chooses where the folder goes.",
            entry.key.place if entry else Place(str(path), 1),
        )
    return name
