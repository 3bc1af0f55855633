"""The verdict on a claim."""

import control

from robsyn.errors import InputError
from robsyn.exact import checker
from robsyn.exact.feedback import DISCRETE
from robsyn.models.families.family import Family
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.question import NEAR_CIRCLE, STABLE, TOO_CLOSE, TOUCHING, Finding, Question
from robsyn.proofs.table import settle
from robsyn.proofs.verdict import Status, Verdict
from robsyn.proofs.witness import held_instability_in_words, instability_in_words, member_in_words, witness_at
from robsyn.support.deadline import Deadline

_MAPPED = "The loop in z is mapped exactly to one in s, with the unit circle for the imaginary axis. "


def decide(question: Question) -> Verdict:
    """A proof that is not finished by the question's deadline gives "sampled". An ill-posed loop is an InputError."""
    return verdict_of(question, settle(question))


def verdict_of(question: Question, finding: Finding) -> Verdict:
    if finding.holds is None:
        why = finding.note.replace("imaginary axis", question.plant.timebase.boundary)
        return Verdict("sampled", "sampling", why, near_axis=finding.note in (TOO_CLOSE, TOUCHING, NEAR_CIRCLE))
    status: Status = "proved" if finding.holds else "refuted"
    content = {"format": checker.FORMAT, "verdict": status, "theorem": finding.theorem, **question.statement}
    content["evidence"] = finding.evidence
    certificate = Certificate({**content, "digest": checker.digest(content)})
    if finding.holds:
        return Verdict(status, finding.theorem, _MAPPED * (question.time == DISCRETE) + finding.note, None, certificate)
    witness = witness_at(question, finding)
    if question.claim is STABLE:
        in_words = held_instability_in_words if question.feedback.period else instability_in_words
        return Verdict(status, finding.theorem, in_words(question.plant, witness), witness, certificate)
    value = question.claim.measure(witness.point[None])[0]
    why = f"{member_in_words(question.plant, witness)} has {question.claim.score} = {value:.6g}, past the limit."
    return Verdict(status, finding.theorem, why, witness, certificate)


def is_robustly_stable(plant: Family, controller: control.LTI, deadline: Deadline) -> bool | None:
    """Whether u = C (r - y) stabilises every member, exactly; None if undecided. An ill-posed loop is not stable."""
    try:
        return settle(Question(plant, controller, deadline)).holds
    except InputError:
        return False
