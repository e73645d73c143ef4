"""A live run: the time from a line in to its estimate out, and memory over a million lines."""

import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np
import psutil

from benchmarks.measure import Figure, ddds_command, report
from ddds_cli import assimilate, emulate, load_study

PAPER_SECONDS = 0.5  # the shortest interval that Huang et al. (2022) could keep up with
TIMED_STEPS, WARM_STEPS = 5000, 20
FEW, MANY = 100_000, 1_000_000


@contextmanager
def listening(study: Path, *options: object) -> Iterator[subprocess.Popen[str]]:
    command = ddds_command("assimilate", study, "-", *options)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def answer_seconds(study: Path, *options: object) -> np.ndarray:
    """By the clock, through both pipes: parsing, the filter, the misfit check and printing."""
    played = load_study(study, [f"horizon={WARM_STEPS + TIMED_STEPS}"])
    header, *lines = emulate(played, speed=0)
    seconds = []
    with listening(study, "--format", "jsonl", *options) as process:
        print(header, file=process.stdin)
        for line in lines:
            started = time.perf_counter()
            print(line, file=process.stdin, flush=True)
            if not process.stdout.readline():
                raise RuntimeError("ddds assimilate ended early.")
            seconds.append(time.perf_counter() - started)
    return np.array(seconds[WARM_STEPS:])


def cpu_seconds(study: Path) -> np.ndarray:
    """The same work without the pipes and the other processes of a busy machine."""
    played, data = (
        load_study(study, [f"horizon={WARM_STEPS + TIMED_STEPS}"]),
        study.with_suffix(".csv"),
    )
    data.write_text("\n".join(emulate(played, speed=0)))
    marks = []
    assimilate(played, data, StringIO(), on_row=lambda _: marks.append(time.thread_time()))
    return np.diff(marks[WARM_STEPS:])


def latency_figure(study: Path) -> Figure:
    def summary(*options: object) -> np.ndarray:
        return 1000 * np.percentile(answer_seconds(study, *options), [50, 99])

    (median, worst), adaptive = summary(), summary("--set", "filter=adaptive")
    detail = (
        f"median {median:.2f} ms, 99th percentile {worst:.2f} ms "
        f"({1000 * np.percentile(cpu_seconds(study), 99):.2f} ms of CPU); "
        f"adaptive {adaptive[0]:.2f} and {adaptive[1]:.2f} ms"
    )
    share = 100 * worst / 1000 / PAPER_SECONDS
    return Figure("99th percentile of a step at N = 2000, % of 0.5 s", share, "at most", 1, detail)


def memory_figure(study: Path) -> Figure:
    """Few particles, so that the cloud hides no leak and a million steps take only minutes."""

    def send(pipe: IO[str]) -> None:
        counts = np.random.default_rng(1).poisson(2, (MANY, 2))
        pipe.write("time,arrivals,departures\n")
        pipe.writelines(f"{time},{a},{d}\n" for time, (a, d) in enumerate(counts, 1))
        pipe.flush()

    resident = {}
    with ThreadPoolExecutor(1) as sender, listening(study, "--set", "particles=16") as process:
        sender.submit(send, process.stdin)
        for row, _ in enumerate(process.stdout):
            if row in (FEW, MANY):
                resident[row] = psutil.Process(process.pid).memory_info().rss / 1e6
            if row == MANY:
                break
    name = f"memory after {MANY:,} observations / after {FEW:,}"
    detail = f"{resident[MANY]:.1f} against {resident[FEW]:.1f} MB"
    return Figure(name, resident[MANY] / resident[FEW], "at most", 1.02, detail)


def figures() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        study = Path(folder) / "live.yaml"
        study.write_text("model: queue\nset: {particles: 2000, scenario: periodic}")
        yield latency_figure(study)
        yield memory_figure(study)


if __name__ == "__main__":
    report(figures())
