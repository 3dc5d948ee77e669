"""The site's link table, from what each node heard of the others during elections."""

import csv
import math
import sqlite3
import statistics
from collections import defaultdict
from dataclasses import dataclass
from typing import TextIO

from gridhead_tools.spreadsheet import safe_cell

# A link that was heard at all stays: its ends sense each other's carrier, and so collide less.
_FAINT_PDR = 0.01


@dataclass(frozen=True)
class SurveyedLink:
    pdr: float
    rssi: float | None
    frames: int  # how many the ratio rests on


LinkTable = dict[tuple[str, str], SurveyedLink]
"""By (sender, receiver)."""

# A node counts from the first frame that it hears to the last, so both of those were heard by
# definition and say nothing of the link. Counting them would flatter weak links.
_LINKS = """
SELECT sender.name, receiver.name,
    sum(max(0, min(links.heard, sent) - 2)), sum(max(0, sent - 2)), max(sent - 2),
    sum(rssi * links.heard) / sum(CASE WHEN rssi IS NOT NULL THEN links.heard END)
FROM links
JOIN nodes sender ON sender.number = sender_number
JOIN nodes receiver ON receiver.id = links.node
WHERE time >= ? AND time <= ? AND links.heard > 0 AND sender.id != receiver.id
GROUP BY sender.id, receiver.id
"""


def read_links(db: sqlite3.Connection, since: float = 0, until: float = math.inf) -> LinkTable:
    """Pooled over all the elections in that time."""
    rows = db.execute(_LINKS, (since, until)).fetchall()
    spans = defaultdict(list)
    for sender, _, _, _, longest, _ in rows:
        spans[sender].append(longest)
    # A few lucky frames in a row do not make a perfect link: the sender went on for as long as
    # others heard it, so a link is judged on at least a part of that.
    least = {sender: max(1, statistics.median_high(heard) // 2) for sender, heard in spans.items()}
    return {
        (sender, receiver): SurveyedLink(
            max(_FAINT_PDR, heard / max(sent, least[sender])), rssi, sent
        )
        for sender, receiver, heard, sent, _, rssi in rows
    }


def count_unnamed_senders(db: sqlite3.Connection) -> int:
    """Nodes that others heard, by number, but that never reached a gateway to give their name."""
    return db.execute(
        "SELECT count(DISTINCT sender_number) FROM links "
        "WHERE sender_number NOT IN (SELECT number FROM nodes WHERE number IS NOT NULL)"
    ).fetchone()[0]


def write_links(links: LinkTable, file: TextIO) -> None:
    writer = csv.writer(file)
    writer.writerow(("src", "dst", "pdr", "rssi"))
    for (sender, receiver), link in links.items():
        rssi = "" if link.rssi is None else f"{link.rssi:.1f}"
        writer.writerow((safe_cell(sender), safe_cell(receiver), f"{link.pdr:.3f}", rssi))
