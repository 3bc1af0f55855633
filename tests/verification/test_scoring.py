import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robsyn as rs
from tests.reference import characteristic, coefficients, dead_time_error, dense_times, step_by_residues

s = ct.tf("s")


def scores(plant, controller, **options):
    return rs.verify(plant, controller, **options).worst_scores


def random_stable_loop(seed):
    rng = np.random.default_rng(seed)
    while True:
        poles = [-(10 ** rng.uniform(-1.5, 1.5)) * rng.choice([1, 1, 1, -0.1]) for _ in range(rng.integers(1, 4))]
        for _ in range(rng.integers(0, 3)):
            pair = 10 ** rng.uniform(-1, 1) * np.exp(1j * (np.pi - rng.uniform(0.1, 1.53)))
            poles += [pair, pair.conjugate()]
        num, den = np.atleast_1d(np.poly(rng.normal(-1, 2, rng.integers(0, len(poles) + 1)))), np.poly(poles).real
        plant = ct.tf(num * den[-1] / num[-1], den)
        sign = rng.choice([1, -1])
        controller = rs.PID(*(sign * 10 ** rng.uniform([-1.5, -2, -2], [1, 0, 0]) * [1, 1, rng.integers(2)]), 0.05)
        closed = np.roots(characteristic(plant, controller))
        if (closed.real < -0.01 * np.abs(closed)).all() and np.abs(closed).max() < 3e3 * -closed.real.max():
            return plant, controller


@given(st.integers(0, 10**6))
def test_time_scores_agree_with_residues(seed):
    plant, controller = random_stable_loop(seed)
    (n, d), (nc, dc), closed = coefficients(plant), coefficients(controller), characteristic(plant, controller)
    time = dense_times(closed)
    error, control, load = (step_by_residues(np.polymul(*pair), closed, time) for pair in ((d, dc), (d, nc), (n, dc)))
    ours = scores(plant, controller)
    expected = {
        "iae": np.trapezoid(np.abs(error), time),
        "ise": np.trapezoid(error**2, time),
        "itae": np.trapezoid(time * np.abs(error), time),
        "peak_control": np.abs(control).max(),
        "load_iae": np.trapezoid(np.abs(load), time),
        "load_ise": np.trapezoid(load**2, time),
        "load_peak": np.abs(load).max(),
        "abscissa": np.roots(closed).real.max(),
    }
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=5e-4)
    assert ours["overshoot"] == pytest.approx(max(-100 * error.min(), 0), rel=5e-4, abs=5e-3)
    assert ours["settling_time"] == pytest.approx(time[np.abs(error) > 0.02].max(initial=0), rel=3e-3)


@given(st.integers(0, 10**6))
def test_frequency_scores_agree_with_python_control(seed):
    plant, controller = random_stable_loop(seed)
    loop, ours = plant * controller, scores(plant, controller)
    for name, closed in (("ms", ct.feedback(1, loop)), ("mt", ct.feedback(loop))):
        # Both are values that the gain takes. python-control's norm alone misses some peaks near the gain at infinity.
        peak = max(ct.norm(closed, "inf", tol=1e-10), np.abs(closed(1j * np.geomspace(1e-3, 1e4, 50_000))).max())
        assert ours[name] == pytest.approx(peak, rel=1e-6)
    gains, phases, *_ = ct.stability_margins(loop, returnall=True)
    num, den = coefficients(loop)
    gains = [*gains, -den[0] / num[0]] if len(num) == len(den) and num[0] * den[0] < 0 else gains
    assert 1 / ours["gain_margin"] == pytest.approx(max((min(g, 1 / g) for g in gains if g), default=0), abs=1e-6)
    assert ours["phase_margin"] == pytest.approx(np.abs(phases).min(initial=np.inf), rel=1e-5)


@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1e6]), st.sampled_from([1e-6, 1e6]))
def test_scores_follow_a_change_of_units(seed, speed, gain):
    def rescaled(system, factor):
        num, den = coefficients(system)
        return ct.tf(*(f * p / speed ** np.arange(len(p))[::-1] for f, p in ((factor, num), (1, den))))

    plant, controller = random_stable_loop(seed)
    before, after = scores(plant, controller), scores(rescaled(plant, gain), rescaled(controller, 1 / gain))
    factors = {"iae": 1 / speed, "ise": 1 / speed, "ms": 1, "mt": 1, "abscissa": speed, "peak_control": 1 / gain}
    assert [after[name] / factor for name, factor in factors.items()] == pytest.approx(
        [before[n] for n in factors], 1e-4
    )


def test_a_fast_loop_needs_no_time_grid():
    ours = scores(1 / (s + 1), rs.PID(1e4, 1e4))
    assert ours["iae"] == pytest.approx(1e-4, rel=1e-3)
    assert ours["ise"] == pytest.approx(5e-5, rel=1e-6)


@pytest.mark.parametrize("order", [2, 5, 12, 30])
def test_repeated_poles(order):
    # The closed loop is 1/(s + 1)^n, whose error never changes sign and integrates to n.
    ours = scores(ct.tf(1, np.poly([-1] * order)[:-1].tolist() + [0]), 1)
    assert (ours["iae"], ours["itae"]) == pytest.approx((order, order * (order + 1) / 2), rel=1e-4)
    assert ours["overshoot"] < 1e-3


@pytest.mark.parametrize("damping", [1e-2, 1e-4, 1e-7])
def test_a_barely_damped_loop(damping):
    ours = scores(1 / (s**2 + 2 * damping * s), 1)
    assert ours["iae"] == pytest.approx(2 / np.pi / damping, rel=1e-3)
    assert ours["ise"] == pytest.approx(damping + 1 / (4 * damping), rel=1e-6)
    assert ours["mt"] == pytest.approx(1 / (2 * damping * np.sqrt(1 - damping**2)), rel=1e-4)


def test_an_offset_makes_the_integrals_infinite():
    ours = scores(1 / (s + 1), 3)
    assert ours["iae"] == ours["ise"] == ours["itae"] == ours["load_iae"] == np.inf
    assert (ours["steady_error"], ours["settling_time"]) == pytest.approx((0.25, np.log(50) / 4), rel=1e-4)


def test_an_ideal_derivative_has_an_infinite_kick():
    ours = scores(1 / (s + 1) ** 2, rs.PID(2, 1, 1))
    assert ours["peak_control"] == np.inf
    assert ours["iae"] == pytest.approx(1, rel=1e-4)


def test_an_unstable_loop_has_no_finite_score():
    ours = scores(1 / (s - 2), 1)
    assert ours.pop("abscissa") == pytest.approx(1)
    assert [ours.pop(f"{kind}_margin") for kind in ("gain", "phase", "disk", "delay")] == [0] * 4
    assert set(ours.values()) == {np.inf}


@pytest.mark.parametrize(
    ("gain", "lag", "delay", "kp", "ki"), [(1.2, 8, 2.5, 2, 0.25), (1, 0.05, 3, 0.2, 0.2), (-2, 5, 0.3, -3, -1)]
)
def test_dead_time_scores_agree_with_the_method_of_steps(gain, lag, delay, kp, ki):
    plant, controller = rs.DelayedSystem(gain / (lag * s + 1), delay), rs.PID(kp, ki)
    time, error = dead_time_error(gain, lag, delay, kp, ki, 45 * delay + 5 * lag)
    load = dead_time_error(gain, lag, delay, kp, ki, 45 * delay + 5 * lag, load=1, setpoint=0)[1]
    omega = np.geomspace(1e-3, 100, 400_000)
    sensitivity = np.abs(1 / (1 + plant(1j * omega) * controller(1j * omega)))
    expected = {
        "iae": np.trapezoid(np.abs(error), time),
        "ise": np.trapezoid(error**2, time),
        "load_iae": np.trapezoid(np.abs(load), time),
        "load_peak": np.abs(load).max(),
        "ms": sensitivity.max(),
    }
    ours = scores(plant, controller)
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-3)


def test_dead_time_family():
    ranges = {"K": (0.8, 1.2), "tau": (8, 12), "theta": (1.5, 2.5)}
    result = rs.verify(rs.ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", ranges), rs.PID(2, 0.25))
    assert result.status == "proved"
    assert [result.worst(name).value for name in ("iae", "ise", "ms")] == pytest.approx([7.905, 5.0835, 2.1289], 1e-3)
    assert result.worst("ise").parameters == {"K": 0.8, "tau": 12, "theta": 2.5}
    assert result.worst("ms").parameters == {"K": 1.2, "tau": 8, "theta": 2.5}
    assert result.worst("gain_margin").value > 2


def test_a_tiny_dead_time_scores_as_none():
    plant, controller = 1.2 / (8 * s + 1), rs.PID(2, 0.5)
    delayed, plain = scores(rs.DelayedSystem(plant, 1e-5), controller), scores(plant, controller)
    assert delayed.pop("gain_margin") == pytest.approx(np.pi / 2e-5 / (1.2 * 2 / 8), rel=1e-3)
    assert delayed == pytest.approx({name: plain[name] for name in delayed}, rel=1e-3)


def test_a_decoupled_plant_scores_as_its_loops():
    loops = [(1 / (s + 1) ** 3, rs.PID(1, 0.4)), (2 / (s**2 + s + 2), rs.PID(0.3, 0.3))]
    plant, controller = (ct.append(*(ct.ss(loop[side]) for loop in loops)) for side in (0, 1))
    ours, (first, second) = scores(plant, controller), (scores(*loop) for loop in loops)
    for name, value in ours.items():
        own = name.replace("margin_input", "margin")  # A single loop has the same margins at both ends.
        combine = sum if own.endswith(("iae", "ise", "itae")) else min if own.endswith("margin") else max
        assert value == pytest.approx(combine([first[own], second[own]]), rel=1e-3, abs=1e-9), name


def test_an_lqr_has_its_sixty_degrees_at_the_input():
    plant = ct.ss([[0, 1], [4, -0.1]], [[0], [1]], np.eye(2), 0)
    gain = ct.lqr(plant, np.diag([10, 1]), 1)[0]
    ours, margin = scores(plant, gain), ct.stability_margins(ct.ss([], [], [], gain) * plant)[1]
    assert ours["phase_margin_input"] == pytest.approx(margin, rel=1e-4) and margin >= 60
    assert ours["phase_margin"] != pytest.approx(margin, rel=0.05)


def test_a_large_state_space_plant_keeps_its_accuracy():
    modes = [ct.ss([[0, w], [-w, -0.04 * w]], [[0], [1]], [[0.3 / w, 0]], 0) for w in np.linspace(1, 30, 20)]
    plant, controller = sum(modes[1:], modes[0]), rs.PID(0.02, 0.03)
    error = ct.feedback(ct.ss([], [], [], 1), plant * ct.ss(controller))
    poles, vectors = np.linalg.eig(error.A)
    weights = (error.C @ vectors)[0] * np.linalg.solve(vectors, error.B)[:, 0] / poles
    ours = scores(plant, controller)
    assert ours["ise"] == pytest.approx(-(np.outer(weights, weights) / np.add.outer(poles, poles)).sum().real, rel=1e-6)
    assert ours["ms"] == pytest.approx(ct.norm(error, "inf", tol=1e-10), rel=1e-6)
