"""How much more uncertainty a loop can bear."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from robsyn.models.accepted import ControllerLike
from robsyn.models.coerce import PlantLike, as_linear_plant
from robsyn.models.controller import as_controller
from robsyn.models.numbers import whole_number
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.verdict import Witness
from robsyn.support import plotting
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline
from robsyn.support.display import html_table, shown
from robsyn.verification.bracket import TOLERANCE, Bracket, read_tolerance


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

    def plot(self, ax: Axes | None = None) -> Any:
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
    plant: PlantLike,
    controller: ControllerLike,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
    tolerance: float = TOLERANCE,
) -> RobustnessMargin:
    """The factor by which every range can grow about its centre before u = C (r - y) fails to stabilise a member.

    Parameters
    ----------
    plant : IntervalPlant, ParametricPlant, PolytopicPlant or PerturbedPlant
        The gain of a dynamic block grows by the same factor. A dead time grows down to zero and no further.
        A polytope's vertices move away from their mean.
    controller : system or Design
    time_limit : float
        Seconds. The bounds are valid whenever it ends, and within the tolerance if it does not.
    seed : int
        Seed of the search for a witness.
    tolerance : float
        How far apart the bounds may be, as a share of the upper.

    Returns
    -------
    RobustnessMargin
        The factor lies between `.lower`, which is proved, and `.upper`, at which `.witness` is unstable.

    Raises
    ------
    InputError
        If the controller does not fit the plant, or the plant is a set, which has no ranges to grow.

    Examples
    --------
    >>> margin = robustness_margin(IntervalPlant([(3, 5)], [1, 3, 3, 1]), 1)
    >>> round(margin.lower, 2), round(margin.upper, 2)
    (4.0, 4.0)
    """
    deadline, family = Deadline(time_limit), as_linear_plant(plant, discrete=True)
    system = as_controller(controller, family.timebase if family.timebase.is_discrete else None)
    bracket = Bracket(family, system, deadline, whole_number(seed, "seed"), read_tolerance(tolerance))
    bracket.attempt(0.0)
    certain = not family.has_interior
    if bracket.proved and not certain:
        bracket.narrow()
    proof = bracket.certificate()
    return RobustnessMargin(
        math.inf if certain and proof else bracket.lower,
        bracket.upper,
        proof,
        bracket.witness(),
        {} if certain else _ranking(bracket),
        "The plant has no uncertainty, and the loop is stable." if certain and proof else _explanation(bracket),
    )


def _ranking(bracket: Bracket) -> dict[str, float]:
    bound = bracket.refuted
    point = np.array([float(value) for value in bound.finding.point or bound.point]) if bound else None
    effects = bracket.plant.influence(point, bracket.lower, bracket.abscissae)
    shares = effects / effects.sum() if effects.any() else effects
    return dict(sorted(zip(bracket.plant.uncertainties, shares.tolist(), strict=False), key=lambda pair: -pair[1]))


def _explanation(bracket: Bracket) -> str:
    lower, upper = bracket.lower, bracket.upper
    if not upper:
        return "The nominal loop is not stable, so there is no margin."
    if not bracket.proved:
        return f"Not even the nominal loop was decided. {bracket.obstacle}"
    sentences = [f"Every member is proved stable with the uncertainty scaled by {shown(lower, 6)}.", bracket.shortfall]
    sentences.append(
        f"Scaled by {shown(upper, 6)}, one is not." if bracket.refuted else "No unstable member was found."
    )
    return " ".join(filter(None, [*sentences, *bracket.plant.scaling_notes(lower)]))
