import control
import numpy as np
import pytest
from flint import arb, ctx

import robsyn as rs
from robsyn.exact.polynomials import rational
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.transfer import Transfer

ERRORS = np.random.default_rng(0).normal(1, 1, 400)


def stepped(controller, r, y, scenario=None):
    equations = DifferenceEquations.of(controller, scenario)
    state, outputs = np.zeros(equations.order), []
    for now in zip(r, y, strict=True):
        u, state = equations.step(state, *map(np.atleast_1d, now))
        outputs.append(u)
    return np.squeeze(outputs)


def in_many_digits(controller, errors):
    """The textbook difference equation of the exact coefficients."""
    exact = Transfer.of(controller)
    with ctx.workprec(3000):
        num, den = ([arb(rational(value)) for value in poly] for poly in (exact.num, exact.den))
        num, e, u = [arb(0)] * (len(den) - len(num)) + num, [], []
        for value in errors:
            e.insert(0, arb(value))
            past = sum(a * b for a, b in zip(den[1:], u, strict=False))
            u.insert(0, (sum(a * b for a, b in zip(num, e, strict=False)) - past) / den[0])
    return np.array([float(value) for value in u[::-1]])


def from_roots(zeros, poles):
    return control.tf(np.poly(zeros).real, np.poly(poles).real, 1e-3)


RING = 0.97 * np.exp(2j * np.pi * np.arange(60) / 60)
HARD = {
    "gain": control.tf(3, 1, 0.1),
    "fast": from_roots(1 - np.array([2e-3, 5e-3, 2e-2, 0.3]), 1 - np.array([0, 1e-2 + 2e-2j, 1e-2 - 2e-2j, 0.1, 0.5])),
    "double integrator": from_roots([0.99, 0.98], [1, 1, 0.5]),
    "averaging": control.tf(np.random.default_rng(1).normal(size=41), [1, -1, *[0] * 40], 1),
    "predictor": control.tf([2, -1.9, *[0] * 59], np.polymul(np.poly(RING).real.round(12), [1, -1]), 1),
    "repetitive": control.tf(0.1, [1, *[0] * 63, -1], 1),
    "comb": control.tf([1, *[0] * 49, -0.5], [1, *[0] * 49, -0.9], 1),
    "companion": control.ss(from_roots([0.999] * 3, [0.99, 0.98, 0.995, 0.9])),
    "pid": rs.PID(2, 0.25, 1.5, 0.5).sample(1e-3, "tustin"),
}


@pytest.mark.parametrize("name", HARD)
def test_steps_keep_their_digits(name):
    wanted = in_many_digits(HARD[name], ERRORS)
    assert stepped(HARD[name], ERRORS, 0 * ERRORS) == pytest.approx(wanted, abs=1e-12 * np.abs(wanted).max())


@pytest.mark.parametrize("method", ["tustin", "euler", "backward_diff", "zoh", "foh"])
def test_a_sampled_pid_has_both_paths(method):
    s, y = control.tf("s"), ERRORS[::-1]
    paths = [(2 * b + 0.25 / s + c * 1.5 * s / (0.5 * s + 1)).sample(0.2, method) for b, c in ((0.6, 0.3), (1, 1))]
    wanted = control.forced_response(paths[0], U=ERRORS).outputs - control.forced_response(paths[1], U=y).outputs
    sampled = rs.PID(2, 0.25, 1.5, 0.5, 0.6, 0.3).sample(0.2, method)
    assert stepped(sampled, ERRORS, y) == pytest.approx(wanted, abs=1e-9)
    assert sampled(0.3j) == pytest.approx(paths[1](0.3j))
    assert sum(sampled.exact.den) == 0


@pytest.mark.parametrize(("second", "order"), [(3, 3), (2, 2)])
def test_a_transfer_matrix_has_no_spare_integrator(second, order):
    lag = [1, -1.5, 0.5]
    matrix = control.tf([[[1, 0], [1, 0]], [[2, 0], [second, 0]]], [[lag, [1, -1]], [lag, [1, -1]]], 0.1)
    errors = np.column_stack([ERRORS, ERRORS[::-1]])
    wanted = [sum(in_many_digits(matrix[i, j], errors[:, j]) for j in range(2)) for i in range(2)]
    assert DifferenceEquations.of(matrix).order == order
    assert pytest.approx(np.array(wanted), abs=1e-9) == stepped(matrix, errors, 0 * errors).T


WINDING = {
    "pid": rs.PID(2, 1, 1, 0.2),
    "filtered pi": control.tf([2, 1], [0.2, 1, 0]),
    "no zero": control.tf([-1], [1, 1, 0]),
    "inverse response": control.tf([-0.2, 1], [1, 1, 0]),
    "slow pair": control.tf([1, -2, 1], [1, 1e-3, 1e-6]),
    "leaking": control.tf([1, 1], [1, 1e-4]),
}


@pytest.mark.parametrize("name", WINDING)
def test_anti_windup_lets_go_of_the_limit_soon(name):
    errors, sampled = np.repeat([1.0, -1.0], 300), WINDING[name].sample(0.1, "tustin")
    late = [
        stepped(sampled, errors, 0 * errors, rs.Scenario(1, 1, limits=(-3, 3), anti_windup=on))[450]
        for on in (False, True)
    ]
    assert np.abs(late) == pytest.approx([3, 3])
    assert late[0] == -late[1]
