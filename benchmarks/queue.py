"""The queue's kernel and a whole run, against numpy, `particles` and SimPy, on one core."""

import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.measure import Figure, report, side_by_side, study_of
from benchmarks.rivals import numpy_queue, with_simpy
from ddds_cli.models.queue.kernel import advance_queues
from ddds_cli.twin.run import run_twin

ROOT = Path(__file__).parents[1]
PARTICLES, TRUTHS, ROUNDS, CALLS = 1000, 20, 7, 200


def kernel_figures() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    rates, length = rng.uniform(0, 20, (2, PARTICLES)), rng.integers(0, 101, PARTICLES, np.int32)
    seconds = side_by_side(
        lambda: [advance_queues(*rates, length, 1.0, 100, 1, seed) for seed in range(CALLS)],
        lambda: [numpy_queue.advance_by_events(*rates, length, 1.0, rng) for _ in range(CALLS)],
        lambda: [numpy_queue.advance_by_ticks(*rates, length, 1.0, rng) for _ in range(CALLS)],
        rounds=ROUNDS,
    )
    ours, by_events, by_ticks = (1e9 * total / CALLS / PARTICLES for total in seconds)
    for name, theirs in (("event by event", by_events), ("uniformised", by_ticks)):
        detail = f"{ours:.0f} against {theirs:.0f} ns per particle-step"
        yield Figure(f"kernel / numpy, {name}", theirs / ours, "at least", 15, detail)


def particles_python() -> Path:
    """`particles` pins an old numpy, so it gets an environment of its own."""
    python = ROOT / ".venv-particles" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    if subprocess.run([python, "-c", "import particles"], capture_output=True).returncode:
        subprocess.run([python, "-m", "pip", "install", "--quiet", "particles"], check=True)
    return python


def run_figures() -> Iterator[Figure]:
    study = study_of("model: queue")
    (cell,) = study.cells()

    def our_seconds() -> float:
        started = time.process_time()
        for replication in range(TRUTHS):
            run_twin(cell, replication, study.options)
        return (time.process_time() - started) / TRUTHS

    command = [particles_python(), "-m", "benchmarks.rivals.with_particles"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as rival:

        def particles_seconds() -> float:
            print(TRUTHS, file=rival.stdin, flush=True)
            return float(rival.stdout.readline())

        rounds = [(our_seconds(), particles_seconds()) for _ in range(ROUNDS + 1)][1:]
    yield _figure("whole run / particles", 3, rounds)

    def simpy_seconds(seed: int) -> float:
        rng = np.random.default_rng(seed)
        counts, started = numpy_queue.noisy_counts(rng), time.process_time()
        with_simpy.run_filter(counts, PARTICLES, rng)
        return time.process_time() - started

    yield _figure("whole run / SimPy", 300, [(our_seconds(), simpy_seconds(k)) for k in range(5)])


def _figure(name: str, target: float, rounds: list[tuple[float, float]]) -> Figure:
    ours, theirs = map(median, zip(*rounds, strict=True))
    detail = f"{1000 * ours:.1f} against {1000 * theirs:,.0f} ms"
    return Figure(name, theirs / ours, "at least", target, detail)


def figures() -> Iterator[Figure]:
    yield from kernel_figures()
    yield from run_figures()


if __name__ == "__main__":
    report(figures())
