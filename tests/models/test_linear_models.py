from fractions import Fraction

import control as ct
import numpy as np
import pytest
from scipy import signal

import robsyn as rs
from robsyn.models.numbers import as_list, interval, real_matrix
from tests.plants import REACTOR


def test_the_first_kharitonov_plant_is_the_papers():
    first = REACTOR.kharitonov()[0]
    assert list(first.num[0][0]) == [-0.0245, -0.0199, -0.000574]
    assert list(first.den[0][0]) == [1, 0.903, 0.2299, 0.0062, 0.0001094]
    assert (len(REACTOR.kharitonov()), len({repr(vertex.num) + repr(vertex.den) for vertex in REACTOR.vertices()})) == (
        16,
        128,
    )


def test_the_nominal_plant_has_the_mid_points():
    assert list(REACTOR.nominal.den[0][0]) == [1, 0.74155, 0.16505, 0.0102, 0.0001753]


@pytest.mark.parametrize(
    ("num", "den", "message"),
    [
        ([(2, 1)], [1, 1], r"num\[0\] has reversed bounds"),
        ([1], [1, (0, np.inf)], r"den\[1\] must be finite"),
        ([np.nan], [1, 1], r"num\[0\] must be finite"),
        ([1], [], "den is empty"),
        ([1], [0, 0], "den is zero"),
        ([1, 1, 1], [1, 1], "improper"),
        ([1], [(0, 1), 1], "degree of the plant can drop"),
        ([1], [1, (1, 2, 3)], "pair"),
        ([True], [1, 1], "real number"),
        ([1j], [1, 1], "real number"),
        (["1,5"], [1, 1], "decimal comma"),
        ("[1,5 2,5]", [1, 1], "decimal comma"),
        ([10**400], [1, 1], "too large"),
    ],
)
def test_bad_interval_plants(num, den, message):
    with pytest.raises(rs.InputError, match=message):
        rs.IntervalPlant(num, den)


@pytest.mark.parametrize(
    "value",
    ["10 ± 2", "10+-2", "10 +/- 2", "10 ± 20%", " 10 ±20 % ", "[8 12]", ("8", 12.0), np.array([8, 12], np.float32)],
)
def test_ways_to_write_a_range(value):
    assert interval(value, "x") == (8, 12)


def test_numbers_stay_exact():
    assert interval("−0.3 ± 10%", "x") == (Fraction(-33, 100), Fraction(-27, 100))
    assert interval((np.float32(0.1), Fraction(1, 3)), "x") == (Fraction(1, 10), Fraction(1, 3))
    # With a third for a gain the poles are on the axis, and with the float below it they are not.
    plant = rs.IntervalPlant([3], [1, 1, 1, 0])
    assert [rs.verify(plant, rs.PID(gain)).status for gain in (Fraction(1, 3), 1 / 3)] == ["refuted", "proved"]


def test_matlab_text():
    assert as_list("[1, −2  3e-1 4 ± 5 %]", "x") == ["1", "-2", "3e-1", "4±5%"]
    assert real_matrix("[1 2; 3,4]", "x").tolist() == [[1, 2], [3, 4]]
    assert real_matrix("[1; 2]", "x").shape == (2, 1)


@pytest.mark.parametrize(
    "plant",
    [
        signal.lti([2], [1, 3, 2]),
        signal.ZerosPolesGain([], [-1, -2], 2),
        signal.StateSpace([[0, 1], [-2, -3]], [[0], [1]], [[2, 0]], [[0]]),
        ct.ss([[0, 1], [-2, -3]], [[0], [1]], [[2, 0]], 0),
        "2/((s + 1)*(s + 2))",
        rs.IntervalPlant(np.int64(2), np.array([1, 3, 2])),
    ],
)
def test_ways_to_pass_a_plant(plant):
    assert rs.gain_range(plant) == [(pytest.approx(-1), np.inf)]
    assert rs.verify(plant, "0.1/s").worst("iae").value == pytest.approx(10, rel=1e-4)


def test_a_discrete_scipy_system_without_a_period_is_refused():
    with pytest.raises(rs.InputError, match="discrete time with no period"):
        rs.PlantSet([signal.dlti([1], [1, -0.5])])


def test_pid_is_a_transfer_function():
    pid = rs.PID(2, 0.5, 3, 0.1)
    assert isinstance(pid, ct.TransferFunction)
    assert (pid.kp, pid.ki, pid.kd, pid.tf) == (2, 0.5, 3, 0.1)
    assert pid(2j) == pytest.approx(2 + 0.5 / 2j + 3 * 2j / (0.1 * 2j + 1))
    assert rs.PID(2, tf=1).poles().size == 0


def test_a_verdict_is_about_the_coefficients_as_they_are_now():
    controller = rs.PID(1)
    controller.num[0][0][0] = 100
    assert rs.verify("1/(s + 1)^3", controller).status == "refuted"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"duration": 0}, "duration must be positive"),
        ({"setpoint": [(5, 1), (2, 0)]}, "out of order: time 2 follows 5"),
        ({"setpoint": [(11, 1)]}, "outside the duration"),
        ({"setpoint": [1, 2]}, "pairs"),
        ({"limits": (1, 0)}, "reversed"),
        ({"changes": [1]}, "changes must map"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_scenarios(arguments, message):
    with pytest.raises(rs.InputError, match=message):
        rs.Scenario(**{"duration": 10, "setpoint": 1} | arguments)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: rs.PlantSet([]), "empty"),
        (lambda: rs.PlantSet(["1/s", np.eye(2)]), r"plants\[1\] has \(2, 2\)"),
        (lambda: rs.PolytopicPlant(["1/s"]), "state-space"),
        (lambda: rs.PolytopicPlant([ct.rss(2), ct.rss(3)]), "3 states"),
        (lambda: rs.DelayedSystem("1/s", -1), "negative"),
        (lambda: rs.PID(1, tf=-1), "tf"),
    ],
)
def test_other_bad_models(build, message):
    with pytest.raises(rs.InputError, match=message):
        build()
