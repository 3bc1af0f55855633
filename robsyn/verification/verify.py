"""The one way in which every controller is judged."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.exact.requirements import BOUNDED
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.scores import (
    LFT_SCORES,
    TIME_SCORES,
    read_requirements,
    score_name,
    scores_with,
    unstable_scores,
)
from robsyn.models.accepted import ControllerLike, ExecutorLike, Limits, Weights
from robsyn.models.coerce import PlantLike, as_linear_plant, as_plant
from robsyn.models.controller import unwrap_design
from robsyn.models.families.family import Family
from robsyn.models.laws import SampledController
from robsyn.models.numbers import is_list, truth_value, whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario, as_scenario
from robsyn.models.systems import as_system
from robsyn.models.weights import read_weightings
from robsyn.proofs.decide import verdict_of
from robsyn.proofs.question import STABLE, Question
from robsyn.proofs.table import settle
from robsyn.proofs.verdict import Verdict
from robsyn.simulation.simulate import checked_loop
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, NEVER, Deadline
from robsyn.support.display import shown
from robsyn.support.parallel import check_executor
from robsyn.verification.incidents import notes_on_runs, without_incidents
from robsyn.verification.interior import least_stable, search_interior, with_worse
from robsyn.verification.nonlinear import NonlinearScorer, local_verdict
from robsyn.verification.requirements import Bounds, Requirement
from robsyn.verification.result import Verification
from robsyn.verification.scorers import LinearScorer, Scorer
from robsyn.verification.segment_peaks import peak_points
from robsyn.verification.sweep import Tried, sweep

# A member whose abscissa is this small a share of the most stable member's counts as lying on the axis.
_NEAR_AXIS = 1e-7
# Seconds that the search for such a member, and then for a proof that it is unstable, get when the time is up.
_LAST_LOOK = 0.4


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
    family, scenario = as_plant(plant), as_scenario(scenario)
    wiring = Wiring(weights=read_weightings(hinf, h2, *family.shape))
    sampled = isinstance(unwrap_design(controller), SampledController)
    if sampled and wiring.weights:
        raise InputError("hinf and h2 weight a linear loop, and this controller has no linear model. Leave them out.")
    known = TIME_SCORES if sampled else scores_with(wiring.weights)
    job = _Job(known, require, scores, executor, time_limit, seed, strict, _sign_notes(controller, lft=False))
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
    job = _Job(LFT_SCORES, require, None, executor, time_limit, seed, strict, _sign_notes(K, lft=True))
    return job.linear(*read_lft(P, K, nz2))


def read_lft(P: PlantLike, K: ControllerLike, nz2: int) -> tuple[Family, control.LTI, Wiring]:
    family, controller = as_linear_plant(P), as_system(unwrap_design(K), "K")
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
    return control.ss(*(measured.with_disturbed_inputs() if disturbed else measured))


def _sign_notes(design: object, lft: bool) -> tuple[str, ...]:
    if getattr(design, "for_lft", lft) == lft:
        return ()
    if lft:
        return ("This design is for u = C (r - y), but P.lft(K) closes u = K y, with the opposite sign. Use verify.",)
    return (
        "This design is for P.lft(K), where u = K y, but verify closes u = C (r - y), with the opposite sign. "
        "Use verify_lft; or, if y is the plant's output, pass -design.controller.",
    )


class _Job:
    """The options of one verification, and the steps that they govern."""

    def __init__(
        self,
        known: tuple[str, ...],
        require: Any,
        scores: Any,
        executor: Any,
        time_limit: float | None,
        seed: Any,
        strict: Any,
        notes: tuple[str, ...],
    ) -> None:
        check_executor(executor)
        self.strict, self.notes = truth_value(strict, "strict"), notes
        self.limits = read_requirements(require, known)
        asked = known if scores is None else scores if is_list(scores) or isinstance(scores, set) else [scores]
        # The abscissa is always there, as it shows which of the plants tried are unstable.
        wanted = {score_name(name, known) for name in asked} | {*self.limits, "abscissa"}
        self.names = [name for name in known if name in wanted]
        self.executor, self.seed = executor, whole_number(seed, "seed")
        self.deadline = Deadline(DEFAULT_TIME_LIMIT if time_limit is None else time_limit)
        self.bounded = time_limit is not None
        # Of the time that is left, what the sweep may take. Proofs of scores come after it, and are worth more.
        self.share = 0.5 if self.limits.keys() & BOUNDED else 0.9

    def _sweep(self, scorer: Scorer) -> tuple[Tried, tuple[str, ...]]:
        """The scores of the vertices, and what went wrong on the way."""
        left, names = self.deadline.share(), [*self.names, *scorer.incidents]
        swept = sweep(
            scorer, names, self.executor, self.deadline.share(self.share) if self.bounded else NEVER, self.seed
        )
        self.deadline = self.deadline if self.bounded else Deadline(left.time_limit)
        self.notes += notes_on_runs(swept)
        return without_incidents(swept)

    def _result(
        self,
        verdict: Verdict,
        scorer: Scorer,
        tried: Tried,
        requirements: tuple[Requirement, ...],
        faults: tuple[str, ...],
    ) -> Verification:
        unchecked = any(each.status == "sampled" for each in requirements)
        if (missed := tried.family.size - tried.numbered) and (unchecked or scorer.incidents):
            what = "requirements" if unchecked else "scenario"
            faults += (f"The time limit left the {what} unchecked on {missed:,} plants.",)
        return Verification(verdict, tried, requirements, faults, self.strict, self.notes)

    def linear(
        self, family: Family, controller: control.LTI, wiring: Wiring, scenario: Scenario | None = None
    ) -> Verification:
        closed = ClosedFamily(family, controller, wiring, scenario, self.deadline if self.bounded else NEVER)
        scorer = LinearScorer(closed, closed.nominal.chunk(scenario), self.deadline.time_limit / 2)
        # The proof is about the controller as given: a realisation in floats could round away a pole that cancels.
        question = Question(family, controller, self.deadline.share(0.8), self.seed, wiring)
        verdict = verdict_of(question, stability := settle(question))
        tried, faults = self._sweep(scorer)
        if family.has_interior and verdict.status != "refuted":
            if len(family.sixteen_points) and {"ms", "mt", "ms_input", "mt_input"} & set(self.names):
                tried = with_worse(scorer, tried, peak_points(family, controller))
            tried = search_interior(scorer, tried, self.deadline.share(self.share - 0.1))
        unstable = np.flatnonzero(tried.scores["abscissa"] >= 0)
        if verdict.status == "sampled":
            point, abscissa = least_stable(scorer, tried, Deadline(max(self.deadline.remaining / 2, _LAST_LOOK)))
            if abscissa >= min(_NEAR_AXIS * tried.scores["abscissa"].min(), 0):
                suspects = np.array([point, *(tried.point(int(index)) for index in unstable[:16])])
                again = question.about(STABLE, Deadline(max(self.deadline.remaining, _LAST_LOOK)), suspects)
                if (second := settle(again)).holds is not None:
                    verdict, stability = verdict_of(again, second), second
                faults += _unproved_instability(scorer, point, abscissa) if verdict.status == "sampled" else ()
        if verdict.witness is not None and not unstable.size:
            tried = _with_witness(scorer, tried, verdict.witness.point)
        self.bounds = Bounds(question, stability, scorer, tried)
        requirements = self.bounds.requirements(self.limits, verdict, self.deadline)
        result = self._result(verdict, scorer, self.bounds.tried, requirements, faults)
        return replace(result, loop=(controller, wiring, scenario))

    def nonlinear(self, scorer: NonlinearScorer) -> Verification:
        verdict = local_verdict(scorer, self.deadline.share(0.5), self.seed)
        tried, faults = self._sweep(scorer)
        if verdict.status == "sampled" and "abscissa" in tried.scores and tried.scores["abscissa"].max() >= 0:
            faults += _unproved_instability(
                scorer, tried.point(tried.worst("abscissa")), tried.scores["abscissa"].max()
            )
        worst = {name: float(tried.scores[name][tried.worst(name)]) for name in self.limits}
        requirements = tuple(Requirement(name, limit, worst[name]) for name, limit in self.limits.items())
        return self._result(verdict, scorer, tried, requirements, faults)


def _unproved_instability(scorer: Scorer, point: Array, abscissa: float) -> tuple[str]:
    where = shown(scorer.family.named(point), 9)
    state = "unstable" if abscissa > 0 else "at the edge of stability"
    return (f"The loop is {state} in floating point at {where}, though that could not be proved.",)


def _with_witness(scorer: Scorer, tried: Tried, witness: Array) -> Tried:
    """The plants tried, and the witness as one more, so that no worst score reads as if all were stable."""
    point, scores = witness[None], unstable_scores(tried.scores, 1)
    scores["abscissa"] = np.maximum(scorer(point, ["abscissa"])["abscissa"], 0)
    if tried.family.has_interior:
        return tried.extended(point, scores)
    # Rounding hid a pole on the axis from the sweep.
    index = int(witness[0]) if tried.family.size > 1 else 0
    for name, values in tried.scores.items():
        values[index : index + 1] = scores[name]
    return tried
