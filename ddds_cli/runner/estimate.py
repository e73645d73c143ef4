"""What a sweep would cost, from a few short trial runs."""

import io
from dataclasses import dataclass

import pyarrow.parquet as pq

from ddds_cli.errors import InputError
from ddds_cli.runner.options import SweepOptions, sweep_options
from ddds_cli.runner.prepared import Prepared, prepare
from ddds_cli.store.rows import Rows
from ddds_cli.store.schemas import RUNS, schemas_of
from ddds_cli.study.cell import Cell
from ddds_cli.study.study import Study
from ddds_cli.twin.run import run_twin
from ddds_cli.twin.warm_up import shortened, warm_up

TRIAL_CELLS = 6
TRIAL_RUNS = 10
TRIAL_SECONDS = 0.2
TRIAL_STEPS = 100
TRIAL_PARTICLES = 5000


@dataclass(frozen=True)
class SweepEstimate:
    """The time and disk space are for the runs still to make, and good to a factor of about 2."""

    name: str
    cells: int
    runs: int
    baselines: int
    already_done: int
    jobs: int
    cpu_seconds: float
    disk_bytes: int

    @property
    def seconds(self) -> float:
        return self.cpu_seconds / self.jobs


def estimate_sweep(study: Study, options: SweepOptions | None = None) -> SweepEstimate:
    """Writes nothing."""
    return estimate_prepared(prepare(study, options or sweep_options()))


def estimate_prepared(prepared: Prepared) -> SweepEstimate:
    study, options, plan = prepared.study, prepared.options, prepared.plan
    pending = sorted(plan.counts(), key=lambda item: (item[0].is_baseline, item[0].cost))
    cpu_seconds = disk_bytes = 0.0
    for is_baseline in (False, True):
        kind = [(cell, count) for cell, count in pending if cell.is_baseline == is_baseline]
        size = -(-len(kind) // TRIAL_CELLS)
        for first in range(0, len(kind), size or 1):
            alike = kind[first : first + size]
            seconds_per_cost, bytes_per_run, bytes_per_step = _trial(
                study, alike[len(alike) // 2][0]
            )
            for cell, count in alike:
                steps = cell.twin_settings.schedule.steps
                cpu_seconds += count * cell.cost * seconds_per_cost
                disk_bytes += count * (bytes_per_run + steps * bytes_per_step)
    baselines = sum(count for cell, count in pending if cell.is_baseline)
    return SweepEstimate(
        name=study.name,
        cells=study.cell_count,
        runs=plan.run_count - baselines,
        baselines=baselines,
        already_done=plan.already_done,
        jobs=options.jobs,
        cpu_seconds=cpu_seconds,
        disk_bytes=round(disk_bytes),
    )


def _trial(study: Study, cell: Cell) -> tuple[float, float, float]:
    """Seconds per unit of cost, bytes per run, and further bytes per step."""
    trial, rows = shortened(cell, TRIAL_STEPS, TRIAL_PARTICLES), Rows(schemas_of(study))
    warm_up(trial)
    seconds, runs = 0.0, 0
    while runs < TRIAL_RUNS and seconds < TRIAL_SECONDS:
        runs += 1
        try:
            result = run_twin(trial, runs, study.options)
        except Exception as error:
            cause = f"A trial run failed with {type(error).__name__}: {error}."
            raise InputError(cause, "Run `ddds check` on the study.") from error
        seconds += result.summary["seconds"]
        rows.add_run(trial, runs, result, None)
    tables = dict(rows.tables())
    summary = tables.pop(RUNS)
    stored = io.BytesIO()
    for table in [tables["trajectories"]] if cell.is_baseline else tables.values():
        pq.write_table(table, stored)
    steps = runs * trial.twin_settings.schedule.steps
    # Of a row of `runs`, the settings compress to nothing and the scores hardly at all.
    return seconds / runs / trial.cost, summary.nbytes / runs / 2, stored.tell() / steps
