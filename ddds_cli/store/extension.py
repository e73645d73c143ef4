"""Whether a study may add its runs to a folder that exists, and what the folder then holds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ddds_cli.store.manifest import Manifest


def differences(stored: Manifest, new: Manifest) -> Iterator[str]:
    """Each change that is more than a change of grid levels or of the number of replications."""
    if stored.model != new.model:
        yield _changed("model", stored.model, new.model)
        return
    if stored.model_fingerprint != new.model_fingerprint:
        yield "the model's source has changed"
        return
    if stored.versions["ddds"] != new.versions["ddds"]:
        yield _changed("ddds", stored.versions["ddds"], new.versions["ddds"])
        return
    for option in ("seed", "paired", "baseline", "clouds"):
        if getattr(stored, option) != getattr(new, option):
            yield _changed(option, getattr(stored, option), getattr(new, option))
    for name in stored.settings | new.settings:
        before, after = _levels(stored, name), _levels(new, name)
        kept = name in stored.swept or all(level in after for level in before)
        # The baseline follows a fixed `particles`, so such a study cannot start to sweep it.
        rebased = name == "particles" and stored.baseline_particles != new.baseline_particles
        if not (before and after and kept) or (rebased and stored.baseline):
            yield _changed(name, _shown(before), _shown(after))
    if stored.scores.keys() != new.scores.keys():
        yield "the model's scores have changed"


def extended(stored: Manifest, new: Manifest) -> Manifest:
    """With the levels of both studies, and the larger number of replications."""
    swept = {}
    for name in stored.swept | new.swept:
        before, after = _levels(stored, name), _levels(new, name)
        if all(level in before for level in after):
            swept[name] = before
        else:
            swept[name] = [level for level in before if level not in after] + after
    return replace(
        stored,
        replications=max(stored.replications, new.replications),
        fixed={name: value for name, value in stored.fixed.items() if name not in swept},
        swept=swept,
        data=new.data,
    )


def _levels(manifest: Manifest, name: str) -> list[Any]:
    return [manifest.fixed[name]] if name in manifest.fixed else manifest.swept.get(name, [])


def _shown(levels: list[Any]) -> object:
    return "not set" if not levels else levels[0] if len(levels) == 1 else levels


def _changed(name: str, before: object, after: object) -> str:
    return f"`{name}` was {before} and is now {after}"
