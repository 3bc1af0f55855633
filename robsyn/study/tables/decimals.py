"""Decimal marks and thousands separators in a table's cells. What can be read in two ways is refused."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from robsyn.errors import InputError

LISTS = ("num", "den")
_NUMBER = re.compile(r"(?<![\w.,])(?:\d|[.,](?=\d))[\d.,]*")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?")
_OTHER = {".": ",", ",": "."}
_SAY_WHICH = 'Add decimal = "," or decimal = "." beside the name of the file.'


class StoredNumber(str):
    """The text of a number that a workbook stores as one, so that its point is beyond doubt."""


def ungrouped(cell: str, is_list: bool) -> str:
    """Without spaces between thousands, unless the column holds lists, where spaces separate."""
    return re.sub("[ '’]", "", cell) if not is_list and _SPACED.fullmatch(cell) else cell


def _numbers(cell: str) -> Iterator[str]:
    return iter(()) if isinstance(cell, StoredNumber) else (match.rstrip(".,") for match in _NUMBER.findall(cell))


def _commas_may_separate(cell: str) -> bool:
    """As in the list 5,1. In [1 2,25] spaces do that."""
    return bool(re.search(r"\d,[-+.\d]", cell)) and not re.search(r"\d[ ;]+[-+\d]", cell)


def _mark_shown(number: str) -> str | None:
    marks = re.findall("[.,]", number)
    if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED[marks[0]].fullmatch(number)):
        return marks[-1]
    return _OTHER[marks[0]] if len(marks) > 1 and _GROUPED[marks[0]].fullmatch(number) else None


@dataclass(frozen=True)
class DecimalMark:
    """`known` says that the study or some number shows the mark, and `stated` that the study does."""

    mark: str
    known: bool
    stated: bool

    @classmethod
    def of(cls, cells: Iterable[tuple[int, str, bool]], stated: str | None, separator: str, file: str) -> "DecimalMark":
        """From the line and text of each cell, and whether it holds a list."""
        if stated:
            return cls(stated, True, True)
        evidence: dict[str, tuple[int, str]] = {}
        unclear = None
        # Where the decimal mark is a comma, spreadsheets write semicolons. A workbook's text tells nothing.
        doubtful = ".," if separator in (";", "") else ","
        for line, cell, is_list in cells:
            if is_list and _commas_may_separate(cell):
                # No list has an entry 05, and a leading 0 would be idle.
                cell = cell if re.fullmatch(r"\[?[-+]?(0,\d+|\d+,0\d+)\]?", cell) else cell.replace(",", " ")
            for number in _numbers(cell):
                if mark := _mark_shown(number):
                    evidence.setdefault(mark, (line, number))
                elif any(each in number for each in doubtful):
                    unclear = unclear or (line, number)
        if len(evidence) == 2:
            (line, number), (other_line, other) = evidence[","], evidence["."]
            raise InputError(
                f"{file}, line {line}: {number} has a decimal comma, but {other} on line {other_line} has a point. "
                "Use one."
            )
        if unclear and not evidence:
            raise InputError(
                f"{file}, line {unclear[0]}: {unclear[1]} is ambiguous: it may have a decimal "
                f"{'comma' if ',' in unclear[1] else 'point'} or a thousands separator. {_SAY_WHICH}"
            )
        return cls(next(iter(evidence), "."), bool(evidence), False)

    def plain(self, cell: str, column: str, is_list: bool) -> str:
        """The cell with a point for the decimal mark, and nothing between the thousands."""
        if isinstance(cell, StoredNumber) or (self.mark == "." and "," not in cell):
            return cell
        if is_list and _commas_may_separate(cell):
            self._check_list(cell, column)
        if is_list and self.mark == ".":
            return cell
        return _NUMBER.sub(self._with_point, cell)

    def _check_list(self, cell: str, column: str) -> None:
        numbers = list(_numbers(cell))
        if self.mark == ",":
            # A denominator of one number is rare enough to doubt the other cells' evidence.
            doubt = any(n.count(",") > 1 for n in numbers) or (
                len(numbers) == 1 and not self.stated and column == "den"
            )
        elif cell.startswith("[") or len(numbers) != 1:
            doubt = False
        else:
            one_number = re.fullmatch(r"\d+,\d+", numbers[0]) and not self.known
            doubt = bool(one_number or _GROUPED[","].fullmatch(numbers[0].partition(".")[0]))
        if doubt:
            raise InputError(
                f"{cell[:40]} under {column} is ambiguous: its comma may separate two coefficients, or be part of one "
                'number. Write a list with spaces, as in [5 1]. For a decimal comma, add decimal = ",".'
            )

    def _with_point(self, match: re.Match[str]) -> str:
        number, other = match[0].rstrip(","), _OTHER[self.mark]
        whole, point, decimals = number.partition(self.mark)
        if _GROUPED[other].fullmatch(whole):
            whole = whole.replace(other, "")
        if other in (whole + decimals).rstrip("."):
            raise InputError(f'{number[:40]} is not a number with the decimal mark "{self.mark}".')
        return whole + "." * len(point) + decimals + match[0][len(number) :]
