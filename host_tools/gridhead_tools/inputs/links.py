"""Reads measured links: a table, or a k7 trace."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from gridhead_emulator.world.measured_links import LinkedLayout
from gridhead_emulator.world.propagation import USABLE_PDR
from gridhead_site.errors import UserError
from gridhead_site.layout import MAX_NODES, Layout, LinkQuality, Links, Place
from gridhead_tools.inputs.files import read_table
from gridhead_tools.inputs.headings import columns_with, heading
from gridhead_tools.inputs.k7 import DST, PDR, SRC, read_k7, trace_of
from gridhead_tools.inputs.numbers import Numbers, is_missing
from gridhead_tools.inputs.options import DEFAULT_OPTIONS, ReadOptions
from gridhead_tools.inputs.table import Kind, Row, Table, matching_columns, quote
from gridhead_tools.terminal import listed

MAX_LINKS = 1_000_000
_FLAG = "--link-columns SRC,DST,PDR[,RSSI]"
_ROLES = ("src", "dst", "pdr", "rssi")
_WEAKEST_DBM = -150
_DRAWN_HOP_M = 100.0


def read_links(
    path: str | Path,
    layout: Layout,
    options: ReadOptions = DEFAULT_OPTIONS,
    channel: int | None = None,
) -> Links:
    """The links among the layout's nodes. It warns of the rows that it has to leave out."""
    return _read(path, layout.index, options, channel)[1]


def read_linked_layout(
    path: str | Path, options: ReadOptions = DEFAULT_OPTIONS, channel: int | None = None
) -> LinkedLayout:
    """The nodes that a table names, with no positions. Its `links` are the table's."""
    from gridhead_tools.trials.monitor.graph_layout import graph_layout  # SciPy is slow to import

    ids, links = _read(path, None, options, channel)
    if len(ids) > MAX_NODES:
        raise UserError(f"{path} names {len(ids):,} nodes, over the limit of {MAX_NODES:,}")
    index = {node_id: i for i, node_id in enumerate(ids)}
    edges = [(index[a], index[b]) for (a, b), link in links.items() if link.pdr >= USABLE_PDR]
    points = (graph_layout(len(ids), edges) * _DRAWN_HOP_M).tolist()
    places = [Place(node_id, x, y) for node_id, (x, y) in zip(ids, points, strict=True)]
    return LinkedLayout(places, _DRAWN_HOP_M, links)


def _read(
    path: str | Path, ids: Collection[str] | None, options: ReadOptions, channel: int | None
) -> tuple[Collection[str], Links]:
    if options.link_columns is not None and len(options.link_columns) not in (3, 4):
        raise UserError(f"name three or four columns: {_FLAG}")
    kind = Kind(partial(_is_header, options), MAX_LINKS, _FLAG)
    timed = read_k7(path, kind, options, channel)
    if timed is None and channel is not None:
        raise UserError(f"{path} is no k7 trace, so it has no channels; leave out --link-channel")
    table = timed or read_table(
        path, kind, replace(options, sheet=None), bool(options.link_columns)
    )
    src, dst, pdr, *rssi = (SRC, DST, PDR) if timed else _columns(table, options)
    ids = _ids_named(table, src, dst) if ids is None else ids
    usable = _usable_rows(table, src, dst, pdr, ids, options)
    if timed:
        links: Links = (trace := trace_of(table, usable))
        pairs = [*trace, *(change.pair for change in trace.changes if change.quality.pdr > 0)]
    else:
        links = _steady_links(table, usable, pdr, rssi, options)
        pairs = list(links)
    linked = {node_id for pair in pairs for node_id in pair}
    if absent := [quote(node_id) for node_id in ids if node_id not in linked]:
        options.warn(f"{table.source} has no links for {listed(absent, 5)}, so they hear nothing")
    return ids, links


def _ids_named(table: Table, src: int, dst: int) -> list[str]:
    """In the order of their numbers, or else of their first mention."""
    named = dict.fromkeys(table.node_id(row, end) for row in table.rows for end in (src, dst))
    ids = list(filter(None, named))
    if all(node_id.isdecimal() for node_id in ids):
        ids.sort(key=lambda digits: (len(digits), digits))
    return ids


def _steady_links(
    table: Table,
    usable: list[tuple[tuple[str, str], Row]],
    pdr: int,
    rssi: list[int],
    options: ReadOptions,
) -> Links:
    numbers = Numbers(table, (pdr, *rssi), options)
    ratios = numbers.shares(pdr, [row for _, row in usable], "the delivery ratio")
    links: dict[tuple[str, str], LinkQuality] = {}
    for (pair, row), ratio in zip(usable, ratios, strict=True):
        link = LinkQuality(ratio, _signal(table, row, rssi[0], numbers) if rssi else None)
        if links.setdefault(pair, link) != link:
            first = next(earlier for same, earlier in usable if same == pair)
            problem = f"the link from {pair[0]!r} to {pair[1]!r} differs from {table.where(first)}"
            table.refuse(f"{problem}; keep one row for each direction", row)
    return {pair: link for pair, link in links.items() if link.pdr > 0}


def _is_header(options: ReadOptions, cells: list[str]) -> bool:
    named = [name for name in options.link_columns or () if not name.strip().isdigit()]
    if named and all(matching_columns(cells, name) for name in named):
        return True
    return {"src", "dst"} <= {heading(cell).role for cell in cells}


def _columns(table: Table, options: ReadOptions) -> list[int]:
    if options.link_columns:
        return [table.column(name, "--link-columns") for name in options.link_columns]
    if not table.header:
        filled = table.filled_columns()
        if len(filled) not in (3, 4):
            table.refuse(f"it has {len(filled)} columns and no header; number them with {_FLAG}")
        return filled
    columns = []
    for role in _ROLES:
        column = table.only(columns_with(table.header, role), role, f"choose with {_FLAG}")
        if column is not None:
            columns.append(column)
        elif role != "rssi":
            table.refuse(f"no column is called {role}; name the columns with {_FLAG}")
    return columns


def _usable_rows(
    table: Table, src: int, dst: int, pdr: int, known: Collection[str], options: ReadOptions
) -> list[tuple[tuple[str, str], Row]]:
    ids = _id_spellings(known)
    usable = []
    left_out: dict[str, list[Row]] = defaultdict(list)
    unknown: dict[str, None] = {}
    for row in table.rows:
        ends = [table.node_id(row, column) for column in (src, dst)]
        a, b = (ids.get(end) or ids.get(_loosely(end)) for end in ends)
        if is_missing(row.cell(pdr)):
            left_out["with no delivery ratio"].append(row)
        elif not all(ends):
            left_out["with no node at one end"].append(row)
        elif a is None or b is None:
            unknown[quote(ends[0] if a is None else ends[1])] = None
            left_out["with a node that the layout lacks"].append(row)
        elif a == b:
            left_out["from a node to itself"].append(row)
        else:
            usable.append(((a, b), row))
    reasons = [
        f"{len(rows):,} {reason} (first at {table.where(rows[0])})"
        for reason, rows in left_out.items()
    ]
    if unknown:
        reasons.append(f"unknown ids: {listed(list(unknown), 5)}")
    if not usable:
        fix = "use the layout's ids and give each link a delivery ratio"
        table.refuse(f"none of its rows is of use: {'; '.join(reasons)}; {fix}")
    if reasons:
        options.warn(f"{table.source}: left out {table.row_word}s: {'; '.join(reasons)}")
    return usable


def _id_spellings(ids: Collection[str]) -> dict[str, str]:
    """Each id as it is, and as a spreadsheet may have respelled it where only one fits."""
    uses = Counter(map(_loosely, ids))
    loose = {_loosely(node_id): node_id for node_id in ids if uses[_loosely(node_id)] == 1}
    return loose | {node_id: node_id for node_id in ids}


def _loosely(node_id: str) -> str:
    whole = re.fullmatch(r"(\d{1,20})(?:[.,]0{1,20})?", node_id)
    return str(int(whole[1])) if whole else node_id.casefold()


def _signal(table: Table, row: Row, column: int, numbers: Numbers) -> float | None:
    if is_missing(row.cell(column)):
        return None
    dbm = numbers.number(row, column, "dbm")
    if not _WEAKEST_DBM <= dbm <= 0:
        fix = f"give dBm, from {_WEAKEST_DBM} to 0, or leave the column out with --link-columns"
        table.refuse(f"the RSSI in {table.title(column)} is {dbm:g}; {fix}", row)
    return dbm
