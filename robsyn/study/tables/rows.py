"""The cells of a CSV file, with any separator."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.numbers import plain_text
from robsyn.study.text import read_text

LINES_ABOVE_HEADER = 200
_SEPARATORS = ("\t", ";", ",", "|", " ")
# Excel's #N/A and #DIV/0! start like a comment, and a # alone is the title of a column of numbers.
_COMMENT = re.compile(r"#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+$)\s*|%\s+")
IsHeader = Callable[[Sequence[str]], bool]


class Row(NamedTuple):
    """`commented` says that a # stood before the first cell."""

    line: int
    cells: list[str]
    commented: bool = False


class Sheet(NamedTuple):
    """The rows that are not empty. `name` is for messages, and a workbook's `separator` is empty."""

    name: str
    above: list[Row]
    header: Row
    rows: list[Row]
    separator: str


def row_of(line: int, cells: list[str]) -> Row:
    comment = _COMMENT.match(cells[0])
    return Row(line, [cells[0][comment.end() :], *cells[1:]], True) if comment else Row(line, cells)


def find_header(rows: Iterable[Row], is_header: IsHeader) -> Row | None:
    """One behind a #, as numpy.savetxt writes it, counts only if there is no other."""
    headers = [row for row in islice(rows, LINES_ABOVE_HEADER) if is_header(row.cells)]
    return min(headers, key=lambda row: row.commented, default=None)


def split_at(header: Row, rows: Iterable[Row], name: str, separator: str) -> Sheet:
    kept = [row for row in rows if row.cells != header.cells]
    above, below = [row for row in kept if row.line < header.line], [row for row in kept if row.line > header.line]
    return Sheet(name, above, header, below, separator)


def read_csv(path: Path, is_header: IsHeader, expected: str, notes: list[str], encoding: object = None) -> Sheet:
    """The separator is the one under which a header appears."""
    text = plain_text(read_text(path, limits.STUDY_BYTES, notes, encoding))
    try:
        headers = {mark: header for mark in _SEPARATORS if (header := find_header(_rows(text, mark), is_header))}
        if not headers:
            raise InputError(f"{path.name} has no header row with {expected}.")
        separator = max(headers, key=lambda mark: (not headers[mark].commented, mark != " ", len(headers[mark].cells)))
        sheet = split_at(headers[separator], _rows(text, separator), path.name, separator)
        # numpy.savetxt takes its header as it is typed, so the numbers may have another separator.
        if sheet.header.commented and {len(row.cells) for row in sheet.rows if not row.commented} == {1}:
            for other in _SEPARATORS:
                below = [row for row in _rows(text, other) if row.line > sheet.header.line]
                if all(len(row.cells) == len(sheet.header.cells) for row in below if not row.commented):
                    sheet, separator = sheet._replace(rows=below, separator=other), other
                    break
    except csv.Error as error:
        raise InputError(f"{path.name} is not a CSV table: {error}.") from None
    width = len(sheet.header.cells)
    # With spaces between the titles, the # may be one of them.
    if separator == " " and sheet.header.commented and all(len(row.cells) == width + 1 for row in sheet.rows):
        sheet = sheet._replace(header=sheet.header._replace(cells=["#", *sheet.header.cells]))
    for row in sheet.rows:
        # A stray quotation mark joins all lines up to the next into one cell.
        joined = [line for cell in row.cells for line in cell.split("\n")[1:]]
        if any(line.count(separator) >= width - 1 and re.search(r"\d", line) for line in joined):
            raise InputError(
                f"{path.name}, line {row.line}: a quotation mark is not closed, so its cell takes in the next row."
            )
    return sheet


def _rows(text: str, separator: str) -> Iterator[Row]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    for cells in reader:
        if any(stripped := [cell.strip() for cell in cells]):
            row = row_of(line, stripped)
            yield row._replace(cells=list(filter(None, row.cells)) or [""]) if _is_padded(row, separator) else row
        line = reader.line_num + 1


def _is_padded(row: Row, separator: str) -> bool:
    """Whether a space after the # or at the end of the line made an empty cell."""
    return separator == " " and (row.commented or not row.cells[-1])
