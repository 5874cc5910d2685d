"""Hand one message to a handler, and tell a bad message from a passing fault. Every runtime uses this."""

import base64
import logging
import sqlite3
from collections.abc import Callable, Iterator
from enum import StrEnum

from groundswell.errors import BadInputError, StoreError
from groundswell.messages import MAX_MESSAGE_BYTES, Rejected, decode
from groundswell_services.handler import Handler, Publish

log = logging.getLogger(__name__)

PASSING_FAULTS = (OSError, MemoryError, StoreError, sqlite3.OperationalError)
"""The message is not to blame for these, so it is kept and tried again."""
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 30.0
UNKNOWN_SITE = "unknown"


class Outcome(StrEnum):
    HANDLED = "handled"
    REFUSED = "refused"
    """The message was at fault."""
    FAILED = "failed"
    """The handler was at fault."""


def deliver(worker: str, handler_for: Callable[[str], Handler], raw: bytes, publish: Publish) -> Outcome:
    """Raises only `PASSING_FAULTS`. After any other error the message is on the rejected topic."""
    site = UNKNOWN_SITE
    try:
        message = decode(raw)
        site = message.site
        handler_for(site).handle(message, publish)
    except PASSING_FAULTS:
        raise
    except BadInputError as error:
        outcome, reason = Outcome.REFUSED, str(error)
    except Exception as error:
        log.exception("%s failed on a message for %s", worker, site)
        outcome, reason = Outcome.FAILED, f"{type(error).__name__}: {error}"
    else:
        return Outcome.HANDLED
    # An oversized message can never be handled, and would not fit on the topic again.
    kept = base64.b64encode(raw).decode() if len(raw) <= MAX_MESSAGE_BYTES else None
    publish(Rejected(site=site, reason=reason[:2000], worker=worker, message=kept))
    return outcome


def back_off() -> Iterator[float]:
    """Seconds to wait before each further try."""
    wait_s = FIRST_RETRY_S
    while True:
        yield wait_s
        wait_s = min(2 * wait_s, LONGEST_RETRY_S)
