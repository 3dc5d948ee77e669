"""Real MicroPython for tests, which skip where there is none."""

import pytest

from gridhead_build.packing import adapt
from gridhead_emulator.micropython import (
    compiled_firmware,
    compiled_library,
    firmware_sources,
    micropython_command,
    micropython_environment,
)
from gridhead_site.errors import UserError


def require_micropython():
    try:
        return micropython_command()
    except UserError as error:
        pytest.skip(str(error))


def environment_with(tests):
    """Imports the firmware as it is deployed, and these sources, which may use its constants."""
    library = compiled_library(adapt(tests, firmware_sources()))
    return micropython_environment(compiled_firmware(), library)
