"""A controller for robust performance under structured uncertainty, with a proof of its mu."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes

from robsyn import limits
from robsyn.design.mu.dk import dk_steps
from robsyn.design.mu.tuning import MuTuning
from robsyn.design.mu.weighted import WeightedLft
from robsyn.design.optimal.fence import DEFAULT_FENCE, Fence, fence_notes
from robsyn.design.optimal.reading import read_fence
from robsyn.design.optimal.refusals import CutShortError
from robsyn.design.optimal.restrictions import require_room_for_integrators
from robsyn.design.optimal.result import named_system
from robsyn.design.result import Design
from robsyn.design.structured.integral_action import require_one_sign
from robsyn.errors import DesignError, InputError
from robsyn.exact.budget import TIME_IS_UP, TooCostly
from robsyn.exact.scalings_loop import REAL
from robsyn.exact.systems import Unsuitable
from robsyn.loops.close import Wiring
from robsyn.models.accepted import Number, Weights
from robsyn.models.coerce import PlantLike, as_linear_plant
from robsyn.models.families.family import Family
from robsyn.models.numbers import whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.weights import read_weightings
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.question import Question, undecided
from robsyn.proofs.structured.loops import uncertain_loops
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, GRACE, Deadline, budget_of
from robsyn.support.progress import long_search
from robsyn.support.quiet import quiet_numerics
from robsyn.verification.bracket import about_norm
from robsyn.verification.mu import Mu, mu

_PER_DECADE, _MOST_FREQUENCIES = 7, 80
# A lower bound under this share of the upper one gets a note, as the design may be better than is proved.
_APART = 0.98
_REMEDIES = "weight KS", "weight GS"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MuDesign(Design):
    """A controller for u = C (r - y).

    Attributes
    ----------
    mu : float
        A proved upper bound on μ for robust performance. Below 1, every member is stable and meets the weights.
    bounds : Mu
        Both bounds, with the witness, as `mu` gives them.
    certificate : Certificate
        The proof of `mu`.
    """

    bounds: Mu

    @property
    def mu(self) -> float:
        return self.bounds.upper

    @property
    def certificate(self) -> Certificate | None:
        return self.bounds.certificate

    def plot(self, ax: Axes | None = None) -> Any:
        """Draw the bounds on μ over frequency."""
        return self.bounds.plot(ax)


def mu_synthesis(
    plant: PlantLike,
    hinf: Weights | None = None,
    order: int | None = None,
    fence: Number = DEFAULT_FENCE,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> MuDesign:
    """Minimise μ for robust performance, at an order that can be built.

    A few D-K steps give controllers of high order. These are reduced, and then tuned together with the scalings. The
    search is a local one, and the μ that it reports is proved at all frequencies.

    Parameters
    ----------
    plant : PerturbedPlant, ParametricPlant, IntervalPlant or PolytopicPlant
        In continuous time, and without dead time.
    hinf : mapping
        The weights, as for `mixed_sensitivity`. A pole at 0 in a weight on S or GS gives exact integral action.
    order : int, optional
        The controller's number of states, with its integrators. By default, that of the plant and all its weights.
    fence : float
        No closed-loop pole is more than this many times faster than the plant and its weights. It also keeps poles
        off the imaginary axis. A note says when it acts, and `math.inf` lifts it.
    time_limit : float
        Seconds after which the best controller so far is returned.
    seed : int

    Returns
    -------
    MuDesign

    Raises
    ------
    InputError
        If there is no weight, the plant is discrete or has dead time, or the order cannot hold the integrators.
    DesignError
        If no stabilising controller of that order is found, or no bound on its μ is proved in time.

    References
    ----------
    Doyle (1985); Apkarian, Dao and Noll (2015).

    Examples
    --------
    >>> plant = PerturbedPlant("1/(s + 1)", input="(s + 0.2)/(0.5*s + 1)")
    >>> mu_synthesis(plant, {"S": "(0.5*s + 0.2)/s"}, order=1).mu < 1
    True
    """
    deadline, family = Deadline(time_limit), _read_plant(plant)
    factor, seed = read_fence(fence), whole_number(seed, "seed")
    if not (weightings := read_weightings(hinf, None, *family.shape, family.timebase)):
        raise InputError("Give at least one weight, as in hinf={'S': W}.")
    weights = [weighting.split for weighting in weightings]
    try:
        first, *others = family.lft(budget_of(deadline.remaining + GRACE))
    except InputError as error:
        raise _too_late(deadline) if TIME_IS_UP in str(error) else error from None
    problem = WeightedLft.of(first, weights)
    loop, fixed = problem.augmented.with_measured_integrals(), problem.augmented.integrators.order
    order = _read_order(order, loop.plant.order, fixed)
    if loop.integrators.B.any(axis=0).all() and family.keeps_order:
        require_one_sign(family)

    def built(inner: Realisation) -> control.StateSpace:
        names = family.signal_names
        inputs, outputs = (
            names.get(key) or [f"{letter}[{k}]" for k in range(count)]
            for key, letter, count in zip(("outputs", "inputs"), "yu", family.shape, strict=True)
        )
        return named_system(loop.controller(inner), inputs, outputs)

    with long_search("mu_synthesis", deadline.time_limit), quiet_numerics():
        speeds = problem.speeds
        omega, confined = _frequencies(speeds), Fence.of_speeds(speeds, factor)
        try:
            steps = dk_steps(problem, omega, min(factor, DEFAULT_FENCE) * speeds.max(), deadline)
        except CutShortError:
            raise _too_late(deadline) from None
        problems = [problem, *(WeightedLft.of(each, weights, problem.augmented) for each in others)]
        peaks = partial(_peaks, family, Wiring(weights=weightings), built, deadline, seed)
        tuning = deadline.share(0.7)
        tuned = MuTuning(problems, omega, confined, peaks, seed).best(steps, order - fixed, tuning)
    if tuned is None and tuning.expired:
        raise _too_late(deadline)
    if tuned is None:
        raise DesignError(f"No controller of order {order} was found that stabilises the nominal plant. Raise order.")
    bounds = mu(family, controller := built(tuned.controller), hinf, time_limit=max(deadline.remaining, 0.1), seed=seed)
    if bounds.upper == math.inf:
        raise DesignError(
            f"A controller with μ near {tuned.mu:.4g} was found, but no bound was proved. {bounds.explanation}"
        )
    notes = [bounds.explanation + " Loosen the weights, or raise order." * (bounds.lower >= 1)]
    notes *= bounds.upper >= 1 or bounds.lower < _APART * bounds.upper
    notes += fence_notes(confined, 1.0, [each.measuring for each in tuned.members], tuned.controller, _REMEDIES)
    return MuDesign(controller, {"mu": bounds.upper, "order": order}, "mu_synthesis", tuple(notes), bounds=bounds)


def _too_late(deadline: Deadline) -> DesignError:
    return DesignError(f"No controller was found within time_limit = {deadline.time_limit:g} s. Raise time_limit.")


def _read_plant(plant: PlantLike) -> Family:
    family = as_linear_plant(plant, discrete=True)
    if family.dt or family.has_delay or (family.size > 1 and not family.has_interior):
        raise InputError(
            "mu_synthesis needs a plant in continuous time, without dead time, with uncertainty that can be scaled. "
            "Use mixed_sensitivity with robust=True; or, for a set, its cover."
        )
    return family


def _read_order(value: int | None, states: int, integrators: int) -> int:
    order = min(states, limits.MU_ORDER) if value is None else whole_number(value, "order")
    limits.check_limit("order", order, limits.MU_ORDER)
    require_room_for_integrators(order, integrators)
    return order


def _frequencies(speeds: Array) -> Array:
    low, high = speeds.min() / 30, speeds.max() * 100
    return np.geomspace(low, high, min(int(_PER_DECADE * np.log10(high / low)), _MOST_FREQUENCIES))


def _peaks(
    family: Family,
    wiring: Wiring,
    built: Callable[[Realisation], control.StateSpace],
    deadline: Deadline,
    seed: int,
    inner: Realisation,
) -> list[tuple[float, Array]]:
    question = Question(family, built(inner), deadline, seed, wiring)
    try:
        loops = uncertain_loops(about_norm(question, undecided(""), 1.0, deadline))
    except (Unsuitable, TooCostly):
        return []
    found = [
        (
            float(peak.value.real),
            np.array([peak.delta[at[0], at[0]].real for block, at in loop.exact.spans if block.kind == REAL]),
        )
        for loop in loops
        for peak in (loop.peaks if loop.exact.is_stable else ())
    ]
    return sorted(found, key=lambda each: -each[0])
