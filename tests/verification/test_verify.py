from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robsyn as rs
from tests.plants import REACTOR
from tests.reference import characteristic

s = ct.tf("s")
PI = rs.PID(-1.238, -0.029706)  # As the paper prints it.


def test_the_papers_controller_on_the_reactor():
    result = rs.verify(REACTOR, PI, require={"ms": 3})
    assert (result.status, result.passed, result.witness) == ("proved", True, None)
    iae, ise = result.scores["iae"], result.scores["ise"]
    assert len(iae) >= 129
    assert (iae.min(), iae.max()) == pytest.approx((9.7617, 28.8834), rel=1e-4)
    assert (ise.min(), ise.max()) == pytest.approx((4.93928, 8.87748), rel=1e-6)
    assert result.worst("abscissa").value == pytest.approx(-0.0110524, rel=1e-5)
    assert result.worst("overshoot").value == pytest.approx(42.4, abs=0.05)
    assert result.worst("ms").value == pytest.approx(2.89408, rel=1e-5)
    assert ct.norm(ct.feedback(1, result.worst("ms").plant * PI), "inf") == pytest.approx(2.89408, rel=1e-5)


def test_the_sixteen_plants_understate_the_worst_scores():
    worst = rs.verify(REACTOR.kharitonov(), PI).worst_scores
    assert (worst["iae"], worst["ise"]) == pytest.approx((28.34, 8.454), rel=3e-4)


def test_the_papers_five_models():
    lags = [(-1290, [85.184, 58.08, 13.2]), (-1580, [125, 75, 15]), (-1030, [216, 108, 18])]
    lags += [(-1400, [91.125, 60.75, 13.5]), (-1200, [103.82, 66.27, 14.1])]
    result = rs.verify([ct.tf(gain, [*den, 1]) for gain, den in lags], rs.PID(-0.0176, -0.002, -0.03872))
    assert result.scores["iae"] == pytest.approx([5.7555, 8.7773, 21.7768, 6.1417, 7.0710], rel=1e-3)
    assert result.scores["ise"] == pytest.approx([2.3938, 3.5402, 8.4211, 2.5347, 2.9164], rel=3e-5)


def test_requirements_are_ceilings_but_floors_on_margins():
    assert rs.verify(REACTOR, PI, require={"gain_margin": 3, "phase_margin": 20, "IAE": 29}).passed
    result = rs.verify(REACTOR, PI, require={"phase_margin": 30, "ms": 2, "ise": 9})
    assert (result.status, result.passed) == ("proved", False)
    assert [failure.split()[0] for failure in result.failures] == ["phase_margin", "ms"]


def test_a_hidden_unstable_member_spoils_the_worst_scores():
    plant = rs.IntervalPlant([(1e-4, 2e-4), (0.005, 0.15)], [(0.98, 1.02), (0.098, 0.102)])
    result = rs.verify(plant, ct.tf([1, 2, 1], [1, 0.005, 0.6]))
    assert (result.status, result.passed) == ("refuted", False)
    assert (result.scores["abscissa"][1:17] < 0).all()
    assert result.worst("ms").value == np.inf
    assert result.worst("abscissa").parameters == pytest.approx(result.witness.parameters)


def test_poles_on_the_axis_in_decimals_score_as_unstable():
    result = rs.verify(ct.tf(1, [1, 0.1, 0.3, 0]), 0.03)
    assert result.status == "refuted"
    assert list(result.scores["iae"]) == [np.inf]


def test_the_search_finds_a_worse_plant_inside():
    plant = rs.ParametricPlant("(1 + 8*q*(1 - q)*(1 - r))/(s + 1)^3", {"q": (0, 0.9), "r": (0, 1)})
    controller = rs.PID(1, 0.3)
    worst = rs.verify(plant, controller).worst("ms")
    assert worst.parameters == pytest.approx({"q": 0.5, "r": 0}, abs=0.01)
    assert worst.value == pytest.approx(ct.norm(ct.feedback(1, 3 / (s + 1) ** 3 * controller), "inf"), rel=2e-4)


def test_the_worst_ms_of_an_interval_plant_may_lie_on_a_segment():
    plant = rs.IntervalPlant([(1e-4, 2e-4), (0.005, 0.4)], [1, 0.1])
    controller = ct.tf([1, 2, 1], [1, 0.012, 0.6])
    along = [ct.tf([b1, b0], [1, 0.1]) for b1 in (1e-4, 2e-4) for b0 in np.linspace(0.005, 0.4, 300)]
    peaks = [ct.norm(ct.feedback(1, member * controller), "inf") for member in along]
    result = rs.verify(plant, controller)
    assert result.status == "proved"
    assert max(peaks) > 1.5 * result.scores["ms"][1:5].max()
    assert result.worst("ms").value == pytest.approx(max(peaks), rel=1e-3)


@given(st.integers(0, 10**6))
def test_no_member_drawn_at_random_has_a_higher_ms(seed):
    rng = np.random.default_rng(seed)
    centres = np.concatenate([rng.uniform(0.2, 2, 2), np.poly(-rng.uniform(0.2, 3, 3))[1:]])
    low, high = centres * (1 - rng.uniform(0, 0.4, 5)), centres * (1 + rng.uniform(0, 0.4, 5))
    bounds = list(zip(low, high, strict=True))
    controller = rs.PID(*rng.uniform(0.05, 1, 3), 0.1)
    result = rs.verify(rs.IntervalPlant(bounds[:2], [1, *bounds[2:]]), controller, scores=["ms"])
    for values in rng.uniform(low, high, (5, 5)):
        member = ct.tf(values[:2], [1, *values[2:]])
        if np.roots(characteristic(member, controller)).real.max() >= 0:
            assert result.status == "refuted"
        else:
            assert ct.norm(ct.feedback(1, member * controller), "inf") <= result.worst("ms").value * (1 + 1e-4)


def wide_family(order, uncertain):
    den = np.poly(-np.linspace(1, 2, order))
    return rs.IntervalPlant(
        [den[-1]], [(c * 0.9999, c * 1.0001) if 0 < k <= uncertain else c for k, c in enumerate(den)]
    )


def test_any_executor_gives_the_same_scores():
    plant, controller = wide_family(12, 11), rs.PID(0.2, 0.05)
    alone = rs.verify(plant, controller)
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(2, get_context("spawn")) as processes:
        for executor in (threads, processes):
            shared = rs.verify(plant, controller, executor=executor)
            assert all(np.array_equal(shared.scores[name], values) for name, values in alone.scores.items())


def test_a_family_past_the_vertex_limit_is_proved_and_sampled():
    result = rs.verify(wide_family(21, 21), rs.PID(0.1, 0.02), scores=["ise"])
    assert result.status == "proved"
    assert 4096 < len(result.scores["ise"]) < 4200
    assert "seeded sample of 4,096 of the 2^21 vertices" in repr(result)


def test_a_time_limit_ends_the_sweep_and_says_so():
    result = rs.verify(wide_family(20, 20), rs.PID(0.1, 0.02), {"iae": 1e3}, time_limit=0.5)
    assert "left the requirements unchecked" in result.failures[0]
    assert len(result.scores["iae"]) < 2**20
    assert "time limit ended the sweep" in repr(result)


def test_verify_lft_measures_each_channel():
    P = ct.ss([[1]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
    result = rs.verify_lft(P, -3, nz2=1, require={"hinf_norm": 0.4})
    assert (result.status, result.passed) == ("proved", False)
    assert result.worst_scores == pytest.approx({"hinf_norm": 0.5, "h2_norm": 1.5, "abscissa": -2})
    assert rs.verify_lft(P, -0.5).status == "refuted"


def test_verify_lft_judges_a_transfer_function_as_it_is_written():
    integrator = ct.ss(0, [[1, 1]], [[1], [1]], np.zeros((2, 2)))
    assert rs.verify_lft(integrator, ct.tf([-0.7, 0], [0.3, 0.11])).status == "refuted"


def test_verify_lft_takes_a_state_feedback():
    hull = rs.PolytopicPlant(
        [ct.ss([[0, 1], [k, 0]], [[0, 0], [1, 1]], np.eye(3, 2), [[0, 0], [0, 0], [0, 1]]) for k in (1, 2)]
    )
    design = rs.state_feedback(hull, 1, region=rs.disk(20))
    result = rs.verify_lft(hull, design)
    assert result.status == "proved"
    assert design.hinf_norm * 0.999 <= result.worst("hinf_norm").value <= design.hinf_bound


CUBIC = {"equations": {"x": "a*x + x^3 + u"}, "input": "u", "output": "x", "guess": {"x": 0}}


def test_a_nonlinear_plant_is_at_best_sampled():
    plant = rs.NonlinearPlant(**CUBIC, parameters={"a": (-2, -1), "u": 0})
    result = rs.verify(plant, rs.PID(2, 2), scenario=rs.Scenario(40, 0.01))
    assert (result.status, result.passed, result.certificate) == ("sampled", True, None)
    # So near its steady state the loop is linear, and the error's integral is the input needed over ki.
    assert result.scores["iae"] == pytest.approx([0.0075, 0.01, 0.005], rel=1e-3)


def test_an_unstable_vertex_of_a_nonlinear_plant_is_a_witness():
    result = rs.verify(rs.NonlinearPlant(**CUBIC, parameters={"a": (0.5, 3), "u": 0}), rs.PID(2, 1))
    assert (result.status, result.witness.parameters) == ("refuted", {"a": 3})


def test_a_run_that_diverges_fails():
    plant = rs.NonlinearPlant(**CUBIC, parameters={"a": -1, "u": 0})
    result = rs.verify(plant, rs.PID(1, 1), scenario=rs.Scenario(20, 3))
    assert not result.passed
    assert "diverged, first at t = " in result.failures[-1]


def test_a_linear_loop_that_its_limits_destabilise_fails():
    scenario = rs.Scenario(80, 0, {"input_disturbance": [(1, 3), (6, 0)]}, limits=(-1, 1))
    result = rs.verify(1 / (s - 1), rs.PID(3, 1), scenario=scenario)
    assert (result.status, result.passed) == ("proved", False)
    assert "1 of 1 runs diverged" in result.failures[0]


def test_scores_that_had_no_time_to_converge_fail():
    scenario = rs.Scenario(1e4, 1, limits=(-50, 50))
    result = rs.verify(1 / (s + 1) ** 2, rs.PID(1, 0.5), scenario=scenario, time_limit=1e-3)
    assert "cannot be trusted" in result.failures[0]


@pytest.mark.parametrize(
    ("plant", "controller", "options", "message"),
    [
        (ct.tf([-1, 0], [1, 1]), 1, {}, "ill-posed"),
        (rs.IntervalPlant([(-2, 1), 1], [1, 1]), 1, {}, "degree"),
        (ct.tf(1, [1, 0.5], True), 1, {}, "dt of plant is True"),
        (1 / (s + 1), ct.tf(1, [1, -1], True), {}, "dt of controller is True"),
        (s**2 / (s + 1), 1, {}, "improper"),
        (1 / (s + 1), np.eye(2), {}, "does not fit"),
        (1 / (s + 1), None, {}, "controller must be"),
        (1 / (s + 1), 1, {"require": {"overshot": 5}}, "Did you mean 'overshoot'"),
        (1 / (s + 1), 1, {"require": {"ms": float("nan")}}, "require.ms must be finite"),
        (1 / (s + 1), 1, {"scenario": rs.Scenario(1, 1, {"feed": 1})}, "Unknown change"),
        (1 / (s + 2), 1, {"scenario": rs.Scenario(9, 1, limits=(0, 1))}, "cannot reach .* an input of 2"),
        (1 / (s + 1), 1, {"executor": 4}, "executor must be"),
        (1 / (s + 1), 1, {"time_limit": 0}, "time_limit"),
    ],
)
def test_bad_input(plant, controller, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.verify(plant, controller, **options)


def test_a_notebook_gets_a_table():
    assert "<td>ms</td><td>1.345</td><td>2.894</td>" in rs.verify(REACTOR, PI)._repr_html_()
