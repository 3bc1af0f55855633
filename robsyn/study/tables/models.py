"""A table of identified models, one plant a row."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

import control

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.plant_set import as_member
from robsyn.models.numbers import exact_number
from robsyn.models.text.expression import names_in, parse
from robsyn.study.systems import transfer_function
from robsyn.study.table import names_under
from robsyn.study.tables.columns import Columns
from robsyn.study.tables.decimals import LISTS, DecimalMark
from robsyn.study.tables.records import read_records
from robsyn.study.tables.row_expression import RowExpression
from robsyn.study.tables.rows import Sheet, read_csv
from robsyn.study.timing_names import DELAY_PARTS


def read_model_table(
    path: Path, values: Mapping[str, object], notes: list[str]
) -> tuple[list[control.LTI | DelayedSystem], list[str] | None]:
    """The plants of a table, and any names that it gives them. With an expression, the columns are its parameters."""
    text, decimal = values.get("expression"), values.get("decimal")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r:.40}.')
    names = sorted(set(names_in(parse(text, "expression"))) - {"s"}) if text is not None else []
    if text is not None and not names:
        raise InputError("expression has no parameter for the columns of the table to give.")
    columns = Columns(names, names_under(values, "ignore"))
    sheet = _sheet(path, values, columns, notes)
    records = read_records(sheet, columns, notes)
    if not records:
        raise InputError(f"{sheet.name} has a header, but no models below it.")
    lists = () if names else LISTS
    cells = ((record.row.line, cell, name in lists) for record in records for name, cell in record.cells.items())
    mark = DecimalMark.of(cells, str(decimal or ""), sheet.separator, sheet.name)
    expression, plants = RowExpression(str(text), names) if names else None, []
    for record in records:
        try:
            plain = {name: mark.plain(cell, name, name in lists) for name, cell in record.cells.items()}
            plants.append(_plant(plain, expression))
        except InputError as error:
            raise InputError(f"{sheet.name}, line {record.row.line}: {error}") from None
    return plants, [record.name for record in records] if any(record.name for record in records) else None


def _sheet(path: Path, values: Mapping[str, object], columns: Columns, notes: list[str]) -> Sheet:
    wanted = values.get("sheet")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        from robsyn.study.tables.workbook import read_workbook

        return read_workbook(path, wanted, columns.is_header, columns.expected, notes)
    if wanted is not None:
        raise InputError(f"sheet names a sheet of a workbook, but {path.name} is none.")
    return read_csv(path, columns.is_header, columns.expected, notes, values.get("encoding"))


def _plant(record: Mapping[str, str], expression: RowExpression | None) -> control.LTI | DelayedSystem:
    if expression:
        return expression.transfer({name: exact_number(cell, name) for name, cell in record.items()}).system()
    if "system" in record:
        if len(record) > 1:
            raise InputError("With a column system, the whole model stands there, with its dead time.")
        return as_member(record["system"], "system")
    num, den = (record[side] if side in record else _coefficients(record, side) for side in LISTS)
    delays = [exact_number(record[name], name) for name in ("delay", *DELAY_PARTS) if record.get(name)]
    if min(delays, default=0) < 0:
        raise InputError(f"The dead time must not be negative, but is {float(min(delays)):g}.")
    return as_member(transfer_function(num, den, sum(delays)), "the plant")


def _coefficients(record: Mapping[str, str], side: str) -> list[Fraction]:
    """From the highest power down. Cells may be empty above a model's order, but not below it."""
    cells = {int(name[3:]): cell for name, cell in record.items() if name.startswith(side) and cell}
    order, letter = max(cells, default=0), "b" if side == "num" else "a"
    limits.check_limit(f"The order of {side}", order, limits.POLYNOMIAL_ORDER)
    if missing := [power for power in range(order + 1) if power not in cells]:
        raise InputError(f"{letter}{missing[0]}, the coefficient of s^{missing[0]}, is missing. Write 0 if it is zero.")
    return [exact_number(cells[power], f"{letter}{power}") for power in range(order, -1, -1)]
