"""A study's scores as arrays with a row per cell and a column per replication."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ddds_cli.arrays import Floats, Indices
from ddds_cli.contract.outputs import Score
from ddds_cli.errors import InputError, Place
from ddds_cli.store.folder import ResultsFolder
from ddds_cli.store.manifest import Manifest
from ddds_cli.store.schemas import BASELINES, RUNS, stored_value
from ddds_cli.study.catalogue import SAME_AS_NOISE
from ddds_cli.text import is_number, level_text

DIAGNOSTIC_SCORES = {
    "seconds": Score("CPU time of a run", "lower", "s"),
    "effective_share": Score("Effective share of the particles", "neither"),
}
OTHER_DIAGNOSTICS = ("particle_steps", "impossible_steps", "constant_variables")


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are numbered in grid order, the last factor fastest. Unfinished cells count too."""

    manifest: Manifest
    factors: Mapping[str, list[Any]]  # the swept settings; numbers ascend, and words follow
    runs: pd.DataFrame
    baselines: pd.DataFrame  # row for row, the no-data counterparts of `runs`
    cell_of_run: Indices

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.factors.values()))

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def scores(self) -> dict[str, Score]:
        return self.manifest.scores | DIAGNOSTIC_SCORES

    @property
    def varied(self) -> list[str]:
        return [name for name, levels in self.factors.items() if len(levels) > 1]

    @cached_property
    def cell_ids(self) -> dict[int, str]:
        """Of the cells that have runs, in grid order."""
        cells, first = np.unique(self.cell_of_run, return_index=True)
        return dict(zip(cells.tolist(), self.runs["cell_id"].iloc[first], strict=True))

    @cached_property
    def positions(self) -> dict[str, Indices]:
        """Per factor, the index of each cell's level."""
        indices = np.indices(self.shape).reshape(len(self.shape), self.size)
        return dict(zip(self.factors, indices, strict=True))

    def levels_of(self, cell: int) -> dict[str, Any]:
        return {name: levels[self.positions[name][cell]] for name, levels in self.factors.items()}

    def setting(self, name: str, cell: int) -> Any:
        """Fixed or swept."""
        value = self.levels_of(cell)[name] if name in self.factors else self.manifest.fixed[name]
        follows_noise = name == "perceived_noise" and value == SAME_AS_NOISE
        return self.setting("noise", cell) if follows_noise else value

    def is_choice(self, name: str) -> bool:
        """Whether a user decides it. The rest describe the real system or the experiment."""
        note = self.manifest.settings.get(name)
        return name == "dt" or (note is not None and note.side == "assumed")

    def values(self, column: str) -> Floats:
        """NaN stands for a run that is missing, or has no finite value."""
        return self._spread(self.runs[column])

    def baseline_values(self, column: str) -> Floats:
        """Only beside runs that have a value, so that both describe the same truths."""
        return self._spread(self.baselines[column].where(np.isfinite(self.runs[column].to_numpy())))

    def _spread(self, per_run: "pd.Series[float]") -> Floats:
        replication = self.runs["replication"].to_numpy()
        values = np.full((self.size, replication.max() + 1), np.nan)
        values[self.cell_of_run, replication] = per_run.to_numpy(float)
        values[np.isinf(values)] = np.nan
        return values


def read_grid(folder: ResultsFolder) -> Grid:
    manifest = folder.manifest
    factors = {name: _ordered(levels) for name, levels in manifest.swept.items()}
    scores = [*manifest.scores, *DIAGNOSTIC_SCORES]
    identity = ["run_id", "cell_id", "replication", "baseline_id", *factors]
    runs = folder.read(RUNS, [*identity, *scores, *OTHER_DIAGNOSTICS])
    cell_of_run = runs["cell_id"].map(_locate(runs.drop_duplicates("cell_id"), factors))
    runs = runs[cell_of_run.notna()].reset_index(drop=True)
    if runs.empty:
        remedy = "Sweep the study first; `ddds status` tells whether its runs failed."
        raise InputError("No run has finished.", remedy, Place(str(folder.path)))
    baselines = folder.read(BASELINES, ["run_id", *scores]).set_index("run_id")
    baselines = baselines.reindex(runs["baseline_id"]).reset_index(drop=True)
    return Grid(manifest, factors, runs, baselines, np.array(cell_of_run.dropna(), np.int64))


def settings_text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {level_text(value)}" for name, value in settings.items())


def _ordered(levels: list[Any]) -> list[Any]:
    return sorted(filter(is_number, levels)) + [level for level in levels if not is_number(level)]


def _locate(cells: pd.DataFrame, factors: Mapping[str, list[Any]]) -> dict[str, int]:
    """The number of each cell id. One that a sweep added after the manifest was read has none."""
    stored = {name: _stored_forms(name, levels, cells[name]) for name, levels in factors.items()}
    located = {}
    for row in cells[["cell_id", *factors]].to_dict("records"):
        number = 0
        for name, levels in factors.items():
            if (index := stored[name].get(None if pd.isna(row[name]) else row[name])) is None:
                break
            number = number * len(levels) + index
        else:
            located[row["cell_id"]] = number
    return located


def _stored_forms(name: str, levels: list[Any], column: "pd.Series[Any]") -> dict[Any, int]:
    is_text = any(isinstance(value, str) for value in column.unique())
    forms = [stored_value(level, is_text) for level in levels]
    if forms.count(None) > 1 and column.isna().any():
        cause = f"The stored runs do not tell the words among the levels of `{name}` apart."
        raise InputError(cause, "Sweep each word in a study of its own.")
    return {form: index for index, form in enumerate(forms)}
