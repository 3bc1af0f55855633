"""Single linear loops in a scenario with what exact steps cannot take: limits, noise, dead time, or instability.

Plant and controller each advance exactly under the other's mean output over the step, which is of second order. The
step is halved until the scores stop changing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from robsyn.loops.response.march import increments
from robsyn.loops.response.transients import shape_scores
from robsyn.loops.transfer import kick_share
from robsyn.models.scenario import Scenario, jolts, scenario_inputs
from robsyn.models.transfer import TransferBatch
from robsyn.numerics.polynomials import companion, controller_form_output, degrees, multiply, with_width
from robsyn.numerics.roots import roots
from robsyn.support.arrays import Array, Mask
from robsyn.support.deadline import Deadline

NOISE_SAMPLES = 600
MOST_STEPS = NOISE_SAMPLES * 128
# The step is short enough once halving it changes these scores by less than this share.
_AGREEMENT, _COMPARED = 2e-3, ("iae", "ise")
_DIVERGED = 1e9  # times the error that the inputs explain


@dataclass(frozen=True)
class SteppedRuns:
    """Means over each step, one run a row. A run that diverges has NaN from there on."""

    time: Array
    error: Array
    control: Array
    scores: dict[str, Array]
    converged: bool = True

    @property
    def incidents(self) -> dict[str, Array]:
        """When each run diverged, and the number of steps if that did not suffice. Infinite where neither."""
        lost = np.isnan(self.error)
        return {
            "diverged_at": np.where(lost[:, -1], self.time[lost.argmax(axis=1)], np.inf),
            "unresolved_at": np.where(lost[:, -1] | self.converged, np.inf, len(self.time)),
        }

    def meets_limits_late(self, scenario: Scenario) -> Mask:
        """Which runs, without diverging, are at a limit in the last two thirds of some stretch between events."""
        events = scenario.breakpoints
        late = np.interp(self.time, events, np.arange(len(events))) % 1 > 1 / 3
        return np.isin(self.control[:, late], scenario.limits or ()).any(axis=1) & np.isfinite(self.error[:, -1])


def run_stepped(
    plants: TransferBatch,
    controllers: TransferBatch,
    scenario: Scenario,
    deadline: Deadline,
    setpoint: TransferBatch | None = None,
) -> SteppedRuns:
    steps = NOISE_SAMPLES
    coarse = _run(plants, controllers, setpoint, scenario, steps)
    while steps < MOST_STEPS:
        steps *= 2
        fine = _run(plants, controllers, setpoint, scenario, steps)
        agree = all(np.allclose(coarse.scores[name], fine.scores[name], rtol=_AGREEMENT, atol=0) for name in _COMPARED)
        # Steps that are too long can make a stable loop diverge, so agreement on that takes finer ones.
        if agree and (np.isfinite(fine.scores["iae"]).all() or steps >= MOST_STEPS // 8):
            return fine
        coarse = fine
        if deadline.expired:
            break
    return replace(coarse, converged=False)


def _discretised(systems: TransferBatch, step: float) -> Array:
    """For each system, the map from (state, input) to (next state, mean output, output at the step's start)."""
    den, excess = systems.den, degrees(systems.num) - degrees(systems.den)
    for count in range(excess.max()):
        # An ideal derivative gets a filter much faster than the step.
        den = multiply(den, np.column_stack([np.where(excess > count, step / 16, 0), np.ones(len(den))]))
    orders = degrees(den)
    size = orders.max()
    maps = np.zeros((len(den), size + 2, size + 1))
    for order in np.unique(orders):
        rows = np.flatnonzero(orders == order)
        own = with_width(den[rows], order + 1)
        c, d = controller_form_output(systems.num[rows], own)
        # The held input and the output's integral are two more states.
        a = np.zeros((len(rows), size + 2, size + 2))
        a[:, :order, :order], a[:, : min(order, 1), size] = companion(own), 1
        a[:, -1, :order], a[:, -1, size] = c / step, d / step
        speed = np.maximum(np.abs(roots(own)).max(axis=1, initial=0), 1 / step)
        whole = increments(a, np.full(len(rows), step), speed) + np.eye(size + 2)
        maps[rows, :size], maps[rows, size], maps[rows, -1] = (
            whole[:, :size, :-1],
            whole[:, -1, :-1],
            a[:, -1, :-1] * step,
        )
    return maps


def _two_paths(controller: TransferBatch, setpoint: TransferBatch, step: float) -> Array:
    """The same map for the inputs (set-point, error), with the states of what weights add before the feedback's."""
    width = max(controller.num.shape[1], setpoint.num.shape[1])
    difference = with_width(setpoint.num, width) - with_width(controller.num, width)
    (added,), (own,) = _discretised(replace(controller, num=difference), step), _discretised(controller, step)
    states = block_diag(added[:-2, :-1], own[:-2, :-1]), block_diag(added[:-2, -1:], own[:-2, -1:])
    return np.vstack([np.hstack(states), np.hstack([added[-2:, :-1], own[-2:, :-1], added[-2:, -1:], own[-2:, -1:]])])[
        None
    ]


def _lasting_direction(controllers: TransferBatch) -> Array:
    """1 if a positive error raises the output in the long run, and -1 if it lowers it."""

    def first_sign(rows: Array) -> Array:
        return np.sign(rows[np.arange(len(rows)), np.argmax(rows != 0, axis=1)])

    return first_sign(controllers.num[:, ::-1]) * first_sign(controllers.den)


def _run(
    plants: TransferBatch, controllers: TransferBatch, setpoint: TransferBatch | None, scenario: Scenario, steps: int
) -> SteppedRuns:
    step, count = scenario.duration / steps, max(len(plants), len(controllers))
    time = (np.arange(steps) + 0.5) * step
    target, load = scenario_inputs(scenario, time)
    noise = np.repeat(
        np.random.default_rng(scenario.seed).normal(0, scenario.noise, NOISE_SAMPLES), steps // NOISE_SAMPLES
    )
    low, high = scenario.limits or (-np.inf, np.inf)
    plant, reference = _discretised(plants, step), scenario.setpoint.at(time)
    controller = _two_paths(controllers, setpoint, step) if setpoint else _discretised(controllers, step)
    own, direction = slice(controller.shape[1] - 2), _lasting_direction(controllers)
    plant_state, controller_state = np.zeros((count, plant.shape[2])), np.zeros((count, controller.shape[2]))
    plant_gain, controller_gain = plant[:, -2, -1], controller[:, -2, -1]
    # The dead time is a whole number of steps and a share of one more. The last, spare row of `fed` stays zero.
    whole, share = np.divmod(np.minimum(np.broadcast_to(plants.delay, count) / step, steps), 1)
    lag, runs = whole.astype(int), np.arange(count)
    through = plant_gain * np.where(lag == 0, 1 - share, 0)
    fed, (error, control, instant) = np.zeros((steps + 1, count)), np.empty((3, steps, count))
    for k in range(steps):
        fed[k] = load[k]
        earlier = share * fed[np.maximum(k - lag - 1, -1), runs] + (1 - share) * fed[np.maximum(k - lag, -1), runs]
        plant_state[:, -1], controller_state[:, -1] = earlier, 0
        if setpoint:
            controller_state[:, -2] = reference[k]
        free_error = target[k] - np.vecdot(plant[:, -2], plant_state)
        wanted = np.vecdot(controller[:, -2], controller_state) + controller_gain * (free_error - noise[k])
        wanted /= 1 + controller_gain * through
        control[k] = np.minimum(np.maximum(wanted, low), high)
        error[k] = free_error - through * control[k]
        fed[k] += control[k]
        plant_state[:, -1] += np.where(lag == 0, (1 - share) * control[k], 0)
        controller_state[:, -1] = error[k] - noise[k]
        plant_state[:, :-1] = np.vecdot(plant[:, :-2], plant_state[:, None])
        advanced = np.vecdot(controller, controller_state[:, None])
        instant[k], change = advanced[:, -1], advanced[:, own] - controller_state[:, own]
        if scenario.anti_windup:
            # Conditional integration: the states hold while moving would push the input further past its limit. The
            # error must push that way too, or a held lag would go on asking for more after the error has turned.
            excess, moving = wanted - control[k], np.vecdot(controller[:, -2, own], change)
            change[(excess * moving > 0) & (excess * direction * controller_state[:, -1] > 0)] = 0
        controller_state[:, own] += change
    ideal = degrees(controllers.num) > degrees(controllers.den)
    jolted = jolts(scenario, kick_share(controllers, setpoint)) or scenario.noise
    # An ideal derivative sees each time step as a jump, so only its mean over the step is true.
    peak = np.clip(np.where(ideal, np.copysign(np.inf, instant) if jolted else control, instant), low, high)
    return _scored(scenario, time, error.T, control.T, np.abs(peak).max(axis=0), _scale(target, load, noise, error))


def _scale(target: Array, load: Array, noise: Array, error: Array) -> Array:
    """The size of error that the inputs explain. A load's effect has no scale of its own, so its early part counts."""
    loaded = np.flatnonzero(load)
    early = np.abs(error[: loaded[0] + len(load) // 8 + 1]).max(axis=0) if loaded.size else 0
    return np.abs(target).max() + np.abs(noise).max() + early + np.zeros(error.shape[1])


def _scored(scenario: Scenario, time: Array, error: Array, control: Array, peak: Array, scale: Array) -> SteppedRuns:
    lost = np.logical_or.accumulate(~(np.abs(error) <= np.minimum(_DIVERGED * scale, 1e100)[:, None]), axis=1)
    error, control, step = np.where(lost, np.nan, error), np.where(lost, np.nan, control), 2 * time[0]
    scores = shape_scores(scenario, time, error, control, start=0.0) | {
        "iae": np.abs(error).sum(axis=1) * step,
        "ise": (error**2).sum(axis=1) * step,
        "itae": np.abs(error) @ time * step,
    }
    scores["peak_control"] = np.maximum(scores["peak_control"], peak)
    return SteppedRuns(
        time, error, control, {name: np.where(lost[:, -1], np.inf, value) for name, value in scores.items()}
    )
