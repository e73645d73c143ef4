"""The findings as tables for people: the same text in the terminal, the report and exports."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.grid import level_text
from ddds_cli.analysis.intervals import mean, means
from ddds_cli.analysis.metrics import UNKNOWN
from ddds_cli.analysis.sentences import cpu_time, percent
from ddds_cli.analysis.tukey import letter_groups

MAX_ROWS = 120
MAX_LEVELS_IN_PAIRS = 6
INTERVAL = "95 % interval"


@dataclass(frozen=True)
class Table:
    """A digest of the data frame `name`. The first `labels` columns say what a row is about."""

    name: str
    title: str
    note: str
    headers: list[str]
    rows: list[list[str]]
    labels: int


def tables(findings: Findings) -> list[Table]:
    found = [*_shares(findings), *_levels(findings), *_pairs(findings), *_front(findings)]
    return [table for table in (*found, _cells(findings)) if table.rows]


def _cells(findings: Findings) -> Table:
    grid, metric = findings.grid, findings.metric
    values, baseline = grid.values(metric.name), grid.baseline_values(metric.name)
    n, centre, low, high = means(values)
    cells, note = np.array(list(grid.cell_ids)), ""
    if len(cells) > MAX_ROWS:
        cells = np.sort(cells[np.argsort(-metric.sign * centre[cells])[:MAX_ROWS]])
        note = f"The {MAX_ROWS} leading cells; summary.csv has all."
    columns = [
        ("n", [str(n[cell]) for cell in cells]),
        (metric.name, list(map(metric.text, centre[cells]))),
        (INTERVAL, list(map(metric.span, low[cells], high[cells]))),
    ]
    for index, shown in enumerate(findings.metrics):
        if index:
            baseline = grid.baseline_values(shown.name)
            columns.append(
                (shown.name, list(map(shown.text, mean(grid.values(shown.name)[cells]))))
            )
        if grid.manifest.baseline:
            columns.append(("no data", list(map(shown.text, mean(baseline[cells])))))
    rows = [
        [*map(level_text, grid.levels_of(cell).values()), *(texts[row] for _, texts in columns)]
        for row, cell in enumerate(cells)
    ]
    if grid.manifest.baseline:
        note = (
            f"No data: the baseline, which is the same model without observations. {note}".strip()
        )
    headers = [*grid.factors, *(header for header, _ in columns)]
    return Table("summary", "Every cell", note, headers, rows, len(grid.factors))


def _shares(findings: Findings) -> Iterator[Table]:
    if not (shares := findings.shares):
        return
    rows = [
        [t.name, percent(t.share), f"[{100 * t.low:.1f}, {100 * t.high:.1f}]", _p(t.p_adjusted)]
        for t in shares.terms
    ]
    if findings.grid.manifest.paired:
        rows.append(["(the truth)", percent(shares.truths), "", ""])
    rows.append(["(the rest)", percent(shares.rest), "", ""])
    note = "Shares hold for the levels that were swept: a wider range gives a factor more."
    if shares.runs < len(findings.grid.runs):
        note += f" They rest on {shares.runs:,} runs that form a complete grid."
    title = f"Share of the variance of {findings.metric.name}"
    yield Table("shares", title, note, ["term", "share", INTERVAL, "p"], rows, 1)


def _levels(findings: Findings) -> Iterator[Table]:
    metric, rows = findings.metric, []
    for comparison in findings.shown_comparisons:
        test, (n, centre, low, high) = comparison.test, comparison.means
        groups = letter_groups(test, metric.sign) if test else [UNKNOWN] * len(n)
        for i, level in enumerate(comparison.levels[:MAX_ROWS]):
            scores = [metric.text(centre[i]), metric.span(low[i], high[i])]
            scores.append(metric.text(comparison.baseline[i]))
            rows.append([comparison.factor, level_text(level), str(n[i]), *scores, groups[i]])
    note = "Levels of a factor that share a letter do not differ significantly (Tukey, 5 %)."
    if any(len(comparison.levels) > MAX_ROWS for comparison in findings.shown_comparisons):
        note += f" Only a factor's first {MAX_ROWS} levels; levels.csv has all."
    if not all(grouping.crossed for grouping in findings.groupings):
        note += " Levels of a difference also differ in the settings themselves."
    headers = ["factor", "level", "n", metric.name, INTERVAL, "no data", "group"]
    yield Table("levels", "Levels, averaged over the other factors", note, headers, rows, 2)


def _pairs(findings: Findings) -> Iterator[Table]:
    metric, rows, omitted = findings.metric, [], []
    for comparison in findings.shown_comparisons:
        levels = list(map(level_text, comparison.levels))
        if not (test := comparison.test):
            continue
        pairs = list(combinations(range(len(levels)), 2))
        if len(levels) > MAX_LEVELS_IN_PAIRS:
            best = int(np.argmax(metric.sign * comparison.means.mean))
            pairs = [(a, best) for a in range(len(levels)) if a != best][:MAX_ROWS]
            omitted.append(comparison.factor)
        for a, b in pairs:
            difference, half = test.difference[a, b], test.half_width[a, b]
            span = metric.span(difference - half, difference + half, "+")
            scores = [metric.text(difference, "+"), span, _p(test.p_adjusted[a, b])]
            rows.append([comparison.factor, levels[a], levels[b], *scores])
    note = "Blocked by replication." if findings.grid.manifest.paired else "Independent runs."
    if omitted:
        note += f" For {', '.join(omitted)}, only the pairs with the leader; tukey.csv has all."
    headers = ["factor", "a", "b", "b - a", INTERVAL, "p"]
    yield Table("tukey", f"Tukey's test on {metric.name}", note, headers, rows, 3)


def _front(findings: Findings) -> Iterator[Table]:
    grid, metric, rows = findings.grid, findings.metric, []
    for contest, pick in zip(findings.contests, findings.recommendations, strict=True):
        verdicts, losses = contest.verdicts, contest.losses
        for i in np.argsort(contest.seconds) if len(contest.cells) > 1 else ():
            picked = contest.cells[i] == pick.cell and pick.status == "shown"
            if contest.on_front[i] or picked:
                levels = map(level_text, grid.levels_of(contest.cells[i]).values())
                scores = [metric.text(contest.score[i]), metric.span(losses.low[i], losses.high[i])]
                verdict = "use" if picked else verdicts[i]
                rows.append([*levels, cpu_time(contest.seconds[i]), *scores, verdict])
    note = "The loss to the best cell is shown to be within the margin, or worse, or is still open."
    if len(rows) > MAX_ROWS:
        note += f" Only the first {MAX_ROWS} rows; choices.csv has all."
    headers = [*grid.factors, "CPU", metric.name, "loss", "verdict"]
    title = "Pareto front of cost and accuracy"
    yield Table("choices", title, note, headers, rows[:MAX_ROWS], len(grid.factors))


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"
