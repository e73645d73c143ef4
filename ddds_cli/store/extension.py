"""Whether a study may add its runs to a folder that exists, and what the folder then holds."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ddds_cli.store.corrections import CORRECTIONS, Correction
from ddds_cli.store.manifest import Manifest

# These sections may say which runs are made, but have no part in any of them.
FREE_SECTIONS = ("fit", "sample")


def differences(stored: Manifest, new: Manifest) -> Iterator[str]:
    """Each change that is more than a change of grid levels or of the number of replications."""
    if stored.model != new.model:
        yield _changed("model", stored.model, new.model)
        return
    if stored.model_fingerprint != new.model_fingerprint:
        yield "the model's source has changed"
        return
    stored, new = _with_later_settings(stored, new), _with_later_settings(new, stored)
    for option in ("seed", "paired", "baseline", "clouds"):
        if getattr(stored, option) != getattr(new, option):
            yield _changed(option, getattr(stored, option), getattr(new, option))
    for name in stored.settings | new.settings:
        before, after = stored.levels(name), new.levels(name)
        kept = name in stored.swept or all(level in after for level in before)
        # The baseline follows a fixed `particles`, so such a study cannot start to sweep it.
        rebased = name == "particles" and stored.baseline_particles != new.baseline_particles
        if not (before and after and kept) or (rebased and stored.baseline):
            yield _changed(name, _shown(before), _shown(after))
    for name in stored.sections | new.sections:
        if name not in FREE_SECTIONS and stored.sections.get(name) != new.sections.get(name):
            yield f"`{name}` has changed"
    for name, digest in stored.file_digests.items():
        if new.file_digests.get(name, digest) != digest:
            yield f"the file {name} has changed"


def corrections_between(one: Manifest, other: Manifest) -> list[Correction]:
    """Those that came after the earlier release, and touch the runs that it made."""
    earlier, later = sorted((one, other), key=lambda manifest: manifest.corrections)
    reads_a_level = any(name not in later.counters for name in earlier.sensors)
    since = CORRECTIONS[earlier.corrections : later.corrections]
    return [each for each in since if each.touches(earlier.levels, reads_a_level)]


def extended(stored: Manifest, new: Manifest) -> Manifest:
    """With the levels of both studies, the more replications, and what either release knows."""
    changes = [f"{each.runs}: {each.change}" for each in corrections_between(stored, new)]
    stored, new = _with_later_settings(stored, new), _with_later_settings(new, stored)
    swept = {}
    for name in stored.swept | new.swept:
        before, after = stored.levels(name), new.levels(name)
        if all(level in before for level in after):
            swept[name] = before
        else:
            swept[name] = [level for level in before if level not in after] + after
    earlier, later = sorted((stored, new), key=lambda manifest: manifest.corrections)
    larger = max(new, stored, key=lambda manifest: manifest.sections.get("sample", 0))
    return replace(
        later,
        versions=stored.versions,
        replications=max(stored.replications, new.replications),
        baseline_particles=stored.baseline_particles,
        fixed={name: value for name, value in stored.fixed.items() if name not in swept},
        swept=swept,
        sensors=earlier.sensors | later.sensors,
        scores=earlier.scores | later.scores,
        data=new.data,
        sections=larger.sections,
        sampled_cells=larger.sampled_cells,
        sampled_baselines=larger.sampled_baselines,
        method_changes=list(dict.fromkeys(stored.method_changes + new.method_changes + changes)),
    )


def _with_later_settings(manifest: Manifest, other: Manifest) -> Manifest:
    """A run from before a setting existed is the run with that setting at its default."""
    added = {name: v for name, v in other.defaults.items() if name not in manifest.settings}
    return replace(
        manifest,
        fixed=manifest.fixed | added,
        defaults=manifest.defaults | added,
        settings=manifest.settings | {name: other.settings[name] for name in added},
    )


def _shown(levels: list[Any]) -> object:
    return "not set" if not levels else levels[0] if len(levels) == 1 else levels


def _changed(name: str, before: object, after: object) -> str:
    return f"`{name}` was {before} and is now {after}"
