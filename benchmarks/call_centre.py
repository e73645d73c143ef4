"""A real call centre: a model discovered from one week's log, and judged on another week.

DDDS_BANK_DATA names the folder with the files; docs/background/call-centre.md describes them.
"""

import os
import sys
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.measure import Figure, report
from ddds_cli import Assimilated, assimilate, discover, load_study

GUESSED = Path(__file__).parents[1] / "configs" / "call_centre.yaml"
FIRST, OTHER = "bank", "bank_other_week"
ROWS_AHEAD, ROWS_BEHIND, ROWS_A_DAY = 12, 6, 288


def bank_folder() -> Path | None:
    folder = os.environ.get("DDDS_BANK_DATA")
    return Path(folder) if folder else None


def estimates(
    study: Path, counts: Path, *overrides: str, **options
) -> tuple[pd.DataFrame, Assimilated]:
    out = StringIO()
    outcome = assimilate(load_study(study, overrides), counts, out, **options)
    return pd.read_csv(StringIO(out.getvalue())), outcome


def rmse(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def week(folder: Path, name: str) -> pd.DataFrame:
    """Its counts, its truth, and the arrivals reported in the hour before and after each row."""
    rows = pd.read_csv(folder / f"{name}_counts.csv")
    before = rows.arrivals.rolling(ROWS_AHEAD).sum()
    truth = pd.read_csv(folder / f"{name}_truth.csv").queue_length
    return rows.assign(
        truth=truth, before=before, after=before.shift(-ROWS_AHEAD).where(before.notna())
    )


def regression(first: pd.DataFrame, other: pd.DataFrame, target: str, *further: str) -> pd.Series:
    """On the last six rows of counts, trained on the first week."""

    def terms(rows: pd.DataFrame) -> pd.DataFrame:
        lags = rows[["arrivals", "departures"]].shift(list(range(ROWS_BEHIND))).fillna(0)
        return sm.add_constant(lags.join(rows[list(further)]))

    return sm.OLS(first[target], terms(first), missing="drop").fit().predict(terms(other))


def rivals(folder: Path) -> tuple[dict[str, pd.Series], dict[str, pd.Series]]:
    """What else could be built on the first week: for the calls now, and for the next hour."""
    first, other = week(folder, FIRST), week(folder, OTHER)
    for rows in (other, first):
        for name in ("truth", "before", "after"):
            usual = first[name].groupby(first.index % ROWS_A_DAY).mean()
            rows[f"usual_{name}"] = usual[rows.index % ROWS_A_DAY].to_numpy()
    guessed, _ = estimates(GUESSED, folder / f"{OTHER}_counts.csv", forecast=5 * ROWS_AHEAD)
    now = {
        "the best constant": other.truth.mean() + 0 * other.truth,
        "the first week's daily profile": other.usual_truth,
        "a regression": regression(first, other, "truth"),
        "a regression with the profile": regression(first, other, "truth", "usual_truth"),
        GUESSED.name: guessed.queue_length,
    }
    ahead = {
        "repeating the last hour": other.before,
        "the first week's daily profile": other.usual_after,
        "a regression": regression(first, other, "after"),
        "a regression with the profile": regression(
            first, other, "after", "usual_after", "usual_before", "before"
        ),
        GUESSED.name: guessed.arrivals_forecast,
    }
    return now, ahead


def week_figures(folder: Path, log: str = "bank_calls.csv") -> Iterator[Figure]:
    other, counts = week(folder, OTHER), folder / f"{OTHER}_counts.csv"
    with TemporaryDirectory() as scratch:
        study = discover(folder / log, scratch, dt="5min").study
        found, outcome = estimates(study, counts, "perceived_noise=1", forecast=5 * ROWS_AHEAD)
    now, ahead = rivals(folder)

    def listed(others: dict[str, pd.Series], outcomes: pd.Series) -> str:
        return "; ".join(f"{name} {rmse(own - outcomes):.3g}" for name, own in others.items())

    error = rmse(found.in_system - other.truth)
    yield Figure(
        "RMSE of the calls in the centre", error, "at most", 1.52, listed(now, other.truth)
    )
    held = other.truth.between(found.in_system_low, found.in_system_high).mean()
    yield Figure("true values in the 90 % interval", held, "at least", 0.85)
    error, own = rmse(found.arrivals_forecast - other.after), outcome.forecasts["arrivals"]
    detail = f"{listed(ahead, other.after)}. From this week alone: {'; '.join(own.lines())}"
    yield Figure("RMSE of the next hour's arrivals", error, "at most", 15, detail)
    yield Figure("reported arrivals in the forecast's 90 % interval", own.coverage, "at least", 0.8)
    yield Figure("share of the week with the misfit warning", found.misfit.mean(), "at most", 0.1)


def without_starts_figure(folder: Path) -> Figure:
    with TemporaryDirectory() as scratch:
        study = discover(folder / "bank_log.csv", scratch, dt="5min").study
        found, _ = estimates(study, folder / f"{OTHER}_counts.csv", "perceived_noise=1")
    error = rmse(found.in_system - week(folder, OTHER).truth)
    return Figure("RMSE of the calls, from a log without starts", error, "at most", 1.6)


def figures() -> Iterator[Figure]:
    if (folder := bank_folder()) is None:
        print("call_centre: skipped, since DDDS_BANK_DATA is not set.", file=sys.stderr)
        return
    yield from week_figures(folder)
    yield without_starts_figure(folder)


if __name__ == "__main__":
    report(figures())
