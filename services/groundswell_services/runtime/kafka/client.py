"""Publish, and read by offset, with kafka-python. Any trouble with the broker is a `ConnectionError`."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from groundswell.messages import Message, encode
from groundswell_services.runtime.kafka.settings import Broker

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import kafka
    from kafka.errors import KafkaError
    from kafka.partitioner import murmur2

TIMEOUT_S = 10.0


class Partition(NamedTuple):
    """`topic` is without the deployment's prefix."""

    topic: str
    number: int


class Record(NamedTuple):
    partition: Partition
    offset: int
    value: bytes
    time_s: float


def partition_for(key: str, count: int) -> int:
    """As Kafka's own Java client chooses it."""
    return (murmur2(key.encode()) & 0x7FFFFFFF) % count


@contextmanager
def talking_to(broker: Broker) -> Iterator[None]:
    try:
        yield
    except (KafkaError, TimeoutError) as error:
        raise ConnectionError(f"the broker at {broker.address}: {error or type(error).__name__}") from None


def admin_client(broker: Broker) -> Any:
    return kafka.KafkaAdminClient(**broker.client_options())


class Publisher:
    """Each call returns only when every in-sync replica has the message."""

    def __init__(self, broker: Broker, partitions: Mapping[str, int]) -> None:
        self._broker, self._partitions, self._producer = broker, partitions, None

    def __call__(self, message: Message) -> None:
        self.send(message.topic, message.key, encode(message))

    def send(self, topic: str, key: str, value: bytes) -> None:
        number = partition_for(key, self._partitions[topic])
        try:
            with talking_to(self._broker):
                producer = self._connected()
                producer.send(self._broker.named(topic), value, key.encode(), partition=number).get(TIMEOUT_S)
        except ConnectionError:
            self.close()  # Or it might still send this message, after later ones.
            raise

    def close(self) -> None:
        if producer := self._producer:
            self._producer = None
            producer.close(timeout=0)

    def _connected(self) -> Any:
        # Handlers take a message twice, and one is in flight at a time, so idempotence would add nothing.
        options = {"acks": "all", "enable_idempotence": False, "max_in_flight_requests_per_connection": 1}
        limits = {"max_block_ms": 1000 * TIMEOUT_S, "allow_auto_create_topics": False}
        self._producer = self._producer or kafka.KafkaProducer(
            **self._broker.client_options(), **options, **limits
        )
        return self._producer


class Reader:
    """Reads a group's partitions and offsets without joining the group. For one thread only."""

    def __init__(self, broker: Broker, group: str) -> None:
        self._broker = broker
        options = {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "allow_auto_create_topics": False,
        }
        with talking_to(broker):
            self._consumer = kafka.KafkaConsumer(
                **broker.client_options(), **options, group_id=broker.named(group), fetch_max_wait_ms=100
            )

    def partitions(self, topic: str) -> list[Partition]:
        with talking_to(self._broker):
            numbers = self._consumer.partitions_for_topic(self._broker.named(topic))
        return [Partition(topic, number) for number in sorted(numbers or ())]

    def committed(self, partition: Partition) -> int | None:
        with talking_to(self._broker):
            return self._consumer.committed(self._theirs(partition), timeout_ms=1000 * TIMEOUT_S)

    def commit(self, offsets: Mapping[Partition, int]) -> None:
        marks = {self._theirs(p): kafka.OffsetAndMetadata(offset, "", -1) for p, offset in offsets.items()}
        with talking_to(self._broker):
            self._consumer.commit(marks, timeout_ms=1000 * TIMEOUT_S)

    def backlog(self, partitions: Sequence[Partition]) -> dict[Partition, range]:
        """The offsets that the group has yet to commit."""
        theirs = list(map(self._theirs, partitions))
        with talking_to(self._broker):
            first, ends = self._consumer.beginning_offsets(theirs), self._consumer.end_offsets(theirs)
        starts = [self.committed(partition) or 0 for partition in partitions]
        return {
            p: range(max(start, first[tp]), ends[tp])
            for p, tp, start in zip(partitions, theirs, starts, strict=True)
        }

    def has_backlog(self, partitions: Sequence[Partition]) -> bool:
        """Also looks past the stated ends, which some brokers get wrong after a batch."""
        backlog = self.backlog(partitions)
        if any(backlog.values()):
            return True
        self.seek({partition: offsets.start for partition, offsets in backlog.items()})
        return bool(self.poll(0.15))

    def seek(self, offsets: Mapping[Partition, int]) -> None:
        """Read these partitions, and no others, from these offsets."""
        with talking_to(self._broker):
            self._consumer.assign(list(map(self._theirs, offsets)))
            for partition, offset in offsets.items():
                self._consumer.seek(self._theirs(partition), offset)

    def poll(self, wait_s: float = 0.3) -> list[Record]:
        with talking_to(self._broker):
            batches = self._consumer.poll(1000 * wait_s).values()
        records = [record for batch in batches for record in batch]
        return [Record(self._ours(r), r.offset, r.value or b"", r.timestamp / 1000) for r in records]

    def read(self, partition: Partition, offsets: range) -> Iterator[Record]:
        """The records in a range, in which some offsets may hold none."""
        self.seek({partition: offsets.start})
        deadline = time.monotonic() + TIMEOUT_S
        while self._position(partition) < offsets.stop:
            for record in self.poll():
                if record.offset in offsets:
                    yield record
                deadline = time.monotonic() + TIMEOUT_S
            if time.monotonic() > deadline:
                raise ConnectionError(
                    f"the broker at {self._broker.address} sends nothing from {partition.topic}"
                )

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def _position(self, partition: Partition) -> int:
        with talking_to(self._broker):
            return self._consumer.position(self._theirs(partition), timeout_ms=1000 * TIMEOUT_S) or 0

    def _theirs(self, partition: Partition) -> Any:
        return kafka.TopicPartition(self._broker.named(partition.topic), partition.number)

    def _ours(self, record: Any) -> Partition:
        return Partition(record.topic.removeprefix(self._broker.prefix), record.partition)
