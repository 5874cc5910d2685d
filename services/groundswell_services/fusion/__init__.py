"""The fusion worker: whenever a series changes, the 3-D maps follow."""

from groundswell.fusion.update import update_fusion
from groundswell.messages import Message, ProductsUpdated
from groundswell_services.handler import Handler, Publish


class FusionHandler(Handler):
    topics = ("series",)

    def handle(self, message: Message, publish: Publish) -> None:
        if newest := update_fusion(self.store, self.progress):
            publish(ProductsUpdated(site=self.site.name, newest=newest))
