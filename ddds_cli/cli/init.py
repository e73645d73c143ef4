from typing import Annotated

import typer

from ddds_cli.cli.terminal import say, show
from ddds_cli.study import starter


def init(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="Which study or example model.")
    ] = starter.DEFAULT_STARTER,
    only_list: Annotated[bool, typer.Option("--list", help="List what there is instead.")] = False,
) -> None:
    """Write a commented study, or an example model, to start from."""
    if only_list:
        available = starter.starters()
        width = max(map(len, available))
        for stem, (study, *model) in available.items():
            note = f" Comes with {model[0].name}." if model else ""
            show(f"{stem:{width}}  {starter.summary(study)}{note}")
        return
    written = starter.init(name)
    for path in written:
        show(str(path))
    say(f"Next: {starter.first_command(written[0])}")
