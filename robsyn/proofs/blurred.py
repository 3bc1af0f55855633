"""A single loop with dead time and dynamic blocks: stability and bounds by zero exclusion, or a member that fails."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from robsyn.exact import checker, requirements
from robsyn.exact.blurred_stability import DISKS, stability_conditions
from robsyn.exact.budget import Budget, TooCostly
from robsyn.exact.conditions import Clear, Condition
from robsyn.exact.systems import Unsuitable
from robsyn.numerics.search import highest
from robsyn.proofs.bounds import AT_THE_LIMIT
from robsyn.proofs.breach import clear_scale
from robsyn.proofs.exclusion import Stuck, search_cells
from robsyn.proofs.parametric import SEARCH_SHARE
from robsyn.proofs.question import GRACE, STABLE, TOO_CLOSE, Finding, Question, undecided
from robsyn.proofs.screening import corners_and_inside, single_loop_abscissae
from robsyn.support.arrays import Array

NO_MEMBER = (
    "The dynamic blocks multiply, so the disk that was tried holds more than the family, and no member that fails was "
    "found in it."
)
_PHASES, _HALVINGS = 32, 30
# A cell can get stuck at the very edge of a failure, so frequencies on both sides of it are tried.
_NEARBY = 0.7, 0.9, 1.0, 1.1, 1.4
_AROUND = np.geomspace(0.1, 10, 81)


def suits_disks(question: Question) -> bool:
    """Without dead time scalings do as much, except for the delay margin."""
    plant, score = question.plant, getattr(question.claim, "score", "")
    is_due = question.claim is STABLE or question.claim.premise.holds
    return bool(plant.dynamic_blocks and plant.shape == (1, 1) and is_due and (plant.has_delay or "delay" in score))


def _conditions(question: Question, budget: Budget) -> Iterable[Condition]:
    if question.claim is STABLE:
        return stability_conditions(question.stated, question.feedback, budget)
    return requirements.parts(question.stated, question.feedback, question.statement["claim"], budget)


def obstacle_to_disks(question: Question) -> str:
    """Why the claim cannot be put as disks; empty if it can."""
    try:
        next(iter(_conditions(question, question.budget(least=GRACE))), None)
    except Unsuitable as error:
        return str(error)
    except TooCostly:
        pass
    return ""


def by_disks(question: Question) -> Finding:
    if obstacle := obstacle_to_disks(question):
        return undecided(f"No proof was tried, as {obstacle}.")
    plant, is_stability = question.plant, question.claim is STABLE
    excess = single_loop_abscissae(question) if is_stability else question.claim.excess
    refuted_from, evidence = partial(_refuted_from, question, excess), []
    sample = np.vstack([plant.points(0, 1), plant.from_unit(corners_and_inside(question, corners=48, inside=0))])
    if (excess(sample) > 0).any() and (found := refuted_from(sample)):
        return found
    too_close, budget = undecided(TOO_CLOSE if is_stability else AT_THE_LIMIT), question.budget(SEARCH_SHARE)
    for condition in _conditions(question, budget):
        if not isinstance(condition, Clear):
            return refuted_from(sample) or too_close
        try:
            evidence.append(search_cells(condition.cell(clear_scale(condition), budget), budget, halvings=_HALVINGS))
        except Stuck as stuck:
            is_exact = len(condition.blurs) <= len(plant.dynamic_blocks)
            return refuted_from(_through(question, condition, stuck)) or (
                too_close if is_exact else undecided(NO_MEMBER)
            )
    why = (
        "At each frequency the dynamic blocks spread the loop's value over a disk, and rigorous bounds on all those "
        f"disks show that {'every member is stable' if is_stability else f'{question.claim} for every member'}."
    ) + " The dead time is not approximated." * plant.has_delay
    proof = question.proved(DISKS if is_stability else checker.BOUND, evidence, question.budget(), why)
    return proof or refuted_from(plant.points(0, min(plant.size, len(sample)))) or too_close


def _through(question: Question, condition: Clear, stuck: Stuck) -> Array:
    """Members at the cell's centre, whose blocks have gain 1 and any phase near its frequency."""
    plant, loop, share = question.plant, condition.loop, sum(stuck.cell.ranges[-1]) / 2
    real = np.array(loop.place([(low + high) / 2 for low, high in stuck.box[: len(loop.ranges)]]), dtype=float)
    omega, count = float(stuck.cell.scale * share / (1 - share)), len(plant.dynamic_blocks)
    turns = np.column_stack([np.arange(_PHASES) / _PHASES, question.random.random((_PHASES, count - 1))])
    values = np.exp(2j * np.pi * turns)[:, :, None, None]
    turned = [plant.point_through(real, omega * factor, list(each)) for factor in _NEARBY for each in values]
    opposed = [_opposing(question, real, omega * factor) for factor in _AROUND]
    return np.array([point for point in turned + opposed if np.isfinite(point).all()])


@np.errstate(all="ignore")
def _opposing(question: Question, real: Array, omega: float) -> Array:
    """The member in which every block moves 1 + L straight towards zero at this frequency."""
    plant, count = question.plant, len(question.plant.dynamic_blocks)
    alone = np.eye(count + 1, count, -1, dtype=complex)[:, :, None, None]
    members = plant.batch(np.array([plant.point_through(real, omega, list(each)) for each in alone]))
    centre, *moved = 1 + members(np.array([1j * omega]))[:, 0] * question.controller(1j * omega)
    phases = np.nan_to_num(np.angle(-centre) - np.angle(np.array(moved) - centre))
    return plant.point_through(real, omega, list(np.exp(1j * phases)[:, None, None]))


@np.errstate(all="ignore")
def _refuted_from(question: Question, excess: Callable[[Array], Array], starts: Array) -> Finding | None:
    plant = question.plant
    top = highest(lambda unit: excess(plant.from_unit(unit)), plant.to_unit(starts), question.deadline, 1e-5, 40)
    points = np.vstack([plant.from_unit(top[:1]), starts])
    values = excess(points)
    return question.refuted(question.exact(points[k]) for k in np.argsort(-values, kind="stable")[:2] if values[k] >= 0)
