"""Writes plants and controllers as a certificate holds them."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import control
import numpy as np
from flint import fmpq, fmpq_mpoly, fmpz

from robsyn.errors import InputError
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.exact_system import exact_entries
from robsyn.models.interval import IntervalPlant
from robsyn.models.parametric import ParametricPlant
from robsyn.models.plant import LinearPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.polytope import PolytopicPlant
from robsyn.models.transfer import Transfer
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
    if isinstance(system, DelayedSystem) or system.issiso():
        exact = Transfer.of(system)
        return {"num": texts(exact.num), "den": texts(exact.den), "delay": text(exact.delay)}
    entries = exact_entries(system)
    return {"entries": [[{"num": texts(num), "den": texts(den), "delay": "0"} for num, den in row] for row in entries]}


def describe_plant(plant: LinearPlant) -> dict[str, Any]:
    if isinstance(plant, PlantSet):
        return {"kind": "set", "members": [describe_system(member) for member in plant]}
    if isinstance(plant, IntervalPlant):
        return {"kind": "interval", "num": list(map(texts, plant.num)), "den": list(map(texts, plant.den))}
    if isinstance(plant, PolytopicPlant):
        return {"kind": "polytope", "vertices": [describe_system(vertex) for vertex in plant.systems]}
    if not isinstance(plant, ParametricPlant):
        raise InputError(f"plant must be a family of linear plants, not {type(plant).__name__}.")
    family, names = plant.family, plant.box.names
    return {
        "kind": "parametric",
        "parameters": [{"name": name, "range": texts(ends)} for name, ends in zip(names, family.ranges, strict=True)],
        "num": [_terms(poly, names) for poly in reversed(family.num)],
        "den": [_terms(poly, names) for poly in reversed(family.den)],
        "delay": {"num": _terms(family.delay_num, names), "den": _terms(family.delay_den, names)},
    }


def _terms(poly: fmpq_mpoly, names: tuple[str, ...]) -> dict[str, str]:
    def monomial(powers: tuple[int, ...]) -> str:
        return "*".join(name + f"^{power}" * (power > 1) for name, power in zip(names, powers, strict=True) if power)

    return {monomial(powers) or "1": text(value) for powers, value in poly.terms()}
