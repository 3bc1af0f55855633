"""Free responses of many linear systems at once, each with the time steps that its own poles call for.

Steps are exact, by the matrix exponential, so repeated poles and stiffness cost no accuracy. The code keeps
exp(A h) - I in place of exp(A h), as a slow mode would round away against the identity.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsyn.loops.response.pieces import Pieces
from robsyn.numerics.stability import STIFF_RATIO
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

RADIANS_PER_STEP = 0.3
# A barely damped loop would need steps without end. After this many blocks its steps grow regardless.
_RESOLVED_BLOCKS = 64
# At RADIANS_PER_STEP these give a slope to five digits, which is more than the cubic between two steps needs.
_LOGARITHM_TERMS = 8


@dataclass
class Motion:
    """Systems on their way. Each array has one system a row; `values` and `slopes` map the state to the signals."""

    rows: Rows
    time: Array
    state: Array
    step: Array
    increment: Array
    values: Array
    slopes: Array
    poles: ComplexArray

    def only(self, keep: Mask) -> "Motion":
        return Motion(*(array[keep] for array in vars(self).values()))


def lifetime(poles: ComplexArray) -> Array:
    """When the slowest mode is negligible, even if all the poles lie on it."""
    return (12 + 2 * poles.shape[1]) / -poles.real.max(axis=1)


def increments(a: Array, step: Array, speed: Array) -> Array:
    """exp(a * step) - I, by a Taylor series and doubling. `speed` bounds the size of each matrix's eigenvalues."""
    doublings = np.ceil(np.log2(np.maximum(speed * step / 0.02, 1))).astype(int)
    small = a * np.ldexp(step, -doublings)[:, None, None]
    increment = small / 6
    for order in range(5, 0, -1):
        increment = (small @ increment + small) / order
    return doubled(increment, doublings)


def doubled(increment: Array, times: Array) -> Array:
    """The increments over 2**times steps."""
    for count in range(int(times.max(initial=0))):
        if (again := times > count).all():
            increment = increment @ increment + 2 * increment
        else:
            part = increment[again]
            increment[again] = part @ part + 2 * part
    return increment


def trajectory(transition: Array, state: Array, steps: int) -> Array:
    """The states after 0 to `steps` steps, indexed [system, step, state]. `steps` is a power of two."""
    states = np.empty((len(state), steps + 1, state.shape[1]))
    states[:, 0] = state
    power = np.ascontiguousarray(transition.swapaxes(1, 2))
    np.matmul(states[:, :1], power, out=states[:, 1:2])
    for known in 2 ** np.arange(steps.bit_length() - 1):
        power = power @ power if known > 1 else power
        np.matmul(states[:, 1 : known + 1], power, out=states[:, known + 1 : 2 * known + 1])
    return states


def free_response(
    a: Array, state: Array, c: Array, poles: ComplexArray, duration: float = np.inf, refinement: int = 1
) -> Iterator[Pieces]:
    """The signals c x of the stable systems x' = a x, until each has died out or the duration ends."""
    speed = np.abs(poles).max(axis=1)
    step = np.minimum(RADIANS_PER_STEP / speed, duration / 32) / refinement
    count = len(a)
    motion = Motion(np.arange(count), np.zeros(count), state, step, increments(a, step, speed), c, c @ a, poles)
    return march(motion, duration, refinement, a)


def march(motion: Motion, duration: float = np.inf, refinement: int = 1, a: Array | None = None) -> Iterator[Pieces]:
    """Advance in blocks of equal steps, which lengthen as the fast modes die. A finite duration needs `a`."""
    identity = np.eye(motion.state.shape[1])
    block = 0
    while len(motion.rows):
        steps = 32 << min(block // 6, 4)
        wanted = np.minimum(_longest_step(motion), duration / 32) / refinement
        growth = np.floor(np.log2(np.maximum(wanted / motion.step, 2 if block > _RESOLVED_BLOCKS else 1))).astype(int)
        motion.step, motion.increment = np.ldexp(motion.step, growth), doubled(motion.increment, growth)
        ending = motion.time + steps * motion.step >= duration * (1 - 1e-9)
        if a is not None and ending.any():
            motion.step[ending] = (duration - motion.time[ending]) / steps
            speed = np.abs(motion.poles[ending]).max(axis=1)
            motion.increment[ending] = increments(a[motion.rows[ending]], motion.step[ending], speed)
        if a is not None and (stiff := motion.step * np.abs(motion.poles).max(axis=1) > STIFF_RATIO).any():
            motion.slopes[stiff] = _slow_slopes(motion.only(stiff))
        states = trajectory(motion.increment + identity, motion.state, steps)
        yield _pieces(motion, states, resolved=motion.step < 4 * wanted * refinement)
        motion.time, motion.state = motion.time + steps * motion.step, states[:, -1]
        going = ~ending if np.isfinite(duration) else motion.time < lifetime(motion.poles)
        motion = motion if going.all() else motion.only(going)
        block += 1


def _slow_slopes(motion: Motion) -> Array:
    """c log(I + increment)/step, by its series, in place of c a.

    Once the fast modes have died, c a x would multiply the rounding that is left in them by their speed.
    """
    term, total = -motion.values, np.zeros_like(motion.values)
    for order in range(1, _LOGARITHM_TERMS + 1):
        term = -term @ motion.increment
        total += term / order
    return total / motion.step[:, None, None]


def _longest_step(motion: Motion) -> Array:
    # A cubic's error goes as amplitude times step^4. Poles that coincide start to decay later, hence the wait.
    decay = -motion.poles.real * motion.time[:, None] - motion.poles.shape[1] / 2
    longest = (RADIANS_PER_STEP / np.abs(motion.poles) * np.exp(np.clip(decay / 5, 0, 100))).min(axis=1)
    return np.minimum(longest, np.maximum(motion.time, lifetime(motion.poles)) / 16)


def _pieces(motion: Motion, states: Array, resolved: Mask) -> Pieces:
    signals = motion.values.shape[1]
    readout = np.concatenate([motion.values, motion.slopes * (motion.step * resolved)[:, None, None]], axis=1)
    samples = np.empty((2 * signals, *states.shape[:2]))
    np.matmul(readout, states.swapaxes(1, 2), out=samples.swapaxes(0, 1))
    values, slopes = samples[:signals], samples[signals:]
    start = motion.time[:, None] + motion.step[:, None] * np.arange(states.shape[1] - 1)
    width = np.broadcast_to(motion.step[:, None], start.shape)
    return Pieces(
        motion.rows, start, width, values[..., :-1], values[..., 1:], slopes[..., :-1], slopes[..., 1:], resolved
    )
