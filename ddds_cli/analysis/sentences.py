"""The answer in plain words: what to pick, what matters, and where gains end."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.grid import settings_text
from ddds_cli.analysis.metrics import Metric
from ddds_cli.analysis.recommendation import BudgetChoice, Recommendation
from ddds_cli.analysis.statistics.shares import Shares
from ddds_cli.analysis.statistics.tukey import Comparison, Tukey, plateau
from ddds_cli.study.study import MAX_RUNS
from ddds_cli.text import counted, is_number, level_text

TERMS_NAMED = 4
CONDITIONS_NAMED = 8
# Once there is an answer, a sweep more than this many times as long is not worth suggesting.
WORTHWHILE_GROWTH = 25
DIRECTIONS = {
    "higher": "higher is better",
    "lower": "lower is better",
    "neither": "neither higher nor lower is better",
}


@dataclass(frozen=True)
class Statement:
    claim: str
    evidence: Sequence[str] = ()

    def __str__(self) -> str:
        return " ".join([self.claim, *self.evidence])


def percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:.{decimals if share >= 0.01 else 1}f} %"


def cpu_time(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def overview(findings: Findings) -> str:
    """What was run, and what it is judged by."""
    manifest, metric = findings.grid.manifest, findings.metric
    replications = counted(manifest.replications, "replication")
    return (
        f"{manifest.model}, {counted(findings.grid.size, 'cell')} × {replications}"
        f"{'' if manifest.paired else ' (unpaired)'}, "
        f"by {metric.name} ({DIRECTIONS[metric.score.better]})"
    )


def answer(findings: Findings) -> list[Statement]:
    picks = [pick for pick in findings.recommendations if pick.settings or findings.grid.size == 1]
    found = [pick_statement(findings, pick) for pick in picks[:CONDITIONS_NAMED]]
    if more := len(picks[CONDITIONS_NAMED:]):
        found.append(Statement(f"choices.csv has {counted(more, 'more condition')}."))
    if budget := findings.question.budget:
        affordable = findings.budget_choices[:CONDITIONS_NAMED]
        found += [_within_budget(choice, findings.metric, budget) for choice in affordable]
    if not findings.metric.is_ranked:
        found.append(Statement(f"No cell is recommended: {findings.metric.name} ranks none."))
    if findings.shares:
        found.append(_what_matters(findings.shares))
    if findings.metric.is_ranked:
        found += _trends(findings, of_conditions=not picks or findings.question.by is not None)
    return found or [Statement("These runs support no conclusion.")]


def pick_statement(findings: Findings, pick: Recommendation) -> Statement:
    metric, cell = findings.metric, settings_text(pick.settings)
    margin, needed = metric.text(pick.margin), pick.replications_needed
    blind = "" if pick.baseline is None else f" ({metric.text(pick.baseline)} without data)"
    facts = f"{metric.name} {metric.text(pick.score)}{blind} at {cpu_time(pick.seconds)} a run."
    if pick.status == "only":
        return Statement(_given(pick, f"there is only one cell{cell and f': {cell}'}."), [facts])
    if pick.status == "undecided":
        remedy = (
            f"About {needed:,} replications should decide."
            if needed and needed <= MAX_RUNS
            else "Add replications."
        )
        doubt = f"No cell is shown to be within {margin} of the best. {remedy}"
        return Statement(_given(pick, "the data cannot decide."), [doubt, f"{cell} leads: {facts}"])
    reason = f"It is the cheapest cell shown to be within {margin} of the best"
    evidence = [facts, f"{reason}."]
    if pick.cheaper_open:
        evidence[1] = f"{reason}; {counted(pick.cheaper_open, 'cheaper cell')} may be too."
        if needed and needed <= WORTHWHILE_GROWTH * findings.grid.manifest.replications:
            evidence.append(f"About {needed:,} replications could show that.")
    return Statement(_given(pick, f"use {cell}."), evidence)


def _given(choice: Recommendation | BudgetChoice, text: str) -> str:
    if choice.given:
        return f"With {settings_text(choice.given)}, {text}"
    return text[0].upper() + text[1:]


def _within_budget(choice: BudgetChoice, metric: Metric, budget: float) -> Statement:
    limit, cost = f"{cpu_time(budget)} a run", cpu_time(choice.seconds)
    if choice.settings is None or choice.score is None:
        return Statement(_given(choice, f"no cell fits in {limit}."), [f"The least is {cost}."])
    cell = settings_text(choice.settings) or "the only cell"
    doubt = f"; {counted(choice.rivals, 'other cell')} may be as good" if choice.rivals else ""
    facts = f"{metric.name} {metric.text(choice.score)} at {cost} a run{doubt}."
    return Statement(_given(choice, f"the best within {limit} is {cell}."), [facts])


def _what_matters(shares: Shares) -> Statement:
    terms = [term for term in shares.terms if term.significant][:TERMS_NAMED]
    if not terms:
        return Statement("No factor has an effect that these runs can tell from chance.")
    if len(shares.terms) == 1:
        return Statement(f"{terms[0].name} explains {percent(terms[0].share, 0)} of the variance.")
    # Terms whose intervals overlap are not ranked.
    leaders = [term.name for term in terms if term.high >= terms[0].low]
    named = ", ".join(f"{term.name} {percent(term.share, 0)}" for term in terms)
    if doubtful := [t for t in shares.terms if not t.significant and t.share > terms[0].share]:
        return Statement(
            "These runs cannot tell which factor matters most.",
            [
                f"Share of the variance: {named}. {doubtful[0].name} seems larger, at "
                f"{percent(doubtful[0].share, 0)}, but cannot be told from chance."
            ],
        )
    verb = "matters" if len(leaders) == 1 else "matter"
    return Statement(f"{listed(leaders)} {verb} most.", [f"Share of the variance: {named}."])


def _trends(findings: Findings, of_conditions: bool) -> Iterator[Statement]:
    grid, metric, unfinished = findings.grid, findings.metric, []
    # Among many factors one passes its own test by luck. The shares' test allows for their number.
    terms = findings.shares.terms if findings.shares else []
    idle = [term.name for term in terms if not term.significant]
    start = "On average the score" if len(grid.varied) > 1 else "The score"
    for comparison in findings.shown_comparisons:
        test, name, levels = comparison.test, comparison.factor, comparison.levels
        if test is None or not test.significant.any() or name in idle:
            continue
        merit = metric.sign * comparison.means.mean
        if not (grid.is_choice(name) and all(map(is_number, levels))):
            if grid.is_choice(name) or of_conditions:
                yield _best_level(start, comparison, test, int(merit.argmax()))
            continue
        rising = merit.argmax() > merit.argmin()
        order = list(range(len(levels)))[:: 1 if rising else -1]
        last, possible = plateau(test, metric.sign, order)
        level, gain = settings_text({name: levels[last]}), metric.text(possible)
        if last == order[-1]:
            unfinished.append(level)
        else:
            yield Statement(
                f"{start} shows no significant gain {'above' if rising else 'below'} {level}.",
                [f"A gain of up to {gain} is not ruled out."] if float(gain) else [],
            )
    if unfinished:
        claim = f"{start} still improves at {listed(unfinished)}."
        yield Statement(claim, ["The sweep ends there; a wider one may gain more."])


def _best_level(start: str, comparison: Comparison, test: Tukey, best: int) -> Statement:
    levels = list(map(level_text, comparison.levels))
    tied = [levels[index] for index in np.flatnonzero(~test.significant[best]) if index != best]
    return Statement(
        f"{start} is best at {comparison.factor} = {levels[best]}.",
        [f"That is not significantly better than {listed(tied)}."] if tied else [],
    )
