"""The adaptive filter against the published one, on the queue, over 200 paired truths.

These are the truths of seed 1. The filter's constants were chosen on seeds 77 and 78.
"""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from scipy import stats

from benchmarks.measure import Figure, report, study_of
from ddds_cli import ResultsFolder, Study, load_study, sweep
from ddds_cli.bundled import bundled_folder

TRUTHS, HORIZON = 200, 50
SCORES = ["rate_rmse", "rmse_queue_length", "rate_coverage", "coverage_queue_length"]


def runs_of(study: Study | str, replications: int = TRUTHS) -> pd.DataFrame:
    if isinstance(study, str):
        study = study_of(f"model: queue\nbaseline: false\nreplications: {replications}\n{study}")
    with TemporaryDirectory() as folder:
        runs = ResultsFolder(sweep(study, Path(folder)).path).read("runs")
    runs = runs.assign(work=runs.particle_steps / runs.particles)
    return runs.set_index("replication").sort_index()


def compared(ours: pd.Series, theirs: pd.Series) -> tuple[float, str]:
    """The ratio of the means, and in words the paired difference with its 95 % interval."""
    low, high = stats.ttest_rel(ours, theirs).confidence_interval()
    words = f"{ours.mean():.3g} against {theirs.mean():.3g}, difference {low:+.2f} to {high:+.2f}"
    return ours.mean() / theirs.mean(), words


def at_most(name: str, target: float, ours: pd.Series, theirs: pd.Series) -> Figure:
    ratio, words = compared(ours, theirs)
    return Figure(name, ratio, "at most", target, words)


def show_means(runs: pd.DataFrame, by: list[str], columns: list[str]) -> None:
    print(runs.groupby(by, dropna=False)[columns].mean().round(2), end="\n\n", flush=True)


def against_bootstrap() -> Iterator[Figure]:
    runs = runs_of(load_study(bundled_folder("configs") / "filters.yaml", ["baseline=false"]))
    show_means(runs.assign(ms=1e3 * runs.seconds), ["scenario", "dt", "filter"], [*SCORES, "ms"])
    for (scenario, dt), cell in runs.groupby(["scenario", "dt"]):
        ours, theirs = (cell[cell["filter"] == name] for name in ("adaptive", "bootstrap"))
        is_published = (scenario, dt) == ("jumps", 1)
        name = f"rate RMSE / bootstrap's, {scenario}, dt {dt:g}"
        yield at_most(name, 0.55 if is_published else 1, ours.rate_rmse, theirs.rate_rmse)
        if is_published:
            for score in ("rate_coverage", "coverage_queue_length"):
                yield Figure(score, ours[score].mean(), "at least", 0.8)
                yield Figure(score, ours[score].mean(), "at most", 0.96)
            yield at_most("CPU / bootstrap's", 10, 1e3 * ours.seconds, 1e3 * theirs.seconds)
            yield from at_equal_cpu(ours)


def at_equal_cpu(ours: pd.DataFrame) -> Iterator[Figure]:
    trial = runs_of("sweep: {filter: [bootstrap, adaptive], particles: [1000, 10000]}", 16)
    seconds = trial.groupby(["filter", "particles"]).seconds.mean()
    per_particle = (seconds["bootstrap", 10_000] - seconds["bootstrap", 1000]) / 9000
    spare = seconds["adaptive", 1000] - seconds["bootstrap", 1000]
    particles = int(round(1000 + spare / per_particle, -2))
    # The published filter gains much from assuming too much noise, so it gets that chance too.
    theirs = runs_of(f"set: {{particles: {particles}}}\nsweep: {{perceived_noise: [1, 3]}}")
    for level, cell in theirs.groupby("perceived_noise"):
        name = f"rate RMSE / bootstrap's at equal CPU (N = {particles:,}, ε′ = {level:g})"
        yield at_most(name, 1, ours.rate_rmse, cell.rate_rmse)


def learned_noise() -> Iterator[Figure]:
    runs = runs_of(
        "set: {filter: adaptive}\n"
        "sweep: {noise: [0, 1, 2, 3], perceived_noise: [0.5, 1, 1.5, 2, 3, 4, auto]}"
    )
    show_means(runs, ["noise", "perceived_noise"], [*SCORES, "learned_noise", "work"])
    for noise, cell in runs.groupby("noise"):
        auto = cell[cell.perceived_noise.isna()]
        for score in SCORES[:2]:
            best = cell.groupby("perceived_noise")[score].mean().idxmin()
            name = f"{score}, auto / best fixed (ε′ = {best:g}) at ε = {noise:g}"
            yield at_most(name, 1.15, auto[score], cell[cell.perceived_noise == best][score])


def show_triggering() -> None:
    """With noise that grows as the root of the span, summed counts are as noisy as one count."""
    common = "filter: adaptive, noise_exponent: 0.5"
    runs = runs_of(f"set: {{{common}, dt: 0.5}}\nsweep: {{trigger: [2, 2.5, 3]}}")
    for trigger, ours in runs.groupby("trigger"):
        dt = round(HORIZON / round(ours.assimilations.mean()) - 5e-5, 4)
        fixed = runs_of(f"set: {{{common}, dt: {dt}}}")
        print(f"trigger {trigger:g} against a fixed dt of {dt:g}")
        for score in ("assimilations", "grid_rate_rmse", "grid_rmse_queue_length", "dcor_grid"):
            print(f"  {score}: {compared(ours[score], fixed[score])[1]}")
        print(f"  work: {compared(ours.work, fixed.work)[1]}", flush=True)


def show_smoothing() -> None:
    runs = runs_of("set: {filter: adaptive}\nsweep: {smoothing_lag: [0, 3, 10]}")
    show_means(runs, ["smoothing_lag"], SCORES)


def figures() -> Iterator[Figure]:
    yield from against_bootstrap()
    yield from learned_noise()
    show_triggering()
    show_smoothing()


if __name__ == "__main__":
    pd.set_option("display.width", 200, "display.max_columns", None)
    report(figures())
