"""One point of a study's grid."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ddds_cli.contract.model import Model
from ddds_cli.contract.settings import SettingError, declared_settings
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.models.registry import ModelSource
from ddds_cli.study.catalogue import MAX_REMEMBERED, SAME_AS_NOISE, TwinSettings, keys_of


@dataclass(frozen=True)
class Cell:
    """A value for every setting. A baseline leaves out those that cannot matter without data."""

    source: ModelSource
    values: Mapping[str, Any]
    is_baseline: bool = False
    # For the baseline of an unpaired cell: the id of the cell whose truths it takes.
    twin_of: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Without the cached models: a worker can unpickle those only after loading their source.
        return Cell, (self.source, self.values, self.is_baseline, self.twin_of)

    @cached_property
    def id(self) -> str:
        """A digest of the values that differ from their defaults.

        It does not depend on the rest of the grid, nor on settings that a later release adds.
        """
        declared = keys_of(self.source.load())
        chosen = {
            name: value
            for name, value in self.values.items()
            if "." in name or value != declared[name].default
        }
        text = json.dumps([chosen, self.is_baseline, self.twin_of], sort_keys=True)
        return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()

    def run_id(self, replication: int) -> str:
        return f"{self.id}-{replication}"

    @cached_property
    def twin_settings(self) -> TwinSettings:
        return TwinSettings(**self._values_for(TwinSettings))

    @cached_property
    def filter_settings(self) -> FilterSettings:
        values = self._values_for(FilterSettings)
        if values.get("perceived_noise") == SAME_AS_NOISE:
            values["perceived_noise"] = self.twin_settings.noise
        return FilterSettings(**values)

    @cached_property
    def true_model(self) -> Model[Any]:
        return self._model("truth")

    @cached_property
    def assumed_model(self) -> Model[Any]:
        """The filter's model. It is given none of the values that only the truth uses."""
        return self._model("assumed")

    @property
    def columns(self) -> dict[str, Any]:
        """The values as they are stored with a run."""
        if self.values.get("perceived_noise") == SAME_AS_NOISE:
            return {**self.values, "perceived_noise": self.twin_settings.noise}
        return dict(self.values)

    @cached_property
    def cost(self) -> float:
        """A rough measure of a run's work, the same on every machine."""
        schedule = self.twin_settings.schedule
        usual_dt: float = keys_of(self.source.load())["dt"].default
        # Part of the work is per step and part per simulated time; a step also has an overhead
        # that is worth a few hundred particles.
        simulated = self.filter_settings.particles * schedule.horizon / usual_dt
        plain = (self.filter_settings.particles + 400) * schedule.steps + simulated / 2
        return plain * (6 if self.filter_settings.filter == "adaptive" else 1)

    def check(self) -> None:
        """Raise `SettingError` unless the values fit together."""
        schedule = self.twin_settings.schedule
        lag = min(self.filter_settings.smoothing_lag, schedule.horizon)
        if lag / schedule.dt * self.filter_settings.particles > MAX_REMEMBERED:
            raise SettingError(
                "smoothing_lag",
                f"Smoothing would have to remember over {MAX_REMEMBERED:,} particles.",
                "Lower `smoothing_lag` or `particles`.",
            )
        self.true_model.check_schedule(schedule)
        self.assumed_model.check_schedule(schedule)

    def without_data(self, particles: int, paired: bool) -> "Cell":
        declared = keys_of(self.source.load())
        values = {name: v for name, v in self.values.items() if not declared[name].data_only}
        values |= {"filter": "none", "particles": particles}
        return Cell(self.source, values, True, None if paired else self.id)

    def _values_for(self, owner: type[Any]) -> dict[str, Any]:
        return {name: self.values[name] for name in declared_settings(owner) if name in self.values}

    def _model(self, side: str) -> Model[Any]:
        model = self.source.load()
        values = {}
        for name, declared in declared_settings(model).items():
            key = f"{side}.{name}" if f"{side}.{name}" in self.values else name
            if declared.side in (side, "both") and key in self.values:
                values[name] = self.values[key]
        return model(**values)
