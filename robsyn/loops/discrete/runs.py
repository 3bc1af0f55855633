"""Discrete loops in a scenario, sample by sample. What changes between two samples acts from the second."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn import limits
from robsyn.errors import InputError, RunTooLong
from robsyn.loops.response.march import trajectory
from robsyn.loops.response.transients import shape_scores
from robsyn.loops.transfer import ILL_POSED
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.drive import driving_inputs, noise_samples, starting_outputs, starting_state
from robsyn.models.realisation import Realisation, stacked
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# An event within this share of a period from a sample is at that sample but for rounding.
_AT_SAMPLE = 1e-6
_DIVERGED = 1e12  # times the largest input
_BLOCK = 256


def sample_times(scenario: Scenario, period: float) -> Array:
    limits.check_limit("The number of samples in the scenario", int(scenario.duration / period), limits.PLANT_SAMPLES)
    time, events = period * np.arange(int(scenario.duration / period + _AT_SAMPLE) + 1), np.array(scenario.breakpoints)
    nearest = np.minimum(np.rint(events / period).astype(int), len(time) - 1)
    on_sample = np.abs(time[nearest] - events) <= _AT_SAMPLE * period
    time[nearest[on_sample]] = events[on_sample]
    return time.astype(float)


@dataclass(frozen=True)
class _Loops:
    """The plants' matrices are stacked. Other arrays are indexed [loop, case, signal]."""

    plants: Realisation
    controller: DifferenceEquations

    @cached_property
    def _closing(self) -> Array | None:
        """What solves for u where it passes straight through both the plant and the controller."""
        outputs = self.plants.C.shape[1]
        if not (around := self.controller.increments.D[:, :outputs] @ self.plants.D).any():
            return None
        if np.isfinite(self.controller.limits).any():
            if (around * (1 - np.eye(around.shape[1]))).any():
                raise InputError(
                    "In discrete time, limits need inputs that do not pass straight through to each other."
                )
            if (around <= -1).any():
                raise InputError("With limits, the direct feed-through around this loop leaves u more than one value.")
        try:
            return np.linalg.inv(np.eye(around.shape[1]) + around).mT.astype(float)
        except np.linalg.LinAlgError:
            raise InputError(ILL_POSED) from None

    def step(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        """The next state, and the errors and controls. Inputs are `driving_inputs`, and then the noise."""
        (a, b, c, d), law = self.plants, self.controller
        x, own = state[..., : a.shape[1]], state[..., a.shape[1] :]
        p, m = d.shape[1:]
        target, load, r, noise = inputs[..., :p], inputs[..., p : p + m], inputs[..., p + m : -p], inputs[..., -p:]
        y = x @ c.mT + load @ d.mT + (r - target)
        seen = y + noise
        if self._closing is not None:
            gains = law.increments
            wanted = own @ gains.C.T + np.concatenate([r - seen, r + 0 * seen], axis=-1) @ gains.D.T
            seen = seen + np.clip(wanted @ self._closing, *law.limits) @ d.mT
        u, following = law.step(own, r, seen)
        moved = np.concatenate([x @ a.mT + (u + load) @ b.mT, following], axis=-1)
        return moved, np.concatenate([r - y - u @ d.mT, u], axis=-1)


@np.errstate(all="ignore")
def run_samples(
    plants: Sequence[Realisation], controller: DifferenceEquations, scenario: Scenario, deadline: Deadline
) -> tuple[Array, Array]:
    """The times, and the errors and controls indexed [loop, signal, sample], which are NaN once a run has diverged."""
    time, loops = sample_times(scenario, controller.period), _Loops(stacked(plants), controller)
    inputs = np.hstack([driving_inputs(scenario, time), noise_samples(scenario, len(time))])
    start = np.zeros((len(plants), loops.plants.A.shape[1] + controller.order))
    for row, plant in enumerate(plants):
        start[row, : plant.order] = starting_state(scenario, plant.order)
    samples = np.empty((len(plants), len(time), sum(plants[0].D.shape)))
    if scenario.keeps_linear:
        _run_linear(loops, start, inputs, samples)
    else:
        state = start[:, None]
        for index, now in enumerate(inputs):
            state, samples[:, index : index + 1] = loops.step(state, now[None, None])
            if index % _BLOCK == _BLOCK - 1 and deadline.expired and index * 2 < len(inputs):
                raise RunTooLong(
                    "The run did not end within the time limit. Shorten the scenario, or raise time_limit."
                )
    errors = samples[:, :, : plants[0].D.shape[0]]
    largest = max(np.abs(inputs).max(), np.abs(start).max(initial=0) * np.abs(loops.plants.C).max(initial=0))
    samples[np.logical_or.accumulate(~(np.abs(errors) <= _DIVERGED * largest).all(axis=2), axis=1)] = np.nan
    return time, samples.swapaxes(1, 2)


def _run_linear(loops: _Loops, first: Array, inputs: Array, samples: Array) -> None:
    """The step's matrix, with the inputs as states that stay, takes whole blocks of samples at once."""
    size = first.shape[1]
    cases = np.tile(np.eye(size + inputs.shape[1]), (len(samples), 1, 1))
    moved, signals = loops.step(cases[..., :size], cases[..., size:])
    transition, state = np.concatenate([moved, cases[..., size:]], axis=2).mT, 0 * cases[:, 0]
    state[:, :size] = first
    starts = np.union1d(np.flatnonzero(np.diff(inputs, axis=0).any(axis=1)) + 1, np.arange(0, len(inputs), _BLOCK))
    for start, stop in zip(starts.tolist(), [*starts[1:].tolist(), len(inputs)], strict=True):
        state[:, size:] = inputs[start]
        states = trajectory(transition, state, 1 << (stop - start - 1).bit_length())
        samples[:, start:stop], state = states[:, : stop - start] @ signals, states[:, stop - start]


@np.errstate(all="ignore")
def run_scores(scenario: Scenario, time: Array, samples: Array, plants: Sequence[Realisation]) -> dict[str, Array]:
    """The scores in time of the signals as each is held until the next sample. Infinite for a run that diverged."""
    ends, events = np.append(time[1:], scenario.duration), np.array([*scenario.breakpoints, np.inf])
    errors, widths, outputs = samples[:, list(scenario.channels.tracked)], ends - time, len(plants[0].C)
    sizes = np.abs(errors).sum(axis=1)
    scores = {
        "iae": sizes @ widths,
        "ise": (errors**2).sum(axis=1) @ widths,
        "itae": sizes @ (widths * (time + ends) / 2),
    }
    # A sample counts towards the shape of a step only up to the next event.
    last = np.maximum(np.nextafter(np.minimum(ends, events[np.searchsorted(events, time, "right")]), 0), time)
    stairs, held = np.column_stack([time, last]).ravel(), samples[:, :outputs].repeat(2, axis=2)
    start = np.array([starting_outputs(plant.C, starting_state(scenario, plant.order)) for plant in plants])
    scores |= shape_scores(scenario, stairs, held, samples[:, outputs:], start)
    return {name: np.where(np.isnan(samples[:, 0, -1]), np.inf, values) for name, values in scores.items()}
