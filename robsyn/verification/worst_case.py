"""Brackets the worst value of a score over a whole family."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.exact.requirements import BOUNDED
from robsyn.loops.close import Wiring
from robsyn.loops.scores import FLOORS, LFT_SCORES, badness
from robsyn.models.accepted import ControllerLike, Weights
from robsyn.models.channels import Channels
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number, truth_value
from robsyn.models.weights import read_weightings
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.verdict import Verdict, Witness
from robsyn.simulation.simulate import checked_loop
from robsyn.support import plotting
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.verification.job import Job
from robsyn.verification.requirements import Bounds
from robsyn.verification.verify import read_lft

# Scores in floating point have about six digits, so no member can be said to attain a closer bound.
_FINEST_TOLERANCE = 1e-6
# A margin that is infinite on every plant tried is proved up to this, and so is the abscissa of a loop with no poles.
_FOR_INFINITE = {"phase_margin": 180.0, "gain_margin": 1e6, "delay_margin": 1e6, "disk_margin": 1e6, "abscissa": -1e6}


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase:
    """The worst value of a score over the whole family lies between `lower` and `upper`.

    Attributes
    ----------
    lower, upper : float
        The witness attains one end, and the certificate proves the other: `upper`, or `lower` for a margin.
    witness : Witness
        The worst member found, with its `.plant`, `.parameters` and closed-loop `.poles`.
    certificate : Certificate or None
        None if no bound was proved. For an unstable family, the proof of that.
    explanation : str
    """

    score: str
    lower: float
    upper: float
    witness: Witness
    certificate: Certificate | None
    explanation: str
    values: Array = field(default_factory=lambda: np.empty(0))

    def plot(self, ax: Any = None) -> Any:
        """Draw the score of each plant tried, from best to worst, with the bracket."""
        ax = plotting.axes(ax)
        values = badness(self.score, np.sort(badness(self.score, self.values)))
        shown = np.unique(np.linspace(0, len(values) - 1, 500).astype(int))
        ax.plot(shown + 1, values[shown], ".", color=plotting.SKY, label="plants tried")
        attained, proved = (self.upper, self.lower) if self.score in FLOORS else (self.lower, self.upper)
        for value, name, colour in ((attained, "attained", plotting.VERMILION), (proved, "proved", plotting.BLUE)):
            if math.isfinite(value) and (name == "attained" or self.certificate):
                ax.axhline(value, color=colour, linewidth=1, label=f"{name}: {value:.5g}")
        ax.set(xlabel="plants, from best to worst", ylabel=plotting.literal(self.score))
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        return f"WorstCase({self.score}, lower={self.lower:.6g}, upper={self.upper:.6g})\n  {self.explanation}"


def worst_case(
    plant: PlantLike,
    controller: ControllerLike,
    score: str,
    tolerance: float = 0.01,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    hinf: Weights | None = None,
    h2: Weights | None = None,
    lft: bool = False,
    nz2: int = 0,
    tracked: Collection[str] | None = None,
) -> WorstCase:
    """Bracket the worst value that a score has on any member of a linear family.

    Parameters
    ----------
    plant, controller, seed, hinf, h2
        As for `verify`.
    score : str
        A peak, a margin, a norm, `ise`, `load_ise` or `abscissa`. With dead time, a peak or a margin.
    tolerance : float
        How far apart the ends may be, as a share of the smaller.
    time_limit : float
        Seconds. Both ends are valid whenever it ends the search.
    lft, nz2
        With `lft`, the plant is a generalised one, as for `verify_lft`.
    tracked : list of str, optional
        The outputs whose `ise` counts, as for `verify`.

    Returns
    -------
    WorstCase

    Raises
    ------
    InputError
        If no theorem bounds the score, the plant is nonlinear, or the tolerance is not positive.

    References
    ----------
    Åström (1970); Garloff (1986); Chapellat, Dahleh and Bhattacharyya (1990).

    Examples
    --------
    >>> from robsyn import IntervalPlant
    >>> bound = worst_case(IntervalPlant([(1, 2)], [1, 0]), 1, "ise")  # the ISE is 1/(2 b0)
    >>> round(bound.lower, 6), bound.upper <= 0.505
    (0.5, True)
    """
    deadline, family, name = Deadline(time_limit), as_plant(plant, discrete=True), str(score).lower()
    known = LFT_SCORES if truth_value(lft, "lft") else BOUNDED
    if name not in known:
        raise InputError(f"The score {score!r:.60} cannot be bounded. Those that can: {', '.join(known)}.")
    if not isinstance(tolerance, str) and tolerance == 0 or positive_number(tolerance, "tolerance") < _FINEST_TOLERANCE:
        raise InputError(
            f"tolerance must be at least {_FINEST_TOLERANCE:g}, as no score is bounded exactly. "
            f"Those that can be bounded: {', '.join(known)}."
        )
    if not family.is_linear:
        raise InputError("A nonlinear plant has no proved bound. Use verify, or give worst_case its linearize().")
    if lft and (hinf or h2):
        raise InputError("A generalised plant holds its own weights. Leave out hinf and h2.")
    if lft and tracked is not None:
        raise InputError("A generalised plant has no set-points. Leave out tracked.")
    if lft:
        family, system, wiring = read_lft(family, controller, nz2)
    else:
        system, wiring = (
            checked_loop(family, controller, None, deadline),
            Wiring(
                weights=read_weightings(hinf, h2, *family.shape, family.timebase),
                tracked=Channels.of(family, tracked).subset,
            ),
        )
    if name.endswith("_norm") and not lft and name.removesuffix("_norm") not in (each.norm for each in wiring.weights):
        raise InputError(f"{name} needs its weights: give {name.removesuffix('_norm')}=, as for mixed_sensitivity.")
    bounds, stability = searched(family, system, wiring, name, seed, deadline)
    if obstacle := bounds.obstacle(name):
        others = ", ".join(each for each in known if not bounds.obstacle(each))
        raise InputError(obstacle + (f" Those that can be bounded here: {others}." if others else " Use verify."))
    return bracket(bounds, stability, name, positive_number(tolerance, "tolerance"), deadline)


def searched(
    family: Family, controller: control.LTI, wiring: Wiring, name: str, seed: int, deadline: Deadline
) -> tuple[Bounds, Verdict]:
    """What a bracket starts from: the members tried for this score, and the verdict on stability."""
    job = Job((name, "abscissa"), None, [name], None, deadline.share(0.8).time_limit, seed, False, ())
    job.share = 0.3
    stability = job.linear(family, controller, wiring).verdict
    return job.bounds, stability


def bracket(bounds: Bounds, stability: Verdict, name: str, tolerance: float, deadline: Deadline) -> WorstCase:
    """One end is the score of the worst member found, and the other is proved, or else the worst possible."""
    level, certificate, explanation = (0.0 if name in FLOORS else math.inf), None, stability.explanation
    if stability.witness is not None:
        certificate = stability.certificate
    elif stability.status == "proved" and bounds.worst(name) == level:
        explanation = "A member has the worst value that this score can have."
    elif stability.status == "proved":
        level, certificate, explanation = _proved_end(bounds, name, tolerance, deadline, level)
    attained = bounds.worst(name)
    lower, upper = (level, attained) if name in FLOORS else (attained, level)
    witness = stability.witness or _worst_member(bounds, name)
    return WorstCase(name, lower, upper, witness, certificate, explanation, bounds.tried.scores[name])


def _proved_end(
    bounds: Bounds, name: str, tolerance: float, deadline: Deadline, unproved: float
) -> tuple[float, Certificate | None, str]:
    """Asks for a level just past the worst member known, which moves whenever the search finds a worse one."""
    slack, note = tolerance, ""
    while True:
        attained = bounds.worst(name)
        level = _level_past(name, attained, slack, is_first=not note)
        proof = bounds.decide(name, level, deadline.share(0.7))
        if proof.status == "proved":
            return level, proof.certificate, proof.explanation + note
        if badness(name, bounds.worst(name)) <= badness(name, attained):
            # A looser bound is quicker to prove.
            slack, note = max(10 * slack, 0.1), " No bound within the tolerance was proved."
        if deadline.expired or (note and slack > 1) or bounds.worst(name) == unproved:
            return unproved, None, proof.explanation


def _level_past(name: str, value: float, slack: float, is_first: bool) -> float:
    """A level in few digits that is nearly this share worse than the value."""
    if math.isinf(value):
        value = _FOR_INFINITE[name.removesuffix("_input")]
        if is_first:
            return value
    level = value / (1 + 0.9 * slack) if name in FLOORS or value < 0 else value * (1 + 0.9 * slack)
    return float(f"{level:.{3 + max(math.ceil(-math.log10(slack)), 0)}g}")


def _worst_member(bounds: Bounds, name: str) -> Witness:
    family, point = bounds.tried.family, bounds.tried.point(bounds.tried.worst(name))
    poles = bounds.scorer.closed(point[None]).poles()[0]
    return Witness.of(family, point, family.member(point), family.timebase.least_stable_first(poles))
