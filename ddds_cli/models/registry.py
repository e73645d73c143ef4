"""From a study's `model:` to a Model class."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any, cast

from ddds_cli.errors import InputError, suggest
from ddds_cli.filtering.model import Model

BUILT_IN = {
    "queue": "ddds_cli.models.queue.model:Queue",
    "mine": "ddds_cli.models.mine.model:Mine",
    "traffic": "ddds_cli.models.traffic.model:Traffic",
}


@dataclass(frozen=True)
class ModelSource:
    """All that a worker on another machine needs to get the model."""

    reference: str  # as `model:` in a stored study

    def load(self) -> type[Model[Any]]:
        module, name = BUILT_IN[self.reference].split(":")
        return cast(type[Model[Any]], getattr(import_module(module), name))

    @property
    def fingerprint(self) -> str:
        """Changes when the model's code does. Built-in models go by their name."""
        return self.reference

    @property
    def files(self) -> dict[str, bytes]:
        """Files to keep beside a stored study, by name, so that its `reference` can be found."""
        return {}


def find_model(reference: str, folder: Path = Path()) -> ModelSource:
    """The model that a study file in `folder` names."""
    if reference.casefold() in BUILT_IN:
        return ModelSource(reference.casefold())
    raise InputError(f"There is no model `{reference}`.", suggest(reference, BUILT_IN))
