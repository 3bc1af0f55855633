"""The Riccati equations of H2 and H-infinity control: their spectra in rationals, and their solutions in balls."""

import random
from dataclasses import dataclass
from functools import cached_property

from flint import acb, acb_poly, arb, arb_mat, fmpq, fmpq_mat, fmpq_poly

from robsyn.exact.budget import Budget
from robsyn.exact.systems import blocks, identity, part


class Undecided(ArithmeticError):
    """The balls are too wide to tell. This proves nothing; more bits may help."""


@dataclass(frozen=True, eq=False)
class Disk:
    """The disk whose diameter runs from `left` to 1/`curvature` on the real axis; by default the right half-plane."""

    left: fmpq | int = 0
    curvature: fmpq | int = 0


@dataclass(frozen=True, eq=False)
class StandardPlant:
    """A system from (w, u) to (z, y), whose first `nw` inputs are disturbances and first `nz` outputs are costs."""

    a: fmpq_mat
    b: fmpq_mat
    c: fmpq_mat
    d: fmpq_mat
    nw: int
    nz: int

    @property
    def states(self) -> range:
        return range(self.a.nrows())

    @property
    def controls(self) -> range:
        return range(self.nw, self.d.ncols())

    @cached_property
    def c1(self) -> fmpq_mat:
        return part(self.c, range(self.nz), self.states)

    @cached_property
    def d1(self) -> fmpq_mat:
        """[D11 D12]."""
        return part(self.d, range(self.nz), range(self.d.ncols()))

    @cached_property
    def d12(self) -> fmpq_mat:
        return part(self.d, range(self.nz), self.controls)

    @cached_property
    def penalises_every_control(self) -> bool:
        return bool(self.d12.rank() == len(self.controls))

    def transposed(self) -> "StandardPlant":
        """The dual plant, whose control problem is this plant's estimation problem."""
        a, b, c, d = (m.transpose() for m in (self.a, self.c, self.b, self.d))
        return StandardPlant(a, b, c, d, self.nz, self.nw)

    def undisturbed(self) -> "StandardPlant":
        """The plant without w, whose Riccati equation is that of H2 control."""
        b, d = (part(m, range(m.nrows()), self.controls) for m in (self.b, self.d))
        return StandardPlant(self.a, b, self.c, d, 0, self.nz)

    def on(self, disk: Disk) -> "StandardPlant":
        """The plant that does in the right half-plane what this one does in the disk."""
        eye, (left, curvature) = identity(self.a.nrows()), (disk.left, disk.curvature)
        e = (eye - self.a * curvature).inv()
        a, b, c = (self.a - eye * left) * e, e * self.b, self.c * e * (1 - left * curvature)
        return StandardPlant(a, b, c, self.d + self.c * b * curvature, self.nw, self.nz)

    def weight(self, gamma: fmpq) -> fmpq_mat:
        """The matrix R of the Riccati equation: what (w, u) adds directly to |z|^2 - gamma^2 |w|^2."""
        weight = self.d1.transpose() * self.d1
        for i in range(self.nw):
            weight[i, i] -= gamma**2
        return weight


def spectrum(plant: StandardPlant, disk: Disk, gamma: fmpq, budget: Budget) -> fmpq_poly:
    """The polynomial whose roots are the squares of the eigenvalues of the Hamiltonian of `plant.on(disk)`.

    It is the determinant of a pencil in the plant's own matrices, whose numbers are far shorter than the Hamiltonian's.
    """
    order, inputs, eye = plant.a.nrows(), plant.b.ncols(), identity(plant.a.nrows())
    f, a, b = eye - plant.a * disk.curvature, plant.a - eye * disk.left, plant.b
    cross, zero, bent = plant.c1.transpose() * plant.d1, fmpq_mat(order, order), b * disk.curvature
    constant = blocks([
        [a,                               zero,          b],
        [plant.c1.transpose() * plant.c1, a.transpose(), cross],
        [cross.transpose(),               b.transpose(), plant.weight(gamma)],
    ])  # fmt: skip
    slope = blocks([
        [-f,                      zero,              bent],
        [zero,                    f.transpose(),     fmpq_mat(order, inputs)],
        [fmpq_mat(inputs, order), -bent.transpose(), fmpq_mat(inputs, inputs)],
    ])  # fmt: skip
    points, values = range(order + 1), []
    for s in points:
        budget.check()
        values.append((constant + slope * s).det())
    powers = fmpq_mat([[s ** (2 * k) for k in points] for s in points])
    return fmpq_poly(powers.solve(fmpq_mat(order + 1, 1, values)).entries())


def unstable_roots(squares: fmpq_poly) -> list[acb] | None:
    """The square roots, in the right half-plane, of these roots. None if one is proved to lie on the axis."""
    roots = [root for root, count in squares.numer().complex_roots() for _ in range(count)]
    # flint gives a real root an imaginary part of exactly zero.
    if any(root.imag.is_zero() and root.real <= 0 for root in roots):
        return None
    roots = [root.sqrt() for root in roots]
    if not all(root.real > 0 for root in roots):
        raise Undecided
    return roots


def solution(plant: StandardPlant, gamma: fmpq, unstable: list[acb], budget: Budget) -> arb_mat:
    """The stabilising solution X, given the unstable eigenvalues of the Hamiltonian H.

    The polynomial d with those roots annihilates their subspace, so the range of d(H) is the stable one.
    """
    order = plant.a.nrows()
    a, b, c, d = (arb_mat(m) for m in (plant.a, plant.b, plant.c1, plant.d1))
    inverse, cross = solve(arb_mat(plant.weight(gamma)), arb_mat(identity(b.ncols()))), d.transpose() * c
    a = a - b * inverse * cross
    hamiltonian = joined([
        [a,                                                       -b * inverse * b.transpose()],
        [cross.transpose() * inverse * cross - c.transpose() * c, -a.transpose()],
    ])  # fmt: skip
    # Almost any columns span the range. If these do not, the solve below fails.
    draw = random.Random(0).randint
    columns = arb_mat(2 * order, order, [draw(-999, 999) for _ in range(2 * order**2)])
    basis = columns
    for coefficient in acb_poly.from_roots(unstable).coeffs()[-2::-1]:
        budget.check()
        basis = hamiltonian * basis + columns * coefficient.real
    top, bottom = (part(basis, rows, plant.states).transpose() for rows in (plant.states, range(order, 2 * order)))
    return solve(top, bottom)


def gain(plant: StandardPlant, gamma: fmpq, x: arb_mat) -> arb_mat:
    """The F for which (w, u) = F x is the worst disturbance and the best control."""
    return -solve(
        arb_mat(plant.weight(gamma)), arb_mat(plant.d1.transpose() * plant.c1) + arb_mat(plant.b).transpose() * x
    )


def solve(matrix: arb_mat, right: arb_mat) -> arb_mat:
    try:
        return matrix.solve(right, algorithm="lu")
    except ZeroDivisionError:
        raise Undecided from None


def joined(rows: list[list[arb_mat]]) -> arb_mat:
    return arb_mat([sum(lines, []) for row in rows for lines in zip(*(m.tolist() for m in row), strict=True)])


def has_negative_eigenvalue(matrix: arb_mat) -> bool:
    """True is proved, for a symmetric matrix. False means that no eigenvalue is below a tiny negative number.

    A ball cannot show that a pivot is exactly zero, so the diagonal is raised by that number first.
    """
    rows = (matrix + arb_mat(identity(matrix.nrows())) * arb(2) ** -200).tolist()
    while rows:
        (pivot, *first), *rest = rows
        if any(row[i] < 0 for i, row in enumerate(rows)):
            return True
        if not pivot > 0:
            raise Undecided
        first = [value / pivot for value in first]
        rows = [[value - lead * above for value, above in zip(row, first, strict=True)] for lead, *row in rest]
    return False
