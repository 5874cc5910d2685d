"""`groundswell init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from groundswell_services.cli.terminal import say


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that holds the site's data.")],
    force: Annotated[bool, typer.Option("--force", help="Replace an existing site file.")] = False,
) -> None:
    """Look at the data in DIR and write a commented site file."""
    from groundswell.site_template import write_site_file

    file, found = write_site_file(folder, force)
    for line in found:
        say(line)
    if not found:
        say(
            f"no InSAR or GNSS data was recognised in {folder}; edit the site file to say where it is",
            warning=True,
        )
    say(f"Wrote {file}. Next: groundswell run {shlex.quote(str(file))} --once")
