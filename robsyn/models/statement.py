"""Writes plants and controllers as a certificate holds them."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import control
import numpy as np
from flint import fmpq, fmpz

from robsyn.models.dead_time import DelayedSystem
from robsyn.models.transfer import entries_of
from robsyn.support.arrays import Array


def text(value: Fraction | fmpq) -> str:
    """The exact number: a decimal where it has one, and a fraction otherwise."""
    above, below = fmpz(value.numerator), fmpz(value.denominator)
    places = below.bit_length()
    whole, rest = divmod(abs(above) * fmpz(10) ** places, below)
    if rest:
        return f"{above}/{below}"
    digits = str(whole).rjust(places + 1, "0")
    return "-" * (above < 0) + f"{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def texts(values: Iterable[Fraction | fmpq]) -> list[str]:
    return [text(value) for value in values]


def rows(matrix: Array) -> list[list[str]]:
    """Each float as the shortest decimal that prints it."""
    return [[repr(value).removesuffix(".0") for value in row] for row in np.asarray(matrix, dtype=float).tolist()]


def describe_system(system: control.LTI | DelayedSystem) -> dict[str, Any]:
    if isinstance(system, control.StateSpace):
        return {name: rows(getattr(system, name)) for name in "ABCD"}
    entries = [
        [{"num": texts(entry.num), "den": texts(entry.den), "delay": text(entry.delay)} for entry in row]
        for row in entries_of(system)
    ]
    plain: dict[str, Any] = entries[0][0] if system.issiso() else {"entries": entries}
    around = system.around if isinstance(system, DelayedSystem) else {}
    return {"delayed": plain} | {name: describe_system(part) for name, part in around.items()} if around else plain
