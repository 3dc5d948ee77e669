"""How long the firmware's computing takes, as estimated for an ESP32 at 160 MHz.

`python -m tests.benchmarks.node` measures the means that these follow. They leave out garbage
collection and the radio's C driver.
"""

STEP_S = 1.2e-3
RECEIVED_FRAME_S = 2.0e-3
SENT_FRAME_S = 1.5e-3
WORK_UNIT_S = 10e-6  # the firmware counts heavier computing itself, in `Node.work`
