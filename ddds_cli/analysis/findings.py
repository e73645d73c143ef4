"""Everything that is computed about one study. Other modules put it into words and pictures."""

from dataclasses import dataclass

from ddds_cli.analysis.grid import Grid
from ddds_cli.analysis.groupings import Grouping, by_factor, parse_grouping
from ddds_cli.analysis.metrics import Metric, shown_metrics
from ddds_cli.analysis.recommendation import (
    BudgetChoice,
    Contest,
    Margin,
    Recommendation,
    best_within,
    contests,
    recommend,
)
from ddds_cli.analysis.statistics.intervals import is_constant, mean
from ddds_cli.analysis.statistics.shares import Shares, variance_shares
from ddds_cli.analysis.statistics.tukey import Comparison, compare


@dataclass(frozen=True)
class Question:
    metric: str | None
    by: str | None
    margin: Margin
    budget: float | None


@dataclass(frozen=True, eq=False)
class Findings:
    grid: Grid
    question: Question
    metrics: list[Metric]
    groupings: list[Grouping]  # those to show
    comparisons: dict[str, dict[str, Comparison]]  # by score, and then by factor
    shares: Shares | None
    contests: list[Contest]
    recommendations: list[Recommendation]  # one per contest
    budget_choices: list[BudgetChoice]

    @property
    def metric(self) -> Metric:
        """The one that cells are ranked by."""
        return self.metrics[0]

    @property
    def shown_comparisons(self) -> list[Comparison]:
        return [self.comparisons[self.metric.name][grouping.name] for grouping in self.groupings]


def find(grid: Grid, question: Question) -> Findings:
    metrics = shown_metrics(grid, question.metric)
    groupings = {name: by_factor(grid, name) for name in grid.varied}
    shown = list(groupings.values())
    if question.by is not None:
        shown = [parse_grouping(grid, question.by)]
        groupings[shown[0].name] = shown[0]
    comparisons = {name: _comparisons(grid, name, groupings) for name in grid.scores}

    metric, values = metrics[0], grid.values(metrics[0].name)
    cube = values.reshape(*grid.shape, -1)
    shares = variance_shares(cube, list(grid.factors), grid.manifest.paired)
    # A single cell is still written out as a study, whatever its scores are.
    can_rank = metric.is_ranked and (grid.size == 1 or not is_constant(values))
    held = contests(grid, values, metric.sign, question.margin) if can_rank else []
    baselines = mean(grid.baseline_values(metric.name))
    picks = [recommend(grid, contest, baselines) for contest in held]
    budget, merits = question.budget, metric.sign * values
    affordable = [best_within(grid, contest, merits, budget) for contest in held if budget]
    return Findings(grid, question, metrics, shown, comparisons, shares, held, picks, affordable)


def _comparisons(grid: Grid, score: str, groupings: dict[str, Grouping]) -> dict[str, Comparison]:
    paired, tables = grid.manifest.paired, (grid.values(score), grid.baseline_values(score))
    comparisons = {}
    for name, grouping in groupings.items():
        samples, baselines = (grouping.samples(values, paired) for values in tables)
        comparisons[name] = compare(name, grouping.levels, samples, baselines, paired)
    return comparisons
