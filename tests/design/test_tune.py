import pickle

import control
import numpy as np
import pytest

import robsyn as rs
from tests.plants import REACTOR
from tests.root_finding import DEAD_TIME, coefficients, is_stable, members_inside, random_interval_plant

LAGS = "1/(s + 1)^3"


def peak_sensitivity(plant, controller):
    s = 1j * np.geomspace(1e-3, 1e3, 20_000)
    return np.abs(1 / (1 + plant(s) * controller(s))).max()


@pytest.mark.parametrize(
    ("score", "require", "best", "gains"),
    [
        ("iae", {}, 21.87, (-1.963, -0.0588)),
        ("ise", {}, 7.507, (-2.109, -0.0368)),
        ("iae", {"ms": 2}, 50.23, (-0.385, -0.01358)),
    ],
)
def test_the_reactor(score, require, best, gains):
    design = pickle.loads(pickle.dumps(rs.tune(REACTOR, minimize=score, require=require)))
    result = rs.verify(REACTOR, design, require)
    assert result.status == "proved" and result.passed
    assert result.worst(score).value == pytest.approx(best, rel=1e-2)
    assert design.parameters[f"worst_{score}"] == pytest.approx(best, rel=1e-2)
    assert (design.controller.kp, design.controller.ki) == pytest.approx(gains, rel=0.02)


def test_closed_forms():
    # Three poles at -1/2 and one at -3/2 are the furthest left that a PI can put the four.
    fastest = rs.tune(LAGS, minimize="abscissa").parameters
    assert (fastest["kp"], fastest["ki"], fastest["worst_abscissa"]) == pytest.approx((1 / 4, 3 / 16, -1 / 2), rel=5e-3)
    # For k exp(-s)/s the ISE is cos k/(2k (1 - sin k)), which is least where k = cos k.
    assert rs.tune("exp(-s)/s", "p", "ise").parameters == pytest.approx(
        {"kp": 0.739085, "worst_ise": 1.531919}, rel=1e-2
    )
    limited = rs.tune("2/s", "p", require={"peak_control": 3}).parameters
    assert (limited["kp"], limited["worst_iae"]) == pytest.approx((3, 1 / 6), rel=1e-3)


def test_load_rejection_with_dead_time_beats_a_grid():
    design = rs.tune(DEAD_TIME, minimize="load_iae", require={"ms": 1.6})
    vertices, s, time = DEAD_TIME.vertices(), 1j * np.geomspace(0.01, 3, 300), np.linspace(0, 150, 600)

    def load_iae(pid):
        steps = (control.step_response(control.feedback(plant.pade(4), pid), time).outputs for plant in vertices)
        return max(np.trapezoid(np.abs(step), time) for step in steps)

    def with_most_integral_action(kp):
        ki = np.linspace(0.05, 0.3, 250)[:, None]
        allowed = [np.abs(1 + plant(s) * (kp + ki / s)).min(axis=1) > 1 / 1.6 for plant in vertices]
        return rs.PID(kp, ki[np.all(allowed, axis=0)].max())

    found = design.parameters["worst_load_iae"]
    assert max(peak_sensitivity(plant, design.controller) for plant in vertices) <= 1.6
    assert found == pytest.approx(load_iae(design.controller), rel=5e-3)
    assert found <= min(load_iae(with_most_integral_action(kp)) for kp in (1.0, 1.1, 1.2, 1.3, 1.4)) * 1.002


def test_a_worse_plant_inside_the_box_is_taken_into_account():
    plant = rs.ParametricPlant("1/(s^3 + (3 + 4*(a - 0.3)^2)*s^2 + 3*s + 1)", {"a": (0, 1)})
    design = rs.tune(plant, "p", "steady_error", {"ms": 3})
    # With a = 0.3, kp = 4 gives an Ms of exactly 3.
    assert design.controller.kp == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "structure"),
    [
        ("1/((s - 1)*(0.1*s + 1))", "pi"),
        ("1/(s^2*(0.1*s + 1))", "pd"),
        ("1/(s^2*(0.1*s + 1))", "pid"),
        ("(1 - 2*s)/(s*(s + 1))", "pi"),
        ("1/(s + 1)^2", "pid"),
    ],
)
def test_unstable_and_integrating_plants(plant, structure):
    design = rs.tune(plant, structure, "load_iae" if "i" in structure else "iae", {"ms": 2})
    system, pid = rs.PlantSet([plant]).nominal, design.controller
    assert (control.feedback(system * pid).poles().real < 0).all()
    assert peak_sensitivity(system, pid) == pytest.approx(2, rel=5e-3)
    assert (pid.ki != 0, pid.kd != 0, pid.tf > 0) == ("i" in structure, "d" in structure, "d" in structure)


def test_a_derivative_helps_and_keeps_the_filter_given():
    pi, pid = (rs.tune(LAGS, structure, require={"ms": 1.6}, tf=0.1) for structure in ("pi", "pid"))
    assert pid.parameters["worst_iae"] < 0.6 * pi.parameters["worst_iae"]
    assert pid.parameters["tf"] == 0.1 and "tf" not in pi.parameters


@pytest.mark.parametrize(("time", "gain"), [(1e6, -1e-6), (1e-6, 1e6)])
def test_rescaling_only_rescales_the_result(time, gain):
    plain, scaled = rs.tune(LAGS).parameters, rs.tune(f"{gain}/({time}*s + 1)^3").parameters
    assert scaled["worst_iae"] / time == pytest.approx(plain["worst_iae"], rel=1e-3)
    assert scaled["kp"] * gain == pytest.approx(plain["kp"], rel=0.03)


def test_a_margin_is_maximised():
    found = rs.tune(LAGS, minimize="phase_margin", require={"iae": 3})
    assert control.margin(control.tf(1, [1, 3, 3, 1]) * found.controller)[1] > 73
    assert found.parameters["worst_iae"] <= 3


def test_a_scenario_changes_the_answer():
    load = rs.Scenario(40, 0, {"input_disturbance": [(1, 2)]})
    by_scenario, by_score = rs.tune(LAGS, scenario=load), rs.tune(LAGS, minimize="load_iae")
    assert by_scenario.parameters["worst_iae"] == pytest.approx(2 * by_score.parameters["worst_load_iae"], rel=0.03)


def test_a_nonlinear_plant():
    tank = rs.NonlinearPlant(
        {"h": "q - c*sqrt(h)", "q": "(u - q)/0.5", "y": "(h - y)/0.3"},
        parameters={"c": (0.8, 1.2), "u": 1},
        input="u",
        output="y",
        guess={"h": 1, "q": 1, "y": 1},
    )
    local = rs.tune(tank, require={"ms": 1.6})
    assert max(peak_sensitivity(each, local.controller) for each in tank.linearize()) == pytest.approx(1.6, rel=1e-3)
    assert "linearisations" in local.notes[-1]
    scenario = rs.Scenario(15, 3, limits=(0, 2.5))
    by_runs = rs.tune(tank, "p", require={"ms": 1.6}, scenario=scenario)
    assert by_runs.parameters["worst_iae"] == pytest.approx(
        rs.verify(tank, by_runs, scenario=scenario).worst("iae").value
    )
    assert by_runs.parameters["worst_ms"] == pytest.approx(1.6, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_whatever_is_returned_holds_inside_the_family(seed):
    rng = np.random.default_rng(seed)
    plant, require = random_interval_plant(rng), {"ms": 2.5, "peak_control": 20}
    try:
        pid = rs.tune(plant, minimize="ise", require=require).controller
    except rs.DesignError as error:
        assert "meets the requirements" in str(error) or rs.pi_region(plant).empty
        return
    for member in members_inside(plant, rng, 20):
        assert is_stable(member, pid.kp, pid.ki)
        assert peak_sensitivity(control.tf(*member), pid) <= 2.5 * (1 + 1e-6)


def test_the_same_seed_gives_the_same_controller():
    assert rs.tune(LAGS, minimize="ise").parameters == rs.tune(LAGS, minimize="ise").parameters


def test_notes_warn_of_answers_that_mean_little():
    assert "Many controllers" in rs.tune(LAGS, minimize="overshoot").notes[0]
    assert "integral action is very slow" in rs.tune("1/(s*(s + 1)^2)", minimize="ise").notes[0]


def test_a_short_time_limit_gives_a_verified_controller_or_says_so():
    try:
        design = rs.tune(DEAD_TIME, "pid", time_limit=0.3)
    except rs.DesignError as error:
        assert "time_limit" in str(error)
    else:
        assert "time_limit" in design.notes[-1]
        assert all(
            control.feedback(control.tf(*coefficients(each)) * design.controller).poles().real.max() < 0
            for each in DEAD_TIME.vertices()
        )


@pytest.mark.parametrize(
    ("plant", "options", "message"),
    [
        ("1/(s + 1)", {}, "without end as the gains grow"),
        ("1/(s + 1)", {"require": {"ms": 2}}, "without end as the gains grow"),
        ("1/s", {"structure": "p"}, "without end as the gains grow"),
        (REACTOR, {"minimize": "ms"}, "without end as the gains fall"),
        (LAGS, {"structure": "p"}, "infinite.*offset"),
        (LAGS, {"require": {"iae": 1}}, r"iae must be at most 1, but reaches 2\.42"),
        ("1/s^2", {}, "No PI controller was found that stabilises"),
        ("s/(s + 1)^2", {}, "zero at s = 0"),
        (["1/(s - 1)", "-1/(s - 1)"], {"structure": "pd"}, "No PD controller was found that stabilises"),
    ],
)
def test_failures_say_why(plant, options, message):
    with pytest.raises(rs.DesignError, match=message):
        rs.tune(plant, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "pii"}, "Unknown structure"),
        ({"minimize": "iea"}, "Did you mean"),
        ({"minimize": ["iae"]}, "Unknown score"),
        ({"require": {"ms": "low"}}, "require.ms"),
        ({"require": 2}, "require must map"),
        ({"scenario": 5}, "scenario must be"),
        ({"tf": -1}, "tf"),
        ({"time_limit": -1}, "time_limit"),
        ({"seed": 0.5}, "seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.tune(LAGS, **options)


def test_no_search_starts_once_the_time_is_up(monkeypatch):
    monkeypatch.setattr("robsyn.design.tuning.single.improved", lambda *_: pytest.fail("A search began."))
    plant = rs.IntervalPlant([(1, 2)], [1, (3, 4), (3, 4), 1])
    with pytest.raises(rs.DesignError, match="Raise time_limit"):
        rs.tune(plant, require={"ms": 1}, time_limit=1e-3)
