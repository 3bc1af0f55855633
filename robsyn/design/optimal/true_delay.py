"""What a controller that was designed on a Padé model does with the true dead time.

An optimal controller can keep its gain up to frequencies at which the model's phase is wrong.
"""

import math
from collections.abc import Sequence

import control
import numpy as np

from robsyn.loops.delay_grid import delay_grid
from robsyn.loops.root_count import are_stable, open_loops
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.split_weight import Weight
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.polynomials import on_axis
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, ComplexArray, Rows

# A true norm within this factor of the model's needs no note, as the design itself is no nearer to the optimum.
_SAME_NORM = 1.01
# For a controller with more states, the loop's polynomials are too long to trust in floating point.
_MOST_STATES = 30


def true_norm(plant: DelayedSystem, controller: control.StateSpace, weights: Sequence[Weight]) -> float:
    """The sampled H-infinity norm: 0 with no such weight, infinite for an unstable loop, nan for too large a one."""
    if controller.nstates > _MOST_STATES:
        return math.nan
    g, k = (_in_dead_times(Transfer.of(system), Transfer.of(plant)) for system in (plant, controller))
    with np.errstate(all="ignore"):
        if not are_stable(open_loops(g, k.num, k.den))[0]:
            return math.inf
        return _sampled_peak(g, k, [weight for weight in weights if weight.norm == "hinf"], plant.delay)


def true_norm_note(norm: float, model_norm: float) -> tuple[str, ...]:
    """A note unless the true loop is known to be as good as the model's."""
    if math.isnan(norm):
        finding = "The loop was not checked with the true dead time"
    elif norm == math.inf:
        finding = "With the true dead time the loop is unstable"
    elif norm > _SAME_NORM * model_norm:
        finding = f"With the true dead time the H-infinity norm is about {norm:.3g}"
    else:
        return ()
    return (
        f"{finding}: the reported norms are the Padé model's. Weight KS more above a frequency of 1/(dead time) to "
        "bring the two together, and pass the design to verify.",
    )


def _in_dead_times(system: Transfer, plant: Transfer) -> TransferBatch:
    """The system with the plant's dead time as the unit of time, so that high powers of the frequency stay in range."""
    num, den = (
        tuple(x / system.den[0] * plant.delay ** (len(system.den) - len(p) + i) for i, x in enumerate(p))
        for p in (system.num, system.den)
    )
    return TransferBatch.of([Transfer(num, den, system.delay / plant.delay)])


def _sampled_peak(g: TransferBatch, k: TransferBatch, weights: list[Weight], delay: float) -> float:
    """The highest weighted gain on a grid that follows the loop and the weights."""
    loop = open_loops(g, k.num, k.den)

    def open_loop(rows: Rows, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        return on_axis(loop.num[rows], omega) * np.exp(-1j * omega), on_axis(loop.den[rows], omega)

    corners = [roots(polynomial)[0] for polynomial in (g.num, g.den, k.num, k.den, loop.num + loop.den)]
    corners += [np.linalg.eigvals(weight.stable.A) * delay for weight in weights]
    omega = delay_grid(open_loop, np.nan_to_num(np.concatenate(corners))[None], loop.delay)[0]
    num, den = open_loop(np.arange(1), omega)
    effort, load = on_axis(k.num, omega) * on_axis(g.den, omega), on_axis(g.num, omega) * on_axis(k.den, omega)
    channels, squares = {"S": den, "KS": effort, "T": num, "GS": load}, np.zeros((2, omega.size))
    for weight in weights:
        gain = np.abs(channels[weight.channel] / (num + den))[0] * weight.least_gain(omega[0] / delay)
        squares[int(weight.channel == "GS")] += gain**2
    return float(np.sqrt(squares[np.isfinite(squares)].max(initial=0)))
