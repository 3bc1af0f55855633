"""The problem in units that suit a computer, and the way back to the user's."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robsyn.design.optimal.candidates import Candidate, measure
from robsyn.design.optimal.feedthrough import allowed_feedthroughs
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.speeds import central_speeds, open_loop_speeds
from robsyn.lmi.conditioning import geometric_mean, mode_speeds, sample_points, state_scales, typical_gains, untangling
from robsyn.models.generalized import GeneralizedPlant, absorb_feedthrough
from robsyn.models.realisation import Realisation
from robsyn.numerics.scales import power_of_two
from robsyn.support.arrays import Array, ComplexArray

# A balanced A whose entries exceed its fastest mode by this much has nearly parallel state axes.
_TANGLED = 300.0
# The most by which the scaled gains from u to y may differ between signals.
_UNEVEN = 1e3


@dataclass(frozen=True, eq=False)
class Scaled:
    """`problem` is `original` with time, signals and states rescaled, and with no D22 and no H2 feed-through.

    One unit of scaled time is 1/rate, and one of u, y and the two norms is `controls`, `measurements` and `units`.
    """

    original: Problem
    problem: Problem
    rate: float
    controls: Array
    measurements: Array
    units: tuple[float, float]
    offset: Array
    # The units of all the inputs and outputs, and the points in s at which states are scaled.
    signals: tuple[Array, Array]
    points: ComplexArray

    @property
    def plant_with_d22(self) -> GeneralizedPlant:
        """The scaled plant, with the D22 that was shifted out."""
        plant = self.problem.plant
        d = plant.system.D.copy()
        d[plant.nz :, plant.nw :] = self.original.plant.D22 * self.controls / self.measurements[:, None]
        return plant.with_system(plant.system._replace(D=d))

    def member(self, plant: GeneralizedPlant) -> GeneralizedPlant:
        """Another plant in the same units, with its own states and what is left of its D22."""
        shifted = _shifted(self.original, plant, self.offset, self.original.plant.D22)
        system = shifted.system.in_units(self.rate, *self.signals)
        return plant.with_system(_in_good_coordinates([system], self.points)[0])

    def restore(self, controller: Realisation) -> Realisation:
        """The user's controller, from one for the scaled plant."""
        unscaled = controller.in_units(1 / self.rate, 1 / self.measurements, 1 / self.controls)
        return absorb_feedthrough(unscaled._replace(D=unscaled.D + self.offset), -self.original.plant.D22)

    def adopt(self, controller: Realisation) -> Realisation:
        """The inverse of `restore`."""
        a, b, c, d = absorb_feedthrough(controller, self.original.plant.D22)
        return Realisation(a, b, c, d - self.offset).in_units(self.rate, self.measurements, self.controls)

    def candidate(self, controller: Realisation, route: str, hinf: float = 0, h2: float = 0) -> Candidate | None:
        """A controller for the scaled plant and the levels it was designed for, measured on the user's plant."""
        if not controller.finite:
            return None
        try:
            found = measure(self.original, self.restore(controller.balanced()), route)
        except np.linalg.LinAlgError:
            return None
        return found and found.with_levels(hinf * self.units[0], h2 * self.units[1])


def scale(problem: Problem, pilot: Candidate | None = None) -> Scaled:
    """Scale by the open loop's gains around its bandwidth, or, given a stabilising pilot, by its speeds and norms."""
    offset = allowed_feedthroughs(problem).offset
    plants = [_shifted(problem, plant, offset, plant.D22) for plant in problem.plants]
    plant = plants[0]
    speeds = central_speeds(np.abs(pilot.poles) if pilot and pilot.speed else open_loop_speeds(plant))
    points, rate = sample_points(speeds), float(power_of_two(geometric_mean(speeds)))
    gains = typical_gains(plant.system, points)
    hinf_unit, h2_unit = (_size(gains[:, *channels[0]]) if channels else 0 for channels in (problem.hinf, problem.h2))
    if pilot:
        hinf_unit = problem.gamma if problem.gamma < math.inf else pilot.hinf
        h2_unit = (problem.nu if problem.nu < math.inf else pilot.h2) / math.sqrt(rate)
    hinf_unit, h2_unit = float(power_of_two(hinf_unit)), float(power_of_two(h2_unit))
    performance = np.ones(plant.nz)
    for channels, unit in ((problem.hinf, hinf_unit), (problem.h2, h2_unit)):
        for channel in channels:
            performance[channel.outputs] = unit
    controls, measurements = _signal_units(plant, gains, performance)
    inputs, outputs = np.r_[np.ones(plant.nw), controls], np.r_[performance, measurements]
    systems = [vertex.system.in_units(rate, inputs, outputs) for vertex in plants]
    units, region = (hinf_unit, h2_unit * math.sqrt(rate)), problem.region
    weights = np.multiply(problem.weights, np.square(units)) * [bool(problem.hinf), bool(problem.h2)]
    scaled = replace(
        problem,
        plants=tuple(plant.with_system(system) for system in _in_good_coordinates(systems, points / rate)),
        weights=tuple(weights / weights.sum()),
        gamma=problem.gamma / units[0],
        nu=problem.nu / units[1],
        region=region.in_units_of(rate),
    )
    return Scaled(problem, scaled, rate, controls, measurements, units, offset, (inputs, outputs), points / rate)


def _shifted(problem: Problem, plant: GeneralizedPlant, offset: Array, d22: Array) -> GeneralizedPlant:
    """The plant less this D22, under u = offset y + u'. A plant with no state gets an idle one, as solvers need."""
    system, feedback = plant.system, np.zeros(plant.system.D.shape[::-1])
    a, b, c, d = system._replace(D=system.D.copy())
    d[plant.nz :, plant.nw :] = rest = plant.D22 - d22
    feedback[plant.nw :, plant.nz :] = np.linalg.solve(np.eye(plant.ncon) - offset @ rest, offset)
    a, b, c, d = a + b @ feedback @ c, b + b @ feedback @ d, c + d @ feedback @ c, d + d @ feedback @ d
    for channel in problem.h2:
        d[channel] = 0
    if not plant.order:
        speed = problem.region.nearest_speed(1.0)
        a, b, c = np.full((1, 1), -speed), np.zeros((1, d.shape[1])), np.zeros((len(d), 1))
    return plant.with_system(Realisation(a, b, c, d))


def _signal_units(plant: GeneralizedPlant, gains: Array, performance: Array) -> tuple[Array, Array]:
    """Units in which each control moves z by about 1, and w moves each measurement by about 1."""
    to_z, from_w = gains[:, : plant.nz, plant.nw :] / performance[:, None], gains[:, plant.nz :, : plant.nw]
    effects = np.array([_size(to_z[:, :, [j]]) for j in range(plant.ncon)])
    levels = np.array([_size(from_w[:, [i]]) for i in range(plant.nmeas)])
    # A signal that z or w does not touch takes its unit from the path between u and y.
    loop = gains[:, plant.nz :, plant.nw :]
    for _ in range(2):
        driven = loop / np.where(effects > 0, effects, np.inf)
        levels = np.array([level or _size(driven[:, [i]]) for i, level in enumerate(levels)])
        seen = loop / np.where(levels > 0, levels, np.inf)[:, None]
        effects = np.array([effect or _size(seen[:, :, [j]]) for j, effect in enumerate(effects)])
        if not levels.any():
            effects[effects == 0] = 1
    effects, levels = (np.where(sizes > 0, sizes, 1.0) for sizes in (effects, levels))
    # A signal that z or w barely touches would get a unit in which its path between u and y dwarfs all others.
    paths = loop.max(axis=0)
    levels *= _excess((paths / effects / levels[:, None]).max(axis=1))
    effects *= _excess((paths / effects / levels[:, None]).max(axis=0))
    return 1 / power_of_two(effects), power_of_two(levels)


def _excess(gains: Array) -> Array:
    """The factor by which each gain is more than _UNEVEN times the least, or than _UNEVEN if that is larger."""
    return np.maximum(gains / (_UNEVEN * max(gains.min(), 1.0)), 1.0)


def _size(gains: Array) -> float:
    """The typical size of a block over the sample points, or 0."""
    norms = np.linalg.norm(gains, axis=(1, 2))
    return geometric_mean(norms[norms > 0]) if norms.any() else 0.0


def _in_good_coordinates(systems: list[Realisation], points: ComplexArray) -> list[Realisation]:
    scales = state_scales(systems[0], points)
    systems = [system.rescaled(scales) for system in systems]
    for _ in range(2):
        first = systems[0]
        if np.abs(first.A).max() <= _TANGLED * max(mode_speeds(first.A).max(), np.abs(points).max()):
            break
        forward, inverse, _ = untangling(first, points)
        if np.abs(inverse @ first.A @ forward).max() < np.abs(first.A).max() / 10:
            systems = [system.transformed(forward, inverse) for system in systems]
    return systems
