"""The one way in which every controller is judged."""

from collections.abc import Collection
from functools import partial

import control

from robsyn.errors import InputError
from robsyn.loops.close import Wiring
from robsyn.loops.scores import (
    LFT_SCORES,
    TIME_SCORES,
    scores_with,
)
from robsyn.models.accepted import ControllerLike, ExecutorLike, Limits, Weights
from robsyn.models.coerce import PlantLike, as_linear_plant, as_plant
from robsyn.models.controller import as_controller, unwrap_design
from robsyn.models.drive import on_plant
from robsyn.models.families.family import Family
from robsyn.models.laws import SampledController
from robsyn.models.numbers import whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.systems import from_matrices
from robsyn.models.weights import read_weightings
from robsyn.simulation.simulate import checked_loop
from robsyn.support.deadline import NEVER
from robsyn.verification.job import Job
from robsyn.verification.nonlinear import NonlinearScorer
from robsyn.verification.result import Verification


def verify(
    plant: PlantLike,
    controller: ControllerLike | SampledController,
    require: Limits | None = None,
    scenario: Scenario | None = None,
    executor: ExecutorLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    scores: Collection[str] | None = None,
    strict: bool = False,
    hinf: Weights | None = None,
    h2: Weights | None = None,
    tracked: Collection[str] | None = None,
) -> Verification:
    """Prove or refute that u = C (r - y) stabilises every plant of a family, and score the loop.

    Parameters
    ----------
    plant
        Any kind of plant, or a plain linear system.
    controller
        A linear system of any order, or a `Design`.
    require : dict, optional
        A ceiling on each named score, or a floor on a margin.
    scenario : Scenario, optional
        What the scores in time are for. By default a unit set-point step, over an infinite horizon.
    executor : concurrent.futures.Executor or Dask client, optional
        Spreads the vertices over its workers. The result is the same.
    time_limit : float, optional
        Seconds for the whole call. By default the searches get 60, and every vertex is scored however long it takes.
    seed : int
        Seed of all sampling.
    scores : list of str, optional
        Compute only these scores, besides those in `require`.
    strict : bool
        Pass only if stability is proved, and each requirement that has a theorem.
    hinf, h2 : mapping, optional
        Weights on "S", "KS", "T" and "GS", as in `mixed_sensitivity`. They add the scores `hinf_norm` and `h2_norm`.
    tracked : list of str, optional
        The outputs that follow a set-point, by name or as "y[0]". The others are only measured. By default all do;
        with more outputs than inputs, one for each input does, and a note says which.

    Returns
    -------
    Verification
        The verdict, its evidence and the scores. An unstable loop is a result, not an error.

    Raises
    ------
    InputError
        If a score is unknown, or the controller or the scenario does not fit the plant.

    References
    ----------
    Kharitonov (1978); Bartlett, Hollot and Huang (1988); Chapellat and Bhattacharyya (1989); Garloff (1986).

    Examples
    --------
    >>> result = verify(IntervalPlant([(1, 2)], [1, (3, 4), (1, 2)]), "1 + 0.5/s", require={"ms": 2})
    >>> result.status, result.passed
    ('proved', True)
    """
    family = as_plant(plant, discrete=True)
    channels, scenario = on_plant(family, scenario, tracked)
    wiring = Wiring(weights=read_weightings(hinf, h2, *family.shape, family.timebase), tracked=channels.subset)
    sampled = isinstance(unwrap_design(controller), SampledController)
    if sampled and wiring.weights:
        raise InputError("hinf and h2 weight a linear loop, and this controller has no linear model. Leave them out.")
    known = TIME_SCORES if sampled else scores_with(wiring.weights)
    notes = (*_sign_notes(controller, lft=False), *channels.notes)
    job = Job(known, require, scores, executor, time_limit, seed, strict, notes, not channels.is_single)
    controller = checked_loop(family, controller, scenario, job.deadline if job.bounded else NEVER)
    if not family.is_linear:
        return job.nonlinear(NonlinearScorer(family, controller, scenario, job.deadline.time_limit, wiring))
    return job.linear(family, controller, wiring, scenario)


def verify_lft(
    P: PlantLike,
    K: ControllerLike,
    require: Limits | None = None,
    nz2: int = 0,
    executor: ExecutorLike | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    strict: bool = False,
) -> Verification:
    """Prove or refute that `P.lft(K)` is stable, and measure its `hinf_norm`, `h2_norm` and `abscissa`.

    Parameters
    ----------
    P : StateSpace, PlantSet or PolytopicPlant
        A generalised plant, whose last outputs are the inputs of K and whose last inputs are its outputs.
    K : system or Design
        The controller, for u = K y. If its inputs have the names of P's states, as from `state_feedback`, u = K x.
        If that gain drives every input, the norms are from a disturbance added to the controls.
    nz2 : int
        With this, the last `nz2` outputs of the loop are the H2 channel and the others the H-infinity channel.
        By default both norms are of all outputs.
    require, executor, time_limit, seed, strict
        As for `verify`.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If P has dead time, or too few inputs and outputs for K and `nz2`.

    Examples
    --------
    >>> result = verify_lft(control.ss(1, [[1, 1]], [[1], [1]], 0), -3)  # the loop is 1/(s + 2)
    >>> result.status, round(result.worst("hinf_norm").value, 6)
    ('proved', 0.5)
    """
    job = Job(LFT_SCORES, require, None, executor, time_limit, seed, strict, _sign_notes(K, lft=True))
    return job.linear(*read_lft(P, K, nz2))


def read_lft(P: PlantLike, K: ControllerLike, nz2: int) -> tuple[Family, control.LTI, Wiring]:
    family = as_linear_plant(P, discrete=True)
    controller = as_controller(K, family.timebase, "K")
    if family.has_delay:
        raise InputError("P must be a generalised plant without dead time, or a PlantSet or PolytopicPlant of them.")
    if controller.input_labels == getattr(family.nominal, "state_labels", None):
        family = family.mapped(partial(_measuring_states, disturbed=controller.noutputs == family.shape[1]))
    outputs, inputs = family.shape
    if controller.ninputs >= outputs or controller.noutputs >= inputs:
        raise InputError(
            f"K has {controller.ninputs} inputs and {controller.noutputs} outputs, so P needs more outputs and inputs "
            f"than that, but has {outputs} and {inputs}."
        )
    nz2 = whole_number(nz2, "nz2")
    if nz2 > outputs - controller.ninputs:
        raise InputError(f"nz2 is {nz2}, but the loop has only {outputs - controller.ninputs} outputs.")
    return family, controller, Wiring(True, nz2)


def _measuring_states(system: control.StateSpace, disturbed: bool) -> control.StateSpace:
    measured = Realisation.of(system).with_measured_states()
    return from_matrices(measured.with_disturbed_inputs() if disturbed else measured, system.dt or 0)


def _sign_notes(design: object, lft: bool) -> tuple[str, ...]:
    if getattr(design, "for_lft", lft) == lft:
        return ()
    if lft:
        return ("This design is for u = C (r - y), but P.lft(K) closes u = K y, with the opposite sign. Use verify.",)
    return (
        "This design is for P.lft(K), where u = K y, but verify closes u = C (r - y), with the opposite sign. "
        "Use verify_lft; or, if y is the plant's output, pass -design.controller.",
    )
