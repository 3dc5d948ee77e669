"""A seeded fault campaign: a seed makes a world and its faults, they stop, and it must recover."""

from gridhead_emulator.stress.breach import Breach
from gridhead_emulator.stress.plan import Fault, draw_faults
from gridhead_emulator.stress.trial import Outcome, Trial, run_seed
from gridhead_emulator.stress.world import World, draw_world

__all__ = ["Breach", "Fault", "Outcome", "Trial", "World", "draw_faults", "draw_world", "run_seed"]
