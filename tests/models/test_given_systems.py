"""Nothing of a system is dropped or rounded on its way in."""

from fractions import Fraction
from itertools import permutations

import control as ct
import numpy as np
import pytest
from scipy import signal

import robsyn as rs
from robsyn.models.systems import as_state_space, as_system
from robsyn.models.transfer import Transfer
from tests.loops import judged


@pytest.mark.parametrize(
    ("zeros", "poles", "gain"),
    [
        ([1 / 5000], [-1 / 3600] * 5, -5000 / 3600**5),
        ([0.7j, -0.7j], [0.7j, -0.7j, -0.3, -1.1], 1),
        ([], [1], 0),
    ],
)
def test_zeros_and_poles_of_scipy_keep_an_unstable_loop_unstable(zeros, poles, gain):
    system = signal.ZerosPolesGain(zeros, poles, gain)
    rightmost = np.roots(np.polyadd(np.poly(poles), 2 * gain * np.poly(zeros))).real.max()
    for plant, controller in ((system, 2), (2, system)):
        assert judged(plant, controller).witness.poles[0].real == pytest.approx(rightmost, abs=1e-14)
        assert not rs.verify(plant, controller).passed


def test_zeros_and_poles_are_multiplied_out_exactly():
    system = as_system(signal.ZerosPolesGain(np.float32([0.1]), [-0.1 + 0.2j, -0.1 - 0.2j, -3], 1e-20 + 0j), "plant")
    num, den = (tuple(map(Fraction, row.split())) for row in ("1e-20 -1e-21", "1 3.2 0.65 0.15"))
    assert Transfer.of(system) == Transfer(num, den)


def test_zeros_and_poles_with_two_outputs_are_exact_too():
    mode = [0.7j, -0.7j]
    plant = signal.ZerosPolesGain([mode, mode], [*mode, -1 / 3], [1e-18, 2])
    assert as_system(plant, "plant")(1j)[:, 0] == pytest.approx(np.array([1e-18, 2]) / (1j + 1 / 3), rel=1e-12, abs=0)
    assert judged(plant, [[1, 1]]).witness.poles[0] == pytest.approx(0.7j)


def edited(system, **attributes):
    vars(system).update(attributes)
    return system


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (signal.ZerosPolesGain([], [-1 + 1j], 1), "no exact conjugate"),
        (signal.ZerosPolesGain([-1j, 1j, 1j], [-1] * 3, 1), "no exact conjugate"),
        (signal.ZerosPolesGain([], [-1], 1j), "real number"),
        (signal.ZerosPolesGain([], [np.nan], 1), "finite"),
        (signal.ZerosPolesGain([], [-1e-200] * 2, 1), "too small"),
        (signal.TransferFunction([1j], [1, 1]), "real number"),
        (signal.StateSpace([[1j]], [[1]], [[1]], [[0]]), "real number"),
        (signal.StateSpace(-0.5, 1, 1, 0, dt=True), "discrete"),
        (ct.tf(1, [1, 2], True), "discrete"),
        (ct.frd([1, 2], [1, 2]), "linear system"),
        (edited(ct.tf(1, [1, 1]), InputDelay=2), "InputDelay"),
        (edited(signal.lti([1], [1, 1]), delay=2), "DelayedSystem"),
        (np.ma.array([[1.0]], mask=True), "masked"),
    ],
)
def test_what_cannot_be_taken_whole_is_refused_as_plant_controller_and_weight(system, cause):
    for use in (
        lambda: rs.verify(system, 1),
        lambda: rs.verify("1/(s + 1)", system),
        lambda: rs.mixed_sensitivity("1/(s + 1)", hinf={"S": system, "KS": 1}),
    ):
        with pytest.raises(rs.InputError, match=cause):
            use()


def test_a_gain_and_single_precision_mean_the_number_that_they_print():
    assert [judged("3/(s^3 + s^2 + s)", gain).status for gain in (Fraction(1, 3), 1 / 3)] == ["refuted", "proved"]
    # As a double, the single-precision 0.1 is a little more than a tenth, which would hold the pole left of 0.
    num, den = np.float32([0.1]), np.array([1, -0.1])
    assert judged(ct.tf(num, den), 1).status == "refuted"
    assert judged(ct.tf([[num], [num]], [[den], [den]]), [[1, 0]]).status == "refuted"


def test_coefficients_that_were_set_to_zero():
    plant = ct.tf([1.0], [1.0, 1, 2])
    plant.den[0][0][0] = 0
    assert rs.verify(plant, 1).worst("abscissa").value == pytest.approx(-3)
    plant.den[0][0][:] = 0
    with pytest.raises(rs.InputError, match="denominator that is zero"):
        rs.verify(plant, 1)


def test_the_defaults_of_python_control_remove_no_state(monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "statesp.remove_useless_states", True)
    monkeypatch.setitem(ct.config.defaults, "control.default_dt", True)
    plant = signal.StateSpace([[0, 0], [0, -1]], [[0], [1]], [[0, 1]], [[0]])
    assert judged(plant, 1).status == judged(rs.PolytopicPlant([plant]).nominal, 1).status == "refuted"


@pytest.mark.parametrize("rate", [1e-4, 1, 1e4])
@pytest.mark.parametrize("gain", [1e-18, 1, 1e12])
def test_a_transfer_matrix_keeps_every_entry_in_state_space(rate, gain):
    lag = 1 / (ct.tf("s") / rate + 1)
    system = ct.combine_tf([[gain * lag**5, lag], [0 * lag, ct.feedback(lag**3, 2)]])
    for s in 1j * rate * np.array([0, 0.3, 3]):
        wanted, found = system(s), as_state_space(system, "plant")(s)
        assert found[wanted != 0] == pytest.approx(wanted[wanted != 0], rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "terms",
    [
        ("+ 1/(s - 1)", "- 1/(s - 1)", "+ 1/(s + 1)"),
        ("+ 0/(s - 1)", "+ 1/(s + 1)", "+ 0"),
        ("+ 0*(1/(s - 1))", "+ 1/(s + 1)"),
        ("+ (s - s)/(s - 1)", "- 0.5/(s + 1)"),
        ("+ (0/(s - 1))^2", "+ 1/(s + 1)"),
        ("+ (1/(s - 1))^0", "+ 1/(s + 1)"),
        ("+ s/(s - 1)", "- 1/(s - 1)", "- 1"),
    ],
)
def test_a_sum_keeps_a_pole_that_cancels_in_any_order(terms):
    for text in map(" ".join, permutations(terms)):
        for plant, controller in ((text, 1), ("1/(s + 2)", text)):
            assert judged(plant, controller).witness.poles[0] == pytest.approx(1)


@pytest.mark.parametrize("text", ["1/(s + 1) + k/(s - 1)", "k/(s - 1) + 1/(s + 1)", "exp(-s)/(s + 1) + k/(s - 1)"])
def test_a_pole_with_a_weight_of_zero_stays(text):
    assert judged(rs.ParametricPlant(text, {"k": 0}), 1).witness.poles[0] == pytest.approx(1)
    assert judged(rs.ParametricPlant(text.replace("s - 1", "s + 3"), {"k": 0}), 1).status == "proved"
