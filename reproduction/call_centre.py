"""The 2022 paper's claims on a real queue: five days of a bank's call centre as the truths.

DDDS_BANK_DATA names the folder with its log. Without it, the page keeps the section that it has.
"""

import json
import os
import re
from pathlib import Path
from textwrap import fill

import pandas as pd

from ddds_cli import discover
from reproduction.queue_claims import Claim, between
from reproduction.verdicts import effect, load, markdown_table

TITLE = "## A real queue"
GRIDS = {
    "bank_interval": "{dt: [2, 6, 10], particles: [10, 400, 2000], ε: [1], ε′: [1]}",
    "bank_noise": "{dt: [5], particles: [400], noise: [0, 1, 3], perceived_noise: [1, 2, 3, 5]}",
}
# By score: its sign as an accuracy, and a difference too small to count.
SCORES = {"dcor_in_system": (1, 0.02), "grid_rmse_in_system": (-1, 0.05)}


def _convex(scores):
    at = {dt: scores(f"dt == {dt} and particles == 2000") for dt in (2, 6, 10)}
    return (at[2] + at[10]) / 2, at[6]


def _concave(scores):
    at = {count: scores(f"particles == {count} and dt == 6") for count in (10, 400, 2000)}
    return at[400], at[10] + (at[2000] - at[10]) * (400 - 10) / (2000 - 10)


_AT_1 = "dt == 5 and noise == 1"
CLAIMS = [
    Claim(
        3,
        "Accuracy falls as Δt grows",
        "Δt = 2 against 10",
        between("dt == 2", "dt == 10", "particles == 2000"),
    ),
    Claim(3, "The curve over Δt is convex", "mean of Δt = 2 and 10 against 6", _convex),
    Claim(
        4,
        "Accuracy grows with N",
        "N = 2000 against 10",
        between("particles == 2000", "particles == 10", "dt == 6"),
    ),
    Claim(4, "The gain is concave", "N = 400 against the line from 10 to 2000", _concave),
    Claim(
        4,
        "There is no gain above N = 400",
        "N = 2000 against 400",
        between("particles == 2000", "particles == 400", "dt == 6"),
        no_effect=True,
    ),
    Claim(
        5,
        "A short Δt is worth more than a large N",
        "Δt = 2, N = 400 against Δt = 10, N = 2000",
        between("dt == 2 and particles == 400", "dt == 10 and particles == 2000"),
    ),
    Claim(
        5,
        "At a long Δt more particles do not help",
        "N = 2000 against 400, at Δt = 10",
        between("particles == 2000", "particles == 400", "dt == 10"),
        no_effect=True,
    ),
    Claim(
        6,
        "Accuracy falls as ε grows",
        "ε = 0 against 3, at ε′ = 1",
        between("noise == 0", "noise == 3", "perceived_noise == 1"),
    ),
    Claim(
        7,
        "At ε = 1, ε′ of 2 or 3 beats 1",
        "ε′ = 2 and 3 against 1",
        between("perceived_noise in (2, 3)", "perceived_noise == 1", _AT_1),
    ),
    Claim(
        8,
        "Too low an ε′ is worse than too high",
        "ε′ = 5 against 1, at ε = 3",
        between("perceived_noise == 5", "perceived_noise == 1", "noise == 3"),
    ),
    Claim(
        8,
        "A slightly high ε′ beats the right one",
        "ε′ = 2 against 1, at ε = 1",
        between("perceived_noise == 2", "perceived_noise == 1", _AT_1),
    ),
]


def studies(results: Path) -> list[Path]:
    if not (folder := os.environ.get("DDDS_BANK_DATA")):
        return []
    log, inputs = (
        Path(folder, "bank_calls.csv").resolve(),
        results.with_name(f"{results.name}-bank"),
    )
    discover(log, inputs, dt="5min", overwrite=True)
    for name, grid in GRIDS.items():
        (inputs / f"{name}.yaml").write_text(
            f"model: network.yaml\nhistory: {json.dumps(str(log))}\nbaseline: false\n"
            f"set: {{horizon: 1440, grid_step: 1, filter: bootstrap}}\nsweep: {grid}\n",
            "utf-8",
        )
    return [inputs / f"{name}.yaml" for name in GRIDS]


def judged(runs: pd.DataFrame, claim: Claim, score: str) -> tuple[str, str]:
    sign, negligible = SCORES[score]
    first, second = claim.sides(
        lambda query: runs.query(query).groupby("replication")[score].mean()
    )
    found = effect(sign * (first - second))
    verdict = found.is_within(negligible) if claim.no_effect else found.is_positive(negligible)
    return found.text(3 if sign > 0 else 2), verdict


def finding(section: str) -> str:
    """For the first screen. It is taken from the text, which outlasts the data."""
    (counts,) = re.findall(r"Of \d+ claims[^.]*\.", " ".join(section.split()))
    return f"**[A real queue](#a-real-queue)**, over five days. {counts}"


def section(results: Path) -> str:
    runs = pd.concat([load(results, name) for name in GRIDS])
    rows, verdicts = [], {score: [] for score in SCORES}
    for claim in CLAIMS:
        rows.append([claim.figure, claim.text, claim.contrast])
        for score in SCORES:
            text, verdict = judged(runs, claim, score)
            rows[-1].append(f"{text} **{verdict}**")
            verdicts[score].append(verdict)
    by_dcor, by_rmse = (
        f"{own.count('holds')} hold, {own.count('does not hold')} fail and "
        f"{own.count('undecided')} remain undecided"
        for own in verdicts.values()
    )
    pairs = list(zip(CLAIMS, *verdicts.values(), strict=True))
    both = "; ".join(f"“{claim.text}”" for claim, *found in pairs if set(found) == {"holds"})
    only = "; ".join(
        f"“{claim.text}”" for claim, first, second in pairs if first != second == "holds"
    )
    answer = fill(
        f"Of {len(CLAIMS)} claims, by `dcor` {by_dcor}; by the RMSE {by_rmse}. These hold by both: "
        f"{both or 'none'}. These hold only by the RMSE: {only or 'none'}. Five days give wide "
        "intervals, and all are of one week of one system.",
        100,
    )
    table = markdown_table(["Figure", "Claim", "Contrast", "Gain in `dcor`", "Fall in RMSE"], rows)
    return f"""
{TITLE}

Which of the 2022 paper's claims hold when the truth is no simulation? Here the truths are five days
of [a bank's call centre](background/call-centre.md), by [`history:`](how-to/histories.md).
The model is what `ddds discover` finds in those same days, and the filter is the paper's. Δt is in
minutes. ε and ε′ are the error of one count, whatever it spans, and are varied at Δt = 5 and
N = 400. `make reproduce` repeats this part only if `DDDS_BANK_DATA` names the data.

Both scores are of the calls in the centre: the paper's `dcor` at the assimilation times, and the
RMSE at every minute, which also charges for an estimate that is out of date. Less than 0.02, or
0.05 calls, counts as no effect.

{answer}

{table}
"""
