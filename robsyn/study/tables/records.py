"""Which rows of a table hold a model."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from robsyn import limits
from robsyn.errors import InputError
from robsyn.study.table import listed
from robsyn.study.tables.columns import Columns, check_time_units
from robsyn.study.tables.decimals import LISTS, ungrouped
from robsyn.study.tables.rows import Row, Sheet
from robsyn.study.timing_names import DELAY_PARTS

_NUMBERS = re.compile(r"[-+\[ .,]*+\d[-+\d\] .,;eE]*+")
_SYSTEM = re.compile(r"(?=.*[\ds])(exp|[-+*/^()\d .,eEs])++")
_MISSING = re.compile(r"(?i)#.*|n/?a|nan|[-+]?inf|null|none|a formula.*")
_ZERO = re.compile(r"[-+]?[0.,]*(e[-+]?\d+)?|none|-", re.IGNORECASE)
_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe):?")
_STATISTIC = re.compile(
    r"(?i)(mean|average|avg|median|mittel(wert)?|moyenne|std?\.? ?(dev|err(or)?)?|sd|sigma|σ|var(iance)?|count|"
    r"(standard|std\.?) (deviation|error)|standardabweichung|stabw|mean value)\.?( (of|over) .*| ?\(.*\))?:?"
)
# Alone they may name a load, but pandas puts them beside the mean.
_QUARTILES = ("25%", "50%", "75%")
_EXTREME = re.compile(r"(?i)(min|max)(imum)?\.?:?")
_NAME_TITLE = re.compile(r"(?i)((model|plant|case)[ _]?)?(name|label)|model|plant|case")


class Record(NamedTuple):
    """The cells of one model, by the role of their column."""

    row: Row
    cells: dict[str, str]
    name: str = ""


def read_records(sheet: Sheet, columns: Columns, notes: list[str]) -> list[Record]:
    """Each row is read, refused, or listed in the notes, and so is each column."""
    titles = sheet.header.cells
    try:
        positions = columns.positions(titles)
    except InputError as error:
        raise _at(sheet, sheet.header, str(error)) from None
    records: list[Record] = []
    units: dict[str, str] = {}
    skipped = [row for row in sheet.above if not row.cells[0].startswith("sep=")]
    for row in sheet.rows:
        cells = {name: ungrouped(_cell(row, at), name in LISTS) for name, at in positions.items()}
        labels = [cell for at, cell in enumerate(row.cells) if at == 0 or at not in positions.values()]
        if not (row.commented or any(map(_NUMBERS.fullmatch, cells.values()))) and columns.is_header(row.cells):
            raise _at(sheet, row, "this is a second header, unlike the first. Keep one table in a file or sheet.")
        if not (records or units) and _holds_units(cells) and not _is_remark(row, cells, len(titles)):
            units = cells
        left_out = any(_TOTAL.fullmatch(label) or label in columns.ignored for label in labels)
        if left_out or cells is units or _is_remark(row, cells, len(titles)):
            skipped.append(row)
        else:
            _check_width(sheet, row)
            records.append(Record(row, cells))
    limits.check_limit(f"The number of rows of {sheet.name}", len(records), limits.TABLE_ROWS)
    try:
        check_time_units({name: titles[at] for name, at in positions.items()}, units)
    except InputError as error:
        raise _at(sheet, sheet.header, str(error)) from None
    _check_summaries(sheet, records)
    if (at := _name_column(sheet, columns, positions, records)) is not None:
        records = [record._replace(name=_cell(record.row, at)[: limits.NAME_LENGTH]) for record in records]
    if unused := _unused_columns(sheet, columns, positions, records):
        notes.append(f"These columns of {sheet.name} are not part of the models: {listed(unused)}.")
    if skipped:
        shown = [f"{row.line} ({next(filter(None, row.cells), '#')[:20]})" for row in skipped]
        notes.append(f"These lines of {sheet.name} hold no model: {listed(shown)}.")
    if marked := [record.row.line for record in records if record.row.commented]:
        notes.append(f"These lines of {sheet.name} start like a comment, but are read as models: {listed(marked)}.")
    delays = () if columns.parameters else positions.keys() & {"delay", *DELAY_PARTS}
    if blank := [record.row.line for record in records if not all(record.cells[name] for name in delays)]:
        notes.append(f"These lines of {sheet.name} have an empty dead time, which is read as 0: {listed(blank)}.")
    return records


def _name_column(sheet: Sheet, columns: Columns, taken: Mapping[str, int], records: list[Record]) -> int | None:
    """The column with a title such as Name; or else the first, if it has different words for each model."""
    free = [
        at for at, title in enumerate(sheet.header.cells) if not (at in taken.values() or columns.is_ignored(title))
    ]
    for at in [at for at in free if _NAME_TITLE.fullmatch(sheet.header.cells[at])] + [0] * (0 in free):
        cells = [_cell(record.row, at) for record in records]
        words = not all(_NUMBERS.fullmatch(cell) for cell in cells if cell)
        if words and (_NAME_TITLE.fullmatch(sheet.header.cells[at]) or len(set(cells)) == len(cells)):
            return at
    return None


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _at(sheet: Sheet, row: Row, message: str) -> InputError:
    return InputError(f"{sheet.name}, line {row.line}: {message}")


def _is_value(cell: str, name: str) -> bool:
    return bool((_SYSTEM if name == "system" else _NUMBERS).fullmatch(cell))


def _holds_units(cells: Mapping[str, str]) -> bool:
    """A mistyped first model has digits in a cell, other than those of 1/s or s^2."""
    return "system" not in cells and not any(
        _NUMBERS.fullmatch(cell) or _MISSING.fullmatch(cell) or re.match(r"[-+\[]?(?!1 ?/)\d", cell)
        for cell in cells.values()
    )


def _is_remark(row: Row, cells: Mapping[str, str], width: int) -> bool:
    """A # may start a comment, but also the label of a run, as in "# 1"."""
    values = [_is_value(cell, name) for name, cell in cells.items() if cell]
    if not values or not row.commented:
        return not values
    return not any(values) or (len(row.cells) != width and (len(values) == 1 or not all(values)))


def _check_width(sheet: Sheet, row: Row) -> None:
    titles = sheet.header.cells
    titled = max(at for at, title in enumerate(titles) if title) + 1
    # Empty titles at the end would hide the second half of a number with a decimal comma.
    split = sheet.separator == "," and any(cell.isdigit() for cell in row.cells[titled:])
    if sheet.separator and (split or any(row.cells[len(titles) :])):
        raise _at(
            sheet,
            row,
            "the row has more cells than the header. "
            "If its numbers have decimal commas, save the table with semicolons between the cells.",
        )
    if sheet.separator == " " and len(row.cells) < titled:
        raise _at(
            sheet,
            row,
            "the row has fewer cells than the header, and spaces do not show which is empty. "
            "Fill each cell, or put commas between them.",
        )


def _check_summaries(sheet: Sheet, records: list[Record]) -> None:
    """A row named Mean may be the nominal model or a statistic. One named Min is a model if it has its own values."""
    extremes = [record for record in records if any(map(_EXTREME.fullmatch, record.row.cells))]
    lines = {record.row.line for record in extremes}
    seen = {item for record in records if record.row.line not in lines for item in record.cells.items()}
    copied = {record.row.line for record in extremes if record.cells.items() <= seen}
    found = {
        cell: record.row
        for record in records
        for cell in record.row.cells
        if _STATISTIC.fullmatch(cell) or (record.row.line in copied and _EXTREME.fullmatch(cell))
    }
    if found:
        found |= {cell: record.row for record in records for cell in record.row.cells[:1] if cell in _QUARTILES}
        (label, row), names = next(iter(found.items())), ", ".join(f'"{name}"' for name in found)
        raise _at(
            sheet,
            row,
            f"the row {label!r} may summarise the others, and be no model. To leave it out, add ignore = [{names}]. "
            "If it is a model, give it another name.",
        )


def _unused_columns(sheet: Sheet, columns: Columns, taken: Mapping[str, int], records: list[Record]) -> list[str]:
    titles, unused = sheet.header.cells, []
    filled: Collection[int] = {at for record in records for at, cell in enumerate(record.row.cells) if cell}
    for at in sorted({*filled, *(at for at, title in enumerate(titles) if title)} - set(taken.values())):
        title = _cell(sheet.header, at)
        unused.append(title or f"column {at + 1}")
        doubt = columns.doubt(title, taken)
        if doubt and not all(_ZERO.fullmatch(_cell(record.row, at)) for record in records):
            raise _at(
                sheet,
                sheet.header,
                f'the column {title!r} may be {doubt}. If it is no part of the models, add ignore = ["{title}"].',
            )
    return unused
