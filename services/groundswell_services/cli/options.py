"""Arguments that several commands take."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer


def _date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date such as 2018-05-04") from None


SitePath = Annotated[Path, typer.Argument(metavar="SITE", help="A site file, or a folder with a site.toml.")]
SitePaths = Annotated[list[Path], typer.Argument(metavar="SITE...", help="Site files, or their folders.")]
Once = Annotated[bool, typer.Option("--once", help="Process what is there, then exit.")]
Until = Annotated[
    dt.date | None,
    typer.Option(parser=_date, metavar="DATE", help="Leave data dated after DATE for a later run."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
