"""The M/M/1 queue of Huang et al. (2022) and Cho et al. (2020), under each reading of them."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from ddds_cli.analysis.statistics.pairs import plateau
from ddds_cli.analysis.statistics.tukey import tukey
from ddds_cli.twin.distance_correlation import distance_correlation
from reproduction.queue_claims import CLAIMS, Claim
from reproduction.verdicts import (
    CONFIGS,
    Effect,
    Illustration,
    Verdict,
    by_replication,
    effect,
    load,
    markdown_table,
)

STUDIES = sorted((CONFIGS / "queue").glob("*.yaml"))
ILLUSTRATIONS = [
    Illustration(f"**Figure {study[3]}.** {caption}", study, figure, "dcor", *by)
    for study, figure, caption, *by in (
        ("fig3_interval", "box-dcor-dt", "The paper's score, and the same on the common grid."),
        ("fig4_particles", "box-dcor-particles", "The paper's two panels, on one axis."),
        ("fig5_trade_off", "work-dcor", "Each dot is a mean. Larger dots have more particles."),
        ("fig6_noise", "box-dcor-noise", "At ε′ = 1."),
        ("fig7_perceived_noise", "box-dcor-perceived_noise", "At ε = 1."),
        (
            "fig8_misjudged_noise",
            "box-dcor-perceived_noise-noise",
            "Each box pools the cells with that difference.",
            "perceived_noise-noise",
        ),
        ("fig9_recovery", "trajectories", "The first truth, whatever it shows."),
    )
]

# A difference too small to count as an effect, by measure.
NEGLIGIBLE = {"dcor": 0.02, "dcor_grid": 0.02, "rate_accuracy": 0.2, "error": 1.0, "width": 1.0}
AFTER_THE_JUMP = (15, 30)


@dataclass(frozen=True)
class Reading:
    """One way to read the papers: the study for each figure, the runs to keep, and the score."""

    title: str
    studies: dict[int, str]
    query: str = "replication >= 0"
    measure: str = "dcor"


def _four_studies(prefix: str) -> dict[int, str]:
    topics = ["interval", "particles", "interval", "noise", "noise", "noise", "recovery"]
    return {figure: f"{prefix}_{topic}" for figure, topic in enumerate(topics, 3)}


HUANG = Reading(
    "2022", {int(file.stem[3]): file.stem for file in STUDIES if file.stem[:3] == "fig"}
)
CHO = Reading("2020", _four_studies("cho2020"), "noise_exponent == 1")
OTHER_SCORES = [
    replace(HUANG, title="`dcor_grid`", measure="dcor_grid"),
    replace(HUANG, title="RMSE of the rates", measure="rate_accuracy"),
]
OTHER_MODELS = [
    Reading("Deviation", _four_studies("deviation"), "system_noise_on_length"),
    Reading("Deviation, rates only", _four_studies("deviation"), "~system_noise_on_length"),
    CHO,
    # At Δt = 1 the exponent changes nothing, so those studies do not sweep it.
    replace(CHO, title="2020, Δt²", query="noise_exponent == noise_exponent.max()"),
]


@dataclass(frozen=True)
class Finding:
    means: str
    effect: Effect
    verdict: Verdict
    digits: int

    @property
    def effect_text(self) -> str:
        return self.effect.text(self.digits)


def check(results: Path, claim: Claim, reading: Reading) -> Finding:
    measure = claim.measure or reading.measure
    runs = _runs(results, reading.studies[claim.figure], bool(claim.measure)).query(reading.query)
    first, second = claim.sides(lambda query: by_replication(runs.query(query), measure))
    found, margin = effect(first - second), NEGLIGIBLE[measure]
    verdict = found.is_within(margin) if claim.no_effect else found.is_positive(margin)
    digits = 2 - int(np.floor(np.log10(margin * 5)))
    return Finding(f"{first.mean():.{digits}f}, {second.mean():.{digits}f}", found, verdict, digits)


@cache
def _runs(results: Path, study: str, with_recovery: bool) -> pd.DataFrame:
    runs = load(results, study)
    runs["excess"] = runs["perceived_noise"] - runs["noise"]
    runs["rate_accuracy"] = -(runs["grid_rmse_arrival_rate"] + runs["grid_rmse_service_rate"]) / 2
    if not with_recovery:
        return runs
    path = load(results, study, "trajectories").query("variable == 'queue_length'")
    path = path[path["time"].between(*AFTER_THE_JUMP, inclusive="right")]
    path = path.assign(error=(path.estimate - path.truth).abs(), width=path.high - path.low)
    return runs.join(path.groupby("run_id")[["error", "width"]].mean(), on="run_id")


def claims_table(results: Path) -> str:
    rows = []
    for claim in CLAIMS:
        found = check(results, claim, HUANG)
        outcome = (found.means, found.effect_text, f"**{found.verdict}**")
        rows.append((claim.figure, claim.text, claim.contrast, *outcome))
    return markdown_table(("Figure", "Claim", "Contrast", "Ours", "Effect", "Verdict"), rows)


def readings_table(results: Path, readings: list[Reading], claims: list[Claim]) -> str:
    rows = []
    for claim in claims:
        findings = [check(results, claim, reading) for reading in readings]
        cells = [f"**{found.verdict}** {found.effect_text}" for found in findings]
        rows.append((claim.figure, claim.text, *cells))
    return markdown_table(("Figure", "Claim", *(reading.title for reading in readings)), rows)


def tukey_table(results: Path) -> str:
    """The papers' own criterion for "no gain above 400": a lack of significance."""
    rows = []
    for reading in (HUANG, CHO):
        wide = load(results, reading.studies[4]).pivot_table("dcor", "particles", "replication")
        for blocked in (False, True):
            level, possible = plateau(tukey(wide.to_numpy(), blocked), 1, list(range(len(wide))))
            kind = "blocked by truth" if blocked else "plain"
            rows.append((reading.title, kind, wide.index[level], f"{possible:.3f}"))
    headers = ("Paper", "Tukey's test", "No significant gain above N", "Gain not ruled out")
    return markdown_table(headers, rows)


def baseline_table(results: Path) -> str:
    runs, blind = (load(results, HUANG.studies[3], table) for table in ("runs", "baselines"))
    rng, rows = np.random.default_rng(1), []
    for dt in (1, 2, 3, 5):
        steps = int(runs["horizon"].iloc[0] // dt)
        unrelated = [distance_correlation(*rng.normal(size=(2, steps))) for _ in range(2000)]
        row = [dt, steps, f"{np.mean(unrelated):.2f}"]
        for metric in ("dcor", "dcor_grid"):
            own, base = (by_replication(table, metric, dt=dt) for table in (runs, blind))
            row += [f"{own.mean():.3f}", f"{base.mean():.3f}", effect(own - base).text()]
        rows.append(row)
    scores = [name for metric in ("`dcor`", "`dcor_grid`") for name in (metric, "No data", "Gain")]
    return markdown_table(("Δt", "Steps", "Unrelated series", *scores), rows)


def section(results: Path) -> str:
    verdicts = [check(results, claim, HUANG).verdict for claim in CLAIMS]
    hold, fail, undecided = map(verdicts.count, get_args(Verdict))
    about_accuracy = [claim for claim in CLAIMS if not claim.measure]
    figures = "\n\n".join(illustration.markdown() for illustration in ILLUSTRATIONS)
    return f"""\
## The queue

Huang, Xie, Cho and Verbraeck (2022), doi:10.1177/00375497221143988, extends Cho, Huang and
Verbraeck (2020), doi:10.1007/978-3-030-50433-5_3. Figure numbers are those of the 2022 paper. The
study for figure K is `configs/queue/figK_*.yaml`, with 100 truths in each cell.

### The claims of the 2022 paper

The score is the paper's: the distance correlation at the assimilation times, `dcor`. "Ours" gives
the means of the two sides of the contrast, and the effect is the first less the second. An effect
below {NEGLIGIBLE["dcor"]}, or {NEGLIGIBLE["error"]:g} job, counts as none: a claimed effect does \
not hold if its interval reaches down
to zero and stays below that size. R is N × 50 / Δt.

Of {len(CLAIMS)} claims, {hold} hold, {fail} do not, and {undecided} are undecided.

{claims_table(results)}

Grouping by ε′ − ε, as figure 8 does, mixes levels of ε: a large difference occurs only with clean
sensors, and a negative one only with noisy ones. Hence the rows that hold ε fixed.

The papers take a Tukey test that finds nothing as showing that there is no gain. Where that test
ends depends on its power, and it leaves room for a gain:

{tukey_table(results)}

### The figures, redrawn

`ddds analyze --metric dcor` draws these; for figure 8, add `--by perceived_noise-noise`.

{figures}

### What a distance correlation means here

Read every `dcor` with two things in mind.

- **A simulation that sees no data scores well above 0.** Its mean drifts away from the prior as
  time passes, the true rates change with time too, and distance correlation rewards any
  dependence, whatever its sign or size. Only the gain over this baseline is due to the data.
- **Short series score higher.** The usual estimator is biased upward in small samples, as the
  column for unrelated normal series shows. A longer Δt gives fewer steps, so `dcor` flatters it.
  `dcor_grid` scores every Δt on the same 100 times, holding the latest estimate.

At N = 1000 and ε = ε′ = 1:

{baseline_table(results)}

### Other scores

The same runs, judged on the common grid. For the RMSE (jobs/s, margin
{NEGLIGIBLE["rate_accuracy"]}) the sign is turned, so that a positive effect still means that the
first side is more accurate.

{readings_table(results, OTHER_SCORES, about_accuracy)}

### Other readings, and the 2020 paper

Every claim is tried under every reading, by `dcor`. No reading was chosen for its outcome.

- **Deviation**: the system noise N(0, value/10) gives the standard deviation and not the variance
  (`deviation_*.yaml`). **Rates only**: the length gets none.
- **2020**: that paper's set-up (`cho2020_*.yaml`). The true rates are redrawn every 15 s, and only
  the rates get system noise. Its claims are the same, except that it says nothing of the shape of
  the curve over Δt, and sees no pattern in what is figure 7 here.
- **Δt²**: sensor noise grows with Δt², as in that paper's formula, and not with Δt, as in its
  example. This changes nothing at Δt = 1.

{readings_table(results, OTHER_MODELS, CLAIMS)}
"""
