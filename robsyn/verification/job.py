"""The steps of one verification: the proof of stability, the sweep, the search inside, and the requirements."""

from dataclasses import replace
from typing import Any

import control
import numpy as np

from robsyn.exact.requirements import BOUNDED
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.scores import (
    FREQUENCY_SCORES,
    INPUT_MARGINS,
    LOAD_SCORES,
    TIME_SCORES,
    read_requirements,
    score_name,
    unstable_scores,
)
from robsyn.models.families.family import Family
from robsyn.models.numbers import is_list, truth_value, whole_number
from robsyn.models.scenario import Scenario
from robsyn.proofs.decide import verdict_of
from robsyn.proofs.question import STABLE, Question
from robsyn.proofs.table import settle
from robsyn.proofs.verdict import Verdict
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, NEVER, Deadline
from robsyn.support.display import shown
from robsyn.support.parallel import check_executor
from robsyn.verification.dynamic_members import with_worst_in_frequency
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


class Job:
    """The options of one verification, and the steps that they govern.

    Without `input_margins`, those are scored only if they are asked for: a single loop has the same at its output.
    """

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
        input_margins: bool = False,
    ) -> None:
        check_executor(executor)
        self.strict, self.notes = truth_value(strict, "strict"), notes
        self.limits = read_requirements(require, known)
        usual = [name for name in known if input_margins or name not in INPUT_MARGINS]
        asked = usual if scores is None else scores if is_list(scores) or isinstance(scores, set) else [scores]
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
        scenario = closed.scenario
        scorer = LinearScorer(closed, closed.nominal.chunk(scenario), self.deadline.time_limit / 2)
        self.notes += _hold_notes(controller, self.names) if closed.is_held else ()
        # The proof is about the controller as given: a realisation in floats could round away a pole that cancels.
        question = Question(family, controller, self.deadline.share(0.8), self.seed, wiring)
        verdict = verdict_of(question, stability := settle(question))
        tried, faults = self._sweep(scorer)
        if family.has_interior and verdict.status != "refuted":
            if (
                not closed.is_held
                and len(family.sixteen_points)
                and {"ms", "mt", "ms_input", "mt_input"} & set(self.names)
            ):
                tried = with_worse(scorer, tried, peak_points(family, controller))
            tried, settled = with_worst_in_frequency(question, scorer, tried, self.deadline.share(0.3))
            tried = search_interior(scorer, tried, self.deadline.share(self.share - 0.1), settled)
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
        self.notes += _hold_notes(scorer.controller, self.names) if getattr(scorer.controller, "dt", 0) else ()
        verdict = local_verdict(scorer, self.deadline.share(0.5), self.seed)
        tried, faults = self._sweep(scorer)
        if verdict.status == "sampled" and "abscissa" in tried.scores and tried.scores["abscissa"].max() >= 0:
            faults += _unproved_instability(
                scorer, tried.point(tried.worst("abscissa")), tried.scores["abscissa"].max()
            )
        worst = {name: float(tried.scores[name][tried.worst(name)]) for name in self.limits}
        requirements = tuple(Requirement(name, limit, worst[name]) for name, limit in self.limits.items())
        result = self._result(verdict, scorer, tried, requirements, faults)
        return replace(result, loop=(scorer.controller, scorer.wiring, scorer.scenario))


def _hold_notes(controller: control.LTI, names: list[str]) -> tuple[str]:
    note = f"The controller runs with a period of {controller.dt:g}, through a zero-order hold."
    note += " Scores in time are of the continuous output." * bool(set(names) & {*TIME_SCORES, *LOAD_SCORES})
    return (note + " Frequency scores hold at the samples only." * bool(set(names) & set(FREQUENCY_SCORES)),)


def _unproved_instability(scorer: Scorer, point: Array, abscissa: float) -> tuple[str]:
    where = shown(scorer.family.named(point), 9)
    state = "unstable" if abscissa > 0 else "at the edge of stability"
    return (f"The loop is {state} in floating point{where and f' at {where}'}, though that could not be proved.",)


def _with_witness(scorer: Scorer, tried: Tried, witness: Array) -> Tried:
    """The plants tried, and the witness as one more, so that no worst score reads as if all were stable."""
    point, scores = witness[None], unstable_scores(tried.scores, 1)
    scores["abscissa"] = np.maximum(scorer(point, ["abscissa"])["abscissa"], 0)
    if tried.family.has_interior:
        return tried.extended(point, scores)
    # Rounding hid a pole on the axis from the sweep.
    rows = (tried.points(0, len(tried)) == witness).all(axis=1)
    for name, values in tried.scores.items():
        values[rows] = scores[name]
    return tried
