"""Scores, runs, norms and proved requirements of discrete loops, against python-control and plain recursions."""

import control as ct
import numpy as np
import pytest
from scipy import signal

import robsyn as rs
from robsyn.analysis.norms import h2_norm, hinf_norm
from robsyn.exact.requirements import BOUNDED

H = 0.5
z = ct.tf([1, 0], [1], H)
G, C = 0.1 * (z + 0.6) / ((z - 0.8) * (z - 0.5) * z), 0.9 + 0.15 * z / (z - 1)
WEIGHTS = {"hinf": {"S": "0.5 + 0.05/(z - 1)", "KS": 0.1}, "h2": {"S": 0.3 * z / (z - 1), "T": 1}}


def step(system, samples):
    num, den = system.num[0][0], system.den[0][0]
    return signal.lfilter(np.pad(num, (len(den) - len(num), 0)), den, np.ones(samples))


def expected(plant, controller, samples=3000):
    h, loop = plant.dt, plant * controller
    error, load = step(ct.feedback(1, loop), samples), step(ct.feedback(plant, controller), samples)
    angle = np.geomspace(1e-3 * h, np.pi, 200_000)
    gain = plant(np.exp(1j * angle)) * controller(np.exp(1j * angle))
    crossover = np.abs(np.abs(gain) - 1).argmin()
    return {
        "iae": h * np.abs(error).sum(),
        "ise": h * (error**2).sum(),
        "itae": h * h * np.abs(error) @ (np.arange(samples) + 0.5),
        "overshoot": max(-100 * error.min(), 0),
        "settling_time": h * (np.flatnonzero(np.abs(error) > 0.02)[-1] + 1),
        "rise_time": h * ((error <= 0.1).argmax() - (error <= 0.9).argmax()),
        "peak_control": np.abs(step(ct.feedback(controller, plant), samples)).max(),
        "load_iae": h * np.abs(load).sum(),
        "load_ise": h * (load**2).sum(),
        "load_peak": np.abs(load).max(),
        "ms": np.abs(1 / (1 + gain)).max(),
        "phase_margin": np.degrees(np.angle(-gain[crossover])),
        "delay_margin": h * np.angle(-gain[crossover]) / angle[crossover],
        "abscissa": np.log(np.abs(ct.feedback(loop).poles()).max()) / h,
    }


@pytest.mark.parametrize(
    ("plant", "controller", "samples"),
    [
        (G, C, 3000),
        (G / z**40, 0.1 + 0.012 * z / (z - 1), 6000),
        (ct.tf(1, [1, 1]).sample(1e-3), rs.PID(1, 4).sample(1e-3, "tustin"), 30_000),
    ],
    ids=["plain", "long delay", "fast"],
)
def test_scores_are_those_of_the_samples(plant, controller, samples):
    scores = rs.verify(plant, controller).worst_scores
    for name, value in expected(plant, ct.tf(controller.num, controller.den, plant.dt), samples).items():
        assert scores[name] == pytest.approx(value, rel=5e-4, abs=1e-6), name


def test_a_crossing_at_minus_one_sets_the_gain_margin():
    scores = rs.verify(ct.tf(0.5, [1, -1], 1), 1).worst_scores
    assert [scores[name] for name in ("gain_margin", "phase_margin", "ms")] == pytest.approx([4, 75.5225, 4 / 3], 1e-6)
    for name, met, broken in (("gain_margin", 3.999, 4.001), ("phase_margin", 75.5, 75.55), ("ms", 1.334, 1.333)):
        results = [rs.verify(ct.tf(0.5, [1, -1], 1), 1, {name: limit}) for limit in (met, broken)]
        assert [each.requirements[0].status for each in results] == ["proved", "refuted"]


@pytest.mark.parametrize("dt", [1, 0.01])
def test_the_norms_have_no_factor_of_the_period(dt):
    system = ct.tf([1, 0.5], [1, -1.2, 0.72], dt)
    for form in (system, ct.ss(system), signal.dlti([1, 0.5], [1, -1.2, 0.72], dt=dt)):
        assert (hinf_norm(form), h2_norm(form)) == pytest.approx((7.086196, 2.807051), rel=1e-6)
    taps = np.random.default_rng(0).normal(size=60)
    assert h2_norm(ct.tf(taps, np.eye(60)[0], dt)) == pytest.approx(np.linalg.norm(taps))
    assert h2_norm(ct.tf(2, 1, dt)) == pytest.approx(2) == hinf_norm(ct.tf(2, 1, dt))
    for den in ([1, 1], [1, -1], [1, 2], [1, -1.2, 1]):
        assert hinf_norm(ct.tf(1, den, dt)) == h2_norm(ct.tf(1, den, dt)) == np.inf


def test_two_loops_side_by_side_score_as_one_does():
    one = rs.verify(G, C, **WEIGHTS).worst_scores
    two = rs.verify(ct.append(ct.ss(G), ct.ss(G)), ct.append(ct.ss(C), ct.ss(C)), **WEIGHTS).worst_scores
    one |= {f"{name}_input": value for name, value in one.items() if name.endswith("_margin")}
    shares = dict.fromkeys(("iae", "ise", "itae", "load_iae", "load_ise"), 2) | {"h2_norm": 2**0.5}
    assert two == pytest.approx({name: value * shares.get(name, 1) for name, value in one.items()}, rel=1e-6, abs=1e-9)
    error, output = step(ct.feedback(1, G * C), 3000), np.diff(step(ct.feedback(G * C), 3000), prepend=0)
    assert one["h2_norm"] == pytest.approx(np.hypot(0.3 * np.linalg.norm(error), np.linalg.norm(output)))


@pytest.mark.parametrize("limits", [None, (-0.5, 0.9)])
def test_a_scenario_follows_the_difference_equations(limits):
    scenario = rs.Scenario(30, [(1, 1), (14.2, 0.5)], {"input_disturbance": [(20, 0.2)]}, limits=limits)
    x = integral = 0
    ys, us = [], []
    for t in H * np.arange(61):
        error = (t >= 1) - 0.5 * (t >= 14.2) - x
        integral += 0.3 * error
        ys.append(x), us.append(np.clip(error + integral, *(limits or (-np.inf, np.inf))))
        x = 0.8 * x + 0.3 * (us[-1] + 0.2 * (t >= 20))
    plant, controller = 0.3 / (z - 0.8), "1 + 0.3*z/(z - 1)"
    run = rs.simulate(plant, controller, scenario)
    assert run.signals["y"] == pytest.approx(ys, abs=1e-12) and run.signals["u"] == pytest.approx(us, abs=1e-12)
    assert run.iae == pytest.approx(H * np.abs(run.signals["e"][:-1]).sum())
    assert rs.verify(plant, controller, scenario=scenario).worst("iae").value == pytest.approx(run.iae)


def test_a_long_run_has_the_scores_of_a_step_with_feed_through_and_weights():
    plant, controller = (0.2 * z + 0.1) / (z - 0.7), rs.PID(1, 0.8, 0.2, 0.5, b=0.5, c=0).sample(H, "tustin")
    scores, run = rs.verify(plant, controller).worst_scores, rs.simulate(plant, controller, rs.Scenario(200, 1))
    assert run.scores == pytest.approx({name: scores[name] for name in run.scores}, rel=1e-5, abs=1e-6)
    assert rs.simulate(plant, controller).settled and rs.simulate(1 / (z - 1), 3, rs.Scenario(100, 1)).diverged


@pytest.mark.parametrize("score", sorted(set(BOUNDED) - {"delay_margin", "delay_margin_input", "ms_input", "mt_input"}))
def test_the_worst_case_brackets_a_grid(score, tmp_path):
    family = rs.IntervalPlant([(0.2, 0.3), 0.1], [1, (-0.8, -0.6), (0, 0.05)], dt=H)
    grid = rs.PlantSet(map(family.member, family.from_unit(np.array(list(np.ndindex(3, 3, 3))) / 2)))
    value = rs.verify(grid, C, scores=[score], **WEIGHTS).worst(score).value
    bound = rs.worst_case(family, C, score, **WEIGHTS)
    assert bound.lower - 1e-4 * abs(value) <= value <= bound.upper + 1e-4 * abs(value)
    assert bound.upper - bound.lower <= 0.011 * abs(value) and rs.check_certificate(
        bound.certificate.save(tmp_path / "c")
    )
    inside = value + (0.003 if "margin" in score else -0.003) * abs(value)
    assert rs.verify(family, C, {score: inside}, scores=[], **WEIGHTS).requirements[0].status == "refuted"


@pytest.mark.parametrize("form", [ct.tf, ct.ss])
def test_a_gain_above_one_at_every_frequency_takes_no_period_of_delay(form):
    plant = ct.tf([1, -0.2], [1, -0.5], 0.5)
    assert np.abs(ct.feedback(plant * ct.tf(5, [1, 0], 0.5)).poles()).max() > 1
    assert rs.verify(form(plant), 5).worst("delay_margin").value == 0.5


def test_a_delay_margin_is_only_sampled():
    assert rs.verify(G, C, {"delay_margin": 0.1}, strict=True).requirements[0].status == "sampled"


def test_a_generalised_loop_has_the_norms_of_python_control():
    plants = [
        ct.ss([[a, 0.5], [0, 0.7]], [[0, 0], [1, 1]], [[1, 0], [1, 0]], [[0.2, 0], [0, 0]], H) for a in (0.2, 0.5)
    ]
    loop = plants[1].lft(ct.ss([], [], [], -0.1, H))
    norms = {"hinf_norm": ct.linfnorm(loop)[0], "h2_norm": ct.norm(loop, 2)}
    for share, status in ((1.001, "proved"), (0.999, "refuted")):
        result = rs.verify_lft(rs.PolytopicPlant(plants), -0.1, {name: share * x for name, x in norms.items()})
        assert [each.status for each in result.requirements] == [status] * 2
    assert {name: result.worst(name).value for name in norms} == pytest.approx(norms)
