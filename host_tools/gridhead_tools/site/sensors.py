"""The mistakes in a site's sensors.py, as `emulate`, `deploy` and `doctor` word them."""

from collections.abc import Sequence

from gridhead_emulator.sensor_check import Mistake, find_mistakes
from gridhead_site.errors import UserError
from gridhead_tools.site.loading import Site
from gridhead_tools.terminal import listed, printable

_NODES_SHOWN = 4


def site_mistakes(site: Site, node_ids: Sequence[str] | None = None) -> list[Mistake]:
    if site.sensors_path is None:
        return []
    node_ids = node_ids or [place.id for place in site.layout.places]
    nodes = {node: (site.config_of(node), site.profile_of(node)) for node in node_ids}
    try:
        return find_mistakes(site.sensors_path, nodes)
    except UserError:
        return []  # only MicroPython can compile it, such as one with inline assembler


def describe(mistake: Mistake) -> str:
    nodes = f"node{'s' * (len(mistake.nodes) > 1)} {listed(mistake.nodes, _NODES_SHOWN)}"
    return printable(f"sensors.py, on {nodes}: {mistake.text}")
