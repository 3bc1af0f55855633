"""D-K iteration (Doyle, 1985): an H-infinity design, then scalings that are fitted to it, in turn."""

import contextlib
from functools import partial, reduce
from typing import NamedTuple

import control
import numpy as np
from scipy import linalg

from robsyn.design.mu.scaled_gain import best_logs
from robsyn.design.mu.weighted import WeightedLft
from robsyn.design.synthesis import hinf_synthesis
from robsyn.errors import DesignError
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices
from robsyn.numerics.magnitude import fit_magnitude
from robsyn.numerics.scales import OFF_AXIS
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array
from robsyn.support.deadline import GRACE, Deadline

# Later steps gain little that tuning does not gain sooner.
_MOST_STEPS, _LEAST_GAIN, _SHARE = 4, 0.03, 0.3
# The highest order of a scaling, and how many states all of them may add.
_ORDER, _ADDED_STATES = 4, 32
_STRIDE, _MOST_STRIDES = 4.0, 6
# What it costs to invert the plant at a frequency this factor inside the fence.
_EFFORT, _INSIDE = 0.1, 10.0

# Each scaling and its inverse.
Scalings = list[tuple[Realisation, Realisation]]


class DkStep(NamedTuple):
    """The `bound` on mu takes real blocks as complex. It has the scalings `logs`, and is at the frequency `peak`.

    `plant` is the scaled one, which also measures the integrals.
    """

    bound: float
    controller: Realisation
    plant: GeneralizedPlant
    logs: Array
    peak: int


def dk_steps(problem: WeightedLft, omega: Array, radius: float, deadline: Deadline) -> list[DkStep]:
    """Best first. The first may raise DesignError; a later one that fails ends the iteration.

    A small weight on the control keeps most poles well inside `radius`. Nothing can follow without the first step, so
    only the later ones keep to a small share of the time.
    """
    first, whole, deadline = _first(problem, omega), deadline, deadline.share(_SHARE)
    steps = [_step(problem, omega, radius, whole, _constant(first))]
    design = partial(_step, problem, omega, radius, deadline)
    with contextlib.suppress(DesignError):
        # A step moves the scalings only a little, so their common size is found first.
        for way in (_STRIDE, 1 / _STRIDE) if len(first) else ():
            for count in range(1, _MOST_STRIDES + 1):
                if deadline.expired or (step := design(_constant(first * way**count))).bound > steps[0].bound * (
                    1 - _LEAST_GAIN
                ):
                    break
                steps = [step]
            if count > 1:
                break
        while len(first) and len(steps) < _MOST_STEPS and not deadline.expired:
            steps.append(design(_fitted(problem, omega, steps[-1])))
            if steps[-1].bound > steps[-2].bound * (1 - _LEAST_GAIN):
                break
    return sorted(steps, key=lambda step: step.bound)


def _step(problem: WeightedLft, omega: Array, radius: float, deadline: Deadline, scalings: Scalings) -> DkStep:
    plant, scaled = problem.augmented.plant, _scaled(problem, problem.augmented.plant, scalings)
    (a, b, c, d), at = scaled.system, np.array([radius / _INSIDE * OFF_AXIS])
    needed = np.linalg.norm(np.linalg.pinv(plant.system.at(at)[0, plant.nz :, plant.nw :]), axis=1)
    effort = np.diag(np.divide(_EFFORT, needed, out=np.zeros(plant.ncon), where=needed > 0))
    tamed = Realisation(
        a, b, np.pad(c, ((plant.ncon, 0), (0, 0))), np.vstack([np.pad(effort, ((0, 0), (plant.nw, 0))), d])
    )
    seconds = max(deadline.remaining / 2, GRACE)
    design = hinf_synthesis(from_matrices(tamed), plant.nmeas, plant.ncon, refine=False, time_limit=seconds)
    logs, gains = best_logs(
        problem.whole, plant.close(controller := Realisation.of(design.controller)).at(CONTINUOUS.points(omega))
    )
    return DkStep(
        float(gains.max()), controller, _scaled(problem, problem.measuring, scalings), logs, int(gains.argmax())
    )


def _constant(gains: Array) -> Scalings:
    return [(Realisation.static(np.eye(1) * gain), Realisation.static(np.eye(1) / gain)) for gain in gains]


def _fitted(problem: WeightedLft, omega: Array, step: DkStep) -> Scalings:
    dynamic = sum(sum(block.shape) for block in problem.scalings if block.dynamic)
    order, scalings = min(_ORDER, _ADDED_STATES // max(dynamic, 1)), []
    for block, logs in zip(problem.scalings, step.logs.T, strict=True):
        if block.dynamic:
            gain, above, below = fit_magnitude(omega, np.exp(logs), order).factors()
            scalings.append((_in_series(gain, above, below), _in_series(1 / gain, below, above)))
        else:
            # Tuning treats a real parameter as it is, so here the scaling at the peak will do.
            scalings += _constant(np.exp(logs[[step.peak]]))
    return scalings


def _first(problem: WeightedLft, omega: Array) -> Array:
    """Whatever the units, these match what each block does in open loop to what it sees under perfect control."""
    plant, part = problem.augmented.plant, problem.whole
    values, nz, nw = plant.system.at(omega * OFF_AXIS), plant.nz, plant.nw
    inverted = values[:, :nz, nw:] @ np.linalg.pinv(values[:, nz:, nw:]) @ values[:, nz:, :nw]
    plain_rows, plain_columns = (1 - groups.sum(axis=1) for groups in (part.row_groups, part.column_groups))
    done = plain_rows @ np.abs(values[:, :nz, :nw]) ** 2 @ part.column_groups
    seen = np.abs(inverted) ** 2 @ plain_columns @ part.row_groups
    ratios = np.log(done / seen) / 4
    return np.exp([np.median(each[np.isfinite(each)]) if np.isfinite(each).any() else 0.0 for each in ratios.T])


def _in_series(gain: float, above: list[list[float]], below: list[list[float]]) -> Realisation:
    sections = (Realisation.of(control.ss(control.tf(*pair))).balanced() for pair in zip(above, below, strict=True))
    return reduce(Realisation.then, sections, Realisation.static(np.eye(1) * gain))


def _scaled(problem: WeightedLft, plant: GeneralizedPlant, scalings: Scalings) -> GeneralizedPlant:
    part = problem.whole

    def diagonal(groups: Array, side: int, plain: int) -> Realisation:
        unit = Realisation.static(np.eye(1))
        entries = [scalings[row.argmax()][side] if row.any() else unit for row in groups] + [unit] * plain
        return Realisation(*(linalg.block_diag(*matrices) for matrices in zip(*entries, strict=True)))

    before, after = diagonal(part.column_groups, 1, plant.ncon), diagonal(part.row_groups, 0, plant.nmeas)
    return plant.with_system(before.then(plant.system).then(after).balanced())
