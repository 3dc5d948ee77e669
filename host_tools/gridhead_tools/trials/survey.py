"""The site's link table, from what each node heard of the others during elections."""

import csv
import math
import sqlite3
from dataclasses import dataclass
from typing import TextIO

from gridhead_tools.spreadsheet import safe_cell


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
SELECT sender.name, receiver.name, sum(min(links.heard, sent) - 1), sum(sent - 1),
    sum(rssi * links.heard) / sum(CASE WHEN rssi IS NOT NULL THEN links.heard END)
FROM links
JOIN nodes sender ON sender.number = sender_number
JOIN nodes receiver ON receiver.id = links.node
WHERE time >= ? AND time <= ? AND links.heard > 0 AND sent > 0 AND sender.id != receiver.id
GROUP BY sender.id, receiver.id
HAVING sum(min(links.heard, sent) - 1) > 0
"""


def read_links(db: sqlite3.Connection, since: float = 0, until: float = math.inf) -> LinkTable:
    """Pooled over all the elections in that time."""
    return {
        (sender, receiver): SurveyedLink(heard / sent, rssi, sent)
        for sender, receiver, heard, sent, rssi in db.execute(_LINKS, (since, until))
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
