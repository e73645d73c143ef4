"""What a results folder says about itself: enough to analyse it without loading the model."""

import json
import platform
from dataclasses import dataclass
from importlib.metadata import version
from math import prod
from typing import Any, Self

import yaml
from pydantic import TypeAdapter

from ddds_cli.contract.outputs import Chart, Score
from ddds_cli.contract.settings import Side, declared_settings
from ddds_cli.study.study import Study, StudyOptions
from ddds_cli.twin.scores import declared_scores

FORMAT_VERSION = 1
LIBRARIES = ("numpy", "numba", "scipy", "pandas", "pyarrow", "joblib")


@dataclass(frozen=True)
class SettingNote:
    meaning: str
    unit: str
    side: Side
    data_only: bool


@dataclass(frozen=True)
class Manifest:
    format_version: int
    versions: dict[str, str]
    name: str
    model: str
    model_fingerprint: str
    model_files: list[str]
    seed: int
    replications: int
    paired: bool
    baseline: bool
    clouds: int
    baseline_particles: int
    fixed: dict[str, Any]
    swept: dict[str, list[Any]]
    settings: dict[str, SettingNote]
    time_unit: str
    variables: dict[str, str]
    sensors: dict[str, str]
    headline: str
    scores: dict[str, Score]
    charts: list[Chart]
    tables: list[str]  # the model's own
    data: dict[str, Any]  # the study's `data:` section, which no twin run uses

    @classmethod
    def of(cls, study: Study) -> Self:
        model = study.model
        return cls(
            format_version=FORMAT_VERSION,
            versions={
                "ddds": version("ddds-cli"),
                "python": platform.python_version(),
                **{library: version(library) for library in LIBRARIES},
            },
            name=study.name,
            model=study.source.reference,
            model_fingerprint=study.source.fingerprint,
            model_files=sorted(study.source.files),
            **{name: getattr(study.options, name) for name in declared_settings(StudyOptions)},
            baseline_particles=study.baseline_particles,
            # Through JSON, so that these compare equal to what a stored manifest holds.
            fixed=json.loads(json.dumps(study.fixed)),
            swept=json.loads(json.dumps(study.swept)),
            settings={
                name: SettingNote(s.meaning, s.unit, s.side, s.data_only)
                for name, s in study.settings.items()
            },
            time_unit=model.time_unit,
            variables=dict(model.variables),
            sensors=dict(model.sensors),
            headline=model.headline,
            scores=declared_scores(model),
            charts=list(model.charts),
            tables=list(model.tables),
            data=dict(study.data.written),
        )

    @property
    def planned_runs(self) -> int:
        return self.replications * prod(map(len, self.swept.values()))

    @property
    def planned_baselines(self) -> int:
        distinct = [
            len(levels)
            for name, levels in self.swept.items()
            if not (self.paired and self.settings[name].data_only)
        ]
        return self.replications * prod(distinct) if self.baseline else 0

    def to_json(self) -> bytes:
        return _ADAPTER.dump_json(self, indent=2) + b"\n"

    def study_text(self) -> str:
        """A study file with every default filled in."""
        document = {
            "name": self.name,
            "model": self.model,
            **{name: getattr(self, name) for name in declared_settings(StudyOptions)},
            "set": self.fixed,
            "sweep": self.swept,
        } | ({"data": self.data} if self.data else {})
        return yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)


_ADAPTER = TypeAdapter(Manifest)


def parse_manifest(content: object) -> Manifest:
    return _ADAPTER.validate_python(content)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)
