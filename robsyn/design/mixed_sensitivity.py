"""Loop shaping by weights on the closed loop's sensitivities."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import control
import numpy as np
from matplotlib.axes import Axes

from robsyn.design.discrete.circles import disks_in_z, image_region, require_origin
from robsyn.design.discrete.measured import BY_IMAGE, about_image, checked_fields
from robsyn.design.nominal import PADE_ORDER, DesignModel, design_model, nominal_note
from robsyn.design.optimal import plots
from robsyn.design.optimal.augmentation import augment, continuous_model
from robsyn.design.optimal.balance import balanced_loop
from robsyn.design.optimal.fence import DEFAULT_FENCE
from robsyn.design.optimal.members import robust_family, shaped_members
from robsyn.design.optimal.obstacles import FixedModeError, pole_text
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.reading import read_limit, read_options, read_restrictions
from robsyn.design.optimal.restricted import solve
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.result import NormDesign, design_fields, named_system, with_worst_cases
from robsyn.design.optimal.search import Options
from robsyn.design.optimal.true_delay import true_norm, true_norm_note
from robsyn.errors import DesignError, InputError
from robsyn.lmi.regions import Region, RegionLike, as_region
from robsyn.loops.norms import GainCurve, is_stable
from robsyn.models.accepted import ExecutorLike, Number, Weights
from robsyn.models.bilinear import from_state_image, without_lag
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family
from robsyn.models.realisation import Realisation
from robsyn.models.split_weight import Weight
from robsyn.models.systems import as_state_space
from robsyn.models.weights import Weighting, read_weightings
from robsyn.numerics.timebase import TimeBase
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

# A Padé model has misled the design if the true norm is this many times its own. These orders are then tried in turn.
_MISLED, _FINER_PADE_ORDERS = 2.0, (6, 10)
_BY_PADE = "Designed on Padé models of the dead time. The norms and bounds are those of the true one."
_NO_INTEGRAL_ACTION = (
    "No controller gives the integral action that the weights ask for: a mode at s = 0 cannot be moved. The plant has "
    "a zero or a hidden mode there, or fewer inputs than integrated outputs. Move the weight's pole slightly left."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SensitivityDesign(NormDesign):
    """A controller for u = C (r - y), with the model and the weights that it was designed for.

    `closed_loop` leads from the set-points r, and the input disturbances d if GS is weighted, to the weighted signals.
    """

    plant: control.StateSpace
    weights: tuple[Weight, ...]
    for_lft = False

    def plot(self, ax: Axes | None = None) -> Any:
        """Plot each weighted channel's largest singular value against the ceiling that its weight sets."""
        if self.plant.dt:
            return super().plot(ax)
        omega = plots.frequencies(self.closed_loop.A)
        g, c = Realisation.of(self.plant), Realisation.of(self.controller)
        unweighted = [weight.unweighted() for weight in self.weights]
        curves = {}
        for weight in unweighted:
            alone = augment(g, [weight], Region())
            loop = alone.plant.close(c).part(*(alone.hinf + alone.h2)[0])
            curves[weight.channel] = GainCurve(loop.balanced())(omega)[:, 0]
        bounds = []
        for weight in self.weights:
            level = self.hinf_bound if weight.norm == "hinf" else 1.0
            least = weight.least_gain(omega)
            bounds.append((weight.channel, weight.norm, level / np.where(least > 0, least, np.nan)))
        return plots.weighted_channels(ax, omega, curves, bounds)


def mixed_sensitivity(
    plant: PlantLike,
    h2: Weights | None = None,
    hinf: Weights | None = None,
    gamma: Number | None = None,
    region: RegionLike = None,
    *,
    method: str | None = None,
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: int | None = None,
    robust: bool = False,
    fence: Number = DEFAULT_FENCE,
    seed: int = 0,
    executor: ExecutorLike | None = None,
) -> SensitivityDesign:
    """Shape S, KS, T and GS by weights, in the H2 norm, the H-infinity norm or both.

    With both, the H2 norm is minimised while the H-infinity norm stays below `gamma`. With one, that norm is minimised.

    Parameters
    ----------
    plant
        Any plant. Without `robust`, a family is designed on its nominal member, so pass the result to `verify`. Dead
        time is replaced by a Padé model, and a note says if the true loop is worse than that model's.
    h2, hinf : mapping, optional
        From "S", "KS", "T" and "GS" to a weight: a system, a number, text in s, or a list for a diagonal. Each norm is
        that of its weighted S, KS and T stacked. GS starts from another input, so it adds to the square of the H2 norm
        and is bounded apart in the H-infinity norm. A pole at 0 in a weight on S or GS gives exact integral action.
        None or [] leaves a weight out. The weight on T may be improper, if its product with the plant is proper.
    gamma : float, optional
        The limit on the H-infinity norm. It is 1 by default when both norms are given.
    region, method, solver, refine, time_limit, order, robust, fence, seed, executor
        As in `hinf_synthesis`. The order counts the integrators that the weights ask for, so on one loop an order of
        1 is then a PI controller. With `robust`, the norms are measured with the true dead time.

    Returns
    -------
    SensitivityDesign

    Raises
    ------
    InputError
        If there is no weight, or one is improper or integrates where it may not.
    DesignError
        If no controller passes.

    Examples
    --------
    >>> design = mixed_sensitivity("1/(s + 1)^2", h2={"S": "1/s", "KS": 0.2}, hinf={"T": 1}, gamma=1.02)
    >>> design.hinf_norm <= 1.02
    True
    """
    deadline, restrictions = Deadline(time_limit), read_restrictions(order, robust, fence, seed, executor)
    family = robust_family(plant) if robust else as_plant(plant, discrete=True)
    poles = as_region(region, in_s=not family.dt)
    choices = partial(read_options, method=method, solver=solver, refine=refine)

    def design_at(pade_order: int) -> SensitivityDesign:
        return _design(
            family, design_model(family, pade_order), h2, hinf, gamma, poles, choices, restrictions, deadline
        )

    if not robust and isinstance(nominal := family.linear().nominal, DelayedSystem) and nominal.delays.any():
        return _with_dead_time(nominal, read_weightings(hinf, h2, *family.shape), design_at, deadline)
    return design_at(PADE_ORDER)


def _with_dead_time(
    plant: DelayedSystem,
    weights: tuple[Weighting, ...],
    design_at: Callable[[int], SensitivityDesign],
    deadline: Deadline,
) -> SensitivityDesign:
    """The design on the simplest Padé model that does not mislead it, with a note on the true loop."""
    design = design_at(PADE_ORDER)
    norm = true_norm(plant, design.controller, weights)
    for order in _FINER_PADE_ORDERS:
        misled = norm == math.inf or norm > _MISLED * design.hinf_norm
        if not misled or deadline.remaining < deadline.time_limit / 2:
            break
        with contextlib.suppress(DesignError):
            finer = design_at(order)
            # Of two unstable loops, the finer model has the truer norms and lower bound.
            if (finer_norm := true_norm(plant, finer.controller, weights)) <= norm:
                design, norm = finer, finer_norm
    return replace(design, notes=design.notes + true_norm_note(norm, design.hinf_norm))


def _design(
    family: Family,
    nominal: DesignModel,
    h2: Weights | None,
    hinf: Weights | None,
    gamma: Number | None,
    poles: Region,
    choices: Callable[[Problem], Options],
    restrictions: Restrictions | None,
    deadline: Deadline,
) -> SensitivityDesign:
    model, notes = nominal
    notes = (_BY_PADE,) if restrictions and restrictions.robust and family.has_delay else notes
    timebase, given_region = TimeBase.of(model), poles
    period, system = timebase.period, as_state_space(model, "plant", timebase)
    g, weightings = continuous_model(model), read_weightings(hinf, h2, system.noutputs, system.ninputs, timebase)
    weights = [weighting.split for weighting in weightings]
    if not weights:
        raise InputError("Give at least one weight, as in hinf={'S': W1, 'KS': W2} or h2={'S': W1, 'KS': W2}.")
    has_h2, has_hinf = (any(weight.norm == norm for weight in weights) for norm in ("h2", "hinf"))
    if gamma is not None and not has_hinf:
        raise InputError("gamma limits the H-infinity norm, but hinf has no weight.")
    if period:
        disks = disks_in_z(given_region, period)
        require_origin(disks if has_h2 else ())
        poles, notes = image_region(disks, period), (*notes, BY_IMAGE)
    with about_image(period) if period else contextlib.nullcontext():
        _require_poles_inside(weights, poles)
    limit = 1.0 if gamma is None and has_h2 and has_hinf else read_limit(gamma, "gamma")
    loop = augment(g, weights, poles)
    problem = Problem((loop.plant,), loop.hinf, loop.h2, (0, 1) if has_h2 else (1, 0), limit, math.inf, poles)
    options = choices(problem)
    if restrictions:
        restrictions = restrictions.checked(loop.plant.order, options, loop.integrators.order)
        if restrictions.robust:
            restrictions = replace(restrictions, members=shaped_members(family, loop, weightings, poles))
        loop = loop.with_measured_integrals()
        problem = replace(problem, plants=(loop.plant,))
    try:
        solution = solve(problem, options, restrictions, deadline)
    except DesignError as error:
        if isinstance(error, FixedModeError) and error.pole == 0 and loop.integrators.order:
            raise DesignError(_NO_INTEGRAL_ACTION) from None
        if notes:
            # The plant's own optimum can be lower than its model's.
            error.args = (f"{' '.join(notes)} For that model: {error}",)
        raise
    inner = solution.candidate.controller
    inputs = [f"r[{i}]" for i in range(system.noutputs)] + [f"d[{i}]" for i in range(system.ninputs)]
    controller, closed = loop.controller(inner), balanced_loop(loop.unscaled(problem.close(loop.plant, inner)))
    notes += () if solution.worst else nominal_note(family)
    fields = design_fields(problem, solution, notes + _cancellation_note(g, weights, poles), loop.integrators.order)
    if period:
        for channel in loop.h2:
            closed = without_lag(closed, channel.outputs, period)
        controller, closed = from_state_image(controller, period), from_state_image(closed, period)
        fields = checked_fields(fields, problem, [closed], given_region, period)
    return SensitivityDesign(
        controller=named_system(controller, system.output_labels, system.input_labels, dt=period),
        closed_loop=named_system(closed, inputs[: loop.plant.nw], loop.output_labels, dt=period),
        method="mixed_sensitivity",
        plant=named_system(Realisation.of(system), system.input_labels, system.output_labels, dt=period),
        weights=tuple(weights),
        **with_worst_cases(fields, solution),
    )


def _require_poles_inside(weights: list[Weight], region: Region) -> None:
    for weight in weights:
        for pole in np.linalg.eigvals(weight.stable.A):
            if not region.contains(pole):
                raise DesignError(
                    f"No controller puts the poles in {region}: the weight {weight.norm}[{weight.channel!r}] has a "
                    f"pole at s = {pole_text(pole)}, which no feedback moves. Move it into the region; a slow pole of "
                    "a weight on S or GS may instead go to exactly 0."
                )


def _cancellation_note(g: Realisation, weights: list[Weight], region: Region) -> tuple[str, ...]:
    poles = np.linalg.eigvals(g.A)
    on_axis = not is_stable(g.A) and np.abs(poles.real).min() <= 1e-7 * np.abs(poles).max()
    if not on_axis or region.speeds[0] or any(weight.channel == "GS" for weight in weights):
        return ()
    return (
        "The plant has a pole on the imaginary axis, which set-points do not excite, so the controller nearly cancels "
        "it and a load disturbance dies out slowly. Weight GS, or ask for a decay rate, to prevent that.",
    )
