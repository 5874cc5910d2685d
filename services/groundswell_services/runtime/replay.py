"""Send the messages that workers could not handle round again."""

import base64
import binascii
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from groundswell.errors import BadInputError
from groundswell.messages import Rejected, decode
from groundswell.store.layout import Store
from groundswell_services.runtime.log import LOG_FILE_NAME, REPLAY, Log
from groundswell_services.runtime.workers import TOPIC_OF

if TYPE_CHECKING:
    from groundswell_services.runtime.kafka.settings import Broker

_OFFSET_LIFE_S = 7 * 86_400
"""Kafka may forget our place after this long, so an older message may have been replayed already."""


def replay_log(store: Store, send: bool) -> Iterator[Rejected]:
    """The embedded runtime's. With `send`, each goes back to its worker, for this run or the next."""
    if (store.folder / LOG_FILE_NAME).exists():
        with closing(Log(store.folder)) as log:
            for number, body in log.pending(REPLAY):
                if found := _original(body):
                    rejected, worker, raw = found
                    if send:
                        log.append([worker], raw)
                        log.acknowledge(number)
                    yield rejected


def replay_topic(broker: "Broker", send: bool, old_too: bool = False) -> Iterator[Rejected]:
    """Those on the rejected topic since the last replay. One that fails again waits for the next."""
    from groundswell_services.runtime.kafka.client import Publisher, Reader

    with closing(Reader(broker, REPLAY)) as reader:
        counts = {topic: len(reader.partitions(topic)) for topic in set(TOPIC_OF.values())}
        backlog = reader.backlog(partitions) if (partitions := reader.partitions("rejected")) else {}
        forgotten = set() if old_too else {p for p in backlog if reader.committed(p) is None}
        with closing(Publisher(broker, counts)) as publisher:
            for record in (r for p, offsets in backlog.items() if offsets for r in reader.read(p, offsets)):
                unsure = record.partition in forgotten and time.time() - record.time_s > _OFFSET_LIFE_S
                if not unsure and (found := _original(record.value)):
                    rejected, worker, raw = found
                    if send:
                        publisher.send(TOPIC_OF[worker], rejected.site, raw)
                    yield rejected
                if send:
                    reader.commit({record.partition: record.offset + 1})


def _original(body: bytes) -> tuple[Rejected, str, bytes] | None:
    """The rejection, its worker and the message in it; None for a rejected file, or for anything else."""
    with suppress(BadInputError, binascii.Error, ValueError):
        rejected = decode(body)
        if isinstance(rejected, Rejected) and rejected.message is not None and rejected.worker in TOPIC_OF:
            return rejected, rejected.worker, base64.b64decode(rejected.message)
    return None
