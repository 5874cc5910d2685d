"""The fusion worker: whenever a series changes, the 3-D maps follow."""

from collections.abc import Mapping
from typing import Any

from groundswell.errors import BadInputError
from groundswell.fusion.update import update_fusion
from groundswell.messages import Message, ProductsUpdated, SeriesUpdated
from groundswell.store.shelf import Shelf
from groundswell_services.handler import Handler, Publish


class FusionHandler(Handler):
    def shelves(self) -> Mapping[str, list[Shelf[Any]]]:
        return {self.site.name: [self.store.fusion]}

    def handle(self, message: Message, publish: Publish) -> None:
        if not isinstance(message, SeriesUpdated):
            raise BadInputError("this is not a message about a series")
        if newest := update_fusion(self.store, self.progress):
            publish(ProductsUpdated(site=self.site.name, newest=newest))
