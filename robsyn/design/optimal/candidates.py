"""Controllers with their measured closed loops, and the choice among them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robsyn.design.optimal.balance import balanced_loop
from robsyn.design.optimal.problem import ROUNDING, Problem
from robsyn.loops.norms import Peak, gramians, h2_norm, hamiltonian_peak, is_stable, peak, rounding_error
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import ComplexArray

# Two ways of computing a norm must agree this well for it to count as settled.
_AGREEMENT = 3e-4


@dataclass(frozen=True, eq=False)
class Candidate:
    """A stabilising controller, with what was measured on its closed loops.

    A norm with no channel is zero here. The levels are the bounds that the route designed for. `doubt` is
    the share by which a second computation of the norms differed, and `converged` says that the route
    reached its optimum.
    """

    controller: Realisation
    route: str
    hinf: float
    h2: float
    poles: ComplexArray
    doubt: float
    worst_vertex: int = 0
    hinf_level: float = 0.0
    h2_level: float = 0.0
    converged: bool = False

    def meets(self, problem: Problem) -> bool:
        """Whether every constraint holds: as measured, and for a polytope as bounded over the hull."""
        norms = self.judged(problem)
        return math.isfinite(sum(norms)) and problem.excess(*norms) <= 1 and problem.region.contains(self.poles)

    def judged(self, problem: Problem) -> tuple[float, float]:
        if problem.is_hull:
            return max(self.hinf, self.hinf_level), max(self.h2, self.h2_level)
        return self.hinf, self.h2

    def cost(self, problem: Problem) -> float:
        return problem.cost(*self.judged(problem))

    @property
    def settled(self) -> bool:
        return self.doubt <= _AGREEMENT

    @property
    def speed(self) -> float:
        return float(np.abs(self.poles).max(initial=0))

    def with_levels(self, hinf: float, h2: float) -> "Candidate":
        return replace(self, hinf_level=hinf, h2_level=h2)


def measure(problem: Problem, controller: Realisation, route: str) -> Candidate | None:
    """Close the loop on each plant and measure it. None unless every loop is well posed and stable."""
    try:
        loops = [balanced_loop(problem.close(plant, controller)) for plant in problem.plants]
        if not all(loop.finite and is_stable(loop.A) for loop in loops):
            return None
        parts = [[loop.part(*channel) for channel in problem.hinf] for loop in loops]
        peaks = [max(((peak(part), part) for part in row), key=lambda pair: pair[0]) for row in parts if row]
        hinf = [top.gain for top, _ in peaks] or [0.0] * len(loops)
        h2 = [math.hypot(*(h2_norm(loop.part(*channel)) for channel in problem.h2)) for loop in loops]
        poles = np.concatenate([np.linalg.eigvals(loop.A) for loop in loops]).astype(complex)
        doubt = 0.0 if problem.static or is_well_posed(problem, controller) else 2 * _AGREEMENT
        if problem.hinf:
            vertex = int(np.argmax(hinf))
            doubt = max(doubt, _hinf_doubt(problem, *peaks[vertex], _shaken_loop(problem, vertex, controller)))
        if problem.h2 and max(h2) < math.inf:
            vertex = int(np.argmax(h2))
            doubt = max(doubt, _h2_doubt(problem, max(h2), _shaken_loop(problem, vertex, controller)))
    except np.linalg.LinAlgError:
        return None
    # Integral action can pin a norm to its limit exactly, as T(0) = 1, and rounding must not decide that case.
    hinf = [problem.gamma if problem.gamma < norm <= problem.gamma * (1 + ROUNDING) else norm for norm in hinf]
    worst = int(np.argmax([*map(problem.cost, hinf, h2)]))
    return Candidate(controller, route, max(hinf), max(h2), poles, doubt, worst)


def is_well_posed(problem: Problem, controller: Realisation) -> bool:
    """The test by which `P.lft(K)` refuses a loop, as it does for a huge feed-through even when D22 is zero."""
    plant = problem.plant
    closing = np.block([[np.eye(plant.nmeas), -plant.D22], [-controller.D, np.eye(plant.ncon)]])
    return bool(np.linalg.matrix_rank(closing) == len(closing))


def _shaken_loop(problem: Problem, vertex: int, controller: Realisation) -> Realisation:
    """The loop with other rounding, which undoes a cancellation that rests on the controller's last digits."""
    shake = np.random.default_rng(0).choice
    shaken = Realisation(*(matrix * shake([1 - 5e-16, 1 + 5e-16], matrix.shape) for matrix in controller))
    return balanced_loop(problem.close(problem.plants[vertex], shaken))


def _hinf_doubt(problem: Problem, top: Peak, part: Realisation, shaken: Realisation) -> float:
    """By what share someone else may find another norm: by SLICOT, or with other rounding."""
    other = max(hamiltonian_peak(shaken.part(*channel).balanced(), 1e-6).gain for channel in problem.hinf)
    return _share(max(abs(other - top.gain), rounding_error(part, top.frequency)), top.gain)


def _h2_doubt(problem: Problem, norm: float, shaken: Realisation) -> float:
    """The same for the H2 norm, which most tools take from one Gramian or the other."""
    variances = np.zeros(2)
    for a, b, c, _ in (shaken.part(*channel).balanced() for channel in problem.h2 if shaken.order):
        reach, see = gramians(a, b, c)
        variances += np.sum(c @ reach * c), np.sum(see @ b * b)
    return _share(float(np.abs(np.sqrt(np.abs(variances)) - norm).max()), norm)


def _share(error: float, norm: float) -> float:
    return 0.0 if error == 0 else min(1.0, error / norm) if norm else 1.0


def best_of(problem: Problem, candidates: list[Candidate], slack: float = 0.0) -> Candidate | None:
    """The candidate with the slowest poles among those that pass and cost within `slack` of the least."""
    passing = [candidate for candidate in candidates if candidate.meets(problem)]
    if not passing:
        return None
    least_doubt = min(candidate.doubt for candidate in passing)
    passing = [c for c in passing if c.settled] or [c for c in passing if not c.doubt > 3 * least_doubt]
    least = min(candidate.cost(problem) for candidate in passing)
    near = [candidate for candidate in passing if candidate.cost(problem) <= (1 + slack) * least]
    # Being a little slower is not worth any cost, so the cheapest of the nearly slowest wins.
    slowest = min(candidate.speed for candidate in near)
    return min((c for c in near if c.speed <= 1.5 * slowest), key=lambda candidate: candidate.cost(problem))
