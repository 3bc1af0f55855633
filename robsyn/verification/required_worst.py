"""Brackets the worst value of each required score, starting from what a verification has already found."""

from dataclasses import replace

from robsyn.loops.close import ClosedFamily
from robsyn.loops.scores import badness
from robsyn.proofs.question import Finding, Question
from robsyn.support.deadline import Deadline
from robsyn.verification.requirements import Bounds, Requirement
from robsyn.verification.result import Verification
from robsyn.verification.scorers import LinearScorer
from robsyn.verification.worst_case import bracket

Bracket = tuple[float, float]
# How far apart the ends may be, as a share of the smaller.
_TOLERANCE = 0.01


def with_brackets(verification: Verification, seconds: float) -> tuple[Verification, dict[str, Bracket]]:
    """The verification with any worse plants that the search met, and each bracket that took no more than `seconds`."""
    names = [each.name for each in verification.requirements if each.provable]
    if not names or verification.loop is None or verification.status != "proved" or not verification.certificate:
        return verification, {}
    controller, wiring, scenario = verification.loop
    # Bounds takes over the columns of scores that it is given.
    tried, proof = replace(verification.tried, scores=dict(verification.scores)), verification.certificate.content
    closed = ClosedFamily(tried.family, controller, wiring, scenario)
    bounds = Bounds(
        Question(tried.family, controller, Deadline(seconds), tried.seed, wiring),
        Finding(holds=True, theorem=proof["theorem"], evidence=proof["evidence"]),
        LinearScorer(closed, closed.nominal.chunk(scenario), seconds),
        tried,
    )
    levels = {each.name: _proved_level(bounds, verification, each, seconds) for each in verification.requirements}
    requirements = tuple(_updated(bounds, each, levels[each.name], seconds) for each in verification.requirements)
    brackets = {
        name: (min(level, bounds.worst(name)), max(level, bounds.worst(name)))
        for name, level in levels.items()
        if level is not None
    }
    return replace(verification, tried=bounds.tried, requirements=requirements), brackets


def _proved_level(bounds: Bounds, verification: Verification, required: Requirement, seconds: float) -> float | None:
    """The tightest level that every member is proved to keep to. A limit that is proved is one such level."""
    name, worst = required.name, bounds.worst(required.name)
    levels = [required.limit] * (required.status == "proved")
    is_tight = levels and abs(required.limit - worst) <= _TOLERANCE * min(abs(required.limit), abs(worst))
    if required.provable and not is_tight:
        found = bracket(bounds, verification.verdict, name, _TOLERANCE, Deadline(seconds))
        if found.certificate is not None:
            levels.append(max(found.lower, found.upper, key=lambda end: float(badness(name, end))))
    return min(levels, key=lambda level: float(badness(name, level)), default=None)


def _updated(bounds: Bounds, required: Requirement, level: float | None, seconds: float) -> Requirement:
    """An open requirement is decided again if its limit turned out to lie outside the bracket."""
    name, now = required.name, replace(required, worst=bounds.worst(required.name))
    is_within = level is not None and badness(name, level) <= badness(name, required.limit)
    if required.status == "sampled" and (is_within or (required.provable and not now.met)):
        return replace(now, verdict=bounds.decide(name, required.limit, Deadline(seconds)))
    return now
