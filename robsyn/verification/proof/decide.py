"""The verdict on a loop's stability."""

from typing import Any

from robsyn.analysis.stability.question import Finding, Question
from robsyn.analysis.stability.settle import ask, settle
from robsyn.errors import InputError
from robsyn.exact import checker
from robsyn.models.controller import as_controller
from robsyn.models.plant import LinearPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.polytope import PolytopicPlant
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime
from robsyn.verification.certificate import Certificate
from robsyn.verification.proof.explanation import explain_proof, explain_witness
from robsyn.verification.proof.witness import witness_at
from robsyn.verification.verdict import Verdict


def decide(
    plant: LinearPlant, controller: Any, deadline: Deadline, seed: int = 0, suspects: Array | None = None
) -> Verdict:
    """Prove or refute that u = C (r - y) stabilises every member of a family.

    Parameters
    ----------
    plant : LinearPlant
    controller : system or Design
        It may be improper, as an ideal PID is.
    deadline : Deadline
        A proof that is not finished by then gives "sampled".
    seed : int
        Seed of the search for a witness.
    suspects : array, optional
        Members to try as witnesses first, one a row: points of a box, weights of a polytope, or indices into a set.

    Raises
    ------
    InputError
        If the controller does not fit the plant, the loop is ill-posed, or the closed-loop degree can drop.
    """
    return _decided(plant, controller, deadline, seed, suspects, lft=False)


def decide_lft(plant: LinearPlant, K: Any, deadline: Deadline, seed: int = 0, suspects: Array | None = None) -> Verdict:
    """The same for `P.lft(K)`: u = K y, between the last outputs and the last inputs of each generalised plant."""
    if not isinstance(plant, PlantSet | PolytopicPlant) or plant.has_delay:
        raise InputError("P must be a generalised plant without dead time, or a PlantSet or PolytopicPlant of them.")
    return _decided(plant, K, deadline, seed, suspects, lft=True)


def _decided(
    plant: LinearPlant, controller: object, deadline: Deadline, seed: int, suspects: Array | None, lft: bool
) -> Verdict:
    try:
        question = ask(plant, as_controller(controller), deadline, seed, lft)
    except OutOfTime as error:
        return Verdict("sampled", "sampling", str(error))
    return verdict_of(question, settle(question, suspects))


def verdict_of(question: Question, finding: Finding) -> Verdict:
    if finding.stable is None:
        return Verdict("sampled", "sampling", finding.note, near_axis=finding.near_axis)
    status: Any = "proved" if finding.stable else "refuted"
    content = {"format": checker.FORMAT, "verdict": status, "theorem": finding.theorem, **question.statement}
    content["evidence"] = finding.evidence
    certificate = Certificate({**content, "digest": checker.digest(content)})
    if finding.stable:
        return Verdict(status, finding.theorem, explain_proof(question, finding), None, certificate)
    witness = witness_at(question, finding)
    return Verdict(status, finding.theorem, explain_witness(question, finding, witness), witness, certificate)
