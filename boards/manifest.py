# Freezes gridhead into a custom MicroPython build, so that its code runs from flash, not the heap:
#   make -C ports/esp32 BOARD=ESP32_GENERIC FROZEN_MANIFEST=/path/to/gridhead/boards/manifest.py
# main.py stays on the filesystem: a deploy replaces it for a moment to update safely.
# ruff: noqa: F821

include("$(PORT_DIR)/boards/manifest.py")
package("gridhead", base_path="../firmware")
