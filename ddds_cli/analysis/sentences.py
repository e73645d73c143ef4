"""The answer in plain words: what matters, where gains end, and what to pick."""

import numpy as np

from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.grid import is_number, level_text, settings_text
from ddds_cli.analysis.metrics import Metric, grid_note
from ddds_cli.analysis.recommendation import BudgetChoice, Recommendation
from ddds_cli.analysis.shares import Shares
from ddds_cli.analysis.tukey import Comparison, plateau
from ddds_cli.study.study import MAX_RUNS

TERMS_NAMED = 4
CONDITIONS_NAMED = 8
DIRECTIONS = {
    "higher": "higher is better",
    "lower": "lower is better",
    "neither": "neither higher nor lower is better, so nothing is recommended",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def cpu_time(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def overview(findings: Findings) -> list[str]:
    """What was run, and what it is judged by."""
    grid, metric = findings.grid, findings.metric
    manifest, truths = grid.manifest, "shared" if grid.manifest.paired else "separate"
    lines = [
        f"Model {manifest.model}: {counted(grid.size, 'cell')}, "
        f"{counted(manifest.replications, 'replication')} on {truths} truths.",
        f"Score: {metric.name}. {metric.axis_label}; {DIRECTIONS[metric.score.better]}.",
    ]
    return [*lines, note] if (note := grid_note(grid, findings.metrics)) else lines


def answer(findings: Findings) -> list[str]:
    grid, metric = findings.grid, findings.metric
    picks = [pick for pick in findings.recommendations if pick.settings or grid.size == 1]
    lines = [pick_sentence(pick, metric) for pick in picks[:CONDITIONS_NAMED]]
    if len(picks) > CONDITIONS_NAMED:
        lines.append(f"choices.csv has {len(picks) - CONDITIONS_NAMED:,} more conditions.")
    if findings.recommendations and not picks:
        lines.append("No setting of the filter is swept, so there is nothing to choose.")
    if budget := findings.question.budget:
        affordable = findings.budget_choices[:CONDITIONS_NAMED]
        lines += [_budget_sentence(choice, metric, budget) for choice in affordable]
    if findings.shares:
        lines.append(_shares_sentence(findings.shares))
    # Among many factors one passes its own test by luck. The shares' test allows for their number.
    terms = findings.shares.terms if findings.shares else []
    idle = [term.name for term in terms if not term.significant]
    for comparison in findings.shown_comparisons if metric.is_ranked else ():
        trend = _trend(comparison, metric, grid.is_choice(comparison.factor))
        if trend and comparison.factor not in idle:
            averaged = len(grid.varied) > 1
            lines.append(f"On average, {trend}" if averaged else _capitalised(trend))
    return lines or ["These runs support no conclusion."]


def pick_sentence(pick: Recommendation, metric: Metric) -> str:
    cell, margin = settings_text(pick.settings), metric.text(pick.margin)
    facts = f"{metric.name} {metric.text(pick.score)}, {cpu_time(pick.seconds)} a run"
    if pick.status == "only":
        return _given(pick, f"there is only one cell{f', {cell}' if cell else ''}: {facts}.")
    needed = pick.replications_needed
    remedy = f"about {needed:,} replications" if needed and needed <= MAX_RUNS else None
    if pick.status == "undecided":
        return _given(
            pick,
            f"the data cannot decide: no cell is shown to be within {margin} of the best. "
            f"So far {cell} leads ({facts}). "
            + (f"It would take {remedy}." if remedy else "Add replications, or widen --margin."),
        )
    text = f"use {cell} ({facts}): the cheapest cell shown to be within {margin} of the best."
    if pick.cheaper_open:
        text += f" Not ruled out: {counted(pick.cheaper_open, 'cheaper cell')}"
        text += f"; {remedy} could show one to be enough." if remedy else "."
    return _given(pick, text)


def _given(choice: Recommendation | BudgetChoice, text: str) -> str:
    if choice.given:
        return f"With {settings_text(choice.given)}, {text}"
    return _capitalised(text)


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def _budget_sentence(choice: BudgetChoice, metric: Metric, budget: float) -> str:
    limit, cost = f"{cpu_time(budget)} a run", cpu_time(choice.seconds)
    if choice.settings is None or choice.score is None:
        return _given(choice, f"no cell fits in {limit}; the cheapest takes {cost}.")
    cell = settings_text(choice.settings) or "the only cell"
    doubt = f"; {counted(choice.rivals, 'other cell')} may be as good" if choice.rivals else ""
    facts = f"{metric.name} {metric.text(choice.score)}, {cost}"
    return _given(choice, f"the best mean within {limit} is that of {cell} ({facts}){doubt}.")


def _shares_sentence(shares: Shares) -> str:
    terms = [term for term in shares.terms if term.significant][:TERMS_NAMED]
    if not terms:
        return "No factor has an effect that these runs can tell from chance."
    named = ", ".join(f"{term.name} {percent(term.share)}" for term in terms)
    return f"What matters, by share of the variance: {named}."


def _trend(comparison: Comparison, metric: Metric, is_choice: bool) -> str | None:
    test, name, levels = comparison.test, comparison.factor, comparison.levels
    if test is None or not test.significant.any():
        return None
    merit = metric.sign * comparison.means.mean
    best, worst = int(merit.argmax()), int(merit.argmin())
    if not (is_choice and all(map(is_number, levels))):
        tied = np.flatnonzero(~test.significant[best])
        named = ", ".join(level_text(levels[index]) for index in tied if index != best)
        doubt = f", but not significantly better than at {named}" if named else ""
        return f"the score is best at {name} = {level_text(levels[best])}{doubt}."
    order = list(range(len(levels)))[:: 1 if best > worst else -1]
    side, end = ("above", "largest") if best > worst else ("below", "smallest")
    start, possible = plateau(test, metric.sign, order)
    level = f"{name} = {level_text(levels[start])}"
    if start == order[-1]:
        return f"the score still improves at {level}, the {end} value tried."
    doubt = (
        f" (up to {metric.text(possible)} is not ruled out)" if float(metric.text(possible)) else ""
    )
    return f"no significant gain {side} {level}{doubt}."
