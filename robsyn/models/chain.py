"""Realises ratios of polynomials as a chain of sections of first and second order, from their exact poles.

Each pole is rounded on its own, so it keeps all its digits however high the order is. The variable is w = z - 1, in
which the poles of a fast-sampled controller lie as far apart as in continuous time (Middleton and Goodwin, 1986).
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import ctx, fmpq_poly

from robsyn.exact.polynomials import fraction, polynomial
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import ComplexArray

# Twice the bits of a float, so that the rounded poles are the nearest floats.
_ROOT_BITS = 106
# Forms are compared from this share of the slowest pole's frequency up, just outside the unit circle.
_LOWEST_SHARE, _COMPARED_POINTS = 0.1, 60


def exact_roots(poly: fmpq_poly) -> list[complex]:
    """The real roots and one of each complex pair, each as often as it occurs, from the smallest up."""
    with ctx.workprec(_ROOT_BITS):
        found = [complex(root.mid()) for root, times in poly.complex_roots() for _ in range(times)]
    return sorted((root for root in found if root.imag >= 0), key=abs)


def chain(nums: Sequence[fmpq_poly], den: fmpq_poly) -> tuple[Realisation, list[complex]]:
    """A system with an output for each proper num/den, and the pole of each state. The slowest comes last."""
    poles, nums = exact_roots(den), [num / den.leading_coefficient() for num in nums]
    # By size suits poles that span decades, and Leja's order suits those that ring the unit circle (Reichel, 1990).
    forms = [_sections(nums, order) for order in (poles, _leja_order(poles))]
    slowest = min((abs(pole) for pole in poles if pole), default=1.0)
    angles = np.geomspace(_LOWEST_SHARE * min(slowest, 1.0), np.pi, _COMPARED_POINTS)
    points = np.expm1(angles * (0.01 + 1j))
    forms = [(_of_one_size(system, points), of_states) for system, of_states in forms]
    return min(forms, key=lambda form: _rounding_growth(form[0], points))


def _leja_order(poles: list[complex]) -> list[complex]:
    """Each pole is as far as can be from those before it."""
    ordered, left = poles[:1], poles[1:]
    while left:
        distances = np.abs(np.subtract.outer(left, ordered) * np.subtract.outer(left, np.conj(ordered)))
        ordered.append(left.pop(int(np.log(distances + np.finfo(float).tiny).sum(axis=1).argmax())))
    return ordered


def _sections(nums: Sequence[fmpq_poly], poles: list[complex]) -> tuple[Realisation, list[complex]]:
    """The input enters the section of the last of these poles, and each section feeds the one before it."""
    sizes = [2 if pole.imag else 1 for pole in poles]
    # A gain near the pole's size keeps the states of one size, and a power of two adds no rounding.
    gains = [Fraction(2) ** math.frexp(abs(pole))[1] for pole in poles]
    scale = math.prod((gain**size for gain, size in zip(gains, sizes, strict=True)), start=Fraction(1))
    end = order = sum(sizes)
    # The first column is the input's.
    ab, c, rest = np.zeros((order, order + 1)), np.zeros((len(nums), order)), list(nums)
    for index, (pole, size, gain) in enumerate(zip(poles, sizes, gains, strict=True)):
        first, real, square = end - size, Fraction(pole.real), Fraction(pole.imag**2)
        ab[end - 1, first - sizes[index + 1] + 1 if first else 0] = gain
        ab[first:end, first + 1 : end + 1] = [[real, gain], [-square / gain, real]] if size == 2 else real
        factor = polynomial([1, -real]) ** size + polynomial([square])
        for row, num in enumerate(rest):
            rest[row], remainder = divmod(num, factor)
            level, slope = fraction(remainder[0]), fraction(remainder[1])
            c[row, first:end] = [(level + slope * real) / scale, slope * gain / scale][:size]
        end, scale = first, scale / gain**size
    of_states = [pole for pole, size in zip(poles, sizes, strict=True) for _ in range(size)][::-1]
    return Realisation(ab[:, 1:], ab[:, :1], c, np.array([[float(num[0])] for num in rest])), of_states


def _of_one_size(system: Realisation, points: ComplexArray) -> Realisation:
    """Scales the states by powers of two. Sizes that drift along a long chain spoil the loop's eigenvalues."""
    a, b, c, d = system
    peaks = np.abs(np.linalg.solve(points[:, None, None] * np.eye(len(a)) - a, b[None])).max(axis=0)
    sizes = np.ldexp(1.0, np.frexp(peaks / np.sqrt(2))[1])
    return Realisation(a * sizes.T / sizes, b / sizes, c * sizes.T, d)


@np.errstate(all="ignore")
def _rounding_growth(system: Realisation, points: ComplexArray) -> float:
    """The most by which the terms of an output exceed their sum, or a state's rounding exceeds its signal."""
    pencils = points[:, None, None] * np.eye(system.order) - system.A
    states, effects = (
        np.linalg.solve(pencils, system.B[None]),
        np.linalg.solve(pencils.swapaxes(1, 2), system.C.T[None]),
    )
    terms, total = np.abs(system.C) @ np.abs(states) + np.abs(system.D), np.abs(system.C @ states + system.D)
    # A high-frequency roll-off is judged against the gain below it, as signals in a loop are mostly slow.
    growth = terms / np.maximum(total, np.maximum.accumulate(total) * np.sqrt(np.finfo(float).eps))
    # A state is rounded at its largest size, and that error has every frequency, also those the output gains most.
    noise = np.abs(states).max(axis=0) * np.abs(effects).max(axis=0)
    leaks = noise / np.abs(states * effects).max(axis=0)
    found = np.concatenate([growth[terms != 0], leaks[noise != 0]])
    return float(np.nan_to_num(found, nan=np.inf).max(initial=1))
