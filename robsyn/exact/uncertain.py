"""Families with several inputs and outputs, or with dynamic blocks. `member` refuses a point outside the family.

A dynamic block is any stable system of gain at most 1. A point holds the real coordinates, and then those of each
block, as `dynamic` describes. The variables of a polynomial are the real parameters, and then the dynamic ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from robsyn.exact.budget import UNLIMITED, check_size
from robsyn.exact.dynamic import SCALAR, Shape, in_parallel, in_series, require_contractions, sections, split
from robsyn.exact.families import FiniteFamily, ParametricFamily, Ranges, degrees, require_inside
from robsyn.exact.realisation import REALISED_STATES, as_model
from robsyn.exact.systems import Model, Ratio, RatioMatrix, System, blocks, identity, part

UNIT_RANGE = (fmpq(-1), fmpq(1))
ROLES = ("input", "output", "additive")
_ZERO = Ratio(fmpq_poly([]), fmpq_poly([1]))


def rows_of(system: Ratio | RatioMatrix) -> Sequence[Sequence[Ratio]]:
    return [[system]] if isinstance(system, Ratio) else system.rows


def from_rows(rows: Sequence[Sequence[Ratio]]) -> Ratio | RatioMatrix:
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else RatioMatrix(rows)


def has_delay(family: Any) -> bool:
    """Of a family of any kind."""
    if isinstance(family, FiniteFamily):
        transfers = (rows_of(member) for member in family.members if not isinstance(member, Model))
        return any(entry.delay != 0 for rows in transfers for row in rows for entry in row)
    return bool(getattr(family, "has_delay", False))


def has_dynamic_blocks(family: Any) -> bool:
    """Of a family of any kind."""
    return isinstance(family, PerturbedFamily) or bool(getattr(family, "dynamic", False))


def _substituted(entry: ParametricFamily, real: Sequence[fmpq], values: Sequence[Ratio]) -> Ratio:
    """The entry with these systems for its dynamic parameters."""
    if all(value.den.degree() == 0 for value in values):
        return entry.at([*real, *(value.num[0] for value in values)])
    most, fixed = degrees([*entry.num, *entry.den])[len(real) :], dict(enumerate(real))
    order = len(entry.den) - 1 + sum(power * value.den.degree() for power, value in zip(most, values, strict=True))
    check_size("the order of a member", order, REALISED_STATES)
    check_size("the number of products of dynamic parameters", prod(power + 1 for power in most), 4096)

    def in_s(poly: fmpq_mpoly) -> fmpq_poly:
        total = fmpq_poly([])
        for powers, term in poly.subs(fixed).terms():
            factors = zip(values, map(int, powers[len(real) :]), most, strict=True)
            total += prod((value.num**k * value.den ** (top - k) for value, k, top in factors), start=term)
        return total

    num, den = (sum(in_s(poly).left_shift(k) for k, poly in enumerate(polys)) for polys in (entry.num, entry.den))
    at_infinity = [value.num[value.den.degree()] / value.den.leading_coefficient() for value in values]
    return Ratio(num, den, entry.at([*real, *at_infinity]).delay)


@dataclass(frozen=True)
class _Parameters:
    ranges: Ranges
    dynamic: int

    @property
    def all_ranges(self) -> Ranges:
        """With -1 to 1 for each dynamic parameter, which holds its value at infinite frequency."""
        return [*self.ranges, *[UNIT_RANGE] * self.dynamic]

    def _require_member(self, point: Sequence[fmpq], entries: Sequence[ParametricFamily]) -> None:
        real, parts = split(point, shapes := [SCALAR] * self.dynamic)
        require_inside(real, self.ranges)
        require_contractions(parts, shapes)
        widths = [*map(fmpq.height_bits, real), *(sum(map(fmpq.height_bits, each)) for each in parts)]
        for entry in entries:
            entry.check_sizes(widths)

    def _values(self, point: Sequence[fmpq]) -> tuple[Sequence[fmpq], list[Ratio]]:
        real, parts = split(point, [SCALAR] * self.dynamic)
        return real, [sections(each)[0] for each in parts]


@dataclass(frozen=True)
class MatrixFamily(_Parameters):
    """A transfer matrix, with the poles that `as_model` gives a fixed one. The entries are over `all_ranges`."""

    rows: Sequence[Sequence[ParametricFamily]]

    @property
    def shape(self) -> Shape:
        return len(self.rows), len(self.rows[0])

    @property
    def varying(self) -> list[ParametricFamily]:
        return [entry for row in self.rows for entry in row]

    @property
    def has_delay(self) -> bool:
        return any(entry.has_delay for entry in self.varying)

    def member(self, point: Sequence[fmpq]) -> Ratio | RatioMatrix:
        self._require_member(point, self.varying)
        return self.at(point)

    def at(self, point: Sequence[fmpq]) -> Ratio | RatioMatrix:
        """The plant at a point that need not be in the family."""
        real, values = self._values(point)
        return from_rows([[_substituted(entry, real, values) for entry in row] for row in self.rows])


@dataclass(frozen=True)
class StateFamily(_Parameters):
    """The matrix [A B; C D], each entry of which is a numerator and a denominator."""

    states: int
    entries: Sequence[Sequence[tuple[fmpq_mpoly, fmpq_mpoly]]]

    has_delay = False

    @property
    def shape(self) -> Shape:
        return len(self.entries) - self.states, len(self.entries[0]) - self.states

    @cached_property
    def _parts(self) -> tuple[fmpq_mat, dict[tuple[int, int], ParametricFamily]]:
        """The fixed entries, and by its place each of the others as a gain."""
        fixed, varying = fmpq_mat(len(self.entries), len(self.entries[0])), {}
        for i, row in enumerate(self.entries):
            for j, (num, den) in enumerate(row):
                if not (num.is_constant() and den.is_constant()):
                    varying[i, j] = ParametricFamily(self.all_ranges, [num], [den], 0 * den, den**0)
                elif not num.is_zero():
                    fixed[i, j] = num.leading_coefficient() / den.leading_coefficient()
        return fixed, varying

    @property
    def varying(self) -> list[ParametricFamily]:
        return list(self._parts[1].values())

    def member(self, point: Sequence[fmpq]) -> Model:
        self._require_member(point, self.varying)
        return self.at(point)

    def at(self, point: Sequence[fmpq]) -> Model:
        """The plant at a point that need not be in the family. The states of its dynamic parameters come last."""
        (real, values), (fixed, varying) = self._values(point), self._parts
        whole, moving = fmpq_mat(fixed), {}
        for place, entry in varying.items():
            if (value := _substituted(entry, real, values)).den.degree():
                moving[place] = value
            else:
                whole[place] = value.num[0] / value.den[0]
        height, width, own = whole.nrows(), whole.ncols(), range(self.states)
        states, outputs, inputs = [*own], range(self.states, height), range(self.states, width)
        if not moving:
            return _model(whole, states, states, outputs, inputs)
        rows = [[moving.get((i, j), _ZERO) for j in range(width)] for i in range(height)]
        lags = as_model(from_rows(rows), UNLIMITED)
        whole = blocks([[whole + lags.d, lags.c], [lags.b, lags.a]])
        rates, states = [*own, *range(height, whole.nrows())], [*own, *range(width, whole.ncols())]
        return _model(whole, rates, states, outputs, inputs)


def _model(whole: fmpq_mat, rates: list[int], states: list[int], outputs: range, inputs: range) -> Model:
    a, b, c, d = (part(whole, rows, columns) for rows in (rates, outputs) for columns in (states, inputs))
    return Model(a, b, c, d, 0 * d)


@dataclass(frozen=True)
class PerturbedFamily:
    """(I + output D2) G (I + input D1) + additive D3, for each member G of the base and all dynamic D1, D2 and D3.

    A weight is square, stable and proper, or None. Each D is one full block, or if `diagonal` a scalar a channel.
    Where the base has dead time, weights and blocks are all diagonal; and in the member that a point names, each
    additive block also has the dead time of the entry that it adds to, which leaves it stable and its gain unchanged.
    """

    base: Any
    input: Ratio | RatioMatrix | None
    output: Ratio | RatioMatrix | None
    additive: Ratio | RatioMatrix | None
    diagonal: bool

    @property
    def shape(self) -> Shape:
        return self.base.shape

    @cached_property
    def has_delay(self) -> bool:
        return has_delay(self.base)

    @property
    def weights(self) -> dict[str, Ratio | RatioMatrix]:
        return {role: weight for role in ROLES if (weight := getattr(self, role)) is not None}

    @property
    def shapes(self) -> list[Shape]:
        """Of its own blocks, which follow any that the base has."""
        return [shape for role in self.weights for shape in block_shapes(role, self.shape, self.diagonal)]

    def member(self, point: Sequence[fmpq]) -> System:
        first, parts = split(point, self.shapes)
        require_contractions(parts, self.shapes)
        plant = self.base.member(first)
        if isinstance(plant, Model) or not (isinstance(plant, Ratio) or self.has_delay):
            return self._joined(as_model(plant, UNLIMITED), self.terms(parts))
        rows = [list(row) for row in rows_of(plant)]
        for role, values in self._sections(parts).items():
            for k, value in enumerate(values):
                _perturb_channel(rows, role, k, rows_of(self.weights[role])[k][k], value)
        return from_rows(rows)

    def _sections(self, parts: Sequence[Sequence[fmpq]]) -> dict[str, list[Ratio]]:
        own = iter(parts)
        return {
            role: [value for _ in block_shapes(role, self.shape, self.diagonal) for value in sections(next(own))]
            for role in self.weights
        }

    @cached_property
    def _weight_models(self) -> dict[str, Model]:
        return {role: as_model(weight, UNLIMITED) for role, weight in self.weights.items()}

    def terms(self, parts: Sequence[Sequence[fmpq]]) -> dict[str, Model]:
        """Each weight times its block, unless that is zero. The identity is added at the input and the output."""
        terms = {}
        for role, values in self._sections(parts).items():
            if all(value.num.is_zero() for value in values):
                continue
            term, (shape, *_) = self._weight_models[role], block_shapes(role, self.shape, self.diagonal)
            factors = [[[value] for value in values[: shape[0]]], [values[shape[0] :]]]
            for rows in [diagonal_rows(values)] if shape == SCALAR else factors:
                term = in_series(as_model(from_rows(rows), UNLIMITED), term)
            terms[role] = term if role == "additive" else replace(term, d=term.d + identity(term.shape[0]))
        return terms

    @staticmethod
    def _joined(plant: Model, terms: dict[str, Model]) -> Model:
        check_size("the order of a member", sum(each.a.nrows() for each in (plant, *terms.values())), REALISED_STATES)
        plant = in_series(terms["input"], plant) if "input" in terms else plant
        plant = in_series(plant, terms["output"]) if "output" in terms else plant
        return in_parallel(plant, terms["additive"]) if "additive" in terms else plant


def block_shapes(role: str, plant: Shape, diagonal: bool) -> list[Shape]:
    outputs, inputs = plant
    rows, columns = {"input": (inputs, inputs), "output": (outputs, outputs), "additive": plant}[role]
    return [SCALAR] * rows if diagonal else [(rows, columns)]


def diagonal_rows(entries: Sequence[Ratio]) -> list[list[Ratio]]:
    return [[entry if i == j else _ZERO for j in range(len(entries))] for i, entry in enumerate(entries)]


def is_diagonal(weight: Ratio | RatioMatrix) -> bool:
    return all(i == j or entry.num.is_zero() for i, row in enumerate(rows_of(weight)) for j, entry in enumerate(row))


def _perturb_channel(rows: list[list[Ratio]], role: str, k: int, weight: Ratio, value: Ratio) -> None:
    above, below = weight.num * value.num, weight.den * value.den
    for i, row in enumerate(rows if not above.is_zero() else ()):
        for j, entry in enumerate(row):
            if {"input": j == k, "output": i == k, "additive": i == j == k}[role]:
                change = above * (entry.den if role == "additive" else entry.num)
                row[j] = Ratio(entry.num * below + change, entry.den * below, entry.delay)
