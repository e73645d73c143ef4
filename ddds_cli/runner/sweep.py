"""A sweep: make every run of a study that its folder lacks."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

from ddds_cli.errors import InputError, Place
from ddds_cli.runner.allocation import Shard, available_cores, parse_shard
from ddds_cli.runner.dispatch import Dispatcher
from ddds_cli.runner.plan import Plan, Run, plan_runs
from ddds_cli.runner.pools import dask_pool, local_pool
from ddds_cli.runner.worker import BatchResult
from ddds_cli.signals import interruptible
from ddds_cli.store.creation import check_target, open_for_writing
from ddds_cli.store.folder import ResultsFolder
from ddds_cli.store.ledger import Ledger, RunSet, tidy
from ddds_cli.store.manifest import Manifest
from ddds_cli.store.schemas import schemas_of
from ddds_cli.store.writer import Writer, reporting_disk_errors
from ddds_cli.study.reader import load_study
from ddds_cli.study.study import Study

MAX_JOBS = 4096
MAX_TIME_LIMIT = 10**7


@dataclass(frozen=True)
class Progress:
    """Counts are of this call's runs, baselines included. `share` is of the estimated work."""

    name: str
    path: Path
    planned: int
    already_done: int
    done: int = 0
    errors: Counter[str] = field(default_factory=Counter)
    share: float = 0.0
    workers_lost: int = 0
    check_unfinished: str | None = None  # why the model check came to no verdict

    @property
    def failed(self) -> int:
        return self.errors.total()


@dataclass(frozen=True)
class SweepOptions:
    """How to run a sweep. None of this changes a result."""

    out: Path
    jobs: int
    shard: Shard
    scheduler: str | None
    overwrite: bool
    time_limit: float | None
    model_check: bool = True
    _checked: dict[str, str | None] = field(default_factory=dict, repr=False, compare=False)

    def check(self, study: Study) -> None:
        """Raise `InputError` if the study cannot be swept into its folder. Writes nothing."""
        schemas_of(study)
        check_target(self.out / study.name, Manifest.of(study), overwrite=self.overwrite)
        # Before a folder is made or deleted. One that is resumed may have nothing left to run.
        if self.overwrite or not ResultsFolder(self.out / study.name).is_results:
            self.check_model(study)

    def check_model(self, study: Study) -> str | None:
        """Once per study; gives why it was not finished. Built-in models pass it in the tests."""
        if not self.model_check or study.source.bundle is None:
            return None
        from ddds_cli.check.run import check_model

        if (key := f"{study.source.fingerprint} {study}") not in self._checked:
            self._checked[key] = check_model(study).unfinished
        return self._checked[key]

    def plan(self, study: Study) -> Plan:
        folder = ResultsFolder(self.out / study.name)
        done = Ledger(folder).runs if folder.is_results and not self.overwrite else RunSet()
        return plan_runs(study, self.shard, done)


def sweep_options(
    out: str | PathLike[str] = "results",
    *,
    jobs: int | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    model_check: bool = True,
) -> SweepOptions:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        remedy = f"Use 1 to {MAX_JOBS:,}, or leave it out to use all allotted cores."
        raise InputError("This is not a number of workers.", remedy, Place(f"--jobs {jobs}"))
    if time_limit is not None and not 0 < time_limit <= MAX_TIME_LIMIT:
        remedy = f"Give the seconds that one run may take, above 0 and up to {MAX_TIME_LIMIT:,}."
        raise InputError("This is not a time limit.", remedy, Place(f"--time-limit {time_limit:g}"))
    own_shard = Shard() if shard is None else parse_shard(shard)
    if overwrite and own_shard.count > 1:
        cause = "With --overwrite, each shard would delete the runs of the others."
        raise InputError(cause, "Delete the folder once, then start the shards without it.")
    workers = jobs or available_cores()
    return SweepOptions(
        Path(out), workers, own_shard, scheduler, overwrite, time_limit, model_check
    )


def sweep(
    study: Study | str | PathLike[str],
    out: str | PathLike[str] = "results",
    *,
    jobs: int | None = None,
    shard: str | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    model_check: bool = True,
    on_progress: Callable[[Progress], None] | None = None,
) -> Progress:
    """Make the runs that `out/NAME` lacks. A run that fails is recorded, and the rest go on."""
    study = study if isinstance(study, Study) else load_study(study)
    options = sweep_options(
        out,
        jobs=jobs,
        shard=shard,
        scheduler=scheduler,
        overwrite=overwrite,
        time_limit=time_limit,
        model_check=model_check,
    )
    return run_sweep(study, options, on_progress or (lambda _: None))


def run_sweep(study: Study, options: SweepOptions, report: Callable[[Progress], None]) -> Progress:
    options.check(study)
    path, schemas = options.out / study.name, schemas_of(study)
    workers = dask_pool(options.scheduler) if options.scheduler else local_pool(options.jobs)
    with interruptible(), workers as pool:
        folder = open_for_writing(
            path, Manifest.of(study), schemas, study.source.files, overwrite=options.overwrite
        )
        with reporting_disk_errors(path):
            plan = plan_runs(study, options.shard, tidy(folder).runs)
        progress, cost = Progress(study.name, path, plan.run_count, plan.already_done), plan.cost
        if not plan.run_count:
            return progress
        progress = replace(progress, check_unfinished=options.check_model(study))
        report(progress)

        def finished(runs: Sequence[Run], result: BatchResult) -> None:
            nonlocal progress
            writer.add(result.tables)
            progress = replace(
                progress,
                done=progress.done + len(runs) - len(result.errors),
                errors=progress.errors + Counter(result.errors),
                share=min(progress.share + sum(run.cell.cost for run in runs) / cost, 1.0),
            )
            report(progress)

        dispatcher = Dispatcher(pool, study.options, schemas, options.time_limit, finished)
        with Writer(folder.parts) as writer:
            dispatcher.run(plan.runs())
        with reporting_disk_errors(path):
            tidy(folder)
    return replace(progress, workers_lost=dispatcher.workers_lost)
