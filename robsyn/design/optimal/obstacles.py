"""Finds the modes that no feedback can move, to say why a design is impossible."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.scaling import scale
from robsyn.errors import DesignError
from robsyn.lmi.regions import Region
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import Deadline
from robsyn.support.display import pole_text

# How near the test matrix must come to losing rank: to refuse at once, and to be blamed once a search has failed.
CERTAIN, LIKELY = 1e-13, 1e-8
# Rounding splits a double mode by about the root of the machine precision, as a share of the largest entry of A.
_SPLIT = 1e-7


class FixedModeError(DesignError):
    """A mode that no feedback moves is in the way."""

    pole: complex


class _FixedMode(NamedTuple):
    pole: complex
    cause: str


def check_modes(problem: Problem, tolerance: float, deadline: Deadline) -> Iterator[None]:
    """Raise DesignError for a fixed mode that is unstable or outside the region. A stage that yields nothing."""
    for index, plant in enumerate(problem.plants):
        if not plant.order:
            continue
        scaled = scale(Problem((plant,), problem.hinf + problem.h2))
        p, rate, region = scaled.problem.plant, scaled.rate, problem.region
        suspects = _suspects(p.A, region.in_units_of(rate))
        sides = [(p.A, p.B2, "cannot be moved by any control input")]
        sides += [] if problem.static else [(p.A.T, p.C2.T, "cannot be seen in any measurement")]
        fixed = [
            _FixedMode(pole * rate, cause)
            for a, b, cause in sides
            for pole in _unreachable(a, b, suspects, tolerance, deadline)
        ]
        if fixed:
            subject = f"vertex {index} of this polytope" if problem.is_hull else "this plant"
            rightmost = max(fixed, key=lambda mode: mode.pole.real).pole
            # The mean of a cluster comes first, and is truer than the modes that rounding split it into.
            worst = next(mode for mode in fixed if abs(mode.pole - rightmost) <= _SPLIT * rate * np.abs(p.A).max())
            error = FixedModeError(_message(worst, subject, region))
            error.pole = worst.pole
            raise error
    yield from ()


def _suspects(a: Array, region: Region) -> ComplexArray:
    """The modes outside the region. Rounding splits a repeated mode, so the mean of each cluster is tried too."""
    poles, size = np.linalg.eigvals(a).astype(complex), np.abs(a).max()
    near = np.abs(poles[:, None] - poles) <= 1e-4 * size
    points = np.concatenate([near @ poles / near.sum(axis=1), poles])
    points.real[np.abs(points.real) < 1e-15 * size * len(a)] = 0
    points.imag[np.abs(points.imag) < 1e-15 * size * len(a)] = 0
    return np.array([pole for pole in dict.fromkeys(points) if pole.imag >= 0 and not region.contains(pole)])


def _unreachable(a: Array, b: Array, poles: ComplexArray, tolerance: float, deadline: Deadline) -> Iterator[complex]:
    """The Popov-Belevitch-Hautus test, on rows and columns of like size."""
    b = b / np.maximum(np.linalg.norm(b, axis=0), 1e-300) * (np.abs(a).max() or 1)
    for pole in poles:
        if deadline.expired:
            return
        values = np.linalg.svd(np.hstack([a - pole * np.eye(len(a)), b]), compute_uv=False)
        if values[-1] <= tolerance * values[0]:
            yield complex(pole)


def _message(mode: _FixedMode, subject: str, region: Region) -> str:
    where = f"its mode at s = {pole_text(mode.pole)} {mode.cause}"
    if mode.pole.real < 0:
        return (
            f"No controller puts the poles of {subject} in {region}: {where}. Widen the region to hold that mode or, "
            "if it is the pole of a weight, change the weight."
        )
    hint = " If it is the pole of a weight, move it slightly left." * (mode.pole.real == 0)
    return f"No controller can stabilise {subject}: {where}.{hint}"
