"""The workers, in the order that a single run takes them. Each is imported only when it is needed."""

from importlib import import_module

from groundswell_services.handler import Handler

_CLASSES = {
    "gnss": "GnssHandler",
    "sbas": "SbasHandler",
    "alerts": "AlertsHandler",
    "fusion": "FusionHandler",
}
HANDLER_NAMES = tuple(_CLASSES)


def handler_class(name: str) -> type[Handler]:
    return getattr(import_module(f"groundswell_services.{name}"), _CLASSES[name])
