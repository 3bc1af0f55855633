import control
import numpy as np
import pytest
from scipy import signal

import robsyn as rs
from robsyn.analysis.norms import h2_norm, hinf_norm


def stable_system(seed):
    rng = np.random.default_rng(seed)
    order, inputs, outputs = rng.integers(1, 9), rng.integers(1, 4), rng.integers(1, 4)
    a = rng.normal(size=(order, order))
    a -= (np.linalg.eigvals(a).real.max() + rng.uniform(0.01, 1)) * np.eye(order)
    return control.ss(a, rng.normal(size=(order, inputs)), rng.normal(size=(outputs, order)), 0)


@pytest.mark.parametrize("seed", range(12))
def test_norms_match_python_control_in_any_units(seed):
    system = stable_system(seed)
    scales = 10 ** np.random.default_rng(seed).uniform(-6, 6, system.nstates)
    scaled = control.ss(system.A * scales / scales[:, None], system.B / scales[:, None], 1e9 * system.C * scales, 0)
    assert hinf_norm(scaled) == pytest.approx(1e9 * control.norm(system, "inf", tol=1e-10), rel=1e-7)
    assert h2_norm(scaled) == pytest.approx(1e9 * control.norm(system, 2), rel=1e-7)


@pytest.mark.parametrize(("zeta", "omega"), [(1e-6, 1e-3), (1e-3, 1e5), (0.3, 1e-4)])
def test_resonance_beside_a_much_faster_pole(zeta, omega):
    resonance = control.ss([[0, 1], [-(omega**2), -2 * zeta * omega]], [[0], [omega**2]], [[1, 0]], 0)
    system = resonance * control.ss(-1e8 * omega, 1e8 * omega, 1, 0)
    assert hinf_norm(system) == pytest.approx(1 / (2 * zeta * np.sqrt(1 - zeta**2)), rel=1e-6)
    assert h2_norm(system) == pytest.approx(np.sqrt(omega / (4 * zeta)), rel=1e-6)


def test_h2_norm_that_is_small_by_cancellation():
    gap = 2.0**-30
    system = control.ss(np.diag([-1, -1 - gap]), [[1], [1]], [[1, -1]], 0)
    assert h2_norm(system) == pytest.approx(gap / 2, rel=1e-5)


@pytest.mark.parametrize("a", [[[1, 0], [0, -1]], [[0, 0], [0, -1]], [[0, 1], [-1, 0]], [[-0.3, 0.3], [0.7, -0.7]]])
def test_a_mode_that_is_not_stable_makes_both_infinite_even_when_hidden(a):
    system = control.ss(a, [[0], [1]], [[0, 1]], 0)
    assert hinf_norm(system) == h2_norm(system) == np.inf


def test_feed_through():
    assert hinf_norm(control.ss([], [], [], [[3, 4]])) == pytest.approx(5)
    assert hinf_norm(control.ss(-1, 1, -1, 2)) == pytest.approx(2)
    assert h2_norm(control.ss(-1, 1, 1, 1e-9)) == np.inf
    assert h2_norm(control.ss([], [], [], 0)) == 0


@pytest.mark.parametrize("norm", [hinf_norm, h2_norm])
def test_transfer_functions_are_taken_and_systems_without_a_period_refused(norm):
    for system in (control.tf(6, [1, 2]), signal.lti([], [-2], 6), signal.lti(-2, 1, 6, 0), "6/(s + 2)"):
        assert norm(system) == pytest.approx(3)
    assert norm(control.tf([[[3.6], [4.8]]], [[[1, 2], [1, 2]]])) == pytest.approx(3)
    hidden = control.tf([[[1, -1], [1]]], [[[1, 0, -1], [1, 2]]])
    assert norm("s + 1") == norm("(s - 1)/(s^2 - 1)") == norm(hidden) == np.inf
    assert norm(control.ss(-2, 1, 1, 0, 1)) == np.inf
    for system in (control.tf(1, [1, 2], True), signal.dlti(-2, 1, 1, 0)):
        with pytest.raises(rs.InputError, match="discrete"):
            norm(system)


def two_lags(form, slow, fast):
    """slow*fast/((s + slow)(s + fast)), whose peak is 1."""
    cascade = control.ss([[-slow, 0], [fast, -fast]], [[slow], [0]], [[0, 1]], 0)
    companion = control.ss([[0, 1], [-slow * fast, -slow - fast]], [[0], [1]], [[slow * fast, 0]], 0)
    system = cascade if "cascade" in form else companion
    return control.ss(system.A.T, system.C.T, system.B.T, 0) if "dual" in form else system


@pytest.mark.parametrize("form", ["cascade", "dual cascade", "companion", "dual companion"])
@pytest.mark.parametrize(("slow", "fast"), [(1e-9, 1e8), (1e-20, 1), (1, 1e13), (1e-5, 1e5)])
def test_a_stiff_stable_loop_has_its_true_norms(form, slow, fast):
    lags = two_lags(form, slow, fast)
    P = control.ss(lags.A, lags.B @ [[1, 0]], [[1], [0]] @ lags.C, 0)
    result = rs.verify_lft(P, 0)
    expected = {"hinf_norm": 1, "h2_norm": np.sqrt(slow * fast / (slow + fast) / 2), "abscissa": -slow}
    assert (result.status, result.worst_scores) == ("proved", pytest.approx(expected, rel=1e-6, abs=0))


@pytest.mark.parametrize("seed", range(12))
def test_a_slow_resonance_behind_fast_lags(seed):
    random = np.random.default_rng(seed)
    zeta, omega = 10 ** random.uniform(-4, -1), 10 ** random.uniform(-10, -6)
    fast = np.poly(-(10 ** random.uniform(0, 8, 3)))
    den = np.polymul([1, 2 * zeta * omega, omega**2], fast)
    system = control.tf(den[-1], den)
    assert hinf_norm(system) == pytest.approx(1 / (2 * zeta * np.sqrt(1 - zeta**2)), rel=1e-6)
    assert h2_norm(system) == pytest.approx(np.sqrt(omega / (4 * zeta)), rel=1e-6)
    assert rs.verify(system, 0, scores=[]).worst("abscissa").value == pytest.approx(-zeta * omega, rel=1e-6, abs=0)
    assert hinf_norm(control.tf(1, np.polymul([1, -2 * zeta * omega, omega**2], fast))) == np.inf


@pytest.mark.parametrize("seed", range(20))
def test_a_pole_that_only_rounding_moves_off_the_axis_is_not_stable(seed):
    random = np.random.default_rng(seed)
    a = np.diag(-(10 ** random.uniform(0, 9, 4)))
    a[:2, :2] = [[0, 1], [-1, 0]] if seed % 2 else [[0, 0], [0, -1]]
    basis = np.linalg.qr(random.normal(size=(4, 4)))[0]
    assert hinf_norm(control.ss(basis @ a @ basis.T, np.ones((4, 1)), np.ones((1, 4)), 0)) == np.inf


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("slow", [1e-5, 1e-9, 1e-12])
def test_a_stiff_loop_of_several_channels_has_the_scores_of_its_slow_lag(slow, dual):
    a, b, c = (
        np.array([[0, 1, 0], [0, -1e8, 0], [0, 0, 0]]),
        np.eye(3, 2, -1),
        np.array([[1e8 * slow, 0, 0], [0, 0, 1]]),
    )
    plant = control.ss(a.T, c.T, b.T, 0) if dual else control.ss(a, b, c, 0)
    expected = {
        "ms": 1,
        "mt": 1,
        "abscissa": -slow,
        "iae": 1 / slow,
        "ise": 0.5 / slow,
        "settling_time": np.log(50) / slow,
    }
    for scenario in (None, rs.Scenario(30 / slow, 1)):
        scores = rs.verify(plant, np.eye(2), scenario=scenario, scores=list(expected)).worst_scores
        assert scores == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize("a", [[[-5, -5, 5], [9, -4, -3], [18, -8, -6]], [[4, -9, 9], [-1, -3, -1], [-2, 15, -7]]])
def test_a_singular_matrix_is_not_stable(a):
    """The last row depends on the others, but the QR algorithm puts the pole at 0 a little to the left."""
    assert hinf_norm(control.ss(a, np.eye(3), np.eye(3), 0)) == np.inf
