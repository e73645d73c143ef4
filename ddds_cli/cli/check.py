from pathlib import Path
from typing import Annotated

import typer

from ddds_cli.cli.terminal import say, show


def check(
    studies: Annotated[list[Path], typer.Argument(metavar="STUDY...", help="Study files.")],
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key; a list sweeps it."),
    ] = None,
) -> None:
    """Try a study's model on a few particles, and point to the line of any fault."""
    from ddds_cli.check.run import check_model
    from ddds_cli.store.schemas import schemas_of
    from ddds_cli.study.reader import load_study

    all_finished = True
    for path in studies:
        study = load_study(path, overrides or ())
        schemas_of(study)  # refuses names that would collide in the results
        if unfinished := check_model(study).unfinished:
            say(f"{study.name}: the check was not finished: {unfinished}.")
            all_finished = False
        else:
            show(f"{study.name}: no fault found in {study.model.__name__}.")
    if not all_finished:
        raise typer.Exit(1)
