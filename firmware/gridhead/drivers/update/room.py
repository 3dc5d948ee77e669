"""Whether the heap can hold an update's blocks, once its code is loaded.

A node that tried without the room would reset at each try, and so stop for good.
"""

import gc
import sys

from gridhead.compat import const

TOO_LITTLE = "it has too little memory for an update; deploy it by cable"
_NEEDED_BYTES = const(16384)  # a block on its way in, one on its way out, and a step's garbage


def check_room(more_bytes: int = 0) -> None:
    """Raises MemoryError."""
    if hasattr(gc, "mem_free"):
        gc.collect()
        word_bytes = 8 if sys.maxsize >> 32 else 4  # objects are half as large again with 8
        if gc.mem_free() < (_NEEDED_BYTES + more_bytes) * (word_bytes + 4) // 8:
            raise MemoryError
