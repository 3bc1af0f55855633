"""The cells of an .xlsx workbook, through openpyxl."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.xml.functions import iterparse

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.numbers import plain_text
from robsyn.study.table import choice, listed
from robsyn.study.tables.decimals import StoredNumber
from robsyn.study.tables.rows import IsHeader, Row, Sheet, find_header, row_of, split_at
from robsyn.support.files import read_bytes

_EXCEL_ROWS = 2**20
# As many as a CSV table can hold, at two bytes a cell.
_MOST_CELLS = limits.STUDY_BYTES // 2
_NO_VALUE = "a formula without a saved value: open the workbook in Excel and save it"


def read_workbook(path: Path, wanted: object, is_header: IsHeader, expected: str, notes: list[str]) -> Sheet:
    """The sheet that is `wanted`, or else the only visible one with a header."""
    content = read_bytes(path, limits.STUDY_BYTES)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _read(content, path.name, wanted, is_header, expected, notes)
    except InputError:
        raise
    except Exception as error:  # The reader raises many kinds of error on a damaged file.
        raise InputError(f"{path.name} is damaged, has a password, or is not an .xlsx file: {error!s:.120}") from None


def _read(content: bytes, file: str, wanted: object, is_header: IsHeader, expected: str, notes: list[str]) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(entry.file_size for entry in archive.infolist())
    limits.check_limit(f"The unpacked size of {file}", size, limits.DATA_FILE_BYTES)
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    titles = list(sheets) if wanted is None else [choice(str(wanted), "sheet", sheets)]
    headers = {title: row for title in titles if (row := find_header(_rows(sheets[title], file), is_header))}
    if not headers:
        raise InputError(f"{file} has no header row with {expected}.")
    visible = [title for title in headers if wanted is not None or sheets[title].sheet_state == "visible"]
    if len(visible) != 1:
        where = f"each of the sheets {listed(visible)}" if visible else f"hidden sheets only: {listed(list(headers))}"
        raise InputError(f'{file} has models in {where}. Say which, as in sheet = "{[*visible, *headers][0]}".')
    title = visible[0]
    if others := [other for other in sheets if other != title]:
        notes.append(f"The models are read from the sheet {title} of {file}. These are left out: {listed(others)}.")
    rows = {row.line: row for row in _rows(sheets[title], file)}
    # Libraries that write formulas without working them out store 0, and ask Excel to do so on loading.
    stale = any(
        re.search(rb'fullCalcOnLoad="(1|true)"', archive.read(part))
        for part in archive.namelist()
        if part.endswith("workbook.xml")
    )
    _mend(sheets[title], rows, headers[title], stale, file, notes)
    return split_at(headers[title], (rows[line] for line in sorted(rows)), file, "")


def _rows(sheet: Any, file: str) -> Iterator[Row]:
    # The size that a sheet states can be too small, and openpyxl would stop there.
    sheet.reset_dimensions()
    count = 0
    for line, values in enumerate(islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS), 1):
        count += len(values)
        limits.check_limit(f"The number of cells of {file}", count, _MOST_CELLS)
        if any(cells := [_text(value) for value in values]):
            while not cells[-1]:
                cells.pop()
            yield row_of(line, cells)


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(value)
    return "" if value is None else plain_text(str(value)).strip()


def _mend(sheet: Any, rows: dict[int, Row], header: Row, stale: bool, file: str, notes: list[str]) -> None:
    """Fill the cells that openpyxl gives as empty though they are not, as an empty cell means 0."""
    width, hidden, filled = len(header.cells), [], 0

    def put(line: int, column: int, text: str) -> None:
        if line > header.line and column <= width:
            cells = rows.setdefault(line, Row(line, [])).cells
            cells += [""] * (column - len(cells))
            cells[column - 1] = text

    # A read-only sheet has no public way to its merged cells, nor to a formula together with its value.
    with sheet._get_source() as source:
        for _, element in iterparse(source):
            tag = element.tag.rpartition("}")[2]
            if tag == "c" and element.find("{*}f") is not None:
                value = element.findtext("{*}v")
                if (not value and element.get("t") != "str") or (stale and value == "0"):
                    column, line, *_ = _corners(element.get("r"))
                    put(line, column, _NO_VALUE)
            elif tag == "row":
                if element.get("hidden") in ("1", "true") and int(element.get("r", 0)) > header.line:
                    hidden.append(int(element.get("r")))
                element.clear()
            elif tag == "mergeCell":
                left, top, _, bottom = _corners(element.get("ref"))
                filled += bottom - top
                limits.check_limit(f"The number of merged cells of {file}", filled, _MOST_CELLS)
                # A value that is merged down a column holds for each of its rows.
                if top > header.line and top in rows and left <= len(rows[top].cells):
                    for line in rows.keys() & range(top + 1, bottom + 1):
                        put(line, left, rows[top].cells[left - 1])
    if hidden := [line for line in hidden if line in rows]:
        notes.append(f"These rows of {file} are hidden, and are read like the others: {listed(hidden)}.")


def _corners(reference: str) -> tuple[int, ...]:
    return tuple(corner or 0 for corner in range_boundaries(reference))
