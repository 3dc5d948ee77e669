"""One layout and seed, with the conditions that every method meets on it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridhead_emulator import Layout, Links, Network, Settings
from gridhead_site.profiles import Profile

FIRMWARE = "gridhead"


@dataclass(frozen=True)
class Case:
    name: str
    layout: Layout
    seed: int = 0
    settings: Settings = Settings()
    loss: float = 0.0
    links: Links | None = None
    profile: str | Profile = "esp32"
    clock_noise_ppm: float | None = None
    radio: str = "disk"  # with another, `links` are its links at the start, for the solvers
    apply_profile: bool = True
    sensors: Path | None = None

    def network(self, **changed: Any) -> Network:
        """`changed` are further arguments of `Network`, or replace the case's own."""
        arguments: dict[str, Any] = {
            "layout": self.layout,
            "settings": self.settings,
            "seed": self.seed,
            "loss": self.loss,
            "links": self.links if self.radio == "disk" else None,
            "radio": self.radio,
            "profile": self.profile,
            "clock_noise_ppm": self.clock_noise_ppm,
            "apply_profile": self.apply_profile,
            "sensors": self.sensors,
        }
        return Network(**arguments | changed)

    def with_radio(self, radio: str) -> "Case":
        if radio == "disk":
            return self
        with self.network(radio=radio) as network:
            return replace(self, radio=radio, links=network.air.propagation.links())
