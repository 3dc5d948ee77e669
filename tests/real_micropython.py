"""Real MicroPython for tests, which skip where there is none."""

import pytest

from gridhead_emulator.errors import UserError
from gridhead_emulator.micropython import micropython_command


def require_micropython():
    try:
        return micropython_command()
    except UserError as error:
        pytest.skip(str(error))
