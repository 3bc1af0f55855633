"""By how much each plant of a set differs from its nominal plant, exactly."""

from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.families import parameter_ring
from robsyn.exact.polynomials import is_hurwitz
from robsyn.exact.quotients import Quotient, Sparse, add_to, schur_complement
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Ratio, System, Unsuitable, characteristic_polynomial, transfer_entries
from robsyn.models.chain import exact_roots
from robsyn.support.arrays import Array, ComplexArray

Rows = list[list[Ratio]]
_RING = parameter_ring(1)
_ONE = fmpq_poly([1])


@dataclass(frozen=True)
class ModelError:
    """The matrix `rows`, less `taken`. Only the error of a single loop with dead time has that second part."""

    rows: Rows
    taken: Ratio | None = None

    @property
    def parts(self) -> list[Ratio]:
        return [*(entry for row in self.rows for entry in row), *filter(None, [self.taken])]

    def features(self) -> ComplexArray:
        """Its poles and zeros, and the inverse of its dead time."""
        polys = (poly for entry in self.parts for poly in (entry.num, entry.den) if poly.degree() > 0)
        turns = [1 / float(entry.delay) for entry in self.parts if entry.delay]
        return np.array([*(root for poly in polys for root in exact_roots(poly)), *turns], dtype=complex)

    def gains(self, omega: Array) -> Array:
        """Once a dead time has turned by half a circle, the envelope of all its later turns."""
        values = np.array([[_response(entry, omega) for entry in row] for row in self.rows])
        if self.taken is None:
            return np.asarray(np.linalg.norm(values, 2, axis=(0, 1)))
        angle, other = float(self.rows[0][0].delay) * omega, _response(self.taken, omega)
        return np.where(angle < np.pi, abs(values[0, 0] * np.exp(-1j * angle) - other), abs(values[0, 0]) + abs(other))


def _response(entry: Ratio, omega: Array) -> ComplexArray:
    num, den = (
        [float(value / entry.den.leading_coefficient()) for value in poly.coeffs()[::-1]]
        for poly in (entry.num, entry.den)
    )
    return np.asarray(np.polyval(num or [0], 1j * omega) / np.polyval(den, 1j * omega))


def model_error(plant: System, nominal: System, role: str, budget: Budget) -> ModelError:
    """The product of a weight and a block that turns the nominal plant into this one. Unsuitable if none is stable.

    The nominal plant has no more dead time than the other.
    """
    rows, centre = transfer_entries(plant, budget), transfer_entries(nominal, budget)
    poles, known = (_poles(each, budget) for each in (plant, nominal))
    if not is_hurwitz(poles // poles.gcd(known), budget):
        raise Unsuitable("has a pole that is not stable and that the nominal plant lacks")
    if delay := rows[0][0].delay - centre[0][0].delay:
        mine, theirs = rows[0][0], centre[0][0]
        if role != "additive":
            mine, theirs = _cancelled(mine.num * theirs.den, mine.den * theirs.num), Ratio(_ONE, _ONE)
        error = ModelError([[Ratio(mine.num, mine.den, delay)]], Ratio(theirs.num, theirs.den))
    else:
        error = ModelError(_rational_error(rows, centre, role, budget))
    if not all(entry.num.degree() <= entry.den.degree() and is_hurwitz(entry.den, budget) for entry in error.parts):
        raise Unsuitable("differs from the nominal plant by a system that is unstable or improper")
    return error


def _poles(system: System, budget: Budget) -> fmpq_poly:
    return system.den if isinstance(system, Ratio) else characteristic_polynomial(as_model(system, budget).a, budget)


def _cancelled(num: fmpq_poly, den: fmpq_poly) -> Ratio:
    if den.is_zero():
        raise Unsuitable("has no error relative to a nominal plant that is zero")
    return Ratio(num // num.gcd(den), den // num.gcd(den))


def _rational_error(rows: Rows, centre: Rows, role: str, budget: Budget) -> Rows:
    """G - G0; with inv(G0) before it at the input, and after it at the output."""
    (height, width), difference = (len(rows), len(rows[0])), _sparse(rows)
    for place, entry in (nominal := _sparse(centre)).items():
        add_to(difference, place, -entry)
    if role != "additive":
        if height != width:
            raise Unsuitable("has no relative error, as it is not square")
        unit = {(k, k): Quotient(_RING.constant(1)) for k in range(height)}
        after, before = (difference, unit) if role == "input" else (unit, difference)
        equations = {place: -entry for place, entry in nominal.items()}
        equations |= {(i, height + j): entry for (i, j), entry in after.items()}
        equations |= {(height + i, j): entry for (i, j), entry in before.items()}
        try:
            solved = schur_complement(equations, range(height), budget)[0]
        except Unsuitable:
            raise Unsuitable("has no error relative to a nominal plant that has no inverse") from None
        difference = {(i - height, j - height): entry for (i, j), entry in solved.items()}
    return [[_ratio(difference.get((i, j))) for j in range(width)] for i in range(height)]


def _sparse(rows: Rows) -> Sparse:
    def lifted(poly: fmpq_poly) -> object:
        return _RING.from_dict({(k,): value for k, value in enumerate(poly.coeffs())})

    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row) if entry.num}
    return {place: Quotient(lifted(entry.num), lifted(entry.den)) for place, entry in entries.items()}


def _ratio(entry: Quotient | None) -> Ratio:
    if entry is None:
        return Ratio(0 * _ONE, _ONE)
    num, den = (
        sum((fmpq(c) * _ONE.left_shift(int(k)) for (k,), c in p.terms()), 0 * _ONE) for p in (entry.num, entry.den)
    )
    return Ratio(num, den)
