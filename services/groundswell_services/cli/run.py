"""`groundswell run`."""

import datetime as dt
import logging
import signal
from collections.abc import Sequence
from threading import Event
from typing import TYPE_CHECKING

from groundswell.errors import GroundswellError
from groundswell_services.cli.options import Once, SitePaths, Until
from groundswell_services.cli.terminal import alert_line, progress_bars, say

if TYPE_CHECKING:
    from groundswell.messages import Message
    from groundswell.site import Site

_MOST_LISTED = 10


def run(sites: SitePaths, once: Once = False, until: Until = None) -> None:
    """Watch the sites' inputs and process what arrives."""
    from groundswell.site_file import load_sites

    logging.basicConfig(format="%(levelname)s: %(message)s")
    if once:
        run_once(load_sites(sites), until)
    else:
        watch(load_sites(sites), until)


def run_once(sites: Sequence["Site"], until: dt.date | None = None) -> None:
    """One site's trouble does not stop the others; it is raised at the end."""
    from groundswell_services.runtime.delivery import Outcome
    from groundswell_services.runtime.embedded import open_sites

    errors = []
    with progress_bars() as progress, open_sites(sites, until, _say_pages, progress) as opened:
        for site in opened:
            try:
                site.run_once()
            except GroundswellError as error:
                errors.append(str(error))
            if failed := site.outcomes[Outcome.FAILED]:
                errors.append(f"{site.site.name}: {failed} steps failed, so its products may be behind")
            summarise(site.site)
    if errors:
        raise GroundswellError("; ".join(errors))


def watch(sites: Sequence["Site"], until: dt.date | None = None) -> None:
    from groundswell_services.runtime.embedded import open_sites, run_live

    stop = stop_on_signal()
    with progress_bars() as progress, open_sites(sites, until, _say_news, progress) as opened:
        say(f"Watching {', '.join(site.name for site in sites)}. Ctrl-C stops.")
        run_live(opened, stop)


def stop_on_signal() -> Event:
    """The first SIGINT or SIGTERM asks for a stop after the work in hand; a second ends the process."""
    stop, signals = Event(), (signal.SIGINT, signal.SIGTERM)

    def on_signal(number: int, frame: object) -> None:
        for each in signals:
            signal.signal(each, signal.SIG_DFL)
        stop.set()

    for each in signals:
        signal.signal(each, on_signal)
    return stop


def summarise(site: "Site") -> None:
    from groundswell.reports.status import site_status
    from groundswell.store.layout import Store

    status = site_status(Store(site), dt.datetime.now(dt.UTC).date())
    for item in status.rejected[:_MOST_LISTED]:
        say(f"rejected {item.file}: {item.reason}", warning=True)
    if len(status.rejected) > _MOST_LISTED:
        say(
            f"{len(status.rejected)} files are rejected in all; `groundswell status` lists them", warning=True
        )
    for warning in status.warnings:
        say(warning, warning=True)
    dates = sum(item.dates for item in status.inputs if item.kind == "track")
    stations = sum(item.kind == "station" for item in status.inputs)
    newest = max((item.newest for item in status.inputs if item.newest), default=None)
    read = f"{dates} acquisitions and {stations} stations, up to {newest}" if newest else "no data yet"
    say(f"{site.name}: {read}; open alerts: {len(status.open_alerts)}")


def _say_pages(message: "Message") -> None:
    from groundswell.messages import Alert, Rejected

    if isinstance(message, Alert) and message.is_page:
        say(alert_line(message))
    elif isinstance(message, Rejected) and not message.file:
        say(f"{message.worker} rejected a message: {message.reason}", warning=True)


def _say_news(message: "Message") -> None:
    from groundswell.messages import Alert, Rejected

    if isinstance(message, Alert):
        say(alert_line(message))
    elif isinstance(message, Rejected):
        say(f"{message.site}: rejected {message.file or 'a message'}: {message.reason}", warning=True)
