"""Compiling a model's kernels ahead, so that no run's `seconds` includes it."""

from contextlib import suppress

from ddds_cli.study.cell import Cell
from ddds_cli.study.study import StudyOptions
from ddds_cli.twin.run import run_twin

_warm: set[object] = set()


def shortened(cell: Cell, steps: int, particles: int) -> Cell:
    """The cell with at most this many steps and particles."""
    twin = cell.twin_settings
    horizon = float(twin.schedule.edges[min(steps, twin.schedule.steps)])
    smaller = {
        "horizon": horizon,
        "particles": min(particles, cell.filter_settings.particles),
    }
    ahead = {"forecast": min(cell.forecast, horizon)} if cell.forecast else {}
    return cell.with_values(smaller | ahead)


def warm_up(cell: Cell) -> None:
    """Make a tiny run, once per process for each choice of the settings that are words."""
    words = sorted((name, v) for name, v in cell.values.items() if isinstance(v, str | bool))
    key = (cell.source.fingerprint, *words)
    if key not in _warm:
        _warm.add(key)
        with suppress(Exception):  # if the fault is real, the run itself reports it
            run_twin(shortened(cell, steps=3, particles=16), 0, StudyOptions())
