from pathlib import Path
from typing import Annotated

import typer

from ddds_cli.cli.status import show_statuses


def merge(
    sources: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Folders that shards wrote to.")
    ],
    out: Annotated[Path, typer.Option(help="The runs are copied to OUT/NAME.")] = Path("results"),
) -> None:
    """Join shards that were written to separate folders."""
    from ddds_cli.store.merge import merge as merge_folders

    show_statuses(merge_folders(sources, out))
