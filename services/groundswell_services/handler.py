"""What a worker is: one message in, store writes, messages out. The same handlers run on every runtime."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from groundswell.messages import Message, Rejected
from groundswell.progress import Progress, silent
from groundswell.reports.status import shown_path
from groundswell.store.layout import Store

Publish = Callable[[Message], None]
"""Returns once the message is safe with the runtime."""


class Handler:
    """One worker's part of one site. Messages may come again, so handling one twice must do no harm."""

    topics: ClassVar[tuple[str, ...]]

    def __init__(self, store: Store, progress: Progress = silent) -> None:
        self.store, self.site, self.progress = store, store.site, progress

    def handle(self, message: Message, publish: Publish) -> None:
        """Write the store, then publish. A `BadInputError` means that the message itself is at fault."""
        raise NotImplementedError

    def tick(self, publish: Publish) -> None:
        """Called between messages, about once a second, in live operation."""

    def finish(self, publish: Publish) -> None:
        """Called when a single run has no more messages."""

    def report(self, folder: str, problems: Mapping[str, str], publish: Publish) -> None:
        for path, reason in problems.items():
            publish(Rejected(site=self.site.name, file=shown_path(folder, path), reason=reason))
