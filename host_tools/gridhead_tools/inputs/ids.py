"""Chooses the column that names a layout's nodes, and reads it."""

import math
import re
from collections.abc import Collection

from gridhead_site.errors import UserError
from gridhead_tools.inputs.headings import PAIR_ROLES, IdRank, heading, id_rank
from gridhead_tools.inputs.numbers import readings, split_pair
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import Row, Table, matching_columns, quote

_SUMMARIES = {"total", "totals", "grand total", "sum", "summe", "average", "mean"}
_FIX = "give each node its own, or choose another column with --id-column"


def choose_id_column(table: Table, taken: Collection[int], options: ReadOptions) -> int | None:
    """None numbers the nodes. `taken` are the columns of the coordinates."""
    if options.id_column == "none" and not matching_columns(table.header, "none"):
        return None
    if options.id_column is not None:
        return table.column(options.id_column, "--id-column")
    free = [column for column in table.filled_columns() if _is_free(table, column, taken)]
    if not table.header and len(free) <= 1:
        return free[0] if free and free[0] < min(taken) else None
    ranks = _ranked_columns(table, taken, options)
    # A repeat under `id` is the user's slip, and another column would hide it.
    best = next(iter(ranks), None)
    if best is not None and (options.ids_are_fixed or _is_declared(table, ranks[best])):
        return best
    leading = [c for c in free[:1] if c < min(taken) and not _is_measurement(table, c)]
    faults = {column: _fault(table, column) for column in dict.fromkeys([*ranks, *leading])}
    usable = [column for column, fault in faults.items() if not fault]
    chosen = usable[0] if usable else None
    choice = "nodes were numbered from 1" if chosen is None else f"{table.title(chosen)} was taken"
    if best is None:
        if free:
            options.warn(f"{table.source}: no column is called id, so {choice}; see --id-column")
    elif chosen != best:
        options.warn(f"{faults[best]}, so {choice}; mend it, or choose with --id-column")
    elif usable[1:] and (ranks[best] > IdRank.NAME or ranks.get(usable[1]) == ranks[best]):
        other = table.title(usable[1])
        options.warn(f"{table.source}: {choice} as the id, and not {other}; see --id-column")
    return chosen


def _ranked_columns(
    table: Table, taken: Collection[int], options: ReadOptions
) -> dict[int, IdRank]:
    """Those whose headings suggest an id, best first."""
    ranked = [
        (rank, column)
        for column, name in enumerate(table.header)
        if (rank := id_rank(name)) and column not in taken
    ]
    if options.ids_are_fixed:  # the first release did not know these headings
        ranked = [(rank, column) for rank, column in ranked if rank != IdRank.PLACE]
    return {column: rank for rank, column in sorted(ranked)}


def read_ids(table: Table, column: int | None) -> list[str]:
    if column is None:
        return [str(number) for number in range(1, len(table.rows) + 1)]
    rows: dict[str, Row] = {}
    for row in table.rows:
        node_id = table.node_id(row, column)
        if not node_id:
            table.refuse(f"the id in {table.title(column)} is empty; {_FIX}", row)
        if node_id in rows:
            earlier = table.where(rows[node_id])
            table.refuse(f"the id {quote(node_id)} is a duplicate of {earlier}; {_FIX}", row)
        rows[node_id] = row
    return list(rows)


def question_the_ends(
    table: Table, ids: list[str], columns: Collection[int], options: ReadOptions
) -> None:
    """A title may pass for the first node, and a row of totals for the last."""
    if not table.header and not ids[0].isdigit() and ids[2:] and "".join(ids[1:]).isdigit():
        options.warn(
            f"{table.source}: {quote(ids[0])} was read as a node; remove it if it is a title"
        )
    if ids[-1].lower().rstrip(":") in _SUMMARIES:
        if any(_ends_in_summary(table, column) for column in columns):
            problem = f"{quote(ids[-1])} is a summary of the rows above; remove it, or rename it"
            table.refuse(problem, table.rows[-1])
        options.warn(
            f"{table.source}: {quote(ids[-1])} was read as a node; remove it if it is a summary"
        )


def _ends_in_summary(table: Table, column: int) -> bool:
    spelled = [readings(row.cell(column)) for row in table.rows]
    if len(spelled) < 3 or not all(spelled):
        return False
    *above, last = (next(iter(values.values())) for values in spelled)
    summaries = (sum(above), sum(above) / len(above))
    return len(set(above)) > 1 and any(math.isclose(last, s, rel_tol=1e-7) for s in summaries)


def _is_free(table: Table, column: int, taken: Collection[int]) -> bool:
    role = heading(table.header[column]).role if column < len(table.header) else None
    if role in PAIR_ROLES:  # a `Point` or a `Location` may as well be a name
        return column not in taken and not split_pair(table.rows[0].cell(column))
    return column not in taken and role is None


def _is_declared(table: Table, rank: IdRank) -> bool:
    """A map's `id` is its program's doing, and not the user's word."""
    return rank in (IdRank.ID, IdRank.NODE_ID, IdRank.NODE) and not table.is_map


def _is_measurement(table: Table, column: int) -> bool:
    """Such as a waypoint's height, which comes first in GPX."""
    numbers = all(readings(row.cell(column)) for row in table.rows)
    return table.is_map and numbers and any(re.search("[.,]", r.cell(column)) for r in table.rows)


def _fault(table: Table, column: int) -> str | None:
    try:
        read_ids(table, column)
    except UserError as error:
        return str(error).removesuffix(f"; {_FIX}")
    return None
