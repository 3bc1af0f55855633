import control
import cvxpy as cp
import numpy as np
import pytest

import robsyn as rs
from benchmarks.compleib import independent_norm
from robsyn.lmi import blocks, solver
from robsyn.lmi.loops import AffineLoop, OutputFeedback
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from tests.synthesis_plants import random_plant

# Its poles are -1 ± 2j: a decay rate of 1, a damping ratio of 0.447 and a size of 2.236.
SYSTEM = control.ss([[0, 1], [-5, -2]], [[0, 1], [1, 0]], [[1, 0], [1, 1], [0, 2]], 0)


def loop():
    return AffineLoop.of(SYSTEM, cp.Variable((2, 2), symmetric=True))


def test_the_least_bounds_are_the_norms():
    level, peak = cp.Variable(), control.norm(SYSTEM, "inf")
    assert solver.solve(level, [blocks.bounded_real(loop(), level)]).value == pytest.approx(peak, rel=1e-4)
    assert solver.solve(level, [blocks.bounded_real_squared(loop(), level)]).value == pytest.approx(peak**2, rel=1e-4)
    assert solver.solve(level, blocks.h2_bound(loop(), level)).value == pytest.approx(control.norm(SYSTEM, 2) ** 2)


@pytest.mark.parametrize(
    ("inside", "outside"),
    [(rs.decay(0.99), rs.decay(1.01)), (rs.damping(0.44), rs.damping(0.455)), (rs.disk(2.25), rs.disk(2.22))],
)
def test_a_region_is_feasible_exactly_when_it_holds_the_poles(inside, outside):
    for region, feasible in ((inside, True), (outside, False)):
        system = loop()
        constraints = [blocks.lyapunov_positive(system, 1), *blocks.poles_in(system, region)]
        assert solver.solve(None, constraints).has_point == feasible
        assert blocks.holds_strictly(constraints[1]) == feasible


def test_the_change_of_variables_gives_a_controller_that_meets_the_bound():
    plant = random_plant(1, states=3, d22=True)
    gamma = 1.2 * rs.hinf_synthesis(plant, 2, 2).hinf_norm
    unknowns = OutputFeedback(GeneralizedPlant(Realisation.of(plant), 2, 2))
    solver.solve(None, [blocks.lyapunov_positive(unknowns.loop), blocks.bounded_real(unknowns.loop, gamma)])
    closed = plant.lft(control.ss(*unknowns.controller()), 2, 2)
    assert closed.poles().real.max() < 0 and control.norm(closed, "inf") < gamma


def test_scs_takes_over_from_a_breakdown_and_for_large_problems(monkeypatch):
    real_solve, level = cp.Problem.solve, cp.Variable()

    def breaking(problem, solver, **settings):
        if solver == "CLARABEL":
            raise cp.SolverError("broke down")
        return real_solve(problem, solver=solver, **settings)

    monkeypatch.setattr(cp.Problem, "solve", breaking)
    outcome = solver.solve(level, [blocks.bounded_real(loop(), level)])
    assert (outcome.solver, outcome.value) == ("SCS", pytest.approx(control.norm(SYSTEM, "inf"), rel=1e-3))
    assert solver.default_solvers([level * np.eye(100) >> 0]) == ["SCS"]


@pytest.mark.parametrize("seed", range(2))
def test_eliminating_the_controllers_a_keeps_the_optimum_and_gives_a_controller_that_meets_it(seed):
    system = random_plant(seed, d22=seed)
    plant, gamma, least = GeneralizedPlant(Realisation.of(system), 2, 2), cp.Variable(), []
    for eliminate in (False, True):
        unknowns = OutputFeedback(plant, diagonal=np.array([1.0, 2, 3, 4]), eliminate=eliminate)
        bound = blocks.bounded_real(unknowns.loop, gamma)
        constraints = [blocks.lyapunov_positive(unknowns.loop), *(unknowns.projected(bound) if eliminate else [bound])]
        least.append(solver.solve(gamma, constraints).value)
    assert least[1] == pytest.approx(least[0], rel=5e-3)
    solver.solve(None, [*constraints, gamma <= 1.05 * least[1]])
    assert independent_norm(system.lft(control.ss(*unknowns.controller()), 2, 2)) <= 1.05 * least[1]
