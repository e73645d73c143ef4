"""What `ddds models` tells about a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from inspect import cleandoc

from ddds_cli.contract.settings import Setting
from ddds_cli.models.registry import BUILT_IN, find_model
from ddds_cli.study.catalogue import settings_of


@dataclass(frozen=True)
class ModelDescription:
    name: str
    summary: str
    variables: Mapping[str, str]
    sensors: Mapping[str, str]
    event_kinds: Sequence[str]
    headline: str
    settings: Mapping[str, Setting]


def describe_models(name: str | None = None) -> list[ModelDescription]:
    """The model that a study would get for this name, or all built-in ones."""
    descriptions = []
    for reference in [name] if name else BUILT_IN:
        model = find_model(reference).load()
        summary = cleandoc(model.__doc__ or "").partition("\n")[0]
        descriptions.append(
            ModelDescription(
                reference,
                summary,
                model.variables,
                model.sensors,
                model.event_kinds,
                model.headline,
                settings_of(model),
            )
        )
    return descriptions
