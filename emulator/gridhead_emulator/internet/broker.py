"""An MQTT broker (amqtt) in a thread of this process, for users who have none."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from gridhead_emulator.errors import UserError

LOOPBACK = "127.0.0.1"
_PATIENCE_S = 60
_SHUTDOWN_S = 2


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[tuple[str, int]]:
    """Serve on loopback, with no password, and give (host, port). Port 0 takes a free one."""
    if not 0 <= port < 65536:
        raise UserError(f"the port must be 0 to 65535, not {port}")
    port = _free_port(port)
    # amqtt logs a traceback whenever a client vanishes, which is how emulated nodes die.
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
    thread = threading.Thread(target=lambda: asyncio.run(_serve(port, started)), daemon=True)
    thread.start()
    loop, stop = started.result(_PATIENCE_S)
    try:
        yield LOOPBACK, port
    finally:
        loop.call_soon_threadsafe(stop.set)
        thread.join(2 * _SHUTDOWN_S)


def _free_port(port: int) -> int:
    try:
        with socket.create_server((LOOPBACK, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        raise UserError(
            f"cannot listen on port {port} (error {error.errno}); "
            "stop the program that uses it, or choose another port"
        ) from None


async def _serve(
    port: int, started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]]
) -> None:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.set_exception_handler(lambda _loop, _context: None)
    try:
        from amqtt.broker import Broker  # slow to import, and most runs need no broker

        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
                "plugins": {
                    "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                },
            }
        )
        await broker.start()
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result((loop, stop))
    await stop.wait()
    with suppress(TimeoutError):
        await asyncio.wait_for(broker.shutdown(), _SHUTDOWN_S)
