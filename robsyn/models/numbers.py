"""Numbers, ranges and matrices, as people pass and type them."""

import math
import re
from collections.abc import Mapping, Sequence, Sized
from decimal import Context, Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any, NamedTuple

import numpy as np
from flint import arb_mat, fmpq_mat

from robsyn import limits
from robsyn.errors import InputError
from robsyn.support.arrays import Array

_TYPOGRAPHY = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-") | {"\xa0": " ", "\u202f": " "})
_TYPOGRAPHY |= {full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)}
_DECIMAL = re.compile(r"[+-]?(\d{1,400}(\.\d{0,400})?|\.\d{1,400})([eE][+-]?\d{1,3})?", re.ASCII)
_PLUS_MINUS = re.compile(r"±|\+/-|\+-")
_COMMA_IN_NUMBER = re.compile(r"[+-]?[\d.]*\d,\d[\d.,]*([eE][+-]?\d+)?")


class Interval(NamedTuple):
    """Exact bounds of a value; they are equal when it is certain."""

    low: Fraction
    high: Fraction

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2

    @property
    def uncertain(self) -> bool:
        return self.low != self.high

    def __repr__(self) -> str:
        return f"({float(self.low)!r}, {float(self.high)!r})" if self.uncertain else repr(float(self.low))


def plain_text(text: str) -> str:
    """The text with typographic minus signs and spaces, and full-width forms, made plain."""
    return text.translate(_TYPOGRAPHY)


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def shortest_decimal(value: float) -> Fraction:
    """The shortest decimal that prints this finite float: 0.1 is one tenth."""
    return Fraction(Decimal(str(value)))


def simplest(value: Fraction, tolerance: Fraction) -> Fraction:
    """A fraction with a small denominator within the tolerance."""
    limit = 1
    while abs(value.limit_denominator(limit) - value) > tolerance:
        limit *= 16
    return value.limit_denominator(limit)


def exact_number(value: Any, field: str) -> Fraction:
    """A finite real number, exactly."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(-1)[0]
    if isinstance(value, str):
        number = _typed_number(value, field)
    elif isinstance(value, Rational) and not isinstance(value, bool):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, float | np.floating | Decimal):
        if not math.isfinite(value):
            raise InputError(f"{field} must be finite, not {value}.")
        number = Fraction(Decimal(str(value)))
    else:
        raise InputError(f"{field} must be a real number, not {value!r:.80}.")
    # Comparing with the floats is slow, and needless for a quotient of two short whole numbers.
    short = max(number.numerator.bit_length(), number.denominator.bit_length()) < 1000
    if not short and not 1e-307 < abs(number) < 1e308:
        raise InputError(f"{field} is too large or too small for a floating-point number.")
    return number


def _typed_number(text: str, field: str) -> Fraction:
    typed = plain_text(text).strip()
    if _DECIMAL.fullmatch(typed):
        return Fraction(typed)
    if _COMMA_IN_NUMBER.fullmatch(typed[:80]):
        raise _decimal_comma(text, field)
    raise InputError(f"{field} must be a finite number, not {text!r:.80}.")


def _decimal_comma(text: str, field: str) -> InputError:
    return InputError(
        f"{field}: the comma in {text!r:.80} is ambiguous, as it may be a decimal comma or a separator. "
        "Write decimals with a point, and put a space after a comma that separates."
    )


def real_number(value: Any, field: str) -> float:
    return float(exact_number(value, field))


def positive_number(value: Any, field: str) -> float:
    number = real_number(value, field)
    if number <= 0:
        raise InputError(f"{field} must be positive, not {number:g}.")
    return number


def whole_number(value: Any, field: str, least: int = 0) -> int:
    number = Fraction(int(value)) if isinstance(value, Integral) and value is not True else exact_number(value, field)
    if number.denominator != 1 or number < least:
        raise InputError(f"{field} must be a whole number of at least {least}, not {value!r:.80}.")
    return int(number)


def interval(value: Any, field: str) -> Interval:
    """A number, a (low, high) pair, or text such as "10 ± 2", "10 +- 2" and "10 ± 5%"."""
    if isinstance(value, str) and _PLUS_MINUS.search(plain_text(value)):
        return _tolerance(plain_text(value), field)
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = as_list(value, field)
    if not is_list(value):
        number = exact_number(value, field)
        return Interval(number, number)
    if len(value) != 2:
        raise InputError(f"{field} must be a number or a (low, high) pair, but has {len(value)} entries.")
    low, high = (exact_number(bound, field) for bound in value)
    if low > high:
        raise InputError(
            f"{field} has reversed bounds: low {float(low):g} is above high {float(high):g}. Write (low, high)."
        )
    return Interval(low, high)


def _tolerance(text: str, field: str) -> Interval:
    left, right = (part.strip() for part in _PLUS_MINUS.split(text, maxsplit=1))
    centre, radius = exact_number(left, field), exact_number(right.removesuffix("%"), field)
    if radius < 0:
        raise InputError(f"{field}: the tolerance in {text!r:.80} is negative.")
    if right.endswith("%"):
        radius *= abs(centre) / 100
    return Interval(exact_number(centre - radius, field), exact_number(centre + radius, field))


def as_list(value: Any, field: str) -> list[Any]:
    """The entries of a list. A lone value is a list of one; MATLAB's "[1 2 3]" and "[1 2; 3 4]" are split."""
    if isinstance(value, str):
        rows = _matlab_rows(value, field)
        if len(rows) == 1:
            return list(rows[0])
        return [row[0] if len(row) == 1 else row for row in rows]
    if isinstance(value, Mapping | set):
        raise InputError(f"{field} must be a list, not {value!r:.80}.")
    return list(np.asarray(value) if isinstance(value, np.matrix) else value) if is_list(value) else [value]


def _matlab_rows(text: str, field: str) -> list[list[str]]:
    body = " ".join(plain_text(text).strip().removeprefix("[").removesuffix("]").replace("\n", ";").split())
    body = re.sub(r" ?(±|\+/-|\+-|%)", r"\1", body)
    body = re.sub(r"(±|\+/-|\+-) ", r"\1", body)
    rows = [row.strip() for row in body.split(";") if row.strip()]
    for row in rows:
        # "1,2,3" is a MATLAB row. "1,5 2,5" mixes separators, and "0,05" has a zero that no whole number would.
        if re.search(r"\d,\d", row) and (" " in row or re.search(r"\d,0\d", row)):
            raise _decimal_comma(text, field)
    return [row.replace(",", " ").split() for row in rows]


def real_matrix(value: Any, field: str) -> Array:
    """A finite real matrix. A flat list is one row, and a number is one entry."""
    if np.ma.is_masked(value):
        raise InputError(f"{field} has masked entries: give a number for each.")
    if isinstance(value, np.ndarray) and value.dtype == np.float64 and value.ndim == 2 and np.isfinite(value).all():
        return np.array(value)
    rows: list[Any] = _matlab_rows(value, field) if isinstance(value, str) else as_list(value, field)
    if rows and not any(is_list(row) for row in rows):
        rows = [rows]
    rows = [as_list(row, field) for row in rows]
    limits.check_limit(f"The number of entries of {field}", sum(map(len, rows)), limits.MATRIX_ENTRIES)
    numbers = [[real_number(entry, field) for entry in row] for row in rows]
    if len({len(row) for row in numbers}) > 1:
        raise InputError(f"{field} has rows of different lengths.")
    return np.array(numbers, dtype=float).reshape(len(numbers), len(numbers[0]) if numbers else 0)


def entry_name(matrix: str, i: int, j: int) -> str:
    return f"{matrix}[{i}][{j}] (row {i + 1}, column {j + 1})"


def require_rectangular(rows: Sequence[Sized], field: str) -> None:
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{field}[{i}] (row {i + 1}) has {len(row)} entries, but the first row has {len(rows[0])}."
            )


def truth_value(value: object, field: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} must be true or false, not {value!r:.80}.")
    return bool(value)


def significant(value: Fraction, digits: int) -> Fraction:
    return Fraction(Context(prec=digits).divide(value.numerator, value.denominator))


def named_values(value: object, field: str) -> dict[str, Any]:
    """A table from names to values. None is an empty one."""
    if value is not None and not (isinstance(value, Mapping) and all(isinstance(name, str) for name in value)):
        raise InputError(f"{field} must map names to values, not {value!r:.80}.")
    return dict(value or {})


def span(value: Any, field: str) -> tuple[float, float]:
    """A range that is more than one number."""
    bounds = interval(value, field)
    if not bounds.uncertain:
        raise InputError(f"{field} must be a (low, high) pair with low below high, not {value!r:.80}.")
    return float(bounds.low), float(bounds.high)


def float_matrix(matrix: fmpq_mat | arb_mat) -> Array:
    return np.array([float(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())
