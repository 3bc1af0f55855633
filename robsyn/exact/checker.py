"""The certificate checker. It searches for no proof: it only follows the evidence it is given."""

import hashlib
import json
from itertools import zip_longest
from typing import Any

from robsyn.exact import discrete, held, requirements, stability
from robsyn.exact.blurred_stability import DISKS, disks_exclude_zero
from robsyn.exact.box_sign import may_be_negative, may_vanish
from robsyn.exact.budget import Budget
from robsyn.exact.delayed import theorems as delayed
from robsyn.exact.delayed.plants import has_several_delays
from robsyn.exact.dissipation import DISSIPATION, dissipates
from robsyn.exact.families import Family, FiniteFamily, ParametricFamily
from robsyn.exact.feedback import CONTINUOUS, DISCRETE, HELD, Feedback
from robsyn.exact.reader import fields, items, numbers, read_family, read_feedback, require
from robsyn.exact.scalings import SCALINGS, scalings_hold
from robsyn.exact.stability import WITNESS
from robsyn.exact.uncertain import MatrixFamily, PerturbedFamily, StateFamily, has_dynamic_blocks

FORMAT = 2
STABLE = {"kind": "stable"}
BOUND, EXCEEDS = "bound on every member", "member past the limit"
# Where plant and controller share their kind of time: the tests of each kind of family, and of one member.
_THEOREMS = {
    CONTINUOUS: (stability.STABILITY, stability.is_unstable),
    DISCRETE: (discrete.STABILITY, discrete.is_unstable),
}


def digest(content: dict[str, Any]) -> str:
    """A fingerprint of everything else in a certificate, whatever the layout of its file."""
    rest = {key: value for key, value in content.items() if key != "digest"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True, separators=(",", ":")).encode()).hexdigest()


def check(content: dict[str, Any], budget: Budget) -> None:
    """Return only if the certificate is unchanged and its claim is true. Otherwise raise Unsuitable or TooCostly."""
    # Format 1 claims stability in continuous time, and has no keys that say so.
    implied = {"claim": STABLE, "period": "0"} if content.get("format") == 1 else {}
    require(not implied.keys() & content.keys(), "it has keys that its format does not")
    keys = "format", "verdict", "theorem", "claim", "loop", "period", "plant", "controller", "evidence", "digest"
    _, verdict, theorem, claim, loop, period, plant, controller, evidence, stated = fields(content | implied, *keys)
    require(stated == digest(content), "its content was changed after it was issued")
    family, feedback = read_family(plant, budget), read_feedback(controller, loop, budget, period)
    _require_defined(family, budget)
    if claim != STABLE and verdict == "proved":
        stability, evidence = fields(evidence, "stability", "parts")
        premise = holds(family, feedback, STABLE, verdict, *fields(stability, "theorem", "evidence"), budget=budget)
        require(premise, "its evidence does not establish stability")
    established = holds(family, feedback, claim, verdict, theorem, evidence, budget=budget)
    require(established, "its evidence does not establish its verdict")


def _require_defined(family: object, budget: Budget) -> None:
    """Each point of the box gives a plant. The theorems see only the closed loop, which can exist where it does not."""
    if isinstance(family, PerturbedFamily):
        _require_defined(family.base, budget)
    elif isinstance(family, MatrixFamily | StateFamily):
        for entry in family.varying:
            _require_defined(entry, budget)
    elif isinstance(family, ParametricFamily):
        ranges = family.ranges
        require(not may_vanish(family.den[-1], ranges, budget), "the plant's denominator can vanish or lose degree")
        require(not may_vanish(family.delay_den, ranges, budget), "the denominator of the dead time can vanish")
        require(not may_be_negative(family.signed_delay, ranges, budget), "the dead time can be negative")


def holds(
    family: Family, feedback: Feedback, claim: Any, verdict: Any, theorem: Any, evidence: Any, *, budget: Budget
) -> bool:
    """Whether the verdict follows from the evidence. The proof of a bound presumes that stability is proved."""
    require(feedback.fits(family.shape), "the controller does not fit the plant")
    is_dynamic = has_dynamic_blocks(family)
    require(not (is_dynamic and feedback.time == DISCRETE), "a dynamic block needs a plant in continuous time")
    if has_several_delays(family):
        bound = None if claim == STABLE else claim
        fitting = {"proved": (delayed.EXCLUSION, BOUND), "refuted": (WITNESS, EXCEEDS)}
        require(verdict in ("proved", "refuted") and claim is not None, "its verdict does not fit its theorem")
        require(theorem == fitting[verdict][claim != STABLE], "its theorem does not fit a matrix with dead times")
        shown = delayed.is_proved if verdict == "proved" else delayed.is_refuted
        return shown(family, feedback, bound, evidence, budget)
    if feedback.time == HELD:
        require(claim == STABLE, "no theorem bounds a score of a loop with a hold")
        return held.holds(family, feedback, verdict, theorem, evidence, budget)
    stable, is_unstable = _THEOREMS[feedback.time]
    if verdict == "refuted" and theorem == (WITNESS if claim == STABLE else EXCEEDS):
        point, reason = fields(evidence, "member", "reason")
        member = family.member(numbers(point, budget))
        if claim == STABLE:
            return is_unstable(member, feedback, reason, budget)
        index, place = fields(reason, "part", "place")
        parts = list(requirements.parts(FiniteFamily([member]), feedback, claim, budget))
        return type(index) is int and 0 <= index < len(parts) and parts[index].fails(place, budget)
    if verdict == "proved" and theorem == SCALINGS:
        return scalings_hold(family, feedback, None if claim == STABLE else claim, evidence, budget)
    if verdict == "proved" and theorem == DISKS:
        return claim == STABLE and disks_exclude_zero(family, feedback, evidence, budget)
    if verdict == "proved" and theorem == DISSIPATION:
        return feedback.time == CONTINUOUS and dissipates(family, feedback, claim, evidence, budget)
    require(verdict == "proved" and (claim == STABLE or theorem == BOUND), "its verdict does not fit its theorem")
    if claim == STABLE:
        require(type(family) in stable, "its theorem does not fit its plant")
        return bool(stable[type(family)](family, feedback, theorem, evidence, budget))
    pairs = zip_longest(requirements.parts(family, feedback, claim, budget), items(evidence))
    return all(part is not None and part.holds(proof, budget) for part, proof in pairs)
