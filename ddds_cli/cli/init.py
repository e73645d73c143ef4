import shlex
from typing import Annotated

import typer

from ddds_cli.cli.terminal import say, show
from ddds_cli.study import starter


def init(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="Which study or example model.")
    ] = starter.DEFAULT_STARTER,
    only_list: Annotated[bool, typer.Option("--list", help="List the names instead.")] = False,
) -> None:
    """Write a commented study, or an example model, to start from."""
    if only_list:
        show("\n".join(starter.starters()))
        return
    written = starter.init(name)
    for path in written:
        show(str(path))
    say(f"Next: ddds sweep {shlex.quote(str(written[0]))}")
