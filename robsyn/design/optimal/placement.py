"""A small state-feedback gain that puts the poles in a region."""

import contextlib
from dataclasses import replace

import numpy as np

from robsyn.design.optimal.candidates import measure
from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.search import Options, Solution, search
from robsyn.errors import DesignError
from robsyn.lmi.conditioning import geometric_mean, mode_speeds
from robsyn.lmi.regions import Region
from robsyn.loops.norms import h2_norm, hinf_norm
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.numerics.scales import OFF_AXIS
from robsyn.support.deadline import Deadline

# A penalty on the states, relative to that on the controls. Without it, a pole on the axis would stay next to the axis.
_STATE_PENALTY = 0.01


def small_gain_in_region(problem: Problem, options: Options, deadline: Deadline) -> Solution:
    """For a problem with no channel: a gain that spends little control energy on unit initial states."""
    plant = problem.plant
    idle = measure(problem, Realisation.static(np.zeros((plant.ncon, plant.order))), "no feedback")
    if idle and idle.meets(problem) and not problem.is_hull:
        solution = Solution(idle, {}, (), {}, deadline.time_limit)
    else:
        solution = _least_energy(problem, options, deadline)
    loops = [vertex.close(solution.candidate.controller) for vertex in problem.plants]
    norms = {"hinf_norm": max(map(hinf_norm, loops)), "h2_norm": max(map(h2_norm, loops))}
    return replace(solution, other_norm=norms, bounds={})


def _least_energy(problem: Problem, options: Options, deadline: Deadline) -> Solution:
    speeds = mode_speeds(problem.plant.A)
    speed = problem.region.nearest_speed(geometric_mean(speeds))
    penalty = _STATE_PENALTY * _typical_gain(problem.plant, speed)
    plants = tuple(_energy_plant(vertex, penalty) for vertex in problem.plants)
    whole = Channel(slice(0, plants[0].nz), slice(0, plants[0].nw))
    energy = replace(problem, plants=plants, h2=(whole,), weights=(0, 1))
    found, fast = [search(energy, options, deadline)], 2 * max(speeds.max(), speed)
    # A fast pole takes a large gain but little energy, so the search can leave one in.
    if found[0].candidate.speed > fast:
        with contextlib.suppress(DesignError):
            found.append(search(replace(energy, region=energy.region & Region(radius=fast)), options, deadline))
    return min(found, key=lambda solution: float(np.linalg.norm(solution.candidate.controller.D)))


def _typical_gain(plant: GeneralizedPlant, speed: float) -> float:
    """The control that it takes to move the state by 1 at this speed, at a point clear of the axis and the poles."""
    shifted = speed * OFF_AXIS * np.eye(plant.order) - plant.A
    return 1 / (float(np.linalg.norm(np.linalg.solve(shifted, plant.B2), 2)) or 1.0)


def _energy_plant(plant: GeneralizedPlant, penalty: float) -> GeneralizedPlant:
    """The plant with a disturbance on every state, and with z = (penalty * x, u)."""
    order, ncon, eye = plant.order, plant.ncon, np.eye(plant.order)
    d = np.zeros((2 * order + ncon, order + ncon))
    d[order : order + ncon, order:] = np.eye(ncon)
    c = np.vstack([penalty * eye, np.zeros((ncon, order)), eye])
    return plant.with_system(Realisation(plant.A, np.hstack([eye, plant.B2]), c, d))
