"""The weighted norms of one stable loop in state space."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.loops.response.transients import NO_OFFSET
from robsyn.loops.state import StateLoop
from robsyn.models.realisation import Realisation
from robsyn.models.split_weight import Weight, horner_derivatives
from robsyn.models.weights import Weighting, channels_of, joined_norm
from robsyn.support.arrays import Array


def state_norm(loop: StateLoop, weights: Sequence[Weighting], norm: str) -> float:
    """The norm "hinf" or "h2"."""
    stacks = [_stacked(loop, [weight.split for weight in group]) for group in channels_of(weights, norm)]
    measure = hinf_norm if norm == "hinf" else h2_norm
    return float(joined_norm(norm, [np.inf if stack is None else measure(stack) for stack in stacks]))


def _stacked(loop: StateLoop, weights: Sequence[Weight]) -> Realisation | None:
    """The weighted signals that answer one input, unless one is improper or keeps a pole at 0."""
    channels = [loop.channel(weight.channel) for weight in weights]
    order, inputs = channels[0].B.shape
    # Each of these has rows that multiply the loop's states and then its input.
    entering, leaving = [], []
    for weight, channel in zip(weights, channels, strict=True):
        integrated, differentiated = _integrals(weight, channel), _derivatives(weight, loop)
        if integrated is None or differentiated is None:
            return None
        signal = np.hstack([channel.C, channel.D])
        entering.append(weight.stable.B @ signal)
        leaving.append(weight.stable.D @ signal + np.pad(integrated, [(0, 0), (0, inputs)]) + differentiated)
    into, out = np.vstack(entering), np.vstack(leaving)
    a = block_diag(loop.a, *(weight.stable.A for weight in weights))
    a[order:, :order] = into[:, :order]
    c = np.hstack([out[:, :order], block_diag(*(weight.stable.C for weight in weights))])
    return Realisation(a, np.vstack([channels[0].B, into[:, order:]]), c, out[:, order:])


def _integrals(weight: Weight, channel: Realisation) -> Array | None:
    """The weight's integrals of the channel, as a C. If (A, B, C, D) is zero at s = 0, its integral has C A⁻¹."""
    c: Array = np.zeros((len(weight.stable.D), channel.order))
    for gain in reversed(weight.integrals):
        c, direct, rest = c + gain @ channel.C, gain @ channel.D, -np.linalg.solve(channel.A, channel.B)
        sizes = np.abs(direct) + np.outer(np.abs(c).max(axis=1), np.abs(rest).max(axis=0))
        if (np.abs(direct + c @ rest) > NO_OFFSET * sizes).any():
            return None
        c = np.linalg.solve(channel.A.T, c.T).T.astype(float)
    return c


def _derivatives(weight: Weight, loop: StateLoop) -> Array | float | None:
    """The weight's derivatives of the output, as [C D]. Those that the plant cannot take pass to its input."""
    if not weight.derivatives:
        return 0.0
    on_plant, on_controls = horner_derivatives(loop.plant, (0 * weight.stable.D, *weight.derivatives))
    c, direct = horner_derivatives(loop.channel("KS"), on_controls)
    c[:, : loop.plant.order] += on_plant * loop.scale[: loop.plant.order]
    return None if any(gain.any() for gain in direct[1:]) else np.hstack([c, direct[0]])
