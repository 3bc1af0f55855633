"""The structured singular value of a loop, between a witness and a proof."""

import math
from dataclasses import dataclass, field
from functools import partial
from textwrap import fill
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from robsyn.errors import InputError
from robsyn.exact.budget import TooCostly
from robsyn.exact.systems import Unsuitable
from robsyn.loops.close import Wiring
from robsyn.models.accepted import ControllerLike, Weights
from robsyn.models.coerce import PlantLike, as_linear_plant
from robsyn.models.controller import as_controller
from robsyn.models.families.family import Family
from robsyn.models.numbers import real_matrix, shortest_decimal, whole_number
from robsyn.models.weights import read_weightings
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.question import STABLE, Question, undecided
from robsyn.proofs.structured.curves import MuCurve, mu_curve, mu_peak
from robsyn.proofs.verdict import Witness
from robsyn.support import plotting
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, GRACE, Deadline
from robsyn.support.display import html_table, shown
from robsyn.verification.bracket import Bracket, about_norm, read_tolerance

MU_TOLERANCE = 1e-3
_CURVE_SECONDS = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Mu:
    """Bounds on the peak of μ over frequency. Below 1, every member is stable and meets the weights.

    Attributes
    ----------
    lower : float
        With the uncertainty scaled by 1/lower, the witness is unstable, or its weighted norm is above `lower`.
    upper : float
        With the uncertainty scaled by 1/upper, every member is proved stable, with a weighted norm of at most `upper`.
    frequency : float
        Where the lower bound is reached; nan if that is not known.
    witness : Witness or None
    certificate : Certificate or None
        The proof of `upper`; None if that is infinite.
    explanation : str
    """

    lower: float
    upper: float
    frequency: float
    witness: Witness | None
    certificate: Certificate | None
    explanation: str
    _loop: tuple[Family, control.LTI, Wiring] | None = field(default=None)

    def curve(self, omega: ArrayLike | None = None, time_limit: float = _CURVE_SECONDS) -> MuCurve:
        """The frequencies, and a lower and an upper bound at each in floating point. By default they hold the peak."""
        if self._loop is None:
            raise InputError("μ has no curve for a loop with dead time, or one whose nominal plant is not stabilised.")
        family, controller, wiring = self._loop
        factor = 1 / self.upper if 0 < self.upper < math.inf else 1.0
        question = Question(family.scaled(shortest_decimal(factor)), controller, Deadline(time_limit), 0, wiring)
        question = about_norm(question, undecided(""), factor, question.deadline) if wiring.weights else question
        try:
            found = mu_curve(question, None if omega is None else real_matrix(omega, "omega").ravel(), self.frequency)
        except (Unsuitable, TooCostly) as error:
            raise InputError(f"μ has no curve for this loop, as {error}.") from None
        return MuCurve(found.omega, found.lower / factor, found.upper / factor)

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw both bounds over frequency, where the loop has such curves, and the level that is proved."""
        ax = plotting.axes(ax)
        try:
            omega, lower, upper = self.curve()
            ax.plot(omega, upper, color=plotting.BLUE, label="upper bound")
            ax.plot(omega, lower, ".", color=plotting.VERMILION, markersize=3, label="lower bound")
        except InputError as error:
            ax.text(0.5, 0.2, fill(str(error), 50), transform=ax.transAxes, ha="center", fontsize="small")
        if math.isfinite(self.upper):
            ax.axhline(self.upper, color=plotting.GREY, linestyle="--", linewidth=1, label=f"proved: {self.upper:.4g}")
        if 0 < self.frequency < math.inf:
            ax.plot(self.frequency, self.lower, "o", color=plotting.VERMILION, label=f"witness: {self.lower:.4g}")
        ax.set(xscale="log", xlabel="frequency (rad per time unit)", ylabel="μ", ylim=(0, 1.05 * ax.get_ylim()[1]))
        if ax.get_legend_handles_labels()[0]:
            ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        return f"Mu(lower={self.lower:.6g}, upper={self.upper:.6g}, frequency={self.frequency:.4g})"

    def _repr_html_(self) -> str:
        rows = [("lower", self.lower), ("upper", self.upper), ("frequency", self.frequency)]
        return html_table("Structured singular value", [self.explanation], ["", "Value"], rows)


def mu(
    plant: PlantLike,
    controller: ControllerLike,
    hinf: Weights | None = None,
    tolerance: float = MU_TOLERANCE,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> Mu:
    """Bracket the peak of the structured singular value of the loop u = C (r - y), over all frequencies.

    Parameters
    ----------
    plant : IntervalPlant, ParametricPlant, PolytopicPlant or PerturbedPlant
    controller : system or Design
    hinf : dict, optional
        Weights as for `verify`. With them μ is that of robust performance, and without them that of robust stability,
        which is one over the robustness margin.
    tolerance : float
        How far apart the bounds may be, as a share of the upper.
    time_limit : float
        Seconds. The bounds are valid whenever it ends.
    seed : int
        Seed of the search for a witness.

    Returns
    -------
    Mu
        Both bounds are infinite if the nominal loop is unstable.

    Raises
    ------
    InputError
        If the controller or a weight does not fit the plant, or the plant is a set, which has no ranges to scale.

    References
    ----------
    Doyle (1982); Fan, Tits and Doyle (1991).

    Examples
    --------
    >>> bounds = mu(PerturbedPlant("1/s", input=0.5), 1, hinf={"S": 0.5})  # the peak of (|T| + |S|)/2
    >>> round(bounds.lower, 2), round(bounds.upper, 2), round(bounds.frequency, 1)
    (0.71, 0.71, 1.0)
    """
    deadline, family = Deadline(time_limit), as_linear_plant(plant, discrete=True)
    system = as_controller(controller, family.timebase if family.timebase.is_discrete else None)
    wiring = Wiring(weights=read_weightings(hinf, None, *family.shape, family.timebase))
    return bracket_mu(Bracket(family, system, deadline, whole_number(seed, "seed"), read_tolerance(tolerance), wiring))


def bracket_mu(bracket: Bracket) -> Mu:
    family, system, wiring = bracket.plant, bracket.controller, bracket.wiring
    bracket.attempt(0.0)
    is_certain = not (family.has_interior or wiring.weights)
    if bracket.proved and not is_certain:
        bracket.narrow()
    upper = 0.0 if is_certain and bracket.proved else _reciprocal(bracket.lower, math.inf)
    witness, lower = bracket.witness(), _reciprocal(bracket.upper, 0.0)
    has_curve = bracket.proved and not (family.has_delay or is_certain)
    return Mu(
        lower,
        upper,
        _frequency(bracket, witness),
        witness,
        bracket.certificate() if upper < math.inf else None,
        _explanation(bracket, lower, upper),
        (family, system, wiring) if has_curve else None,
    )


def _reciprocal(factor: float, towards: float) -> float:
    """Rounded outwards, so that a bound stays one."""
    return math.nextafter(1 / factor, towards) if factor else math.inf


def _frequency(bracket: Bracket, witness: Witness | None) -> float:
    if not (bracket.refuted and witness and bracket.upper):
        return math.nan
    question, period = bracket.refuted.question, bracket.plant.dt or bracket.controller.dt
    if question.claim is STABLE:
        pole = witness.poles[0] if len(witness.poles) else complex(0, math.inf)
        return float(abs(np.angle(pole)) / period if period else abs(pole.imag))
    try:
        return mu_peak(question.about(question.claim, Deadline(max(bracket.deadline.remaining, GRACE))))[1]
    except (Unsuitable, TooCostly):
        return math.nan


def _explanation(bracket: Bracket, lower: float, upper: float) -> str:
    if not bracket.upper:
        return "The nominal loop is not stable, so μ is infinite."
    if not bracket.proved:
        return f"Not even the nominal loop was decided. {bracket.obstacle}"
    if bracket.fails_at_once and bracket.wiring.weights:
        return (
            f"μ is above {shown(lower, 2)}. It is infinite where a weight has an integrator that the loop lacks, or "
            "where an ideal derivative reaches a weight on KS."
        )
    claim, short = "is stable" + " and meets the weights" * bool(bracket.wiring.weights), partial(shown, digits=5)
    if upper < 1:
        answer = f"so every member {claim}"
    else:
        answer = f"so not every member {claim}" if lower > 1 else f"which leaves open whether every member {claim}"
    shortfall = bracket.shortfall if upper else ""
    return f"μ lies between {short(lower)} and {short(upper)}, {answer}. {shortfall}".strip()
