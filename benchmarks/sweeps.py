"""Whole commands: start-up, two workers against one, a million particles, and many small runs."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.measure import Figure, Usage, ddds_command, report, usage_of

MINUTE = 60
# The smallest useful run, so that scheduling and storing weigh as much as they ever will.
SMALL_RUNS = "model: queue\nbaseline: false\nset: {horizon: 10}\nsweep: {particles: [20, 40]}\n"


def swept(folder: Path, name: str, text: str, jobs: int) -> Usage:
    (study := folder / f"{name}.yaml").write_text(text)
    return usage_of(ddds_command("sweep", study, "--out", folder, "--jobs", jobs, "--quiet"))


def run_seconds(results: Path) -> pd.Series:
    return pd.read_parquet(results / "runs", columns=["seconds"]).seconds


def start_up() -> Figure:
    def seconds(command: list[str]) -> float:
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    commands = (ddds_command("--help"), [sys.executable, "-c", "import pandas"])
    rounds = [[seconds(command) for command in commands] for _ in range(9)]
    ours, theirs = map(min, zip(*rounds, strict=True))
    detail = f"{ours:.2f} against {theirs:.2f} s"
    return Figure("--help / import pandas", ours / theirs, "at most", 0.6, detail)


def two_workers(folder: Path) -> Figure:
    study = "model: queue\nbaseline: false\nsweep: {dt: [0.5, 1, 2, 5]}\nreplications: "
    swept(folder, "trial", f"{study}50", jobs=1)
    text = f"{study}{round(MINUTE / 4 / run_seconds(folder / 'trial').mean())}"
    # One, two, two, one: a machine that slows down or speeds up hits both alike.
    first, *middle, last = (
        swept(folder, f"minute-{turn}", text, jobs).seconds
        for turn, jobs in enumerate((1, 2, 2, 1))
    )
    one, two = (first + last) / 2, sum(middle) / 2
    own = [run_seconds(folder / f"minute-{turn}").sum() for turn in range(4)]
    slowdown = (own[1] + own[2]) / (own[0] + own[3])
    detail = f"{two:.0f} against {one:.0f} s; with two, a run took {slowdown:.2f} times the CPU"
    return Figure("two workers / one", one / two, "at least", 1.7, detail)


def million_particles(folder: Path) -> Figure:
    text = "model: queue\nreplications: 1\nset: {particles: 1000000}"
    usage = swept(folder, "million", text, jobs=1)
    detail = f"all processes together; the run took {run_seconds(folder / 'million').sum():.1f} s"
    return Figure("GB at N = 1,000,000", usage.peak_bytes / 1e9, "at most", 1, detail)


def many_runs(folder: Path) -> Iterator[Figure]:
    fewer, more, again = (
        swept(folder, f"runs-{runs}", f"{SMALL_RUNS}replications: {runs // 2}", jobs=1)
        for runs in (10_000, 100_000, 100_000)
    )
    own = [run_seconds(folder / f"runs-{runs}").sum() for runs in (10_000, 100_000)]
    overhead = ((more.seconds - own[1]) - (fewer.seconds - own[0])) / 90_000
    size = sum(file.stat().st_size for file in (folder / "runs-100000").rglob("*.parquet"))
    detail = (
        f"{more.seconds:.0f} against {fewer.seconds:.1f} s; per run {own[1] / 100:.2f} ms of its "
        f"own, {1e3 * overhead:.2f} ms to schedule and store, and {size / 100_000:,.0f} bytes"
    )
    yield Figure("time, 100,000 runs / 10,000", more.seconds / fewer.seconds, "at most", 11, detail)
    detail = f"{more.peak_bytes / 1e6:.0f} against {fewer.peak_bytes / 1e6:.0f} MB"
    growth = more.peak_bytes / fewer.peak_bytes
    yield Figure("memory, 100,000 runs / 10,000", growth, "at most", 1.5, detail)
    share = again.seconds / more.seconds
    yield Figure("resuming / running", share, "at most", 0.05, f"{again.seconds:.1f} s")


def figures() -> Iterator[Figure]:
    yield start_up()
    with TemporaryDirectory() as folder:
        yield two_workers(Path(folder))
        yield million_particles(Path(folder))
        yield from many_runs(Path(folder))


if __name__ == "__main__":
    report(figures())
