"""Proves that no stabilising controller brings the norm of a closed loop below a level.

A stable loop's gain in a disk inside the right half-plane is at most its H-infinity norm. Mapped onto the half-plane,
such a disk gives a problem with no pole or zero on the axis, to which the test of Glover and Doyle (1988) applies as it
stands. D22 changes no optimum and is ignored.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from flint import arb, arb_mat, ctx, fmpq, fmpq_mat, fmpq_poly

from robsyn.exact import riccati
from robsyn.exact.budget import Budget
from robsyn.exact.polynomials import even_and_odd, gcd
from robsyn.exact.riccati import Disk, StandardPlant, Undecided, has_negative_eigenvalue
from robsyn.exact.systems import blocks, characteristic_polynomial, cubic_cost, is_zero, part

Answer = TypeVar("Answer")

_FIRST_BITS, _MOST_BITS = 512, 8192


class Precision:
    """Repeats a computation in balls with twice the bits until it is decided, and starts the next one from there."""

    def __init__(self) -> None:
        self.bits: int = _FIRST_BITS

    def run(self, computation: Callable[[], Answer]) -> Answer:
        bits = self.bits
        while bits <= _MOST_BITS:
            with ctx.workprec(bits):
                try:
                    answer, self.bits = computation(), bits
                    return answer
                except Undecided:
                    bits *= 2
        raise Undecided


class _Side:
    """One of the two Riccati equations: that of control, or for the transposed plant that of estimation."""

    def __init__(self, plant: StandardPlant, mapped: StandardPlant, disk: Disk, budget: Budget) -> None:
        self._plant, self._mapped, self._disk, self._budget = plant, mapped, disk, budget
        self._spectra: dict[fmpq, fmpq_poly] = {}

    @cached_property
    def _has_no_zero_on_the_axis(self) -> bool:
        squares = riccati.spectrum(self._plant.undisturbed(), self._disk, fmpq(0), self._budget)
        return riccati.unstable_roots(squares) is not None

    def solution(self, gamma: fmpq) -> arb_mat | None:
        """The solution, or None when it is proved that even a controller with full information fails."""
        plant, weight = self._mapped, arb_mat(self._mapped.weight(gamma))
        w, u = range(plant.nw), plant.controls
        cross = part(weight, u, w)
        if has_negative_eigenvalue(cross.transpose() * riccati.solve(part(weight, u, u), cross) - part(weight, w, w)):
            return None
        if gamma not in self._spectra:
            self._spectra[gamma] = riccati.spectrum(self._plant, self._disk, gamma, self._budget)
        if self._spectra[gamma].degree() < plant.a.nrows():
            raise Undecided
        unstable = riccati.unstable_roots(self._spectra[gamma])
        if unstable is None and not self._has_no_zero_on_the_axis:
            # Such a zero is an eigenvalue at every level, and the test does not apply.
            raise Undecided
        if unstable is None:
            return None
        x = riccati.solution(plant, gamma, unstable, self._budget)
        return None if has_negative_eigenvalue(x) else x


class LevelTest:
    """The Glover-Doyle test on a disk in the closed right half-plane.

    Where the controls outnumber what they can do to z, or the measurements what they can tell of w, that side's
    equation does not exist and is left out, which only weakens the test.
    """

    def __init__(self, plant: StandardPlant, disk: Disk, budget: Budget) -> None:
        # One level takes a determinant of twice the order for each state and side, so a large plant need not start.
        budget.check(32 * plant.a.nrows() * cubic_cost(plant.a))
        mapped = plant.on(disk) if disk.left or disk.curvature else plant
        pairs = (plant, mapped), (plant.transposed(), mapped.transposed())
        self._sides = [_Side(*pair, disk, budget) for pair in pairs if pair[1].penalises_every_control]
        self._precision = Precision()

    def solutions(self, gamma: fmpq) -> list[arb_mat] | None:
        """X and Y at the working precision, or None when they prove that no controller has a norm below gamma."""
        found = []
        for side in self._sides:
            if (solution := side.solution(gamma)) is None:
                return None
            found.append(solution)
        if len(found) == 2 and has_negative_eigenvalue(found[0] * arb(gamma**2) - found[0] * found[1] * found[0]):
            return None
        return found

    def refutes(self, gamma: fmpq) -> bool:
        """Whether it is proved that no controller has a norm below gamma. Raises Undecided if the bits run out."""
        return self._precision.run(lambda: self.solutions(gamma)) is None


class AxisTest:
    """The least gain at single frequencies, which lie on the edge of every disk or outside it.

    A steady state has 0 = A x + B1 w + B2 u. If p'[A B2] + v'[C1 D12] = 0, then v'z = (p'B1 + v'D11) w whatever the
    controller does. The same holds with no states at infinite frequency, and with A - j omega I at an undamped mode,
    which is found if omega^2 is rational. The transposed plant gives as many limits again.
    """

    def __init__(self, plant: StandardPlant, budget: Budget) -> None:
        on_axis = gcd(*even_and_odd(characteristic_polynomial(plant.a, budget)), budget)
        squares = [fmpq(0), *(square for square, _ in on_axis.roots() if square > 0)]
        self._limits = []
        for side in (plant, plant.transposed()):
            system = blocks([[side.a, side.b], [side.c1, side.d1]])
            self._limits.append(_limit(side.d1, 0, side.nw, fmpq(0)))
            for square in squares:
                budget.check()
                self._limits.append(_limit(system, side.a.nrows(), side.nw, square))

    def refutes(self, gamma: fmpq) -> bool:
        """Whether it is proved that every stable loop has a gain above gamma at one of the frequencies."""
        slacks = [size * gamma**2 - effect for size, effect in self._limits]
        return Precision().run(lambda: any(has_negative_eigenvalue(arb_mat(slack)) for slack in slacks))


def _limit(system: fmpq_mat, states: int, nw: int, square: fmpq) -> tuple[fmpq_mat, fmpq_mat]:
    """The quadratic forms |v|^2 and |p'B1 + v'D11|^2, over all (p, v) that no x or u affects at this omega^2."""
    height, width, weights = system.nrows(), system.ncols(), [fmpq(1)]
    if square:
        # A complex signal is held as its real part, and its imaginary part divided by omega.
        eye = fmpq_mat([[int(i == j < states) for j in range(width)] for i in range(height)])
        system, weights = blocks([[system, eye * square], [-eye, system]]), [fmpq(1), 1 / square]
    free = [j for j in range(system.ncols()) if not states <= j % width < states + nw]
    fixed = _left_kernel(part(system, range(system.nrows()), free))

    def form(vectors: fmpq_mat, stride: int, entries: range) -> fmpq_mat:
        halves = (part(vectors, range(fixed.nrows()), [j + k * stride for j in entries]) for k in range(len(weights)))
        terms = (half * half.transpose() * weight for half, weight in zip(halves, weights, strict=True))
        return sum(terms, fmpq_mat(fixed.nrows(), fixed.nrows()))

    return form(fixed, height, range(states, height)), form(fixed * system, width, range(states, states + nw))


def _left_kernel(matrix: fmpq_mat) -> fmpq_mat:
    """Rows that span all p with p M = 0."""
    size, (reduced, rank) = matrix.nrows(), matrix.transpose().rref()
    pivots = [next(j for j in range(size) if reduced[i, j]) for i in range(rank)]
    kernel = fmpq_mat(size - rank, size)
    for row, free in enumerate(j for j in range(size) if j not in pivots):
        kernel[row, free] = 1
        for i, pivot in enumerate(pivots):
            kernel[row, pivot] = -reduced[i, free]
    return kernel


def least_variance(plant: StandardPlant, shift: fmpq, budget: Budget) -> fmpq:
    """A proved lower bound on the square of the H2 norm; 0 if D11 is not zero, or D12 and D21 both lack rank.

    It is the optimum along the line Re s = shift, where a stable loop's energy is no larger than on the axis. If
    only one of them lacks rank, its share of the cost is left out. Raises Undecided if the bits run out.
    """
    disk, zero = Disk(shift), fmpq(0)
    shifted = plant.on(disk)
    first, second = sorted((shifted, shifted.transposed()), key=lambda side: not side.penalises_every_control)
    if not (first.penalises_every_control and is_zero(part(plant.d, range(plant.nz), range(plant.nw)))):
        return zero
    sides = [side.undisturbed() for side in (first, second) if side.penalises_every_control]
    spectra = [riccati.spectrum(side, Disk(), zero, budget) for side in sides]

    def variance() -> fmpq:
        solutions = []
        for side, squares in zip(sides, spectra, strict=True):
            if (unstable := riccati.unstable_roots(squares)) is None:
                return zero
            solutions.append(riccati.solution(side, zero, unstable, budget))
        b1 = arb_mat(part(first.b, first.states, range(first.nw)))
        total = (b1.transpose() * solutions[0] * b1).trace()
        if len(solutions) == 2:
            f = arb_mat(first.d12) * riccati.gain(sides[0], zero, solutions[0])
            total += (f * solutions[1] * f.transpose()).trace()
        if not total.rad() < arb(2) ** -200:
            raise Undecided
        return max(total.lower().fmpq(), zero)

    return Precision().run(variance)
