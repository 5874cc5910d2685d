"""Tell whether an input must be read again, without opening it."""

import datetime as dt
from collections.abc import Callable

from groundswell.digest import digest
from groundswell.formats.listing import Stamp

StampOf = Callable[[str], Stamp | None]


def fingerprint(stamp_of: StampOf, path: str, companion: str | None, until: dt.date | None) -> str:
    """Changes with either file. Give `until` only for a file that holds many dates."""
    return digest(stamp_of(path), companion, companion and stamp_of(companion), until)
