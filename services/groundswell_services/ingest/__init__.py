"""The ingest worker: watches a site's folders, and announces what is new. It reads no pixels."""

import logging
import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from groundswell.errors import BadInputError
from groundswell.messages import Message, ScanRequest
from groundswell.store.shelf import Shelf
from groundswell_services.handler import Handler, Publish
from groundswell_services.ingest.scanner import Scanner

log = logging.getLogger(__name__)


class IngestHandler(Handler):
    """Scans on request, and in live operation every `watch.poll_s` as well."""

    _next_scan = 0.0

    @cached_property
    def _scanner(self) -> Scanner:
        return Scanner(self.store, self.options.until)

    def shelves(self) -> Mapping[str, list[Shelf[Any]]]:
        return {self.site.name: [self.store.overview]}

    def handle(self, message: Message, publish: Publish) -> None:
        if not isinstance(message, ScanRequest):
            raise BadInputError("this is not a request for a scan")
        for path in self._scanner.wait_until_settled() if self.options.once else ():
            log.warning("%s is still being written, and is left for the next run", path)
        self._scanner.scan(publish)

    def tick(self, publish: Publish) -> None:
        if not self.options.once and time.monotonic() >= self._next_scan:
            self._scanner.scan(publish)
            self._next_scan = time.monotonic() + self.site.watch.poll_s
