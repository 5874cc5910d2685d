"""Stop gently."""

import signal
from threading import Event, Thread


def stop_on_signal() -> Event:
    """The first SIGINT or SIGTERM asks for a stop after the work in hand; a second ends the process."""
    stop, signals = Event(), (signal.SIGINT, signal.SIGTERM)

    def on_signal(number: int, frame: object) -> None:
        for each in signals:
            signal.signal(each, signal.SIG_DFL)
        Thread(target=stop.set).start()  # The interrupted code may hold the event's own lock.

    for each in signals:
        signal.signal(each, on_signal)
    return stop
