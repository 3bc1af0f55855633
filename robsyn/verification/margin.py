"""How much more uncertainty a loop can bear."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robsyn.analysis.stability.screening import box_abscissae, corners_and_inside
from robsyn.errors import InputError
from robsyn.models.coerce import as_linear_plant
from robsyn.models.controller import as_controller
from robsyn.models.members import members_of
from robsyn.models.numbers import whole_number
from robsyn.models.plant import BoxPlant
from robsyn.models.plant_set import PlantSet
from robsyn.models.polytope import PolytopicPlant
from robsyn.support import plotting
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime
from robsyn.support.display import html_table, shown
from robsyn.verification.certificate import Certificate
from robsyn.verification.proof.bracket import LARGEST_FACTOR, TOLERANCE, Bracket
from robsyn.verification.proof.decide import verdict_of
from robsyn.verification.proof.growth import stops_at_zero
from robsyn.verification.verdict import Witness


@dataclass(frozen=True, eq=False)
class RobustnessMargin:
    """Bounds on the factor by which the uncertainty can grow about its centre. Above 1, there is room to spare.

    Attributes
    ----------
    lower : float
        The family grown by this factor is proved stable; 0 if no growth is.
    upper : float
        The family grown by this factor holds the witness; infinite if none was found.
    certificate : Certificate or None
        The proof for `lower`. None if not even the nominal loop was proved stable.
    witness : Witness or None
    ranking : dict
        Each uncertain parameter's share in what limits the margin, largest first.
    explanation : str
    """

    lower: float
    upper: float
    certificate: Certificate | None
    witness: Witness | None
    ranking: dict[str, float]
    explanation: str

    def plot(self, ax: Any = None) -> Any:
        """Draw the shares of the parameters that matter most."""
        ax = plotting.axes(ax)
        top = list(self.ranking.items())[:12]
        ax.barh(range(len(top)), [100 * share for _, share in top], height=0.6, color=plotting.BLUE)
        ax.set_yticks(range(len(top)), [plotting.literal(name) for name, _ in top])
        ax.set(ylim=(max(len(top), 1) - 0.5, -0.5), xlabel="Share in what limits the margin (%)")
        ax.grid(False, axis="y")
        return ax

    def __repr__(self) -> str:
        return f"RobustnessMargin(lower={self.lower:.6g}, upper={self.upper:.6g})"

    def _repr_html_(self) -> str:
        return html_table("Robustness margin", [self.explanation], ["Parameter", "Share"], self.ranking.items())


def robustness_margin(
    plant: Any, controller: Any, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0
) -> RobustnessMargin:
    """The factor by which every range can grow about its centre before u = C (r - y) fails to stabilise a member.

    Parameters
    ----------
    plant : IntervalPlant, ParametricPlant or PolytopicPlant
        A dead time grows down to zero and no further. A polytope's vertices move away from their mean.
    controller : system or Design
    time_limit : float
        Seconds. The bounds are valid whenever it ends, and within 0.01 % of each other if it does not.
    seed : int
        Seed of the search for a witness.

    Examples
    --------
    >>> from robsyn import IntervalPlant
    >>> margin = robustness_margin(IntervalPlant([(3, 5)], [1, 3, 3, 1]), 1)
    >>> round(margin.lower, 2), round(margin.upper, 2)
    (4.0, 4.0)
    """
    deadline, family = Deadline(time_limit), as_linear_plant(plant)
    if isinstance(family, PlantSet) and len(family) > 1:
        raise InputError(
            "plant must be an interval, parametric or polytopic plant: a finite set has no ranges to grow."
        )
    try:
        bracket = Bracket(family, as_controller(controller), deadline, whole_number(seed, "seed"))
    except OutOfTime as error:
        return RobustnessMargin(0.0, math.inf, None, None, {}, str(error))
    bracket.attempt(0.0)
    certain = not members_of(family).has_interior
    if bracket.proved and not certain:
        bracket.narrow()
    proof = bracket.proved and verdict_of(bracket.proved.question, bracket.proved.finding)
    return RobustnessMargin(
        math.inf if certain and proof else bracket.lower,
        bracket.upper,
        proof.certificate if proof else None,
        _witness(bracket),
        {} if certain else _ranking(bracket),
        "The plant has no uncertainty, and the loop is stable." if certain and proof else _explanation(bracket),
    )


def _witness(bracket: Bracket) -> Witness | None:
    """The unstable member, with its place given in terms of the family as it was before it grew."""
    bound = bracket.refuted
    witness = verdict_of(bound.question, bound.finding).witness if bound else None
    if bound is None or witness is None or isinstance(bracket.plant, PlantSet):
        return witness
    values = np.array([float(value) for value in bound.point])
    if isinstance(bracket.plant, PolytopicPlant):
        values = bound.factor * values + (1 - bound.factor) / len(values)
    return replace(witness, parameters=witness.parameters | members_of(bracket.plant).parameters(values))


def _ranking(bracket: Bracket) -> dict[str, float]:
    """For a box, how far each parameter's range moves the rightmost pole; for a polytope, the witness's weights."""
    plant = bracket.plant
    if isinstance(plant, BoxPlant):
        effects = _effects(bracket, plant)
    else:
        effects = np.array([float(weight) for weight in bracket.refuted.point] if bracket.refuted else [])
    shares = effects / effects.sum() if effects.any() else effects
    return dict(sorted(zip(members_of(plant).names, shares.tolist(), strict=False), key=lambda pair: -pair[1]))


@np.errstate(all="ignore")
def _effects(bracket: Bracket, plant: BoxPlant) -> Any:
    box, measure = plant.box, box_abscissae(bracket.given, plant)
    if bracket.refuted:
        point = np.array([float(value) for value in bracket.refuted.point])
    else:
        unit = corners_and_inside(bracket.given, box.dimension, corners=64, inside=0)
        points = box.centre + (unit - 0.5) * (box.high - box.low) * min(bracket.lower, 1)
        point = points[measure(points).argmax()]
    steps = 1e-6 * np.diag(box.high - box.low)
    return np.abs(np.nan_to_num(measure(point + steps) - measure(point - steps), posinf=0, neginf=0))


def _explanation(bracket: Bracket) -> str:
    lower, upper = bracket.lower, bracket.upper
    if not upper:
        return "The nominal loop is not stable, so there is no margin."
    if not bracket.proved:
        return f"Not even the nominal loop was decided. {bracket.obstacle}"
    sentences = [f"Every member is proved stable with the uncertainty scaled by {shown(lower, 6)}."]
    if lower < min(upper * (1 - 2 * TOLERANCE), LARGEST_FACTOR):
        timed_out = lower < bracket.least_unproved * (1 - 2 * TOLERANCE)
        sentences.append("The time limit ended the search there." if timed_out else bracket.obstacle)
    sentences.append(
        f"Scaled by {shown(upper, 6)}, one is not." if bracket.refuted else "No unstable member was found."
    )
    if stops := stops_at_zero(bracket.plant):
        box = bracket.plant.box
        reached = [
            name
            for name, ends in zip(box.names, box.bounds, strict=True)
            if name in stops and lower * (ends.high - ends.middle) > ends.middle
        ]
        sentences += [f"The range of {name} stops at 0, as a dead time cannot be negative." for name in reached]
    return " ".join(filter(None, sentences))
