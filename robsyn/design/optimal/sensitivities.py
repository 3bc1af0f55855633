"""The norms and poles of a closed loop, with their gradients in its matrix [A B; C D]."""

import math

import numpy as np

from robsyn.design.optimal.problem import Channel
from robsyn.lmi.regions import Region
from robsyn.loops.norms import gramians, hamiltonian_peak
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray


def hinf_gradient(loop: Realisation, channels: tuple[Channel, ...]) -> tuple[float, Array]:
    """The largest H-infinity norm among the channels of a stable loop, and its gradient at the highest peak."""
    (gain, omega), channel = max(
        ((hamiltonian_peak(loop.part(*channel), 1e-7), channel) for channel in channels), key=lambda pair: pair[0]
    )
    a, b, c, d = loop.part(*channel)
    resolvent = np.linalg.inv(1j * omega * np.eye(len(a)) - a) if omega < math.inf else np.zeros_like(a)
    left, _, right = np.linalg.svd(c @ resolvent @ b + d, full_matrices=False)
    out, into = np.zeros(len(loop.D), complex), np.zeros(loop.D.shape[1], complex)
    out[channel.outputs], into[channel.inputs] = left[:, 0].conj(), right[0].conj()
    row, column = np.concatenate([out @ loop.C @ resolvent, out]), np.concatenate([resolvent @ (loop.B @ into), into])
    return gain, np.outer(row, column).real


def h2_gradient(loop: Realisation, channels: tuple[Channel, ...]) -> tuple[float, Array]:
    """The H2 norm over the channels of a stable loop, and its gradient."""
    order, variance = loop.order, 0.0
    gradient = np.zeros((order + len(loop.D), order + loop.D.shape[1]))
    for channel in channels:
        a, b, c, _ = loop.part(*channel)
        reach, see = gramians(a, b, c)
        variance += float(np.sum(c @ reach * c))
        gradient[:order, :order] += see @ reach
        gradient[:order, order:][:, channel.inputs] += see @ b
        gradient[order:, :order][channel.outputs] += c @ reach
    norm = math.sqrt(variance) if variance > 0 else math.nan
    return norm, gradient / norm


def pole_slacks(poles: ComplexArray, region: Region) -> tuple[Array, ComplexArray]:
    """How far each stable pole is inside each limit, 0 at the edge, and g with d slack = Re(g d pole)."""
    rate, size = -poles.real, np.abs(poles)
    turn = poles.conj() / size
    slacks = [1 - region.decay / rate, 1 - size / region.radius]
    slopes = [-region.decay / rate**2 + 0j, -turn / region.radius]
    for radius, center in region.off_center:
        slacks.append(1 - np.abs(poles - center) / radius)
        slopes.append(-np.exp(-1j * np.angle(poles - center)) / radius)
    if region.damping:
        slacks.append((rate / size - region.damping) / (1 - region.damping))
        slopes.append(-(1 + rate / size * turn) / size / (1 - region.damping))
    return np.array(slacks), np.array(slopes)


def pole_gradient(vectors: ComplexArray, slopes: ComplexArray) -> Array:
    """The gradient in A of a function with differential Re(sum(slopes * d poles)), given the eigenvectors."""
    return np.asarray(np.linalg.solve(vectors.T, (vectors * slopes).T).real, dtype=float)
