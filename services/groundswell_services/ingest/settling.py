"""Tell a finished file from one that is still being copied."""

import time

from groundswell.formats.listing import Listing, Stamp


class Settling:
    """A file has settled once it has not been written for a while."""

    def __init__(self, settle_s: float) -> None:
        self._settle_s = settle_s
        self._first_seen: dict[tuple[str, Stamp], float] = {}

    def unsettled(self, listing: Listing) -> set[str]:
        """Another host's clock may run ahead of ours, so a file that we saw stay the same has settled too."""
        now, newest_ns = time.monotonic(), time.time_ns() - self._settle_s * 1e9
        young = [item for item in listing.files.items() if item[1].modified_ns > newest_ns]
        self._first_seen = {item: self._first_seen.get(item, now) for item in young}
        return {path for (path, _), seen in self._first_seen.items() if now - seen < self._settle_s}
