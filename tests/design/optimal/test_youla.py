"""The parts of the convex route, each against python-control or finite differences."""

import math

import control
import numpy as np
import pytest

from robsyn.design.optimal.reading import read_mixed_problem
from robsyn.design.optimal.youla.basis import basis_system, basis_values
from robsyn.design.optimal.youla.convex import BasisExpansion
from robsyn.design.optimal.youla.cost import Cost, Terms
from robsyn.design.optimal.youla.grid import Response, covering, phase_grid
from robsyn.design.optimal.youla.modal import ModalForm
from robsyn.design.optimal.youla.parametrisation import Parametrisation
from robsyn.design.optimal.youla.polish import survey
from robsyn.models.realisation import Realisation
from tests.synthesis_plants import independent_h2, random_plant

POLES = np.array([-1e-3, -0.01 + 2j, -0.01 - 2j, -5, -5, -300 + 400j, -300 - 400j])
PLANT = random_plant(1, states=3, channels=2)
PROBLEM = read_mixed_problem(PLANT, 2, 2, 3, None, None, (1, 1), None)


def random_q(seed):
    return basis_system(POLES, np.random.default_rng(seed).normal(size=(len(POLES), 2, 2)), np.zeros((2, 2)))


def test_the_basis_is_orthonormal_on_its_grid_and_agrees_with_its_realisation():
    grid = phase_grid(POLES, 4)
    values = basis_values(POLES, grid.omega)
    assert (values.conj().T * grid.weights @ values).real == pytest.approx(np.eye(len(POLES)), abs=1e-6)
    coefficients = np.random.default_rng(0).normal(size=(len(POLES), 2, 3))
    system = control.ss(*basis_system(POLES, coefficients, np.zeros((2, 3))))
    assert np.moveaxis(system(1j * grid.omega), 2, 0) == pytest.approx(np.tensordot(values, coefficients, 1))
    assert independent_h2(system) == pytest.approx(np.linalg.norm(coefficients))


def test_a_response_keeps_a_slow_mode_beside_a_fast_one():
    a = np.array([[-1e-8, 0, 0], [1, -1, 3e3], [2, -3e3, -1e7]])
    system, omega = Realisation(a, np.ones((3, 1)), np.ones((1, 3)), np.zeros((1, 1))), np.geomspace(1e-10, 1e9, 20)
    direct = [np.linalg.solve(1j * w * np.eye(3) - a, np.ones(3)).sum() for w in omega]
    assert Response(system)(omega).ravel() == pytest.approx(direct, rel=1e-8)


def test_q_adds_its_own_variance_to_the_optimum_and_can_be_read_back():
    youla, q, h2_part = Parametrisation.of(PROBLEM), random_q(0), PLANT[3:, :]
    least = independent_h2(h2_part.lft(control.h2syn(h2_part, 2, 2), 2, 2))
    reached = independent_h2(h2_part.lft(control.ss(*youla.controller(q)), 2, 2))
    assert reached == pytest.approx(math.hypot(least, independent_h2(control.ss(*q))))
    assert control.ss(*youla.parameter(youla.controller(q)))(0.7j) == pytest.approx(control.ss(*q)(0.7j))


@pytest.mark.parametrize("kind", ["gamma", "nu", "sum"])
@pytest.mark.parametrize("affine", [True, False])
def test_the_derivatives_of_the_cost(kind, affine):
    youla, rng = Parametrisation.of(PROBLEM), np.random.default_rng(2)
    if affine:
        model = BasisExpansion(PROBLEM, youla, POLES, phase_grid(covering(np.r_[POLES, youla.poles]), 4))
    else:
        lqg = youla.controller(Realisation.static(np.zeros((2, 2))))
        now = survey(PROBLEM, Response(PROBLEM.plant.system), lqg)
        model = ModalForm(PROBLEM, now.controller, now.loop.grid, now.plant)
    point, step = 1e-2 * rng.normal(size=model.size), 1e-5 * rng.normal(size=model.size)
    loop = model.loop(point)
    gamma, nu = 0.2 * loop.peak if kind == "gamma" else math.inf, 0.9 * loop.variance**0.5 if kind == "nu" else math.inf
    terms = Terms(float(kind != "gamma"), 1.0, 3.0, 50.0, gamma, nu)
    before, here, after = (Cost(model.loop(point + side * step), terms) for side in (-1, 0, 1))
    derivatives = here.derivatives()
    vectors = np.stack([derivatives.gradient, *(vector for _, vector in derivatives.rank_one)])
    (gradient, *joints), hessian = model.pulled_back(point, vectors, derivatives)
    assert here.penalty > 0
    assert 4 * gradient @ step == pytest.approx(after.value - before.value, rel=1e-4)
    if affine:
        joined = sum(
            factor * (joint @ step) ** 2 for (factor, _), joint in zip(derivatives.rank_one, joints, strict=True)
        )
        assert 2 * (step @ hessian @ step + joined) == pytest.approx(
            after.value + before.value - 2 * here.value, rel=1e-2
        )
