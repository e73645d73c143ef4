"""What happens inside a worker. It needs no disk: rows travel back to the sweep's process."""

import atexit
import ctypes
import faulthandler
import gc
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ddds_cli.runner.plan import Run
from ddds_cli.runner.time_limit import TimeLimitExceeded, time_limit
from ddds_cli.signals import ignore_stop_signals
from ddds_cli.store.rows import Rows
from ddds_cli.store.schemas import Schemas, Tables
from ddds_cli.study.study import StudyOptions
from ddds_cli.twin.run import run_twin
from ddds_cli.twin.warm_up import warm_up

COMPILE_SECONDS = 120
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Batch:
    number: int
    runs: Sequence[Run]
    options: StudyOptions
    schemas: Schemas
    seconds_allowed: float | None
    crash_log: Path | None = None  # where a worker that dies leaves its last traceback
    only_compile: bool = False


@dataclass(frozen=True)
class BatchResult:
    number: int
    tables: Tables
    seconds: Sequence[float]  # by the clock, per run
    errors: Sequence[str]


def run_batch(batch: Batch) -> BatchResult:
    rows, seconds, errors = Rows(batch.schemas), [], []
    allowed = batch.seconds_allowed
    with _crashes_logged(batch.crash_log) as log:
        for cell, replication, baseline_id in batch.runs:
            started = time.monotonic()
            try:
                with time_limit(allowed, log, spare_for_compiling=COMPILE_SECONDS):
                    warm_up(cell)
                started = time.monotonic()
                if not batch.only_compile:
                    with time_limit(allowed, log):
                        result = run_twin(cell, replication, batch.options)
                    rows.add_run(cell, replication, result, baseline_id)
            except (Exception, SystemExit, TimeLimitExceeded) as error:
                errors.append(f"{type(error).__name__}: {error}")
                trace = traceback.format_exc()
                rows.add_failure(cell, replication, batch.options.seed, errors[-1], trace)
            seconds.append(time.monotonic() - started)
    return BatchResult(batch.number, rows.tables(), seconds, errors)


@contextmanager
def _crashes_logged(path: Path | None) -> Iterator[int]:
    """Gives the file descriptor for tracebacks of hard crashes."""
    with ExitStack() as stack:
        descriptor = 2
        if path and path.parent.is_dir():
            descriptor = stack.enter_context(path.open("w")).fileno()
            faulthandler.enable(descriptor, all_threads=False)
            stack.callback(faulthandler.disable)
        yield descriptor


def start_worker(parent: int) -> None:
    """Leave signals to the parent, which saves first, and die with it even if it is killed."""
    ignore_stop_signals()
    faulthandler.disable()
    atexit.register(gc.freeze)  # the parent waits for this process to end
    os.dup2(2, 1)  # what a model prints is no result
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
