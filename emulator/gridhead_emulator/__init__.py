"""Runs the firmware of many nodes on fake boards, in virtual time."""

from gridhead_emulator.network import Network
from gridhead_emulator.nodes.device import FirmwareCrash
from gridhead_emulator.observers.result import Result
from gridhead_emulator.world.measured_links import LinkTrace
from gridhead_site.errors import UserError
from gridhead_site.layout import Costs, Layout, LinkQuality, Links, Place, random_layout
from gridhead_site.radio_setup import RadioSetup
from gridhead_site.settings import Settings

__all__ = [
    "Costs",
    "FirmwareCrash",
    "Layout",
    "LinkQuality",
    "LinkTrace",
    "Links",
    "Network",
    "Place",
    "RadioSetup",
    "Result",
    "Settings",
    "UserError",
    "random_layout",
]
