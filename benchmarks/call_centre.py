"""configs/call_centre.yaml on a real week, against a constant and against repeating the past.

DDDS_BANK_DATA names the folder with the week's files; docs/real-data.md describes them.
"""

import os
import sys
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.measure import Figure, report
from ddds_cli import assimilate, load_study

STUDY = Path(__file__).parents[1] / "configs" / "call_centre.yaml"
MOST_RMSE = 1.9
ROWS_AHEAD = 3  # 15 minutes
FRESH_SEEDS = range(100, 110)  # none of them was used to choose the study's values


def bank_folder() -> Path | None:
    folder = os.environ.get("DDDS_BANK_DATA")
    return Path(folder) if folder else None


def estimates(counts: Path, *overrides: str, forecast: float | None = None) -> pd.DataFrame:
    out = StringIO()
    assimilate(load_study(STUDY, overrides), counts, out, forecast=forecast)
    return pd.read_csv(StringIO(out.getvalue()))


def rmse(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def week_figures(folder: Path) -> Iterator[Figure]:
    counts = folder / "bank_counts.csv"
    truth = pd.read_csv(folder / "bank_truth.csv").queue_length
    found = estimates(counts, forecast=5 * ROWS_AHEAD)
    held = truth.between(found.queue_length_low, found.queue_length_high).mean()
    detail = f"the best constant has {truth.std(ddof=0):.2f}; the 90 % interval holds {held:.0%}"
    error = rmse(found.queue_length - truth)
    yield Figure("RMSE of the calls in the centre", error, "at most", MOST_RMSE, detail)

    last = pd.read_csv(counts).arrivals.rolling(ROWS_AHEAD).sum()
    coming = last.shift(-ROWS_AHEAD).where(last.notna())
    ours, repeated = rmse(found.arrivals_forecast - coming), rmse(last - coming)
    detail = f"RMSE {ours:.2f} against {repeated:.2f} calls"
    yield Figure("15-minute forecast / repeating the last", ours / repeated, "at most", 1, detail)

    yield Figure("share of the week with a misfit, 8 servers", found.misfit.mean(), "at most", 0.1)
    alone = estimates(counts, "servers=1", "particles=500")
    yield Figure("share of the week with a misfit, 1 server", alone.misfit.mean(), "at least", 0.3)


def redrawn_rmse(folder: Path, seed: int, stretch: float = 1.0) -> float:
    """On the same calls, `stretch` times as long, with other sensor errors and filter seed."""
    log = pd.read_csv(folder / "bank_log.csv", parse_dates=["entered", "left"])
    times = pd.read_csv(folder / "bank_truth.csv", parse_dates=["time"]).time
    left = log.entered + (log.left - log.entered) * stretch
    exact = pd.DataFrame(
        {
            sensor: moments.dt.ceil("5min").value_counts().reindex(times, fill_value=0)
            for sensor, moments in (("arrivals", log.entered), ("departures", left))
        }
    )
    noise = np.random.default_rng(seed).normal(size=exact.shape).round()
    with TemporaryDirectory() as scratch:
        (exact + noise).clip(lower=0).to_csv(path := Path(scratch) / "counts.csv")
        found = estimates(path, f"seed={seed}").queue_length
    return rmse(found - (exact.arrivals - exact.departures).cumsum().to_numpy())


def fresh_noise_figure(folder: Path) -> Figure:
    """How much of the week's figure is the luck of one draw, or of this week's pace?"""
    errors = [redrawn_rmse(folder, seed) for seed in FRESH_SEEDS]
    shorter, longer = (
        np.mean([redrawn_rmse(folder, seed, stretch) for seed in FRESH_SEEDS[:3]])
        for stretch in (0.8, 1.2)
    )
    detail = (
        f"{len(errors)} draws, from {min(errors):.2f} to {max(errors):.2f}; "
        f"{shorter:.2f} and {longer:.2f} with calls 20 % shorter and longer"
    )
    return Figure("RMSE with fresh noise, mean", np.mean(errors), "at most", MOST_RMSE, detail)


def figures() -> Iterator[Figure]:
    if (folder := bank_folder()) is None:
        print("call_centre: skipped, since DDDS_BANK_DATA is not set.", file=sys.stderr)
        return
    yield from week_figures(folder)
    yield fresh_noise_figure(folder)


if __name__ == "__main__":
    report(figures())
