"""Which trials a study gets, and what their outcome means."""

import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from io import StringIO
from itertools import islice
from os import PathLike

from ddds_cli.check.blame import Finding, packages_of
from ddds_cli.check.contract import check_contract, check_long_truth, check_outputs
from ddds_cli.check.isolation import Outcome, isolated
from ddds_cli.check.randomness import check_follows_seed, check_pairing, check_repeatable
from ddds_cli.check.sharing import check_clones, check_components_stay
from ddds_cli.check.spans import check_spans
from ddds_cli.check.trial import NotFinite, Trial
from ddds_cli.check.watching import globals_kept
from ddds_cli.contract.settings import declared_settings
from ddds_cli.errors import InputError
from ddds_cli.models.loader.importing import remedy_for
from ddds_cli.places import describe, place_of_class, place_of_error
from ddds_cli.study.cell import Cell
from ddds_cli.study.reader import load_study
from ddds_cli.study.study import Study
from ddds_cli.twin.run import run_twin

MOST_RETRIES = 24
# Each relies on those before it. The dear ones come last, as a slow model may not get that far.
_CHECKS = (
    *(check_contract, check_components_stay, check_repeatable, check_clones, check_follows_seed),
    *(check_long_truth, check_outputs, check_spans),
)


@dataclass(frozen=True)
class ModelCheck:
    """No fault was found. If the trials could not be finished, `unfinished` says why."""

    unfinished: str | None = None


def check_model(study: Study | str | PathLike[str], patience: float | None = None) -> ModelCheck:
    """Try a study's model on a few particles. A fault raises `InputError` with the user's line.

    An exception counts only if every cell and replication that is tried has one. Otherwise it is
    a failure of some runs, which a sweep records. `patience` bounds the trials, in seconds.
    """
    loaded = study if isinstance(study, Study) else load_study(study)

    def trials() -> Outcome:
        with warnings.catch_warnings(action="ignore"), redirect_stdout(StringIO()), globals_kept():
            return _try_study(loaded)

    if loaded.source.bundle is None:
        return ModelCheck(trials())
    return ModelCheck(isolated(trials, packages_of(loaded.model), patience))


def _try_study(study: Study) -> Outcome:
    """The two far corners of the grid; more cells only if both raise."""
    corners = {cell.id: cell for cell in (_cell_at(study, 0), _cell_at(study, 1))}
    errors = [_try_cell(study, cell, 0) for cell in corners.values()]
    if not (first := errors[0]) or None in errors:
        return None
    if any(_try_cell(study, *retry) is None for retry in islice(_retries(study), MOST_RETRIES)):
        return None
    error = _explained(study, first)
    try:
        run_twin(_cell_at(study, 0), 0, study.options)
    except (Exception, SystemExit):
        raise error from None
    return f"a whole run works, but not one with few particles and steps ({error})"


def _cell_at(study: Study, share: float) -> Cell:
    """On the grid's diagonal."""
    levels = {name: each[round(share * (len(each) - 1))] for name, each in study.swept.items()}
    return study.cell(levels)


def _retries(study: Study) -> Iterator[tuple[Cell, int]]:
    stride = -(-study.cell_count // MOST_RETRIES)
    cells = list(islice(study.cells(), 0, None, stride))
    for replication in range(study.options.replications):
        yield from ((cell, replication) for cell in cells)


def _try_cell(study: Study, cell: Cell, replication: int) -> BaseException | None:
    trial = Trial(cell, (study.options.seed, replication))
    try:
        for check in _CHECKS:
            try:
                check(trial)
            except NotFinite as finding:
                raise trial.locate(finding, partial(check, trial)) from None
        if study.options.paired and (dt := max(study.swept.get("dt", [0]))) > trial.schedule().dt:
            check_pairing(trial, dt)
    except Finding as finding:
        # The first `dt` or `particles` is rarely the cause, and would only mislead.
        levels = ", ".join(
            f"{name}: {cell.values[name]}"
            for name, swept in study.swept.items()
            if cell.values[name] != swept[0]
            or name.split(".")[-1] in declared_settings(study.model)
        )
        where = f" (Found with {levels}.)" if levels else ""
        raise InputError(finding.cause, finding.remedy + where, finding.place) from None
    except (Exception, SystemExit) as error:
        return trial.blame.missing_return(error) or error
    return None


def _explained(study: Study, error: BaseException) -> InputError:
    place = place_of_error(error, packages_of(study.model)) or place_of_class(study.model)
    if isinstance(error, InputError):
        return InputError(error.cause, error.remedy, place)
    if isinstance(error, KeyError) and str(*error.args[:1]) in study.model.sensors:
        return InputError(
            f"The sensor `{error.args[0]}` has no value at time 0.",
            "If it counts over a span, list it in `counters`; otherwise give it in `start`.",
            place,
        )
    return InputError(f"The model raises {describe(error)}", remedy_for(error), place)
