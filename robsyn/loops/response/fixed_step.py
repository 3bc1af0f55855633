"""Linear loops in a scenario with what exact steps cannot take: limits, noise, dead time, or instability.

Plant and controller each advance exactly under the other's mean output over the step, which is of second order. The
step is halved until the scores stop changing.
"""

from dataclasses import dataclass, replace

import numpy as np

from robsyn.loops.response.march import increments
from robsyn.loops.response.saturation import Saturation, require_one_solution
from robsyn.loops.response.stepped_loops import SteppedLoops
from robsyn.loops.response.transients import shape_scores
from robsyn.models.drive import driving_inputs, jolts, limit_arrays, noise_samples, starting_outputs
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, Rows
from robsyn.support.deadline import Deadline

NOISE_SAMPLES = 600
MOST_STEPS = NOISE_SAMPLES * 128
# The step is short enough once halving it changes these scores by less than this share.
_AGREEMENT, _COMPARED = 2e-3, ("iae", "ise")
_DIVERGED = 1e9  # times the error that the inputs explain
# Within this share of the shortest step, only direct feed-through acts.
_INSTANT = 1e-6


@dataclass(frozen=True)
class SteppedRuns:
    """Means over each step, indexed [run, channel, step]. A run that diverges has NaN from there on."""

    time: Array
    errors: Array
    controls: Array
    scores: dict[str, Array]
    # The controls as each step begins, where a kick has its full height.
    kicks: Array
    converged: bool = True


@np.errstate(all="ignore")
def run_stepped(loops: SteppedLoops, scenario: Scenario, deadline: Deadline) -> SteppedRuns:
    if scenario.limits and len(scenario.channels.inputs) > 1:
        require_one_solution(_StepMaps.of(loops, _INSTANT * scenario.duration / MOST_STEPS).around)
    steps = NOISE_SAMPLES
    coarse = _run(loops, scenario, steps)
    while steps < MOST_STEPS:
        steps *= 2
        fine = _run(loops, scenario, steps)
        agree, sharp = (
            all(np.allclose(coarse.scores[name], fine.scores[name], rtol=_AGREEMENT, atol=0) for name in names)
            for names in (_COMPARED, ["peak_control"])
        )
        # Steps that are too long can make a stable loop diverge, or cut off a sharp peak, so those take finer ones.
        is_enough = steps >= MOST_STEPS // 8 or (np.isfinite(fine.scores["iae"]).all() and (sharp or deadline.expired))
        if agree and is_enough:
            return fine
        coarse = fine
        if deadline.expired:
            break
    return replace(coarse, converged=False)


def _discretised(systems: Realisation, step: float) -> tuple[Array, Array, Array]:
    """The maps from (state, input) to the state's change, the mean output, and the output at the step's start."""
    order, direct = systems.A.shape[1], np.block([systems.C, systems.D])
    # The held inputs and the outputs' integrals are more states.
    count, outputs, size = direct.shape
    rates = np.zeros((count, size + outputs, size + outputs))
    rates[:, :order, :size], rates[:, size:, :size] = np.block([systems.A, systems.B]), direct / step
    speed = np.maximum(np.abs(np.linalg.eigvals(systems.A)).max(axis=1, initial=0), 1 / step)
    whole = increments(rates, np.full(count, step), speed)
    return whole[:, :order, :size], whole[:, size:, :size], direct


@dataclass(frozen=True)
class _StepMaps:
    """One time step of each loop, as linear maps of a vector that ends with the controls.

    Before those stand the plant's states, the controller's, what arrives of earlier steps through each dead time, the
    scenario's `driving_inputs` and the noise. `free` gives the controls without limits, and `around` how far each
    lowers what the controller asks for. `advance` gives the changes of the states, and then these `signals`: the
    errors, what enters the dead times, the controls at the step's start, and the two directions of `anti_windup`.
    """

    free: Array
    around: Array
    advance: Array
    orders: tuple[int, int]
    # Each dead time is a whole number of steps and a share of one more.
    lags: Array
    shares: Array
    start: Array
    first_outputs: Array

    @classmethod
    def of(cls, loops: SteppedLoops, step: float) -> "_StepMaps":
        plants, controllers = loops.plants(step), loops.controllers(step)
        moves, means, _ = map(loops.own, _discretised(plants, step))
        own_moves, own_means, own_first = map(loops.own, _discretised(controllers, step))
        lags, shares = np.divmod(loops.own(loops.delays) / step, 1)
        orders, (inputs, outputs), taps = (moves.shape[1], own_moves.shape[1]), loops.lasting.shape[1:], lags.shape[1]
        sizes = np.cumsum([*orders, taps, outputs, inputs, outputs, outputs, inputs])
        unit = np.broadcast_to(np.eye(sizes[-1]), (len(loops), sizes[-1], sizes[-1]))
        x, own, earlier, target, load, r, noise, u = np.split(unit, sizes[:-1], axis=1)
        # Through a dead time that is shorter than the step, part of the step's own signal arrives.
        undelayed = np.hstack([x, u + load])
        known, fed_back = np.split(
            np.where(lags == 0, 1 - shares, 0)[:, :, None] * means[:, outputs:], [undelayed.shape[1]], 2
        )
        drive = np.hstack([undelayed, np.linalg.solve(np.eye(taps) - fed_back, earlier + known @ undelayed)])
        y, z = np.split(means @ drive, [outputs], axis=1)
        seen = target - y - noise
        law = np.hstack([own, seen, r])
        wanted, change = own_means @ law, own_moves @ law
        around = -wanted[:, :, -inputs:]
        directions = own_means[:, :, : orders[1]] @ change, loops.own(loops.lasting) @ seen
        advance = np.hstack([moves @ drive, change, target - y, z, own_first @ law, *directions])
        start = np.zeros((len(loops), orders[0])) if loops.start is None else loops.own(loops.start)
        free = np.linalg.solve(np.eye(inputs) + around, wanted[:, :, :-inputs])
        first_outputs = starting_outputs(loops.own(plants.C)[:, :outputs], start)
        return cls(free.astype(float), around, advance, orders, lags, shares, start, first_outputs)


def _march(one: _StepMaps, scenario: Scenario, driving: Array, owners: Rows | None) -> tuple[Array, Array, Array]:
    """The errors, the controls, and what was asked for at each step's start, indexed [step, loop, channel]."""
    steps, (count, taps), (low, high) = len(driving), one.lags.shape, limit_arrays(scenario)
    outputs, inputs, order = len(scenario.channels.outputs), len(low), sum(one.orders)
    vector, moved = np.zeros((count, one.advance.shape[2])), np.empty(one.advance.shape[:2])
    vector[:, : one.orders[0]] = one.start
    state, earlier, given, u = np.split(vector, [order, order + taps, -inputs], axis=1)
    change, error, z, first, moving, pushing = np.split(
        moved, np.cumsum([order, outputs, taps, inputs, inputs]), axis=1
    )
    whole, known, own_change = vector[:, None], vector[:, None, :-inputs], change[:, one.orders[0] :]
    # The record of z begins with zeros for as long as the longest dead time.
    lags = np.minimum(one.lags, steps).astype(int)
    waited, width = lags.max(initial=0) + 1, count * taps
    record, places = (
        np.zeros((waited + steps, count, taps)),
        (waited - lags) * width + np.arange(width).reshape(lags.shape),
    )
    weights, places = np.dstack([1 - one.shares, one.shares]), np.dstack([places, places - width])
    errors, (controls, firsts) = np.empty((steps, count, outputs)), np.empty((2, steps, count, inputs))
    # With one input, the limit on the free control is already the solution.
    saturation = Saturation(one.around, low, high) if scenario.limits and inputs > 1 else None
    holds = bool(scenario.anti_windup and scenario.limits)
    for k in range(steps):
        given[:] = driving[k]
        if taps:
            np.vecdot(weights, record.take(places + k * width), out=earlier)
        wanted = np.vecdot(one.free, known)
        if saturation:
            wanted = saturation.wanted(wanted)
        np.minimum(np.maximum(wanted, low), high, out=u)
        np.vecdot(one.advance, whole, out=moved)
        errors[k], controls[k], firsts[k], record[waited + k] = error, u, first, z
        if holds and (excess := wanted - u).any():
            # Conditional integration: the states hold while moving would push the input further past its limit. The
            # error must push that way too, or a held lag would go on asking for more after the error has turned.
            winding = (excess * moving > 0) & (excess * pushing > 0)
            own_change *= ~(winding if owners is None else winding[:, owners])
        state += change
    return errors, controls, firsts


def _run(loops: SteppedLoops, scenario: Scenario, steps: int) -> SteppedRuns:
    step = scenario.duration / steps
    time, one = (np.arange(steps) + 0.5) * step, _StepMaps.of(loops, step)
    noise = np.repeat(noise_samples(scenario, NOISE_SAMPLES), steps // NOISE_SAMPLES, axis=0)
    driving = driving_inputs(scenario, time)
    errors, controls, firsts = _march(one, scenario, np.hstack([driving, noise]), loops.owners)
    if loops.ideal is not None and loops.ideal.any():
        # An ideal derivative sees each time step as a jump, so only its mean over the step is true.
        jolted = jolts(scenario, loops.impulse_share) or scenario.noise
        firsts = np.where(loops.own(loops.ideal)[:, None], np.copysign(np.inf, firsts) if jolted else controls, firsts)
    kicks = np.clip(firsts, *limit_arrays(scenario)).transpose(1, 2, 0)
    sizes = np.abs(errors).max(axis=2)
    lost = np.logical_or.accumulate(
        ~(sizes <= np.minimum(_DIVERGED * _explained(scenario, driving, noise, sizes), 1e100))
    )
    errors[lost], controls[lost] = np.nan, np.nan
    errors, controls = (np.ascontiguousarray(each.transpose(1, 2, 0)) for each in (errors, controls))
    counted = np.abs(errors[:, list(scenario.channels.tracked)])
    scores = shape_scores(scenario, time, errors, controls, one.first_outputs) | {
        "iae": counted.sum(axis=(1, 2)) * step,
        "ise": (counted**2).sum(axis=(1, 2)) * step,
        "itae": counted.sum(axis=1) @ time * step,
    }
    scores["peak_control"] = np.maximum(scores["peak_control"], np.abs(kicks).max(axis=(1, 2)))
    scores = {name: np.where(lost[-1], np.inf, each) for name, each in scores.items()}
    return SteppedRuns(time, errors, controls, scores, kicks)


def _explained(scenario: Scenario, driving: Array, noise: Array, sizes: Array) -> Array:
    """The size of error that the inputs explain. That of a load or a start has no scale, so its early part counts."""
    outputs = noise.shape[1]
    loaded = np.flatnonzero(driving[:, outputs:-outputs].any(axis=1))
    since = loaded[0] if loaded.size else 0
    early = sizes[: since + len(sizes) // 8 + 1].max(axis=0) if loaded.size or scenario.start else 0
    return np.asarray(np.abs(driving[:, :outputs]).max() + np.abs(noise).max() + early + np.zeros(sizes.shape[1]))
