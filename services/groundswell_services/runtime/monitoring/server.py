"""Serve `/metrics`, `/healthz` and `/readyz`."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import BoundedSemaphore, Thread
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from groundswell.errors import GroundswellError
from groundswell_services.runtime.monitoring.gauges import Gauges
from groundswell_services.runtime.monitoring.metrics import REGISTRY
from groundswell_services.runtime.monitoring.vitals import Vitals

MAX_CONNECTIONS = 32


class _Server(ThreadingHTTPServer):
    def __init__(self, host: str, port: int, workers: Sequence[Vitals]) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Request)
        self.workers, self.gauges, self._free = (
            workers,
            CollectorRegistry(),
            BoundedSemaphore(MAX_CONNECTIONS),
        )
        self.gauges.register(Gauges(workers))
        ProcessCollector("groundswell", registry=self.gauges)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._free.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except ConnectionError:
            pass  # The client gave up.
        finally:
            self._free.release()


class _Request(BaseHTTPRequestHandler):
    server: _Server
    timeout = 5

    def do_GET(self) -> None:
        path, workers = self.path.partition("?")[0], self.server.workers
        if path == "/metrics":
            self._reply(HTTPStatus.OK, generate_latest(REGISTRY) + generate_latest(self.server.gauges))
        elif check := {"/healthz": Vitals.why_not_live, "/readyz": Vitals.why_not_ready}.get(path):
            troubles = "".join(f"{vitals.worker}: {why}\n" for vitals in workers if (why := check(vitals)))
            self._reply(
                HTTPStatus.SERVICE_UNAVAILABLE if troubles else HTTPStatus.OK, troubles.encode() or b"ok\n"
            )
        else:
            self._reply(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")

    def _reply(self, status: HTTPStatus, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Probes come every few seconds, and would drown the log."""


@contextmanager
def serving(workers: Sequence[Vitals], host: str, port: int | None) -> Iterator[None]:
    """With no port, nothing is opened."""
    if port is None:
        yield
        return
    try:
        server = _Server(host, port, workers)
    except OSError as error:
        raise GroundswellError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
    with server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
