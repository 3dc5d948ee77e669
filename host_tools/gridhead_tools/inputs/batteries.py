"""Finds and reads the column that says how full each node's battery is."""

from gridhead_site.errors import UserError
from gridhead_tools.inputs.headings import columns_with
from gridhead_tools.inputs.numbers import Numbers, is_missing
from gridhead_tools.inputs.options import ReadOptions
from gridhead_tools.inputs.table import Table, matching_columns, words

_UNDO = "add --battery-column none, or rename it"


def read_batteries(
    table: Table, numeric: list[int], options: ReadOptions
) -> tuple[int | None, list[float]]:
    """The column that was used, and each row's share. `numeric` columns show the decimal mark."""
    full = [1.0] * len(table.rows)
    if options.battery_column == "none" and not matching_columns(table.header, "none"):
        return None, full
    if options.battery_column is not None:
        column = table.column(options.battery_column, "--battery-column")
        return column, _shares(table, column, numeric, options)
    found = columns_with(table.header, "battery")
    exact = [column for column in found if words(table.header[column]) == ["battery"]]
    # `SOC` may be soil organic carbon, and `charge` a fee.
    plain = exact or [column for column in found if "batt" in table.header[column].lower()]
    if not found:
        for column, name in enumerate(table.header):
            if "batt" in name.lower():
                fix = "call it battery if it holds a fraction or a percentage"
                options.warn(f"{table.source}: {table.title(column)} was not used; {fix}")
        return None, full
    column = (plain or found)[0]
    title = table.title(column)
    try:
        shares = _shares(table, column, numeric, options)
    except UserError as error:
        if plain:
            raise UserError(f"{error}; or add --battery-column none") from None
        fix = "name it with --battery-column if it is"
        options.warn(f"{table.source}: {title} does not seem to be the batteries' charge; {fix}")
        return None, full
    if not plain:
        options.warn(f"{table.source}: {title} was read as the batteries' charge; if not, {_UNDO}")
    elif len(plain) > 1:
        choice = f"{title} was read as the batteries' charge, and not {table.title(plain[1])}"
        options.warn(f"{table.source}: {choice}; see --battery-column")
    return column, shares


def _shares(table: Table, column: int, numeric: list[int], options: ReadOptions) -> list[float]:
    given = [row for row in table.rows if not is_missing(row.cell(column))]
    shares = Numbers(table, (*numeric, column), options).shares(column, given, "the battery")
    by_row = {row.number: share for row, share in zip(given, shares, strict=True)}
    return [by_row.get(row.number, 1.0) for row in table.rows]
