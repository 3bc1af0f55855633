"""Scores of stable loops for a unit step, over an infinite horizon."""

from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from robsyn.loops.dead_time import DelayLoops
from robsyn.loops.response.march import free_response
from robsyn.loops.response.pieces import Pieces, Tally, tally
from robsyn.loops.response.transients import NO_OFFSET, SETTLING_BAND, per_cent
from robsyn.loops.scores import LOAD_SCORES
from robsyn.loops.state import StateLoop
from robsyn.loops.transfer import TransferLoops
from robsyn.numerics.polynomials import multiply, routh_form
from robsyn.numerics.stability import is_stiff
from robsyn.support.arrays import Array, ComplexArray, Mask

# From A, x(0), C and the poles to the free response. A discrete loop gives its own, for its image in s.
Respond = Callable[[Array, Array, Array, ComplexArray], Iterator[Pieces]]


def transients(loops: TransferLoops) -> tuple[Array, Array, Array]:
    """A, x(0) and C such that C x is error, control and load response, each less its final value."""
    # (num/den - final)/s is strictly proper. A static loop first gets a pole that cancels, so that it has a state.
    lag = np.ones((1, 1 if loops.order else 2))
    rest = loops.responses - loops.final[:, :, None] * loops.characteristic[:, None]
    nums = rest[:, :, :-1] if loops.order else np.zeros_like(rest)
    return routh_form(nums, multiply(loops.characteristic, lag))


def rational_step_scores(
    loops: TransferLoops, poles: ComplexArray, names: Collection[str], respond: Respond = free_response
) -> dict[str, Array]:
    a, state, c = transients(loops)
    poles = poles if loops.order else np.full((len(loops), 1), -1 + 0j)
    squares = np.vecdot(c, c) / 2
    signals = 3 if set(LOAD_SCORES) & set(names) else 2 if "peak_control" in names else 1
    closed_form = not set(names) - {"ise", "steady_error"}
    response = iter(()) if closed_form else respond(a, state, c[:, :signals], poles)
    return _transfer_scores(loops, response, names, squares)


def delay_step_scores(loops: DelayLoops, names: Collection[str]) -> dict[str, Array]:
    return _transfer_scores(loops.loops, loops.step_response(), names)


def _transfer_scores(
    loops: TransferLoops, response: Iterator[Pieces], names: Collection[str], squares: Array | None = None
) -> dict[str, Array]:
    return single_loop_scores(loops.final, loops.impulsive & (loops.kick != 0), response, names, squares)


def single_loop_scores(
    final: Array, impulsive: Mask, response: Iterator[Pieces], names: Collection[str], squares: Array | None = None
) -> dict[str, Array]:
    """From the error, the control and the load response, each less its `final` value."""
    count, (offset, held, load_offset) = len(final), final.T
    rise = _rise(offset)
    band = SETTLING_BAND * np.abs(rise) if "settling_time" in names else None
    integrated = ["ise"] if squares is None else []
    measures = ["iae", *integrated, *["itae"] * ("itae" in names)]
    measures += ["extremes"] * bool({"overshoot", "undershoot"} & set(names))
    error = Tally(count, measures, band, rise if "rise_time" in names else None)
    control = Tally(count, ["extremes"]) if "peak_control" in names else None
    load = Tally(count, ["iae", "extremes", *integrated])
    tally(response, [error, control, load if set(LOAD_SCORES) & set(names) else None])
    if squares is not None:
        error.ise, load.ise = squares[:, 0], squares[:, 2]
    tracks = np.abs(offset) <= NO_OFFSET
    rejects = np.abs(load_offset) <= NO_OFFSET * load.peak(load_offset)
    scores = {
        "iae": np.where(tracks, error.iae, np.inf),
        "ise": np.where(tracks, error.ise, np.inf),
        "itae": np.where(tracks, error.itae, np.inf),
        **_step_shape(error, offset),
        "settling_time": error.exit_time,
        "steady_error": np.abs(offset),
        "load_iae": np.where(rejects, load.iae, np.inf),
        "load_ise": np.where(rejects, load.ise, np.inf),
        "load_peak": load.peak(load_offset),
    }
    if control is not None:
        scores["peak_control"] = np.where(impulsive, np.inf, control.peak(held))
    return {name: scores[name] for name in names}


def _rise(offset: Array) -> Array:
    """How far the output moves. One that returns to zero is measured against the step."""
    return np.where(np.abs(1 - offset) > NO_OFFSET, 1 - offset, 1.0)


def _step_shape(error: Tally, offset: Array) -> dict[str, Array]:
    """From the error less its offset. An output that returns to zero never rises."""
    rise = _rise(offset)
    lowest, highest = error.span(rise)
    return {
        "overshoot": per_cent(-lowest),
        "undershoot": per_cent(highest - (1 - offset) / rise),
        "rise_time": np.where(np.abs(1 - offset) > NO_OFFSET, error.rise_time, np.inf),
    }


def state_step_scores(
    loop: StateLoop, respond: Respond = free_response, tracked: Sequence[int] | None = None
) -> dict[str, float]:
    count, outputs, ise = loop.b.shape[1], loop.outputs, None

    def squares(errors: Array) -> Array:
        return np.abs(np.diag(loop.rest.T @ solve_continuous_lyapunov(loop.a.T, -errors.T @ errors) @ loop.rest))

    if not is_stiff(loop.poles):
        ise = squares(loop.c[:outputs])
        if tracked is not None:
            ise[:outputs] = squares(loop.c[list(tracked)])[:outputs]
    a, c, poles = np.stack([loop.a] * count), np.stack([loop.c] * count), np.stack([loop.poles] * count)
    return several_loop_scores(respond(a, -loop.rest.T, c, poles), loop.final, outputs, ise, tracked)


def several_loop_scores(
    response: Iterator[Pieces],
    final: Array,
    outputs: int,
    ise: Array | None = None,
    tracked: Sequence[int] | None = None,
) -> dict[str, float]:
    """Each set-point steps in turn, then each load. Integrals are sums over steps and errors, the rest the worst.

    Only the `tracked` outputs are stepped, and only their errors count then. After a load every output counts.
    `ise` is the sum for each step over the errors that count, if that is known in closed form.
    """
    count, errors = final.shape[1], final[:outputs]
    steps, loads = list(range(outputs) if tracked is None else tracked), slice(outputs, None)
    offsets = np.pad(np.diag(errors), (0, count - outputs))
    rise, measures = _rise(offsets), ["iae", "itae", *["ise"] * (ise is None)]
    tallies = [Tally(count, measures, SETTLING_BAND * np.abs(rise), rise) for _ in range(outputs)]
    controls = [Tally(count, ["extremes"]) for _ in range(count - outputs)]
    tally(response, tallies + controls)
    following = [tallies[index] for index in steps]
    peaks = np.max([error.peak(level) for error, level in zip(tallies, errors, strict=True)], axis=0)
    offset = np.abs(errors[np.ix_(steps, steps)]).max()
    untracked = 0 if offset <= NO_OFFSET else np.inf
    unrejected = 0 if (np.abs(errors[:, loads]) <= NO_OFFSET * peaks[loads]).all() else np.inf
    efforts = zip(controls, final[outputs:], strict=True)
    shapes = {index: _step_shape(tallies[index], offsets) for index in steps}

    def total(name: str, counted: list[Tally], runs: list[int] | slice) -> float:
        if name == "ise" and ise is not None:
            return float(ise[runs].sum())
        return float(sum(getattr(error, name)[runs].sum() for error in counted))

    return {
        **{name: total(name, following, steps) + untracked for name in ("iae", "ise", "itae")},
        **{name: max(shapes[index][name][index] for index in steps) for name in shapes[steps[0]]},
        "settling_time": max(error.exit_time[steps].max() for error in following),
        "peak_control": max(control.peak(level)[steps].max() for control, level in efforts),
        "steady_error": offset,
        **{f"load_{name}": total(name, tallies, loads) + unrejected for name in ("iae", "ise")},
        "load_peak": peaks[loads].max(),
    }
