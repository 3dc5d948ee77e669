"""The main loop on a real board."""

from gridhead import __version__
from gridhead.compat import TYPE_CHECKING, const
from gridhead.config import CONFIG_FILE, ConfigError
from gridhead.node import Node

if TYPE_CHECKING:
    from gridhead.drivers.board import Board

_AWAKE_AFTER_FAILURE_S = const(30)  # so that a deploy can get in
_ASLEEP_AFTER_FAILURE_MS = const(600000)


def run(board: "Board | None" = None) -> None:
    """Never returns, but lets Ctrl-C through."""
    if board is None:
        from gridhead.drivers import board as real

        board = real.Board()
    try:
        node = Node(board)
        if node.electing:
            config = node.config
            board.console(
                "# gridhead %s: node %s of site %s" % (__version__, config.name, config.site)
            )
        _loop(node)
    except (ConfigError, OSError) as error:
        board.console("# error: %s: %s; run gridhead deploy again" % (CONFIG_FILE, error))
    except Exception as error:
        board.console("# error: %s: %s" % (type(error).__name__, error))
    # At the prompt the node would stay for ever, and in a loop of resets it would soon be flat.
    for _ in range(_AWAKE_AFTER_FAILURE_S):
        board.time.sleep_ms(1000)
    board.machine.deepsleep(_ASLEEP_AFTER_FAILURE_MS)


def _loop(node: Node) -> None:
    head = node.head
    while True:
        wait_ms = node.step()
        if node.head != head:
            head = node.head
            node.board.console("# head %d" % head)
        if node.wake_on_frame:
            node.radio.wait(wait_ms)
        else:
            node.board.time.sleep_ms(wait_ms)
