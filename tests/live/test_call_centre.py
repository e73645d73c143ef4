"""The shipped study, on a simulated day and, if DDDS_BANK_DATA names it, on the real week."""

import pandas as pd
import pytest

from benchmarks.call_centre import STUDY, bank_folder, estimates, rmse, week_figures
from ddds_cli import emulate, load_study

BANK = bank_folder()


def test_a_simulated_day_is_tracked_better_than_by_a_constant(tmp_path):
    counts, truth = tmp_path / "counts.csv", tmp_path / "truth.csv"
    counts.write_text("\n".join(emulate(load_study(STUDY), speed=0, truth=truth)))
    true = pd.read_csv(truth).queue_length
    assert rmse(estimates(counts, "particles=500").queue_length - true) < 0.5 * true.std()


@pytest.mark.skipif(BANK is None, reason="DDDS_BANK_DATA is not set")
def test_the_banks_week():
    assert [figure for figure in week_figures(BANK) if not figure.met] == []
