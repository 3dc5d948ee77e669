"""Gives the heap back the code that is not needed for now.

Electing and collecting never run together, and a stock build keeps code in the heap. So each is
imported when its turn comes and dropped after, as is code that runs only at boot.
"""

import gc
import sys

_SMALL_HEAP = sys.implementation.name == "micropython"
watchers: list = []  # the emulator's, which charges a node for the code that it loads again


def unload(*names: str) -> None:
    """Forget these modules of the firmware, and the modules within them."""
    for watcher in watchers:
        for name in names:
            watcher(name)
    if not _SMALL_HEAP:  # the emulator's nodes share their modules
        return
    modules = sys.modules
    for name in names:
        name = "gridhead." + name
        if name in modules:
            package, _, leaf = name.rpartition(".")
            delattr(modules[package], leaf)
            for loaded in list(modules):
                if (loaded + ".").startswith(name + "."):
                    del modules[loaded]
    gc.collect()


def discard(owner: type, methods: tuple) -> None:
    """Take these methods from their class, until the next boot."""
    if _SMALL_HEAP:
        for name, method in list(owner.__dict__.items()):
            if method in methods:
                setattr(owner, name, None)  # after `delattr`, the table would still hold it


def collect_early() -> None:
    """Left to fill up, the heap fragments, and grows into memory that Wi-Fi needs."""
    if _SMALL_HEAP:
        gc.collect()
        gc.threshold(20480)
