"""The embedded runtime: every worker in one process, over a log in each site's store."""

import datetime as dt
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import islice
from threading import Event, Thread

from groundswell.errors import GroundswellError
from groundswell.messages import Message, Rejected, encode
from groundswell.progress import Progress, silent
from groundswell.site import Site
from groundswell.store.layout import Store
from groundswell_services.handler import Publish
from groundswell_services.ingest import Scanner
from groundswell_services.runtime.delivery import PASSING_FAULTS, Outcome, back_off, deliver
from groundswell_services.runtime.log import Log
from groundswell_services.runtime.workers import HANDLER_NAMES, handler_class

log = logging.getLogger(__name__)

REPLAY = "replay"
"""The name under which the log keeps messages that could not be handled."""
_TRIES_IN_ONE_RUN = 4
_TICK_S = 0.5


class EmbeddedSite:
    """One site's scanner, handlers and log. `listener` hears every message that is published."""

    def __init__(self, store: Store, until: dt.date | None, listener: Publish, progress: Progress) -> None:
        self.site, self.scanner, self.log = store.site, Scanner(store, until), Log(store.folder)
        self.handlers = {name: handler_class(name)(store, progress) for name in HANDLER_NAMES}
        self.outcomes: Counter[Outcome] = Counter()
        self.wake: Callable[[str], None] = lambda worker: None
        self._listener, self._progress = listener, progress

    def publish(self, message: Message) -> None:
        workers = [name for name, handler in self.handlers.items() if message.topic in handler.topics]
        self.log.append(
            [REPLAY] if isinstance(message, Rejected) and message.message else workers, encode(message)
        )
        self._listener(message)
        for worker in workers:
            self.wake(worker)

    def step(self, worker: str) -> bool:
        """Handle the worker's oldest message, if it has one."""
        if entry := self.log.oldest(worker):
            self.outcomes[deliver(worker, lambda _: self.handlers[worker], entry[1], self.publish)] += 1
            self.log.acknowledge(entry[0])
        return entry is not None

    def run_once(self) -> None:
        """Finish what an earlier run left, then scan and work that off."""
        self._drain()
        for path in self.scanner.wait_until_settled():
            log.warning("%s is still being written, and is left for the next run", path)
        try:
            _patiently(partial(self.scanner.scan, self.publish))
        finally:
            self._drain()
        for handler in self.handlers.values():
            _patiently(partial(handler.finish, self.publish))

    def close(self) -> None:
        self.log.close()

    def _drain(self) -> None:
        for worker in self.handlers:
            total = self.log.count(worker)
            for done in range(1, total + 1):
                _patiently(partial(self.step, worker))
                if worker in ("gnss", "sbas"):
                    self._progress(f"Reading {'GNSS' if worker == 'gnss' else 'InSAR'} files", done, total)


def _patiently(work: Callable[[], object]) -> None:
    """A single run outlasts a brief fault. Then it stops, and the next run takes up the same message."""
    for wait_s in [*islice(back_off(), _TRIES_IN_ONE_RUN - 1), None]:
        try:
            work()
            return
        except PASSING_FAULTS as error:
            if wait_s is None:
                raise GroundswellError(
                    f"{error}. Nothing is lost: run again when that is put right"
                ) from None
            time.sleep(wait_s)


@contextmanager
def open_sites(
    sites: Sequence[Site], until: dt.date | None, listener: Publish, progress: Progress = silent
) -> Iterator[list[EmbeddedSite]]:
    """Lock every store before any work begins."""
    with ExitStack() as stack:
        stores = [Store(site) for site in sites]
        for store in stores:
            stack.enter_context(store.lock())
        yield [
            stack.enter_context(closing(EmbeddedSite(store, until, listener, progress))) for store in stores
        ]


class _Turn:
    """One site's share of one worker's thread. A fault makes this site wait, and no other."""

    def __init__(self, label: str, work: Callable[[], float]) -> None:
        self._label, self._work, self._waits, self._not_before = label, work, back_off(), 0.0

    def take(self) -> float:
        """Returns the seconds until there may be more to do."""
        if (left_s := self._not_before - time.monotonic()) > 0:
            return left_s
        try:
            rest_s, self._waits = self._work(), back_off()
        except Exception as error:
            rest_s = next(self._waits)
            expected = isinstance(error, (GroundswellError, *PASSING_FAULTS))
            log.error("%s: %s; trying again in %.3g s", self._label, error, rest_s, exc_info=not expected)
            self._not_before = time.monotonic() + rest_s
        return rest_s


def run_live(sites: Sequence[EmbeddedSite], stop: Event) -> None:
    """A thread for each worker, so that a long solve holds back no GNSS alert. Finishes the work in hand."""
    wakers = {name: Event() for name in ("ingest", *HANDLER_NAMES)}
    for site in sites:
        site.wake = lambda worker: wakers[worker].set()
    turns = {name: [_Turn(f"{name} for {s.site.name}", _work_of(name, s)) for s in sites] for name in wakers}
    threads = [
        Thread(target=_loop, args=(turns[name], wakers[name], stop), name=name, daemon=True)
        for name in wakers
    ]
    for thread in threads:
        thread.start()
    stop.wait()
    for waker in wakers.values():
        waker.set()
    for thread in threads:
        thread.join()


def _work_of(worker: str, site: EmbeddedSite) -> Callable[[], float]:
    next_scan = 0.0

    def scan() -> float:
        nonlocal next_scan
        if time.monotonic() >= next_scan:
            site.scanner.scan(site.publish)
            next_scan = time.monotonic() + site.site.watch.poll_s
        return next_scan - time.monotonic()

    def handle() -> float:
        busy = site.step(worker)
        site.handlers[worker].tick(site.publish)
        return 0.0 if busy else _TICK_S

    return scan if worker == "ingest" else handle


def _loop(turns: Sequence[_Turn], waker: Event, stop: Event) -> None:
    while True:
        waker.clear()
        rests = [turn.take() for turn in turns if not stop.is_set()]
        if stop.is_set():
            return
        waker.wait(max(min(rests), 0))
