"""Bounds on mu in floating point, of one matrix and over frequency. They prove nothing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from robsyn.exact.scalings_loop import Structure, places
from robsyn.proofs.question import Question
from robsyn.proofs.structured.centres import Pattern, Scaling
from robsyn.proofs.structured.loops import UncertainLoop, uncertain_loops
from robsyn.proofs.structured.members import just_past, reaches, worst_near
from robsyn.proofs.structured.search import Ascent, Singular, aligned
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import NEVER, Deadline

# G is at most this multiple of D, where mu is about 1.
_G_BOUND = 1000.0
_STARTS, _ALIGNMENTS = 3, 8
# Bounds within this share of each other have met.
_MET = 1e-3
# A curve has about this many frequencies, besides its peaks; and so many peaks give members.
_POINTS, _PEAKS = 80, 3


@dataclass(frozen=True)
class MuBounds:
    """I - M `delta` is singular, and its size is 1/`lower`; it is None if `lower` is 0.

    With real blocks absent, `upper` is the largest singular value of `left` M inv(`right`). Both are block diagonal.
    """

    lower: float
    upper: float
    delta: ComplexArray | None
    left: ComplexArray
    right: ComplexArray


class MuCurve(NamedTuple):
    omega: Array
    lower: Array
    upper: Array


@np.errstate(all="ignore")
def mu_bounds(matrix: ComplexArray, blocks: Sequence[Structure], seed: int = 0, lower: bool = True) -> MuBounds:
    """M has a row for each column of Delta, and a column for each row. The lower bound is 0 unless it is asked for."""
    pattern, (down, across) = Pattern(blocks), places(blocks)
    square = np.zeros((pattern.size,) * 2, complex)
    square[np.ix_(down, across)] = matrix
    upper, scaling = _upper(pattern, square, NEVER)
    found = _lower(pattern, square, upper, np.random.default_rng(seed), NEVER) if lower else None
    root = linalg.cholesky(scaling.d)
    value, delta = (found.value.real, (found.delta / found.value)[np.ix_(across, down)]) if found else (0.0, None)
    return MuBounds(value, max(upper, value), delta, root[np.ix_(down, down)], root[np.ix_(across, across)])


def _upper(pattern: Pattern, matrix: ComplexArray, deadline: Deadline) -> tuple[float, Scaling]:
    # The spectral radius of the entries' sizes gives the scale of mu, however the channels are scaled.
    size = float(np.abs(np.linalg.eigvals(pattern.block_sizes(matrix))).max())
    if not size:
        return 0.0, Scaling(np.eye(len(matrix), dtype=complex), np.zeros_like(matrix))
    level, scaling = pattern.scalings(matrix / size, _G_BOUND, deadline=deadline)
    return size * math.sqrt(max(level, 0)), scaling


def _lower(
    pattern: Pattern, matrix: ComplexArray, upper: float, random: np.random.Generator, deadline: Deadline
) -> Singular | None:
    ends, best = np.tile([-1.0, 1.0], (len(pattern.spans), 1)), None
    for _ in range(_STARTS):
        if not upper or deadline.expired or (best and best.value.real > upper * (1 - _MET)):
            break
        if (scan := aligned(pattern, matrix[None], random, ends, _ALIGNMENTS)) and scan[1][0]:
            found = Ascent(pattern, ends, lambda _: matrix[None], Singular(1.0, scan[0][0], scan[1][0])).run()
            best = found if found and (not best or found.value.real > best.value.real) else best
    return best


def in_own_time(question: Question, omega: Array | float) -> Array:
    """The frequency of a discrete loop at which its image in s has this one."""
    period = question.plant.dt
    return np.asarray(2 / period * np.arctan(np.asarray(omega) * period / 2) if period else omega)


def _with_blocks(question: Question) -> list[UncertainLoop]:
    return [loop for loop in uncertain_loops(question) if loop.exact.blocks and loop.exact.is_stable]


@np.errstate(all="ignore")
def mu_peak(question: Question) -> tuple[float, float]:
    """The highest lower bound on mu that a search over all frequencies reaches, and its frequency; or 0 and nan."""
    peaks = [(float(peak.value.real), peak.omega) for loop in _with_blocks(question) for peak in loop.peaks]
    value, omega = max(peaks, default=(0.0, math.nan))
    return value, float(in_own_time(question, omega))


@np.errstate(all="ignore")
def mu_curve(question: Question, omega: Array | None = None, peak: float = math.nan) -> MuCurve:
    """With the score's block at the claim's limit, if there is one. By default the frequencies include each peak's.

    `peak` is one more that is known. Past the question's deadline the bounds are still valid, but far apart.
    """
    loops, period = _with_blocks(question), question.plant.dt
    if omega is None:
        grid = np.unique(np.concatenate([[], *(loop.response.grid for loop in loops)]))
        peaks = [each.omega for loop in loops for each in loop.peaks[:_PEAKS]]
        peaks.append(2 / period * np.tan(peak * period / 2) if period else peak)
        in_s = np.union1d(grid[:: 1 + len(grid) // _POINTS], [each for each in peaks if 0 < each < math.inf])
        omega = in_own_time(question, in_s)
    else:
        omega = np.asarray(omega, dtype=float)
        in_s = np.abs(2 / period * np.tan(omega * period / 2)) if period else omega
    lower, upper = np.zeros((2, len(omega)))
    for loop in loops:
        pattern, matrices = loop.response.pattern, loop.response(in_s)
        upper = np.maximum(upper, own := [_upper(pattern, matrix, question.deadline)[0] for matrix in matrices])
        for each in loop.peaks:
            lower = np.maximum(lower, np.where(in_s == each.omega, each.value.real, 0))
        for k in np.argsort(own)[::-1]:
            if found := _lower(pattern, matrices[k], own[k], question.random, question.deadline):
                lower[k] = max(lower[k], found.value.real)
    return MuCurve(omega, lower, np.maximum(upper, lower))


@np.errstate(all="ignore")
def worst_members(question: Question) -> Array:
    """Points of the family, a row each: on its boundary at each peak of mu, and where a score is locally worst."""
    points = [
        point
        for loop in _with_blocks(question)
        for peak in loop.peaks[:_PEAKS]
        for point in (*worst_near(loop, peak), *(just_past(loop, peak) if reaches(peak) else ()))
    ]
    rows = np.reshape(points, (len(points), len(question.plant.names)))
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])
