"""The GNSS worker: daily solutions in, screened series and steps out."""

from groundswell.errors import BadInputError
from groundswell.gnss.archive import take_file, update_network
from groundswell.messages import Message, ScanClosed, SeriesUpdated, SolutionFile
from groundswell_services.handler import Handler, Publish


class GnssHandler(Handler):
    """Stores each file as it comes, and looks for steps once the scan has brought every station."""

    topics = ("solutions",)

    def handle(self, message: Message, publish: Publish) -> None:
        if self.site.gnss is None:
            raise BadInputError(f"site {self.site.name} has no [gnss] table")
        if isinstance(message, SolutionFile):
            self.report(self.site.gnss.path, take_file(self.store, message.path, message.until), publish)
        elif isinstance(message, ScanClosed) and message.track is None:
            update_network(self.store)
            publish(SeriesUpdated.after(message))
        else:
            raise BadInputError("this is not a message about GNSS")
