import logging
import shlex
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ddds_cli.cli.progress import progress_display
from ddds_cli.cli.terminal import duration, say, show
from ddds_cli.errors import InputError, Place
from ddds_cli.text import counted

if TYPE_CHECKING:
    from ddds_cli.runner.estimate import SweepEstimate
    from ddds_cli.runner.sweep import Progress

ERRORS_SHOWN = 3


def sweep(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Study files.")],
    out: Annotated[Path, typer.Option(help="Results go to OUT/NAME.")] = Path("results"),
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", help="Workers. [default: the allotted cores]")
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key; a list sweeps it."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only estimate runs, time and disk space.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Report only failures.")] = False,
    shard: Annotated[
        str | None,
        typer.Option(metavar="I/K", help="Run share I of K, from 0; `auto` in a SLURM array."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="First delete the study's earlier results.")
    ] = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fail a run that takes longer.")
    ] = None,
    no_check: Annotated[
        bool, typer.Option("--no-check", help="Skip the check of a model of your own.")
    ] = False,
) -> None:
    """Run a study's twin experiments, or those still missing."""
    from ddds_cli.runner.estimate import estimate_prepared
    from ddds_cli.runner.options import sweep_options
    from ddds_cli.runner.prepared import prepare
    from ddds_cli.runner.sweep import run_sweep
    from ddds_cli.study.reader import load_study

    options = sweep_options(
        out,
        jobs=jobs,
        shard=shard,
        scheduler=scheduler,
        overwrite=overwrite,
        time_limit=time_limit,
        model_check=not no_check,
    )
    loaded = [load_study(path, overrides or ()) for path in studies]
    for index, study in enumerate(loaded):
        if study.name.casefold() in [earlier.name.casefold() for earlier in loaded[:index]]:
            cause = f"An earlier study is also called `{study.name}`."
            raise InputError(cause, "Give each its own `name`.", Place(str(studies[index])))
    sweeps = [prepare(study, options) for study in loaded]

    if scheduler:  # its loss gets one message, without the tracebacks that Dask would log
        logging.disable(logging.ERROR)
    failed = 0
    for prepared in sweeps:
        if dry_run:
            _show_estimate(estimate_prepared(prepared))
            continue
        started = time.monotonic()
        try:
            with progress_display(prepared.study.name, quiet=quiet) as report:
                progress = run_sweep(prepared, partial(_report, report))
        except KeyboardInterrupt:
            say("Interrupted. Finished runs are saved; sweep again, without --overwrite, to go on.")
            raise
        if not quiet:
            _say_outcome(progress, time.monotonic() - started)
        _say_failures(progress)
        failed += progress.failed
    if failed:
        raise typer.Exit(1)


def _report(display: Callable[["Progress"], None], progress: "Progress") -> None:
    if progress.check_unfinished and not progress.done + progress.failed:
        say(f"{progress.name}: the model check was not finished: {progress.check_unfinished}.")
        say("Sweeping all the same. If runs never end, add --time-limit.")
    display(progress)


def _show_estimate(estimate: "SweepEstimate") -> None:
    show(
        f"{estimate.name}: {counted(estimate.cells, 'cell')}, {counted(estimate.runs, 'run')} and "
        f"{counted(estimate.baselines, 'no-data run')} to make"
        + (f" ({estimate.already_done:,} already done)" if estimate.already_done else "")
    )
    show(f"  time: about {duration(estimate.seconds)} on {counted(estimate.jobs, 'worker')}")
    megabytes = estimate.disk_bytes / 1e6
    size = f"{megabytes / 1000:,.1f} GB" if megabytes > 1000 else f"{megabytes:.1f} MB"
    show(f"  disk: about {size}")


def _say_outcome(progress: "Progress", seconds: float) -> None:
    made = f"{counted(progress.done, 'run')} in {duration(seconds)}"
    earlier = f", {progress.already_done:,} already done" if progress.already_done else ""
    say(f"{progress.name}: {made if progress.planned else 'nothing to run'}{earlier}.")
    if progress.workers_lost and not progress.failed:
        say("A worker died; its runs were made again, and succeeded.")
    if not progress.failed:
        say(f"Next: ddds analyze {shlex.quote(str(progress.path))}")


def _say_failures(progress: "Progress") -> None:
    if not progress.failed:
        return
    say(f"{progress.name}: {counted(progress.failed, 'run')} failed.")
    for error, count in progress.errors.most_common(ERRORS_SHOWN):
        say(f"  {count:,} × {error}")
    say(f"Settings and tracebacks: {progress.path / 'failures'}. The same command tries again.")
