"""One layout and seed, with the conditions that every method meets on it."""

from dataclasses import dataclass

from gridhead_emulator import Layout, Links, Settings

FIRMWARE = "gridhead"


@dataclass(frozen=True)
class Case:
    name: str
    layout: Layout
    seed: int = 0
    settings: Settings = Settings()
    loss: float = 0.0
    links: Links | None = None
    profile: str = "esp32"
