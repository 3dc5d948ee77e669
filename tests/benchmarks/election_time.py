"""Emulated time and frames of an election, on the public layouts and their measured links."""

from gridhead.protocol.election.rounds import DECIDE_BY
from gridhead_emulator import Network, random_layout
from tests.firmware.election.sites import LINK_TABLES, public_layout, public_links
from tests.shared_data import LAYOUTS

LARGE = 1000  # nodes; such a layout takes a minute, and runs without loss only


def measure(name, layout, radio="default", **options):
    decided, unanswered = set(), set()

    def note_first_head(_time_s, index, head, *_):
        # The deadline makes a node its own head, so count those that were valid only by it.
        election = network.devices[index].firmware.election
        if head is not None and index not in decided:
            decided.add(index)
            if head == index and election.rounds > DECIDE_BY:
                unanswered.add(index)

    with Network(layout, **options) as network:
        network.on_change(note_first_head)
        result = network.elect().result()
    figures = result.election
    return (
        f"| {name} | {len(layout):,} | {radio} | {figures.valid_seconds:.2f} | {len(unanswered)} "
        f"| {figures.seconds:.2f} | {figures.frames_per_node:.1f} | {len(result.problems())} |"
    )


def run() -> str:
    rows = [measure("random, degree 15", random_layout(100, 15))]
    for name in LAYOUTS:
        layout = public_layout(name)
        rows.append(measure(name, layout))
        if len(layout) <= LARGE:
            rows.append(measure(name, layout, "30% loss", loss=0.3))
        if name in LINK_TABLES:
            rows.append(measure(name, layout, "measured", links=public_links(name, layout)))
    return "\n".join(
        [
            "## Time and frames of an election",
            "",
            "Emulated seconds from a common start, until every node has a valid head and until the "
            "last has finished refining. *By deadline* counts the nodes whose first head was "
            "themselves, because no request had been answered in time. The table of the "
            "emulator's own time has the same figures for up to 10,000 nodes.",
            "",
            "| layout | nodes | radio | valid after | by deadline | finished after "
            "| frames a node | invalid nodes |",
            "|---|--:|---|--:|--:|--:|--:|--:|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(run())
