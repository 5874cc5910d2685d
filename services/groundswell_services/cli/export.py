"""`groundswell export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import groundswell
from groundswell_services.cli.options import SitePath
from groundswell_services.cli.terminal import progress_bars, say


class Product(StrEnum):
    los = "los"
    fused = "fused"
    gnss = "gnss"


def export(
    site: SitePath,
    product: Annotated[Product, typer.Argument(help="los and fused are NetCDF; gnss is CSV.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    track: Annotated[
        str | None, typer.Option(metavar="NAME", help="For los, if the site has several.")
    ] = None,
) -> None:
    """Write a product to a file, in mm."""
    from groundswell.reports.export import write_gnss_csv, write_netcdf
    from groundswell.reports.gnss_table import current_stations
    from groundswell.site_file import load_site
    from groundswell.store.layout import Store

    if track is not None and product != Product.los:
        raise typer.BadParameter("only los belongs to a track", param_hint="--track")
    if product == Product.gnss:
        store = Store(load_site(site))
        store.check_identity()
        write_gnss_csv(current_stations(store), output)
    else:
        products = groundswell.open_site(site)
        with progress_bars() as progress:
            write_netcdf(
                products.los(track) if product == Product.los else products.fused(), output, progress
            )
    if output.is_file():
        say(f"Wrote {output}")
