"""Output feedback for a discrete generalised plant: map it to s, solve there, map back, and measure."""

from dataclasses import replace
from typing import Any, NamedTuple

import control
import numpy as np
from scipy import linalg

from robsyn.design.discrete.circles import disks_in_z, image_region, require_origin
from robsyn.design.discrete.measured import BY_IMAGE, about_image, checked_fields
from robsyn.design.optimal.lower_bound import LowerBound
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.restricted import solve
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.result import ROUND_UP, NormDesign, design_fields, named_system, with_worst_cases
from robsyn.design.optimal.search import Options, Solution
from robsyn.errors import DesignError
from robsyn.lmi.regions import Disk, RegionLike
from robsyn.loops.norms import h2_norm
from robsyn.models.bilinear import from_state_image, lagged_outputs, state_image
from robsyn.models.generalized import GeneralizedPlant, absorb_feedthrough
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# A pole this near the point that the map sends to infinity makes the image stiff enough to cost accuracy.
_NEAR_INFINITY = 0.05
_GAINS_TRIED = 24
# Past this condition number, or with a pole this near the circle, the problem is singular but for rounding.
_SINGULAR, _ON_CIRCLE = 1e10, 1e-7


class _Preparation(NamedTuple):
    """u = gain y + v is closed first, and then z is replaced by sign*z. Neither changes the optimum."""

    gain: Array
    sign: int

    def plant(self, given: GeneralizedPlant) -> GeneralizedPlant:
        whole, controls = given.system.matrix, slice(-given.ncon, None)
        rest = np.linalg.solve(np.eye(given.ncon) - self.gain @ given.D22, self.gain @ whole[-given.nmeas :])
        a, b, c, d = Realisation.split(whole + whole[:, controls] @ rest, given.order)
        return given.with_system(Realisation(self.sign * a, b, self.sign * c, d))

    def controller(self, found: Realisation) -> Realisation:
        return Realisation(self.sign * found.A, found.B, self.sign * found.C, found.D + self.gain)

    def clearance(self, given: GeneralizedPlant) -> float:
        return float(np.abs(np.linalg.eigvals(self.plant(given).A) + 1).min(initial=1))


def _preparation(plant: GeneralizedPlant, disks: tuple[Disk, ...]) -> _Preparation:
    """The simplest that keeps the poles away from z = -1, and that point out of the disks."""
    signs = [sign for sign in (1, -1) if all(sign * center - radius >= -1 for radius, center in disks)] or [1]
    shape = plant.ncon, plant.nmeas
    plain = [_Preparation(np.zeros(shape), sign) for sign in signs]
    if found := next((each for each in plain if each.clearance(plant) >= _NEAR_INFINITY), None):
        return found
    rng, size = (
        np.random.default_rng(0),
        np.linalg.norm(plant.B2) * np.linalg.norm(plant.C2) + np.linalg.norm(plant.D22),
    )
    gains = [rng.normal(size=shape) * scale / (size or 1) for scale in np.geomspace(0.1, 3, _GAINS_TRIED)]
    tried = [*plain, *(_Preparation(gain, sign) for gain in gains for sign in signs)]
    return max(tried, key=lambda each: min(each.clearance(plant), 4 * _NEAR_INFINITY))


def discrete_design(
    method: str,
    system: control.StateSpace,
    problem: Problem,
    region: RegionLike,
    options: Options,
    restrictions: Restrictions | None,
    notes: tuple[str, ...],
    deadline: Deadline,
) -> NormDesign:
    """`problem` is in z, and has no region."""
    plant, period, disks = problem.plant, system.dt, disks_in_z(region, system.dt)
    is_lqg = problem.is_plain and problem.h2 and not disks and options.method != "lmi" and not restrictions
    solution = None
    if is_lqg and (controller := _h2_optimum(plant)):
        fields: dict[str, Any] = {"parameters": {"order": controller.order, "route": "riccati"}, "notes": notes}
        fields |= {"hinf_channels": problem.hinf, "h2_channels": problem.h2, "_is_optimum": True}
    else:
        controller, fields, solution = _by_image(problem, disks, period, options, restrictions, notes, deadline)
    loop, inputs, outputs = plant.close(controller), system.input_labels, system.output_labels
    fields = checked_fields(fields, problem, [loop], region, period)
    return NormDesign(
        controller=named_system(controller, outputs[plant.nz :], inputs[plant.nw :], dt=period),
        closed_loop=named_system(loop, inputs[: plant.nw], outputs[: plant.nz], dt=period),
        method=method,
        **(with_worst_cases(fields, solution) if solution else fields),
    )


def _by_image(
    problem: Problem,
    disks: tuple[Disk, ...],
    period: float,
    options: Options,
    restrictions: Restrictions | None,
    notes: tuple[str, ...],
    deadline: Deadline,
) -> tuple[Realisation, dict[str, Any], Solution]:
    prepared = _preparation(problem.plant, disks)

    def image_of(given: GeneralizedPlant) -> GeneralizedPlant:
        try:
            image = state_image(prepared.plant(given).system, period)
        except np.linalg.LinAlgError:
            raise DesignError(
                f"No controller stabilises P: no feedback moves its mode at z = {-prepared.sign}."
            ) from None
        for channel in problem.h2:
            require_origin(disks)
            image = lagged_outputs(image, channel.outputs, period)
        return given.with_system(image)

    def in_z(found: Realisation) -> Realisation:
        return prepared.controller(from_state_image(found, period))

    if restrictions and restrictions.members:
        restrictions = replace(restrictions, members=restrictions.members.through(image_of, in_z))
    region = image_region(tuple(Disk(radius, prepared.sign * center) for radius, center in disks), period)
    plant = image_of(problem.plant)
    mapped = replace(problem, plants=(plant,), region=region, has_d22=bool(plant.D22.any()))
    with about_image(period, prepared.sign):
        solution = solve(mapped, options, restrictions, deadline)
    # The lag makes the image's H2 problem singular, so the discrete equations give the better bound.
    if problem.h2 and (best := _h2_optimum(alone := problem.plain("h2").plant)):
        least = LowerBound(h2_norm(from_matrices(alone.close(best), period)) / ROUND_UP, "riccati")
        solution = replace(solution, bounds={**solution.bounds, "h2": max(least, solution.bounds.get("h2", least))})
    return in_z(solution.candidate.controller), design_fields(mapped, solution, (*notes, BY_IMAGE)), solution


def _h2_optimum(plant: GeneralizedPlant) -> Realisation | None:
    """By two Riccati equations, with the present measurement used (Chen and Francis, 1995). None if they fail."""
    a, b1, b2, c1, c2, d11, d12, d21 = (getattr(plant, n) for n in ("A", "B1", "B2", "C1", "C2", "D11", "D12", "D21"))
    try:
        x = linalg.solve_discrete_are(a, b2, c1.T @ c1, d12.T @ d12, s=c1.T @ d12)
        y = linalg.solve_discrete_are(a.T, c2.T, b1 @ b1.T, d21 @ d21.T, s=b1 @ d21.T)
        effort, innovation = d12.T @ d12 + b2.T @ x @ b2, d21 @ d21.T + c2 @ y @ c2.T
        if max(np.linalg.cond(effort), np.linalg.cond(innovation)) > _SINGULAR:
            return None
        f, f0 = (-np.linalg.solve(effort, b2.T @ x @ m + d12.T @ n) for m, n in ((a, c1), (b1, d11)))
        gain = -np.linalg.solve(innovation, (a @ y @ c2.T + b1 @ d21.T).T).T
        direct = np.linalg.solve(innovation, (f @ y @ c2.T + f0 @ d21.T).T).T
        found = Realisation(a + b2 @ f + gain @ c2 - b2 @ direct @ c2, b2 @ direct - gain, f - direct @ c2, direct)
        controller = absorb_feedthrough(found, -plant.D22)
        radius = np.abs(np.linalg.eigvals(plant.close(controller).A)).max()
    except (np.linalg.LinAlgError, ValueError):
        return None
    return controller if radius < 1 - _ON_CIRCLE else None
