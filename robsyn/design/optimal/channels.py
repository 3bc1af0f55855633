"""The largest H-infinity norm of two channels with inputs of their own, as when GS is weighted beside S.

Riccati equations serve one channel, or the block around both, whose norm can be far above either channel's. Their
controllers are the starts for the convex route and the local search, which keep the channels apart.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from robsyn.design.optimal.candidates import Candidate, best_of, measure
from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.refinement import refine
from robsyn.design.optimal.riccati_route import riccati_route
from robsyn.design.optimal.youla.route import suits_youla, youla_route
from robsyn.models.realisation import Realisation
from robsyn.support.deadline import Deadline

# The two channels are scaled against each other by powers of this, for at most so many trials.
_STEP, _TRIALS = 4.0, 10
# A step that lowers a norm by less than this factor is the last.
_NO_GAIN = 1.002
_REFINEMENTS = 4


def block_route(problem: Problem, deadline: Deadline) -> Iterator[Candidate]:
    """Riccati controllers: for the first channel, which may be the only one that binds, and then for the block."""
    alone, converged = _optimum(replace(problem, hinf=problem.hinf[:1]), deadline.share(0.3))
    if alone and (found := measure(problem, alone.controller, "riccati")):
        solved = converged and found.settled and found.hinf <= _NO_GAIN * alone.hinf
        yield replace(found, converged=solved)
        if solved:
            return
    best_power, least, untried = 0, math.inf, [0, 1, -1]
    for _ in range(_TRIALS):
        if not untried or deadline.expired:
            return
        power = untried.pop(0)
        block, _ = _optimum(_rebalanced(problem, _STEP**power), deadline.share(0.5))
        if not (block and (found := measure(problem, block.controller, "riccati"))):
            continue
        yield found
        if _NO_GAIN * block.hinf < least:
            untried = [power + (1 if power > best_power else -1)] if power else untried
            best_power, least = power, block.hinf


def apart_route(problem: Problem, start: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """Refine a controller, and also the convex design that it leads to, since either can end in the lower optimum."""
    problem = replace(problem, gamma=math.inf)
    yield from _refined(problem, start, deadline.share(0.5))
    if convex := best_of(problem, list(_convex(problem, start, deadline.share(0.5)))):
        yield convex
        yield from _refined(problem, convex, deadline)


def _optimum(problem: Problem, deadline: Deadline) -> tuple[Candidate | None, bool]:
    """The best controller for the block around the channels, and whether its search converged."""
    block = problem.plain("hinf")
    found = list(riccati_route(block, deadline))
    return best_of(block, found), any(candidate.converged for candidate in found)


def _rebalanced(problem: Problem, factor: float) -> Problem:
    """The last channel's inputs times the factor and its outputs over it, which changes only the block's norm."""
    outputs, inputs = map(np.ones, problem.plant.system.D.shape)
    outputs[problem.hinf[-1].outputs] = inputs[problem.hinf[-1].inputs] = factor
    return replace(problem, plants=(problem.plant.with_system(problem.plant.system.in_units(1, inputs, outputs)),))


def _refined(problem: Problem, start: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """Refinement, begun afresh while that gains."""
    for _ in range(_REFINEMENTS):
        found = list(refine(problem, start, deadline))
        yield from found
        if not ((best := best_of(problem, found)) and _NO_GAIN * best.hinf < start.hinf):
            return
        start = best


def _convex(problem: Problem, guide: Candidate, deadline: Deadline) -> Iterator[Candidate]:
    """The convex route, which needs an H2 channel to make its minimum unique. C2 x serves, with no weight."""
    plant, (a, b, c, d) = problem.plant, problem.plant.system
    c = np.insert(c, plant.nz, plant.C2, axis=0)
    d = np.insert(d, plant.nz, np.zeros((plant.nmeas, d.shape[1])), axis=0)
    added = Channel(slice(plant.nz, plant.nz + plant.nmeas), slice(0, plant.nw))
    mixed = Problem((plant.with_system(Realisation(a, b, c, d)),), problem.hinf, (added,), weights=(1.0, 0.0))
    if suits_youla(mixed) and (start := measure(mixed, guide.controller, guide.route)):
        for found in youla_route(mixed, start, [start], deadline):
            if again := measure(problem, found.controller, found.route):
                yield again
