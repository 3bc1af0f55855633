"""State coordinates and signal sizes in which Riccati equations and LMIs are well conditioned."""

from typing import NamedTuple

import numpy as np

from robsyn.models.realisation import Realisation
from robsyn.numerics.scales import OFF_AXIS, power_of_two
from robsyn.numerics.stability import balanced_matrix, eigenvalues
from robsyn.support.arrays import Array, ComplexArray

_SAMPLES = 7


class Coordinates(NamedTuple):
    """The change of states x = forward x', its inverse, and the diagonal that the two balanced matrices then share."""

    forward: Array
    inverse: Array
    diagonal: Array


def balancing(x: Array, y: Array, floor: float = 1e-12) -> Coordinates:
    """Coordinates in which two matrices are equal and diagonal.

    Parameters
    ----------
    x, y : array
        X transforms like a covariance, and Y like a cost.
    floor : float
        Eigenvalues below this share of the largest are raised to it, so that the change is invertible.

    Returns
    -------
    Coordinates
    """
    return _balancing_of_roots(_root(x, floor), _root(y, floor))


def _root(matrix: Array, floor: float) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors * np.sqrt(np.maximum(values, floor * (np.abs(values).max() or 1)))


def _balancing_of_roots(x_root: Array, y_root: Array) -> Coordinates:
    left, diagonal, right = np.linalg.svd(y_root.T @ x_root)
    forward = x_root @ right.T / np.sqrt(diagonal)
    return Coordinates(forward, np.linalg.inv(forward), diagonal)


def mode_speeds(a: Array) -> Array:
    """The sizes of the eigenvalues that are not zero but for rounding; [1] when there is none."""
    a = balanced_matrix(a)
    sizes = np.abs(np.linalg.eigvals(a))
    # Rounding moves a double eigenvalue at zero by the root of its own size.
    moving = sizes > 1e-7 * max(sizes.max(initial=0), np.abs(a).max(initial=0))
    if moving.sum() < len(a) / 2:
        # Then a parasitic mode may hide the true ones, which stay where they are when the entries change a little.
        nudged = a * (1 + 1e-12 * np.random.default_rng(0).normal(size=a.shape))
        sizes, others = (np.sort(np.abs(eigenvalues(matrix))) for matrix in (a, nudged))
        firm = np.abs(sizes - others) < 0.1 * sizes
        moving = firm if firm.sum() > 2 * moving.sum() else np.arange(len(a)) >= len(a) - moving.sum()
    return sizes[moving] if moving.any() else np.ones(1)


def geometric_mean(values: Array) -> float:
    """The typical size of positive values that may span decades."""
    return float(np.exp(np.log(values).mean()))


def sample_points(a: Array) -> ComplexArray:
    """Points that span the speeds of a matrix's modes, or a vector of speeds, off the axis so that no pole is hit."""
    speeds = mode_speeds(a) if a.ndim == 2 else a
    # The factors differ and are not round, so that no point has exactly the size of a mode.
    return np.geomspace(speeds.min() / 1.7, speeds.max() * 1.9, _SAMPLES) * OFF_AXIS


def typical_gains(system: Realisation, points: ComplexArray | None = None) -> Array:
    """The size of each entry of the transfer matrix at each point; by default the points span the modes' speeds."""
    a, b, c, d = system.balanced()
    points = sample_points(a) if points is None else points
    shifted = points[:, None, None] * np.eye(len(a)) - a
    gains = c @ np.linalg.solve(shifted, b[None]) + d
    # An entry that is only rounding comes out differently when the data are shaken, and counts as zero.
    shake = np.random.default_rng(0).uniform
    shaken = [matrix * shake(1 - 1e-15, 1 + 1e-15, matrix.shape) for matrix in (shifted, b, c, d)]
    again = np.linalg.solve(shaken[0].mT, shaken[2].T[None]).mT @ shaken[1] + shaken[3]
    return np.where(np.abs(gains - again) < 0.01 * np.abs(gains), np.abs(gains), 0.0)


def _snapshots(a: Array, b: Array, points: ComplexArray) -> Array:
    """A factor of something like a Gramian, which exists for an unstable system too."""
    columns = np.hstack([np.sqrt(abs(s)) * np.linalg.solve(s * np.eye(len(a)) - a, b) for s in points])
    reached = b.any(axis=1)
    for _ in range(len(a)):
        reached |= a[:, reached].any(axis=1)
    # Pivoting leaves rounding in the states that no path leads to.
    columns[~reached] = 0
    return np.hstack([columns.real, columns.imag])


def state_scales(system: Realisation, points: ComplexArray | None = None) -> Array:
    """Scales that make each state as easy to reach as to see, whatever units it came in.

    Parameters
    ----------
    system : Realisation
    points : complex array, optional
        Values of s at which to judge that. By default they span the speeds of the modes.

    Returns
    -------
    array
        Powers of two, for `system.rescaled`.
    """
    points = sample_points(system.A) if points is None else points
    reached = np.linalg.norm(_snapshots(system.A, system.B, points), axis=1)
    seen = np.linalg.norm(_snapshots(system.A.T, system.C.T, points), axis=1)
    # A state that one side misses has no balance; it takes the size of a weak state on the other.
    strength = reached * seen
    weak = np.sqrt(1e-4 * (strength.max() or 1))
    hidden = strength <= 1e-24 * strength.max()
    with np.errstate(divide="ignore", invalid="ignore"):
        one_sided = np.where(reached > seen, reached / weak, weak / seen)
        scales = np.where(hidden, one_sided, np.sqrt(reached / seen))
    return power_of_two(scales)


def untangling(system: Realisation, points: ComplexArray | None = None) -> Coordinates:
    """A full change of states for a realisation that scaling cannot mend, as its axes are nearly parallel."""
    points, roots = sample_points(system.A) if points is None else points, []
    for a, b in ((system.A, system.B), (system.A.T, system.C.T)):
        vectors, sizes, _ = np.linalg.svd(np.hstack([_snapshots(a, b, points), np.zeros_like(a)]), full_matrices=False)
        roots.append(vectors * np.maximum(sizes, 1e-7 * (sizes[0] or 1)))
    return _balancing_of_roots(*roots)
