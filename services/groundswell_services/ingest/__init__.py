"""The ingest worker: watches a site's folders, and announces what is new. It reads no pixels."""

from groundswell_services.ingest.scanner import Scanner

__all__ = ["Scanner"]
