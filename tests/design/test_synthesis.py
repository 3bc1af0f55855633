import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from benchmarks.compleib import independent_norm
from tests.synthesis_plants import SINGULAR, assert_honest, hinf_part, independent_h2, random_plant, s

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def servo():
    g, w = control.ss(200 / ((10 * s + 1) * (0.05 * s + 1) ** 2)), control.ss((s / 1.5 + 10) / (s + 0.001))
    a = np.block([[g.A, np.zeros((3, 1))], [-w.B @ g.C, w.A]])
    b = np.block([[np.zeros((3, 1)), g.B], [w.B, 0]])
    c = np.block([[-w.D @ g.C, w.C], [np.zeros((1, 4))], [-g.C, 0]])
    return control.ss(a, b, c, [[w.D[0, 0], 0], [0, 1], [1, 0]])


@pytest.mark.parametrize("method", [None, "lmi", "riccati"])
@pytest.mark.parametrize(("plant", "optimum"), [(servo(), 1.366), (SINGULAR, 0.8)], ids=["servo", "singular"])
def test_known_optima(plant, optimum, method):
    design = rs.hinf_synthesis(plant, 1, 1, method=method)
    assert design.hinf_norm == pytest.approx(optimum, rel=0.01)
    assert design.parameters["route"].startswith(method or "riccati")
    assert_honest(design, plant.lft(design.controller, 1, 1))


@pytest.mark.parametrize("seed", range(3))
def test_the_two_hinf_routes_agree(seed):
    plant = random_plant(seed, d22=seed > 0)
    lmi, riccati = (rs.hinf_synthesis(plant, 2, 2, method=method, refine=False) for method in ("lmi", "riccati"))
    assert lmi.hinf_norm == pytest.approx(riccati.hinf_norm, rel=0.02)
    for design in (lmi, riccati):
        assert_honest(design, plant.lft(design.controller, 2, 2))


@pytest.mark.parametrize("method", ["lmi", "riccati"])
@pytest.mark.parametrize("seed", range(2))
def test_h2_agrees_with_h2syn(seed, method):
    plant = random_plant(seed, d22=seed > 0)
    design = rs.h2_synthesis(plant, 2, 2, method=method, refine=False)
    assert design.h2_norm == pytest.approx(independent_h2(plant.lft(control.h2syn(plant, 2, 2), 2, 2)), rel=0.01)
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=3)


def test_the_h2_lmi_bound_is_tight_when_modes_are_close_and_unevenly_driven():
    base = random_plant(138, states=6)
    a = np.diag([-1.38, -1.38, -0.63, -0.29, -0.48, -0.41]) + 2.65 * (
        np.diag([1, 0, 0, 0, 0], 1) - np.diag([1, 0, 0, 0, 0], -1)
    )
    plant = control.ss(a, base.B * np.c_[[1, 1, 30, 1, 30, 1]], base.C, base.D)
    least = independent_h2(plant.lft(control.h2syn(plant, 2, 2), 2, 2))
    assert rs.h2_synthesis(plant, 2, 2, method="lmi", refine=False).h2_bound == pytest.approx(least, rel=0.01)


@pytest.mark.parametrize("seed", range(6))
def test_units_and_time_scale_do_not_change_the_optimum_of_a_singular_plant(seed):
    plant, rng = random_plant(seed, states=5), np.random.default_rng(seed)
    plant.D[3:, :3] = 0
    x, speed = 10 ** rng.uniform(-3, 3, 5), 10 ** rng.uniform(-4, 4)
    inputs, outputs = np.r_[[1] * 3, 10 ** rng.uniform(-3, 3, 2)], np.c_[np.r_[[1] * 3, 10 ** rng.uniform(-3, 3, 2)]]
    a, b = speed * plant.A * x / x[:, None], speed * plant.B * inputs / x[:, None]
    other = control.ss(a, b, outputs * plant.C * x, outputs * plant.D * inputs)
    design = rs.hinf_synthesis(other, 2, 2)
    assert design.hinf_norm == pytest.approx(rs.hinf_synthesis(plant, 2, 2).hinf_norm, rel=0.01)
    assert_honest(design, other.lft(design.controller, 2, 2))


def test_a_norm_that_can_be_made_zero_is_not_chased_into_rounding():
    plant = control.ss(-1, [[1, 1]], [[1], [1]], 0)
    design = rs.hinf_synthesis(plant, 1, 1)
    assert design.hinf_norm < 1e-4
    assert_honest(design, plant.lft(design.controller, 1, 1))


def test_a_norm_that_rests_on_the_last_digit_of_a_gain_is_not_reported():
    # The gain -0.3/0.7 cancels w at the plant's input, all but for rounding.
    plant = control.ss(-1, [[0.3, 0.7]], [[1], [0]], [[0, 0], [1, 0]])
    design = rs.hinf_synthesis(plant, 1, 1, method="lmi")
    assert design.hinf_norm < 1e-4
    assert design.hinf_norm == pytest.approx(independent_norm(plant.lft(design.controller, 1, 1)), rel=1e-3, abs=0)


def test_python_control_can_close_the_loop_when_the_best_feed_through_is_huge():
    plant = control.ss(-1, [[1, 1e-5]], [[1], [0]], [[0, 0], [1e-5, 0]])
    design = rs.hinf_synthesis(plant, 1, 1)
    assert design.hinf_norm < 1e-3
    assert_honest(design, plant.lft(design.controller, 1, 1))


def test_a_plant_without_states():
    design = rs.hinf_synthesis(np.array([[1.0, 1], [0, 1], [1, 0]]), 1, 1)
    assert design.hinf_norm == pytest.approx(np.sqrt(0.5), rel=0.01)


@pytest.mark.parametrize("method", ["lmi", "riccati"])
def test_an_h2_feed_through_that_the_controller_can_cancel(method):
    plant = control.ss(-2, [[1, 0.5]], [[1], [1], [0.5]], [[0.3, 0.7], [0, 0], [1.1, 0.2]])
    design = rs.h2_synthesis(plant, 1, 1, method=method)
    assert_honest(design, plant.lft(design.controller, 1, 1), nz2=2)
    assert not design.closed_loop.D.any()


@pytest.mark.parametrize("seed", range(5))
def test_a_mixed_design_meets_gamma_and_a_region_that_one_controller_is_known_to_meet(seed):
    plant = random_plant(seed, states=2 + seed, channels=2, d22=seed % 2)
    witness = rs.hinf_synthesis(hinf_part(plant), 2, 2)
    poles = plant.lft(witness.controller, 2, 2).poles()
    region = rs.decay(-0.9 * poles.real.max()) & rs.damping(0.9 * min(-poles.real / abs(poles)))
    design = rs.mixed_synthesis(plant, 2, 2, 3, gamma=1.5 * witness.hinf_norm, region=region)
    assert_honest(design, plant.lft(design.controller, 2, 2), nz2=3)
    assert design.hinf_bound <= 1.5 * witness.hinf_norm
    assert design.region == region


def test_the_four_mixed_forms():
    plant = random_plant(1, states=3, channels=2)
    total = rs.mixed_synthesis(plant, 2, 2, 3)
    gamma, nu = 1.05 * total.hinf_norm, 1.05 * total.h2_norm
    least_h2, least_hinf = rs.mixed_synthesis(plant, 2, 2, 3, gamma=gamma), rs.mixed_synthesis(plant, 2, 2, 3, nu=nu)
    both = rs.mixed_synthesis(plant, 2, 2, 3, gamma=gamma, nu=nu, weights=(100, 1))
    for design in (total, least_h2, least_hinf, both):
        assert_honest(design, plant.lft(design.controller, 2, 2), nz2=3)
        assert design.hinf_norm <= gamma and design.h2_norm <= nu
    assert least_h2.h2_norm < total.h2_norm
    assert max(least_hinf.hinf_norm, both.hinf_norm) < total.hinf_norm


def test_refinement_lowers_the_cost_and_is_repeatable():
    plant = random_plant(2, channels=2)
    gamma = 1.3 * rs.hinf_synthesis(hinf_part(plant), 2, 2).hinf_norm
    plain, refined, again = (rs.mixed_synthesis(plant, 2, 2, 3, gamma, refine=flag) for flag in (False, True, True))
    assert refined.h2_norm < 0.98 * plain.h2_norm
    assert independent_norm(plant.lft(refined.controller, 2, 2)[:3, :]) <= gamma
    assert refined.parameters == again.parameters


def test_scs_may_be_chosen():
    plant = random_plant(0, states=2)
    design = rs.hinf_synthesis(plant, 2, 2, solver="scs")
    assert design.hinf_norm == pytest.approx(rs.hinf_synthesis(plant, 2, 2).hinf_norm, rel=0.02)
    assert design.parameters["route"].startswith("lmi")


def test_a_design_keeps_names_pickles_and_plots():
    plant = control.ss(*control.ssdata(SINGULAR), inputs=["load", "valve"], outputs=["error", "sensor"])
    design = pickle.loads(pickle.dumps(rs.hinf_synthesis(plant, "1", 1, region={"damping": 0.3, "disk": "40"})))
    assert (design.controller.input_labels, design.controller.output_labels) == (["sensor"], ["valve"])
    assert (design.closed_loop.input_labels, design.closed_loop.output_labels) == (["load"], ["error"])
    assert design.closed_loop(1j) == pytest.approx(plant.lft(design.controller, 1, 1)(1j))
    assert design.h2_bound == np.inf and "damping(0.3) & disk(40)" in repr(design)
    gains, poles = Figure().subplots(2)
    assert design.plot(gains).lines[0].get_ydata().max() == pytest.approx(design.hinf_norm, rel=1e-2)
    assert np.sort(design.plot_poles(poles).lines[0].get_xdata()) == pytest.approx(np.sort(design.poles.real))


def with_hidden_mode(block, moved, seen):
    """A plant with these extra modes, in rotated coordinates."""
    plant, block = random_plant(3, states=3), np.atleast_2d(block)
    extra = len(block)
    a = np.block([[plant.A, np.zeros((3, extra))], [np.zeros((extra, 3)), block]])
    b = np.vstack([plant.B, np.tile([1, 1, 1, moved, moved], (extra, 1))])
    c = np.hstack([plant.C, np.tile([[1], [1], [1], [seen], [seen]], extra)])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=a.shape))[0]
    return control.ss(turn @ a @ turn.T, turn @ b, c @ turn.T, plant.D)


@pytest.mark.parametrize(
    ("plant", "region", "words"),
    [
        (with_hidden_mode(0.6065, 0, 1), None, "s = 0.6065 cannot be moved by any control input"),
        (with_hidden_mode(2, 1, 0), None, "s = 2 cannot be seen in any measurement"),
        (with_hidden_mode([[0, 3], [-3, 0]], 0, 1), None, "s = 0 ± 3j cannot be moved"),
        (with_hidden_mode([[0, 1], [0, 0]], 1, 0), None, "s = 0 cannot be seen"),
        (with_hidden_mode(-0.01, 1, 0), rs.decay(0.5), r"decay\(0.5\): its mode at s = -0.01 cannot be seen"),
        (with_hidden_mode(-90, 0, 1), rs.disk(50), r"disk\(50\): its mode at s = -90 cannot be moved"),
    ],
)
def test_a_fixed_mode_is_named(plant, region, words):
    with pytest.raises(rs.DesignError, match=words):
        rs.hinf_synthesis(plant, 2, 2, region)


def test_impossible_numbers_are_named():
    with pytest.raises(rs.DesignError, match=r"gamma = 1 is below the optimum.* 1\.3[67]"):
        rs.hinf_synthesis(servo(), 1, 1, gamma=1)
    with pytest.raises(rs.DesignError, match="nu = 0.001 is below the optimum"):
        rs.mixed_synthesis(random_plant(0, channels=2), 2, 2, 3, nu=1e-3)
    with pytest.raises(rs.DesignError, match="feed-through of 0.8"):
        rs.h2_synthesis(SINGULAR, 1, 1)


def test_limits_that_conflict_give_the_nearest_miss():
    plant = random_plant(1, states=2, channels=2)
    gamma = 1.02 * rs.hinf_synthesis(hinf_part(plant), 2, 2).hinf_norm
    nu = 1.01 * rs.h2_synthesis(plant[3:, :], 2, 2).h2_norm
    with pytest.raises(rs.DesignError, match="meets gamma = .* and nu = .* The nearest has"):
        rs.mixed_synthesis(plant, 2, 2, 3, gamma, nu)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nmeas": 0}, "nmeas"),
        ({"nmeas": 8}, "nmeas is 8"),
        ({"ncon": 1.5}, "ncon"),
        ({"ncon": 5}, "ncon is 5"),
        ({"nz2": 0}, "nz2 is 0"),
        ({"nz2": 6}, "nz2 is 6"),
        ({"gamma": -1}, "gamma"),
        ({"nu": float("nan")}, "nu"),
        ({"weights": (0, 0)}, "weights"),
        ({"weights": 1}, "weights"),
        ({"region": 0.5}, "region"),
        ({"method": "lim"}, "Did you mean 'lmi'"),
        ({"method": "riccati"}, "one norm"),
        ({"solver": "clarable"}, "Did you mean 'CLARABEL'"),
        ({"solver": "scipy"}, "semidefinite"),
        ({"refine": "no"}, "refine"),
        ({"time_limit": 0}, "time_limit"),
        ({"P": control.ss(0.5, 1, 1, 0, dt=True)}, "discrete time with no period"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(rs.InputError, match=words):
        rs.mixed_synthesis(**{"P": random_plant(0, states=2, channels=2), "nmeas": 2, "ncon": 2, "nz2": 3} | changes)


def test_a_gamma_that_only_a_feed_through_could_meet():
    plant = control.ss(-1, [[1, 0.1]], [[0.1], [1], [0.1]], [[2, 1], [0, 1], [1, 0]])
    assert rs.hinf_synthesis(plant[[0, 2], :], 1, 1).hinf_norm < 1
    with pytest.raises(rs.DesignError, match="gain of 2 at high frequency"):
        rs.mixed_synthesis(plant, 1, 1, 1, gamma=1)


@pytest.mark.parametrize("hinf_feedthrough", [0, 0.2])
def test_a_singular_h2_channel_with_d22_has_the_same_norm_by_other_tools(hinf_feedthrough):
    rng = np.random.default_rng(900)
    d = np.zeros((6, 4))
    d[0, 0], d[1, 2], d[3, 3], d[4, 1], d[4:, 2:] = hinf_feedthrough, 1, 1, 0.5, rng.normal(size=(2, 2))
    plant = control.ss(rng.normal(size=(3, 3)), rng.normal(size=(3, 4)), rng.normal(size=(6, 3)), d)
    design = rs.mixed_synthesis(plant, 2, 2, nz2=2)
    assert rs.verify_lft(plant, design, nz2=2).worst("h2_norm").value == pytest.approx(design.h2_norm, rel=1e-6)
    if not hinf_feedthrough:
        assert control.norm(plant.lft(design.controller, 2, 2)[2:, :], 2) == pytest.approx(design.h2_norm, rel=1e-6)
