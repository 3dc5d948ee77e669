"""Files that stand at the top of a checkout, and inside this package once installed."""

from pathlib import Path

import gridhead

FIRMWARE_PACKAGE = Path(gridhead.__file__).parent
_BUNDLED = Path(__file__).parent / "bundled"
_INSTALLED = _BUNDLED.is_dir()

FIRMWARE_MAIN = (_BUNDLED if _INSTALLED else FIRMWARE_PACKAGE.parent) / "main.py"
FIRMWARE_BOOT = FIRMWARE_MAIN.with_name("boot.py")
FIRMWARE_GUARD = FIRMWARE_MAIN.with_name("gridhead_guard.py")
FIRMWARE_SWITCH = FIRMWARE_MAIN.with_name("gridhead_switch.py")
BOARDS = (_BUNDLED if _INSTALLED else FIRMWARE_PACKAGE.parents[1]) / "boards"
