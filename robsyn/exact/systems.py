"""Fixed linear systems and their matrices, over the rationals."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flint import fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import MEMORY_BITS, Budget, check_size
from robsyn.exact.polynomials import height


class Unsuitable(ValueError):
    """The data do not describe a loop to which the test applies. The message says why."""


@dataclass(frozen=True)
class Ratio:
    """num/den times exp(-delay*s). Nothing is cancelled."""

    num: fmpq_poly
    den: fmpq_poly
    delay: fmpq = field(default_factory=fmpq)

    shape = (1, 1)


@dataclass(frozen=True)
class RatioMatrix:
    rows: Sequence[Sequence[Ratio]]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows[0])


@dataclass(frozen=True)
class Model:
    """x' = a x + b u and y = c x + d u + e u', where e is an ideal derivative, which only a controller may have."""

    a: fmpq_mat
    b: fmpq_mat
    c: fmpq_mat
    d: fmpq_mat
    e: fmpq_mat

    @property
    def shape(self) -> tuple[int, int]:
        return self.d.nrows(), self.d.ncols()


System = Ratio | RatioMatrix | Model


def has_delay(system: System) -> bool:
    if isinstance(system, RatioMatrix):
        return any(entry.delay != 0 for row in system.rows for entry in row)
    return isinstance(system, Ratio) and system.delay != 0


def identity(size: int) -> fmpq_mat:
    return fmpq_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def is_zero(matrix: fmpq_mat) -> bool:
    return not any(matrix.entries())


def part(matrix: fmpq_mat, rows: Sequence[int], columns: Sequence[int]) -> fmpq_mat:
    """The submatrix with these rows and columns. It serves matrices of balls as well."""
    return type(matrix)(len(rows), len(columns), [matrix[i, j] for i in rows for j in columns])


def blocks(rows: Sequence[Sequence[fmpq_mat]]) -> fmpq_mat:
    entries = [m[i, j] for row in rows for i in range(row[0].nrows()) for m in row for j in range(m.ncols())]
    return fmpq_mat(sum(row[0].nrows() for row in rows), sum(m.ncols() for m in rows[0]), entries)


def cubic_cost(matrix: fmpq_mat) -> int:
    """About how many nanoseconds a characteristic polynomial or an elimination takes."""
    size, bits = max(matrix.nrows(), matrix.ncols()), height(matrix.entries())
    check_size("the size of a matrix in bits", bits * matrix.nrows() * matrix.ncols(), MEMORY_BITS)
    # A determinant grows with the number of its terms, even if the entries are short.
    bits += size.bit_length() // 2
    return size**4 * bits * (1 + bits // (8 * size + 1000)) // 20


def times(left: fmpq_mat, right: fmpq_mat, budget: Budget) -> fmpq_mat:
    entries, bits = left.nrows() * right.ncols(), height(left.entries()) + height(right.entries())
    check_size("the size of a matrix in bits", bits * entries, MEMORY_BITS)
    budget.check(entries * bits * (left.ncols() + 200 + bits // 20) // 10)
    return left * right


def characteristic_polynomial(matrix: fmpq_mat, budget: Budget) -> fmpq_poly:
    budget.check(cubic_cost(matrix))
    return matrix.charpoly() if matrix.nrows() else fmpq_poly([1])


def as_ratio(system: System, budget: Budget) -> Ratio:
    """The transfer function of a system with one input and one output. Hidden modes stay in both polynomials."""
    if system.shape != (1, 1):
        raise Unsuitable("a system with one input and one output is needed")
    if not isinstance(system, Model):
        return system if isinstance(system, Ratio) else system.rows[0][0]
    den = characteristic_polynomial(system.a, budget)
    return Ratio(characteristic_polynomial(system.a - system.b * system.c, budget) + (system.d[0, 0] - 1) * den, den)


def transfer_entries(system: System, budget: Budget) -> list[list[Ratio]]:
    if not isinstance(system, Model):
        return [[system]] if isinstance(system, Ratio) else list(map(list, system.rows))
    a, b, c, d, states = system.a, system.b, system.c, system.d, range(system.a.nrows())
    return [
        [
            as_ratio(Model(a, part(b, states, [j]), part(c, [i], states), part(d, [i], [j]), fmpq_mat(1, 1)), budget)
            for j in range(d.ncols())
        ]
        for i in range(d.nrows())
    ]
