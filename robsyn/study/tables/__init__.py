"""Plants from a table with one model a row, in CSV or in a workbook."""
