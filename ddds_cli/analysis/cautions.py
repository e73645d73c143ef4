"""Warnings in plain words: reasons not to take the scores at face value."""

from collections.abc import Iterator

import numpy as np

from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.grid import Grid, settings_text
from ddds_cli.analysis.metrics import grid_note
from ddds_cli.analysis.sentences import listed
from ddds_cli.analysis.statistics.intervals import is_constant, mean, means
from ddds_cli.analysis.statistics.tukey import MAX_LEVELS
from ddds_cli.arrays import Indices
from ddds_cli.text import counted

FEW_REPLICATIONS = 10
POOR_COVERAGE = 0.8
FEW_EFFECTIVE_PARTICLES = 10


def cautions(findings: Findings) -> list[str]:
    grid = findings.grid
    filtering = np.array([cell for cell in grid.cell_ids if grid.setting("filter", cell) != "none"])
    found = [*_gaps(findings), *_sample_size(findings), *_constants(findings)]
    if note := grid_note(grid, findings.metric.name):
        found.append(note)
    if filtering.size:
        found += _no_better(findings, filtering)
        found += [*_overconfidence(findings, filtering), *_collapse(findings, filtering)]
    return found


def _gaps(findings: Findings) -> Iterator[str]:
    grid, name = findings.grid, findings.metric.name
    planned, done = grid.manifest.planned_runs, len(grid.runs)
    if done < planned:
        empty = grid.size - len(grid.cell_ids)
        whole = f", {counted(empty, 'whole cell')} among them" if empty else ""
        yield (
            f"The grid is incomplete: {planned - done:,} of {planned:,} runs are missing or "
            f"failed{whole}. Levels are compared on the runs that they share. To fill it, sweep "
            "the study.yaml in its folder."
        )
    lacking = int(grid.baselines["seconds"].isna().sum())
    if grid.manifest.baseline and lacking:
        yield f"The no-data baseline is missing for {counted(lacking, 'run')}."
    if unscored := done - int(np.isfinite(grid.values(name)).sum()):
        yield (
            f"{name} has no value in {unscored:,} of {counted(done, 'run')}. They are left out, "
            "which flatters a cell if those were its hard cases."
        )


def _sample_size(findings: Findings) -> Iterator[str]:
    most = int(np.isfinite(findings.grid.values(findings.metric.name)).sum(1).max())
    if most == 1:
        yield "One replication gives no interval and no test. Use 30 or more."
    elif 1 < most < FEW_REPLICATIONS:
        yield f"{most} replications are too few to trust the intervals. Use 30 or more."
    for comparison in findings.shown_comparisons:
        if len(comparison.levels) > MAX_LEVELS:
            yield f"{comparison.factor} has over {MAX_LEVELS} levels, so its pairs are not tested."
        elif comparison.test is None and most > 1:
            yield f"The levels of {comparison.factor} share too few runs to be compared."


def _constants(findings: Findings) -> Iterator[str]:
    grid, name = findings.grid, findings.metric.name
    values = grid.values(name)
    if np.isfinite(values).sum() > 1 and is_constant(values):
        yield f"{name} is the same in every run, so it cannot rank anything. Try another --metric."
    if name.startswith("dcor"):
        named = grid.runs["constant_variables"].str.split(",").explode()
        counts = named[named.isin(grid.manifest.variables)].value_counts()
        for count in counts.unique():
            variables = list(map(str, counts.index[counts == count]))
            yield (
                f"The truth or the estimate of {listed(variables)} is constant in {count:,} of "
                f"{counted(len(grid.runs), 'run')}. The distance correlation is then 0, however "
                f"good the estimate is; try --metric rmse_{variables[0]}."
            )


def _no_better(findings: Findings, cells: Indices) -> Iterator[str]:
    grid, metric = findings.grid, findings.metric
    if not metric.is_ranked or metric.name not in grid.manifest.scores:
        return
    if not grid.manifest.baseline:
        yield "There is no baseline, and a simulation that sees no data may score just as well."
        return
    over = grid.values(metric.name) - grid.baseline_values(metric.name)
    gain = means(metric.sign * over[cells])
    if (doubtful := cells[gain.low <= 0]).size:
        worse = int((gain.high < 0).sum())
        yield (
            f"In {_some(grid, doubtful, cells)} the filter is not shown to beat the no-data "
            + (f"baseline; in {worse:,} it is worse." if worse else "baseline.")
            + _if_recommended(findings, doubtful)
        )


def _overconfidence(findings: Findings, cells: Indices) -> Iterator[str]:
    grid = findings.grid
    coverage = {
        name: means(grid.values(f"coverage_{name}")[cells]) for name in grid.manifest.variables
    }
    poor = {name: found.high < POOR_COVERAGE for name, found in coverage.items()}
    if names := [name for name in poor if poor[name].any()]:
        affected = np.any([poor[name] for name in names], axis=0)
        held = np.concatenate([coverage[name].mean[poor[name]] for name in names])
        span = " to ".join(dict.fromkeys(f"{100 * end:.0f}" for end in (held.min(), held.max())))
        named = "" if len(names) == len(poor) else f" for {listed(names)}"
        yield (
            f"In {_some(grid, cells[affected], cells)} the filter is overconfident: its 90 % "
            f"intervals{named} hold the truth only {span} % of the time."
            + _if_recommended(findings, cells[affected])
        )


def _collapse(findings: Findings, cells: Indices) -> Iterator[str]:
    grid = findings.grid
    particles = np.array([grid.setting("particles", cell) for cell in cells])
    effective = mean(grid.values("effective_share")[cells]) * particles
    if (thin := effective < FEW_EFFECTIVE_PARTICLES).any():
        yield (
            f"In {_some(grid, cells[thin], cells)} the particle cloud collapses: fewer than "
            f"{FEW_EFFECTIVE_PARTICLES} particles carry the weight."
            + _if_recommended(findings, cells[thin])
            + " Use more particles, or assume more noise."
        )
    if stuck := int((grid.runs["impossible_steps"] > 0).sum()):
        yield (
            f"In {counted(stuck, 'run')} no particle could explain some observation, which the "
            "filter then ignored."
        )


def _if_recommended(findings: Findings, cells: Indices) -> str:
    picked = any(p.status == "shown" and p.cell in cells for p in findings.recommendations)
    return " That includes a recommended cell." if picked else ""


def _some(grid: Grid, cells: Indices, among: Indices) -> str:
    """Such as `3 of 20 cells`, or `3 of 20 cells (all with dt = 5)`."""
    if grid.size == 1:
        return "this cell"
    if len(cells) == grid.size:
        return "every cell"
    text = f"{len(cells):,} of {counted(len(among), 'cell')}"
    text += " with data" if len(among) < len(grid.cell_ids) else ""
    shared = [name for name in grid.varied if np.ptp(grid.positions[name][cells]) == 0]
    if not shared:
        return text
    levels = settings_text({name: grid.levels_of(cells[0])[name] for name in shared})
    return f"{text} ({'all with ' if len(cells) > 1 else ''}{levels})"
