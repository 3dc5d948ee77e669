"""Made-up weather for the demonstration. The emulator runs this file once for each node."""

import math
import random
import time

_SWING_S = 3600
_shade = random.uniform(-2, 2)


def read() -> dict[str, float]:
    warmth = 3 * math.sin(2 * math.pi * time.time() / _SWING_S) + _shade + random.gauss(0, 0.1)
    return {"temperature_c": round(18 + warmth, 1), "humidity_pct": round(60 - 3 * warmth)}
