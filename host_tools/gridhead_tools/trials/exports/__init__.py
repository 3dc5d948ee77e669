"""A recording as CSV, a workbook or GeoJSON."""
