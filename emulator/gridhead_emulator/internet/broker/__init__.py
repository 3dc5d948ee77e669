"""An MQTT 3.1.1 broker in a thread of this process, for users who have none.

It is our own because no package fits: amqtt 0.12 breaks the rules for retained messages and
offline sessions, and iotcore 0.4 is compiled, with no wheel for a Raspberry Pi.
"""

import asyncio
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from gridhead_emulator.internet.broker.connection import Connection
from gridhead_emulator.internet.broker.sessions import Exchange
from gridhead_site.errors import UserError

LOOPBACK = "127.0.0.1"
_PATIENCE_S = 60
_BACKLOG = 1024  # with the MQTT transport, every node connects at once

_Started = Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]]


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[tuple[str, int]]:
    """Serve on loopback, with no password, and give (host, port). Port 0 takes a free one."""
    if not 0 <= port < 65536:
        raise UserError(f"the port must be 0 to 65535, not {port}")
    with _listen(port) as listener:
        address = listener.getsockname()
        started: _Started = Future()
        thread = threading.Thread(
            target=lambda: asyncio.run(_serve(listener, started)), daemon=True
        )
        thread.start()
        loop, stop = started.result(_PATIENCE_S)
        try:
            yield address
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join(_PATIENCE_S)


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port), backlog=_BACKLOG)
    except OSError as error:
        raise UserError(
            f"cannot listen on port {port} (error {error.errno}); "
            "stop the program that uses it, or choose another port"
        ) from None


async def _serve(listener: socket.socket, started: _Started) -> None:
    loop, stop, exchange = asyncio.get_running_loop(), asyncio.Event(), Exchange()
    connections: set[Connection] = set()
    server = await loop.create_server(
        lambda: Connection(exchange, connections), sock=listener, backlog=_BACKLOG
    )
    started.set_result((loop, stop))
    await stop.wait()
    server.close()
    for connection in list(connections):
        connection.close()
    await asyncio.sleep(0)  # the sockets close in the loop's next turn
