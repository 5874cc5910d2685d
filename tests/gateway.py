"""A front for a local broker that demands TLS and SASL/PLAIN, which the test brokers cannot do themselves."""

import asyncio
import struct
import threading
from contextlib import suppress

API_VERSIONS, SASL_HANDSHAKE, SASL_AUTHENTICATE = 18, 17, 36
AUTHENTICATION_FAILED = 58


async def read_frame(reader):
    return await reader.readexactly(int.from_bytes(await reader.readexactly(4), "big"))


def frame(body):
    return len(body).to_bytes(4, "big") + body


async def pipe(reader, writer):
    while data := await reader.read(65536):
        writer.write(data)
        await writer.drain()
    raise EOFError


class Gateway:
    def __init__(self, port, broker_port, context, username, password):
        self._broker_port, self._secret, self.logins = broker_port, f"\0{username}\0{password}".encode(), 0
        self._stop, ready = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(port, context, ready)])
        self._thread.start()
        assert ready.wait(30)

    def close(self):
        self._stop.set()
        self._thread.join()

    async def _serve(self, port, context, ready):
        server = await asyncio.start_server(self._connect, "127.0.0.1", port, ssl=context)
        ready.set()
        await asyncio.to_thread(self._stop.wait)
        server.close()

    async def _connect(self, reader, writer):
        back_reader, back_writer = await asyncio.open_connection("127.0.0.1", self._broker_port)
        with suppress(OSError, EOFError, asyncio.CancelledError):
            if await self._log_in(reader, writer, back_reader, back_writer):
                self.logins += 1
                await asyncio.gather(pipe(reader, back_writer), pipe(back_reader, writer))
        writer.transport.abort()
        back_writer.transport.abort()

    async def _log_in(self, reader, writer, back_reader, back_writer):
        while True:
            request = await read_frame(reader)
            (key, version), correlation = struct.unpack(">hh", request[:4]), request[4:8]
            if key == API_VERSIONS:
                back_writer.write(frame(request))
                writer.write(frame(await read_frame(back_reader)))
            elif key == SASL_HANDSHAKE:
                writer.write(frame(correlation + struct.pack(">hih", 0, 1, 5) + b"PLAIN"))
            elif key == SASL_AUTHENTICATE:
                accepted = request.rstrip(b"\0").endswith(self._secret)
                error = struct.pack(">h", 0 if accepted else AUTHENTICATION_FAILED)
                bodies = [
                    error + b"\xff\xff" + bytes(4),
                    error + b"\xff\xff" + bytes(12),
                    b"\0" + error + b"\0\1" + bytes(9),
                ]
                writer.write(frame(correlation + bodies[version]))
                await writer.drain()
                return accepted
            else:
                return False
