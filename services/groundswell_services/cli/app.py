"""The table of commands."""

from typing import Annotated

import typer

import groundswell
from groundswell_services.cli import demo, export, reports, run, setup

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (demo.demo, setup.init, run.run, reports.status, reports.alerts, export.export):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"groundswell {groundswell.__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Monitor ground deformation from InSAR and GNSS. Motion is in mm, positive toward the satellite."""
