"""The mixed objective on a frequency grid, with its limits as penalties, and its derivatives in the controller.

    cost = (w0 t^2 + w1 J) / unit + rho mean_k sum_i (sigma_ki - t)+^2 / level^2 + rho (J / nu^2 - 1)+^2 / 4

J is the squared H2 norm, and sigma_ki the singular values of the H-infinity channels at point k. The level t is the
one, up to gamma, at which the cost is least. The cost is convex in the closed loop.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.youla.grid import Grid
from robsyn.support.arrays import Array, ComplexArray

# An H2 norm that is not minimised still counts for this share of the cost, so that the minimum is unique.
_LEAST_H2_SHARE = 1e-4


class Terms(NamedTuple):
    """The coefficients of t^2, of J and of the two penalties, and the limits."""

    on_level: float
    on_variance: float
    on_peaks: float
    rho: float
    gamma: float
    nu: float

    @classmethod
    def around(cls, problem: Problem, hinf: float, h2: float, rho: float) -> "Terms":
        """Terms for which the objective is 1 at these norms, so that rho has no unit."""
        hinf = min(hinf, problem.gamma)
        unit = problem.cost(hinf, h2) ** 2
        on_variance = problem.weights[1] / unit or _LEAST_H2_SHARE / h2**2
        return cls(problem.weights[0] / unit, on_variance, rho / hinf**2, rho, problem.gamma, problem.nu)


class Derivatives(NamedTuple):
    """Half the derivatives in the controller's response as one row for each frequency.

    A change d alters the cost by 2 Re(gradient* d) + d* hermitian d + Re(d' bilinear d), summed over the rows, and by
    factor * Re(vector* d)^2 for each of the `rank_one` terms, which join the rows.
    """

    gradient: ComplexArray
    hermitian: ComplexArray
    bilinear: ComplexArray
    rank_one: list[tuple[float, ComplexArray]]

    @property
    def real_form(self) -> list[list[Array]]:
        """The blocks of the quadratic form in the real and imaginary parts of d."""
        plus, minus = self.hermitian + self.bilinear.conj(), self.hermitian - self.bilinear.conj()
        return [[plus.real, -minus.imag], [plus.imag, minus.real]]


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """A closed loop on a grid. A small change D in the controller changes `closed` by `left` D `right`.

    `on_poles` is the penalty on poles outside their region.
    """

    problem: Problem
    grid: Grid
    closed: ComplexArray
    left: ComplexArray
    right: ComplexArray
    on_poles: float = 0.0

    @classmethod
    def of(cls, problem: Problem, grid: Grid, plant: ComplexArray, controller: ComplexArray) -> "SampledLoop":
        nz, nw = problem.plant.nz, problem.plant.nw
        p11, p12, p21, p22 = plant[:, :nz, :nw], plant[:, :nz, nw:], plant[:, nz:, :nw], plant[:, nz:, nw:]
        sensitivity = np.linalg.inv(np.eye(problem.plant.ncon) - controller @ p22)
        left, control = p12 @ sensitivity, controller @ p21
        return cls(problem, grid, p11 + left @ control, left, p21 + p22 @ (sensitivity @ control))

    @cached_property
    def variance(self) -> float:
        squares = sum((np.abs(self.closed[:, *channel]) ** 2).sum(axis=(1, 2)) for channel in self.problem.h2)
        return float(self.grid.weights @ squares)

    @cached_property
    def gains(self) -> list[Array]:
        """The singular values of each H-infinity channel, rising along each row."""
        blocks = (self.closed[:, *channel] for channel in self.problem.hinf)
        grams = (_adjoint(m) @ m if m.shape[1] > m.shape[2] else m @ _adjoint(m) for m in blocks)
        return [np.sqrt(np.abs(np.linalg.eigvalsh(gram))) for gram in grams]

    @property
    def heights(self) -> Array:
        """The largest of the gains at each frequency."""
        return np.asarray(np.max([gains[:, -1] for gains in self.gains], axis=0))

    @property
    def peak(self) -> float:
        return float(self.heights.max())


class Cost:
    """The cost of one loop."""

    def __init__(self, loop: SampledLoop, terms: Terms) -> None:
        self.loop, self._terms = loop, terms
        self._on_peak = terms.on_peaks / len(loop.closed)
        gains = np.concatenate([gains.ravel() for gains in loop.gains])
        self.level = min(self._best_level(gains), terms.gamma)
        self._excess = gains[gains > self.level] - self.level
        self._overrun = max(loop.variance / terms.nu**2 - 1, 0)
        self.penalty = (
            self._on_peak * float(self._excess @ self._excess) + terms.rho * self._overrun**2 / 4 + loop.on_poles
        )
        self.value = terms.on_level * self.level**2 + terms.on_variance * loop.variance + self.penalty
        # The Lagrange multipliers: what the cost gains for each unit of the H-infinity norm, and of J.
        self.hinf_price = 2 * self._on_peak * float(self._excess.sum())
        self.variance_price = terms.on_variance + terms.rho * self._overrun / (2 * terms.nu**2)

    def _best_level(self, gains: Array) -> float:
        if not self._terms.on_level:
            return math.inf
        sums, counts = np.cumsum(np.sort(gains)[::-1]), np.arange(1, len(gains) + 1)
        return float((sums / (counts + self._terms.on_level / self._on_peak)).max())

    @property
    def norms(self) -> tuple[float, float]:
        """The level, and the H2 norm."""
        return self.level, math.sqrt(self.loop.variance)

    @property
    def pairing(self) -> float:
        """The inner product of the H-infinity channels with the gradient of their penalty."""
        return 2 * self._on_peak * float(self._excess @ (self._excess + self.level))

    @property
    def shortfall(self) -> float:
        """To first order, what it would cost to bring the loop within its level, nu and its region."""
        over_nu = max(self.loop.variance - self._terms.nu**2, 0)
        return (
            self.hinf_price * max(self.loop.peak - self.level, 0)
            + self.variance_price * over_nu
            + 2 * self.loop.on_poles
        )

    def derivatives(self) -> Derivatives:
        """Exact where the loop is affine in the controller, and those of Gauss and Newton otherwise."""
        loop, terms = self.loop, self._terms
        points, size = len(loop.closed), loop.left.shape[2] * loop.right.shape[1]
        of_variance: ComplexArray = np.zeros((points, size), complex)
        hermitian = np.zeros((points, size, size), complex)
        for rows, columns in loop.problem.h2:
            left, right = loop.left[:, rows], loop.right[:, :, columns]
            weighted = _adjoint(left) * loop.grid.weights[:, None, None]
            of_variance += (weighted @ loop.closed[:, rows, columns] @ _adjoint(right)).reshape(points, size)
            hermitian += _kron(self.variance_price * weighted @ left, right.conj() @ right.mT)
        total = Derivatives(of_variance * complex(self.variance_price), hermitian, np.zeros_like(hermitian), [])
        of_level = np.zeros_like(of_variance)
        for channel, gains in zip(loop.problem.hinf, loop.gains, strict=True):
            if len(active := np.flatnonzero(gains[:, -1] > self.level)):
                of_level[active] += self._add_peaks(total, channel, active)
        if self._overrun:
            total.rank_one.append((terms.rho / terms.nu**4, of_variance))
        if self.level < terms.gamma:
            total.rank_one.append(
                (-(self._on_peak**2) / (terms.on_level + self._on_peak * len(self._excess)), of_level)
            )
        return total

    def _add_peaks(self, total: Derivatives, channel: Channel, active: NDArray[np.intp]) -> ComplexArray:
        """Add one channel's penalty (Lewis and Sendov, 2005), and return the gradient of its gains above the level."""
        loop, (rows, columns) = self.loop, channel
        u, gains, vh = np.linalg.svd(loop.closed[active, rows, columns])
        left, right = _adjoint(u) @ loop.left[active, rows], loop.right[active, :, columns] @ _adjoint(vh)
        points, rank, outputs, inputs = *gains.shape, u.shape[1], vh.shape[1]
        # How each entry of the controller moves each entry of U* T V.
        effects = _kron(left, right.mT).reshape(points, outputs, inputs, -1)
        gains = np.pad(gains, ((0, 0), (0, max(outputs, inputs) - rank)))
        excess = np.maximum(gains - self.level, 0)
        (g, h), (e, f) = ((values[:, :outputs, None], values[:, None, :inputs]) for values in (gains, excess))
        symmetric = np.divide(e - f, g - h, out=1.0 * (e + f > 0), where=(e > 0) != (f > 0))
        skew = (e + f) / np.maximum(g + h, self.level)
        flat = effects.reshape(points, outputs * inputs, -1)
        total.hermitian[active] += (
            _adjoint(flat) @ (flat * (symmetric + skew).reshape(points, -1, 1)) * self._on_peak / 2
        )
        square = effects[:, :rank, :rank]
        mirrored = (square.swapaxes(1, 2) * (symmetric - skew)[:, :rank, :rank, None]).reshape(points, rank**2, -1)
        total.bilinear[active] += square.reshape(points, rank**2, -1).mT @ mirrored * self._on_peak / 2
        of_gains = square[:, np.arange(rank), np.arange(rank)].conj()
        total.gradient[active] += self._on_peak * (of_gains * excess[:, :rank, None]).sum(axis=1)
        return np.asarray((of_gains * (excess[:, :rank, None] > 0)).sum(axis=1))


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().mT


def _kron(first: ComplexArray, second: ComplexArray) -> ComplexArray:
    """The Kronecker product at each frequency."""
    product = first[:, :, None, :, None] * second[:, None, :, None, :]
    return product.reshape(len(first), first.shape[1] * second.shape[1], -1)
