"""The SBAS worker: acquisitions in, a track's time series out."""

from groundswell.errors import BadInputError
from groundswell.formats.tracks import Item
from groundswell.insar.archive import take_item, tidy
from groundswell.insar.series import update_series
from groundswell.messages import Acquisition, Message, ScanClosed, SeriesUpdated
from groundswell.site import Track
from groundswell_services.handler import Handler, Publish


class SbasHandler(Handler):
    """Stores each pair as it comes, and solves once for the whole scan."""

    topics = ("acquisitions",)

    def handle(self, message: Message, publish: Publish) -> None:
        if not isinstance(message, Acquisition | ScanClosed) or message.track is None:
            raise BadInputError("this is not a message about a track")
        if (track := self.site.track(message.track)) is None:
            raise BadInputError(f"site {self.site.name} has no track {message.track!r}")
        if isinstance(message, Acquisition):
            item = Item(message.path, message.coherence)
            self.report(track.path, take_item(self.store, track, item, message.until), publish)
        else:
            self._solve(track, message, publish)

    def _solve(self, track: Track, marker: ScanClosed, publish: Publish) -> None:
        self.report(track.path, tidy(self.store, track), publish)
        update_series(self.store, track, self.progress)
        publish(SeriesUpdated.after(marker))
