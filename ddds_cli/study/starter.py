"""Files to start from: the ready studies and example models."""

from os import PathLike
from pathlib import Path

from ddds_cli.bundled import bundled_folder
from ddds_cli.errors import InputError, Place, suggest

DEFAULT_STARTER = "quickstart"


def starters() -> dict[str, list[Path]]:
    """By name, the files that belong together: a study, and its model if it has one."""
    studies = [
        *bundled_folder("configs").rglob("*.yaml"),
        *bundled_folder("examples").glob("*.yaml"),
    ]
    return {
        study.stem: [file for file in (study, study.with_suffix(".py")) if file.exists()]
        for study in sorted(studies)
    }


def init(name: str = DEFAULT_STARTER, folder: str | PathLike[str] = ".") -> list[Path]:
    """Write a starter's files into `folder`, the study first. No file is ever replaced."""
    available = starters()
    stem = name.casefold().removesuffix(".yaml")
    if stem not in available:
        raise InputError(f"There is no starter `{name}`.", suggest(stem, available))
    targets = {Path(folder) / source.name: source.read_bytes() for source in available[stem]}
    for target, content in targets.items():
        if target.exists() and not (target.is_file() and target.read_bytes() == content):
            remedy = "Rename it, or run this in another folder."
            raise InputError("This file already exists.", remedy, Place(str(target)))
    for target, content in targets.items():
        try:
            target.write_bytes(content)
        except OSError as error:
            cause = f"The file cannot be written: {error.strerror}."
            raise InputError(cause, "Run this in another folder.", Place(str(target))) from None
    return list(targets)
