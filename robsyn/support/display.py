"""Numbers and tables for people to read."""

import math
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from html import escape
from typing import Any


def shown(value: Any, digits: int = 4) -> str:
    """A value as short text, with a dash for a missing one."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}".replace("inf", "∞") if not math.isnan(value) else "–"
    if isinstance(value, list | tuple):
        return f"[{', '.join(shown(entry, digits) for entry in value)}]"
    if isinstance(value, dict):
        return ", ".join(f"{name} = {shown(entry, digits)}" for name, entry in value.items())
    return str(value)


def shown_range(low: float, high: float, digits: int = 4) -> str:
    """Rounded outwards, so that the range shown holds the true one."""
    ends = (
        float(Context(digits, rounding).plus(Decimal(repr(float(end)))))
        for end, rounding in ((low, ROUND_FLOOR), (high, ROUND_CEILING))
    )
    return " to ".join(shown(end, digits) for end in ends)


def html_table(title: str, lines: Iterable[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A titled table for a notebook. All text is escaped."""

    def row(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(shown(cell))}</{tag}>' for cell in cells)}</tr>"

    text = "<br>".join([f"<b>{escape(title)}</b>", *map(escape, lines)])
    return f"<p>{text}</p><table>{row('th', header)}{''.join(row('td', cells) for cells in rows)}</table>"


def printable(text: str) -> str:
    """A user's text without the control characters that would steer a terminal."""
    return "".join(letter if letter.isprintable() or letter in "\n\xa0" else "?" for letter in text)


def pole_text(pole: complex) -> str:
    real = f"{pole.real + 0:.4g}"
    return f"{real} ± {abs(pole.imag):.4g}j" if abs(pole.imag) > 1e-6 * abs(pole) else real
