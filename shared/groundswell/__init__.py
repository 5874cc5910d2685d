"""Near-real-time InSAR and GNSS ground deformation monitoring.

The names in `__all__` are the public Python interface. Submodules are internal, and may change.
"""

from os import PathLike
from typing import TYPE_CHECKING

from groundswell.errors import GroundswellError

if TYPE_CHECKING:
    from groundswell.reports.products import SiteProducts

__version__ = "0.1.0"
__all__ = ["GroundswellError", "__version__", "open_site"]


def open_site(path: str | PathLike[str]) -> "SiteProducts":
    """The products of a site, from its site file or the folder that holds `site.toml`.

    It only reads, so it may be used while the site is being run.
    """
    from groundswell.reports.products import SiteProducts
    from groundswell.site_file import load_site

    return SiteProducts(load_site(path))
