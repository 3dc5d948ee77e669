"""Reads the nodes of a layout."""

import re
from functools import partial
from pathlib import Path

from gridhead_site.errors import UserError
from gridhead_site.layout import MAX_NODES, Place
from gridhead_tools.inputs.axis_names import find_axes
from gridhead_tools.inputs.batteries import read_batteries
from gridhead_tools.inputs.coordinates import read_positions
from gridhead_tools.inputs.files import read_table
from gridhead_tools.inputs.further import further_columns
from gridhead_tools.inputs.headings import PAIR_ROLES, columns_with, heading, id_rank
from gridhead_tools.inputs.ids import choose_id_column, question_the_ends, read_ids
from gridhead_tools.inputs.numbers import Numbers, is_missing, is_number, split_pair
from gridhead_tools.inputs.options import DEFAULT_OPTIONS, ReadOptions
from gridhead_tools.inputs.position_columns import FLAGS
from gridhead_tools.inputs.table import Kind, Table, matching_columns, quote, words

_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "✓", "mains", "ja", "wahr", "oui", "vrai", "si"}
_NO = {"0", "0.0", "false", "f", "no", "n", "battery", "nein", "falsch", "non", "faux"}
_MAX_OPENING_COST = 1e9


def read_places(path: str | Path, options: ReadOptions = DEFAULT_OPTIONS) -> list[Place]:
    """The nodes of a file in any format that docs/layouts.md lists, in metres and in order."""
    if (options.x_column is None) != (options.y_column is None):
        raise UserError("give both --x-column and --y-column; the same, if one column holds both")
    kind = Kind(partial(_is_header, options), MAX_NODES, FLAGS)
    table = read_table(path, kind, options, columns_named=options.x_column is not None)
    if len(table.rows) > MAX_NODES:
        table.refuse(f"it is over the limit of {MAX_NODES:,} nodes; split it")
    _check_no_gaps(table)
    for column in [table.column(name, "--ignore-column") for name in options.ignore_columns]:
        table.blank(column)
    positions = read_positions(table, _coordinate_columns(table, options), options)
    id_column = choose_id_column(table, positions.columns, options)
    ids = read_ids(table, id_column)
    question_the_ends(table, ids, positions.columns, options)
    cost_column, mains_column = (_optional_column(table, r) for r in ("opening_cost", "mains"))
    numeric = [*positions.columns, *([] if cost_column is None else [cost_column])]
    battery_column, batteries = read_batteries(table, numeric, options)
    numbers = Numbers(table, (*numeric, battery_column), options)
    opening_costs = _opening_costs(table, cost_column, numbers)
    mains = _mains(table, mains_column)
    lon_lat = dict(enumerate(positions.lon_lat or ()))
    used = {id_column, *positions.columns, battery_column, cost_column, mains_column}
    further = further_columns(table, used, positions.columns, options)
    return [
        Place(ids[i], x, y, batteries[i], opening_costs[i], mains[i], lon_lat.get(i), further[i])
        for i, (x, y) in enumerate(positions.metres)
    ]


def _is_header(options: ReadOptions, cells: list[str]) -> bool:
    named = [name for name in (options.x_column, options.y_column) if name and not name.isdigit()]
    if named and all(matching_columns(cells, name) for name in named):
        return True
    roles = {heading(cell).role for cell in cells}
    has_id = any(map(id_rank, cells))
    if any(map(is_number, cells)) and not has_id:
        return False
    if {"x", "y"} <= roles or {"lon", "lat"} <= roles or {"e", "n"} <= roles:
        return True
    if find_axes(cells):
        return True
    # A title, too, may say "Location" or "Coordinates".
    return not roles.isdisjoint(PAIR_ROLES) and has_id and len(cells) > 1


def _check_no_gaps(table: Table) -> None:
    """Between spaces, an empty cell cannot be seen, and those after it shift left."""
    for row in table.rows if table.separator == " " else ():
        if len(row.cells) < len(table.header):
            fix = "write - in each empty one"
            table.refuse(f"it has {len(row.cells)} of {len(table.header)} cells; {fix}", row)


def _coordinate_columns(table: Table, options: ReadOptions) -> tuple[int, int] | None:
    if options.x_column is not None and options.y_column is not None:
        x = table.column(options.x_column, "--x-column")
        return x, table.column(options.y_column, "--y-column")
    if table.header:
        return None
    filled = table.filled_columns()
    if options.id_column not in (None, "none"):
        taken = table.column(options.id_column or "", "--id-column")
        filled = [column for column in filled if column != taken]
    if 1 <= len(filled) <= 2 and split_pair(table.rows[0].cell(filled[-1])):
        return filled[-1], filled[-1]
    if len(filled) == 2:
        return filled[0], filled[1]
    # Three columns are id, x, y, unless the first could as well be the x of x, y, z.
    firsts = [row.cell(filled[0]) for row in table.rows] if filled else []
    fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]0*|-\d+", text[:40]) for text in firsts)
    if len(filled) != 3 or fractions or options.id_column is not None:
        table.refuse(
            f"it has {len(table.filled_columns())} columns and no header, and they are not plainly "
            f"id, x, y; add a header, or number them with {FLAGS}"
        )
    return filled[1], filled[2]


def _optional_column(table: Table, role: str) -> int | None:
    found = columns_with(table.header, role)
    exact = [column for column in found if words(table.header[column]) == words(role)]
    return table.only(exact or found, role, "leave out the others with --ignore-column")


def _opening_costs(table: Table, column: int | None, numbers: Numbers) -> list[float | None]:
    costs: list[float | None] = []
    for row in table.rows:
        if column is None or is_missing(row.cell(column)):
            costs.append(None)
            continue
        cost = numbers.number(row, column)
        if not 0 <= cost <= _MAX_OPENING_COST:
            table.refuse(f"the opening cost is {cost:g}; give 0 to {_MAX_OPENING_COST:g}", row)
        costs.append(cost)
    return costs


def _mains(table: Table, column: int | None) -> list[bool]:
    for row in table.rows:
        text = row.cell(column)
        if not is_missing(text) and text.lower() not in _YES | _NO:
            table.refuse(f"mains is {quote(text)}; write yes or no, or add --ignore-column", row)
    return [row.cell(column).lower() in _YES for row in table.rows]
