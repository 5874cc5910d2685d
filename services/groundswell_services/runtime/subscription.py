"""Follow alerts from where a named subscriber left off, in a store or on the topic.

The place is saved after a message has been handed over, so a crash can repeat one and never skips one.
"""

import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING

from groundswell.detection.history import read_history
from groundswell.digest import digest
from groundswell.errors import BadInputError, GroundswellError, StaleWriterError
from groundswell.messages import SEVERITIES, Alert, Severity, decode
from groundswell.store.layout import Store, folder_name
from groundswell_services.runtime.retry import TICK_S, back_off

if TYPE_CHECKING:
    from groundswell_services.runtime.kafka.client import Partition, Reader, Record
    from groundswell_services.runtime.kafka.settings import Broker

log = logging.getLogger(__name__)

_REMEMBERED = 10_000
_RENEW_S = 3600.0
"""Kafka forgets an offset that has not been committed for a week, and quiet weeks are common."""


@dataclass(frozen=True)
class Subscription:
    """Empty `sites` or `kinds` means all. `severity` is the least that is wanted."""

    sites: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    severity: Severity = "minor"
    pages_only: bool = False
    name: str | None = None
    from_now: bool = False
    """Whether a subscriber with no saved place skips the past."""

    @property
    def label(self) -> str:
        """Subscribers with other filters must not share a place, even if no one named them."""
        filters = digest(sorted(self.sites), sorted(self.kinds), self.severity, self.pages_only)
        return folder_name(self.name) if self.name else filters[:12]

    def wants(self, alert: Alert) -> bool:
        return (
            (not self.sites or alert.site in self.sites)
            and (not self.kinds or alert.kind in self.kinds)
            and SEVERITIES.index(alert.severity) >= SEVERITIES.index(self.severity)
            and (alert.is_page or not self.pages_only)
        )


def follow_stores(
    stores: Sequence[Store], wanted: Subscription, hand_over: Callable[[Alert], None], once: bool, stop: Event
) -> None:
    versions: dict[Store, int] = {}
    while True:
        for store in stores:
            if versions.get(store) != (version := store.alerts.version()):
                versions[store] = version
                _catch_up(store, wanted, hand_over)
        if once or stop.wait(TICK_S):
            return


def _catch_up(store: Store, wanted: Subscription, hand_over: Callable[[Alert], None]) -> None:
    with store.alerts.open() as alerts, store.subscriber(wanted.label).edit() as place:
        if place.state.read is None or place.state.read > alerts.state.count:
            place.state.read = alerts.state.count if wanted.from_now else 0
        try:
            for alert in read_history(alerts, place.state.read):
                place.state.read += 1
                if wanted.wants(alert):
                    hand_over(alert)
                    place.commit()
            place.commit()
        except StaleWriterError:
            raise GroundswellError("another subscriber is using the same place; give each a --name") from None


def follow_topic(
    broker: "Broker", wanted: Subscription, hand_over: Callable[[Alert], None], once: bool, stop: Event
) -> None:
    from groundswell_services.runtime.kafka.client import Reader

    follower, waits = _Follower(wanted, hand_over), back_off()
    while not stop.is_set():
        try:
            with closing(Reader(broker, f"subscriber.{wanted.label}")) as reader:
                follower.follow(reader, once, stop)
                return
        except ConnectionError as error:
            if once or isinstance(error, BrokenPipeError):
                raise
            log.warning("%s; trying again in %.3g s", error, wait_s := next(waits))
            stop.wait(wait_s)


class _Follower:
    def __init__(self, wanted: Subscription, hand_over: Callable[[Alert], None]) -> None:
        self._wanted, self._hand_over = wanted, hand_over
        self._renewed = 0.0
        self._seen: OrderedDict[tuple[str, int], None] = OrderedDict()

    def follow(self, reader: "Reader", once: bool, stop: Event) -> None:
        if not (partitions := reader.partitions("alerts")):
            raise ConnectionError("the broker has no alerts topic yet; the workers create it")
        backlog = reader.backlog(partitions)
        if self._wanted.from_now and all(reader.committed(partition) is None for partition in partitions):
            reader.commit({partition: offsets.stop for partition, offsets in backlog.items()})
            backlog = reader.backlog(partitions)
        for partition, offsets in backlog.items():
            for record in reader.read(partition, offsets) if offsets else ():
                self._take(reader, record)
        reader.seek(self._renew(reader, partitions))
        while not once and not stop.is_set():
            for record in reader.poll():
                self._take(reader, record)
            if time.monotonic() - self._renewed > _RENEW_S:
                self._renew(reader, partitions)
            if len(reader.partitions("alerts")) > len(partitions):
                raise ConnectionError("the alerts topic has gained partitions")

    def _renew(self, reader: "Reader", partitions: list["Partition"]) -> dict["Partition", int]:
        places = {partition: offsets.start for partition, offsets in reader.backlog(partitions).items()}
        reader.commit(places)
        self._renewed = time.monotonic()
        return places

    def _take(self, reader: "Reader", record: "Record") -> None:
        try:
            alert = decode(record.value)
        except BadInputError as error:
            log.warning("passing over a message that is not an alert: %s", error)
        else:
            if (
                isinstance(alert, Alert)
                and self._wanted.wants(alert)
                and (alert.id, alert.revision) not in self._seen
            ):
                self._hand_over(alert)
                self._seen[alert.id, alert.revision] = None
                if len(self._seen) > _REMEMBERED:
                    self._seen.popitem(last=False)
        reader.commit({record.partition: record.offset + 1})
