"""The Faust agent. No other module knows Faust.

Left to itself, Faust acknowledges an event whose agent raised, was cancelled, or skipped it during a
rebalance. So its acknowledgements are off here. Events are taken one at a time, and an offset is committed
only after the worker has returned from that event. Anything unexpected ends `consume` with no commit.
"""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Event
from typing import Any

import faust
from aiokafka import TopicPartition

from groundswell_services.runtime.kafka.client import Partition, Record
from groundswell_services.runtime.kafka.settings import Broker
from groundswell_services.runtime.kafka.worker import KafkaWorker
from groundswell_services.runtime.monitoring.vitals import REBALANCE_S
from groundswell_services.runtime.retry import TICK_S

log = logging.getLogger(__name__)

_PATIENCE_S = 10.0
_FETCH_WAIT_MS = 100
"""Faust fixes this at 1500, and a message can sit that long behind a fetch that is waiting for others."""


def consume(worker: KafkaWorker, scratch: str, stop: Event) -> None:
    """Until `stop` is set and the event in hand is finished. Exit after it: Faust's threads live on."""
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    loop.run_until_complete(_Agent(worker, scratch, stop).run())


def _credentials(broker: Broker) -> Any:
    if broker.uses_sasl:
        login = {
            "username": broker.sasl_username,
            "password": broker.password,
            "mechanism": broker.sasl_mechanism,
        }
        return faust.SASLCredentials(**login, ssl_context=broker.ssl_context())
    return faust.SSLCredentials(broker.ssl_context()) if broker.uses_tls else None


def _new_app(broker: Broker, name: str, scratch: str) -> Any:
    return faust.App(
        broker.named(name),
        broker=[f"kafka://{server}" for server in broker.servers],
        broker_client_id="groundswell",
        broker_credentials=_credentials(broker),
        broker_session_timeout=broker.session_s,
        broker_heartbeat_interval=1.0,
        broker_rebalance_timeout=REBALANCE_S,
        broker_max_poll_interval=24 * REBALANCE_S,
        consumer_auto_offset_reset="earliest",
        datadir=scratch,
        store="memory://",
        stream_recovery_delay=0.0,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


class _Agent:
    def __init__(self, worker: KafkaWorker, scratch: str, stop: Event) -> None:
        self._worker, self._stop, self._thread = worker, stop, ThreadPoolExecutor(1)
        self._busy, self._error = asyncio.Lock(), list[BaseException]()
        self._owned: set[int] = set()
        self._assigned = asyncio.Event()
        self._topic = worker.broker.named(worker.topic)
        self._app = app = _new_app(worker.broker, worker.name, scratch)
        topic = app.topic(
            self._topic, key_serializer="raw", value_serializer="raw", acks=False, allow_empty=True
        )
        app.agent(topic, name=worker.name, concurrency=1)(self._agent)
        app.on_partitions_assigned.connect(self._on_assigned)
        app.on_partitions_revoked.connect(self._on_revoked)

    async def run(self) -> None:
        starting = asyncio.ensure_future(self._app.start())
        while not (self._stop.is_set() or self._error or self._has_crashed(starting)):
            await asyncio.sleep(TICK_S)
            if not self._busy.locked():
                async with self._busy:
                    await self._work(self._worker.tick)
                    await self._commit()
        await self._busy.acquire()
        await self._commit()
        logging.getLogger("faust").setLevel(logging.CRITICAL)  # It would report the stop below as a crash.
        with suppress(Exception):  # Leave the group, so that it need not wait for the session to lapse.
            await self._on_consumer(lambda consumer: consumer.stop())
        if self._error:
            raise self._error[0]
        if not self._stop.is_set():
            raise ConnectionError(
                f"the consumer has stopped: {self._app.crash_reason or 'the broker is away'}"
            )

    def _has_crashed(self, starting: "asyncio.Future[Any]") -> bool:
        return self._app.should_stop or (
            starting.done() and (starting.cancelled() or bool(starting.exception()))
        )

    async def _agent(self, stream: Any) -> None:
        async for event in stream.noack().events():
            message = event.message
            record = Record(
                Partition(self._worker.topic, message.partition),
                message.offset,
                message.value or b"",
                message.timestamp,
            )
            # Cancelling the agent must not free the lock while the handler still runs.
            await asyncio.shield(self._take(record))

    async def _take(self, record: Record) -> None:
        await self._assigned.wait()  # Faust may deliver before it has announced the assignment.
        async with self._busy:
            if record.partition.number in self._owned and not self._stop.is_set():
                await self._work(self._worker.handle, record)
                await self._commit()
        if self._stop.is_set() or self._error:
            await asyncio.Event().wait()

    async def _on_assigned(self, app: Any, assigned: set[Any], **_: Any) -> None:
        async with self._busy:
            self._owned = {partition.partition for partition in assigned}
            self._app.consumer._thread._ensure_consumer()._fetcher._fetch_max_wait_ms = _FETCH_WAIT_MS
            await self._work(self._worker.assign, self._owned)
            self._assigned.set()

    async def _on_revoked(self, app: Any, revoked: set[Any], **_: Any) -> None:
        async with self._busy:
            await self._commit()
            self._owned = set()
            self._assigned.clear()
            await self._work(self._worker.release)

    async def _work(self, function: Callable[..., None], *arguments: Any) -> None:
        """Off the event loop, which must go on answering the broker. After one error, nothing more runs."""
        if not self._error:
            try:
                await asyncio.wrap_future(self._thread.submit(function, *arguments))
            except Exception as error:
                self._error.append(error)

    async def _commit(self) -> None:
        """A commit that fails is tried again at the next tick; at worst, finished events come again."""
        if offsets := {
            TopicPartition(self._topic, number): end for number, end in self._worker.finished.items()
        }:
            try:
                await self._on_consumer(lambda consumer: consumer.commit(offsets))
                self._worker.finished.clear()
            except Exception as error:
                log.warning("cannot commit offsets yet: %r", error)

    async def _on_consumer(self, call: Callable[[Any], Any]) -> None:
        """Faust has no public way to commit a chosen offset, so this reaches its aiokafka consumer."""
        thread = self._app.consumer._thread
        running = asyncio.run_coroutine_threadsafe(call(thread._ensure_consumer()), thread.thread_loop)
        try:
            await asyncio.wait_for(asyncio.wrap_future(running), _PATIENCE_S)
        except asyncio.CancelledError:
            raise ConnectionError("the consumer's thread has stopped") from None
