"""tune on several loops. Each result is measured again on a dense grid, or by python-control."""

import time

import control
import numpy as np
import pytest

import robsyn as rs
from tests import trials
from tests.delayed_plants import WOOD_BERRY

GAINS, LAGS = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
RAMP = {"minimize": "hinf_norm", "require": {"ms": 2}, "hinf": {"S": "1/s"}}
LAGS_TEXT = [["g/(10*s + 1)", "0.5/(8*s + 1)"], ["0.4/(6*s + 1)", "g/(12*s + 1)"]]


def peaks(controller, points, unit=1):
    """The worst Ms and peak of S/s of the column, in minutes."""
    s = 1j * np.geomspace(1e-4, 10, 3000)[:, None, None]
    law, found = np.moveaxis(controller(s.ravel() / unit), 2, 0), []
    for a, b, *delays in points:
        plant = GAINS * [a, b] * np.exp(-s * np.reshape(delays, (2, 2))) / (LAGS * s + 1)
        gains = np.linalg.norm(np.linalg.inv(np.eye(2) + plant @ law), 2, axis=(1, 2))
        found.append([gains.max(), (gains / s.imag.ravel()).max()])
    return np.max(found, axis=0)


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(0, 3)))
def test_wood_berry_reaches_the_best_known_diagonal_pi(seed):
    design = rs.tune(WOOD_BERRY, "pi", **RAMP, seed=seed, time_limit=200)
    ms, ramp = peaks(design.controller, WOOD_BERRY.points(0, 65))
    assert ms <= 2
    assert ramp <= 20.4
    assert design.parameters["worst_hinf_norm"] == pytest.approx(ramp, rel=1e-3)
    assert not design.notes


def test_a_full_matrix_beats_the_diagonal_in_any_unit_of_time():
    in_seconds = rs.DelayedSystem(
        control.tf(GAINS[..., None], np.dstack([60 * LAGS, np.ones((2, 2))])), 60 * WOOD_BERRY.nominal.delays
    )
    design = rs.tune(in_seconds, "full_pi", **RAMP, time_limit=200)
    ms, ramp = peaks(design.controller, WOOD_BERRY.points(0, 1), unit=60)
    assert ms <= 2
    # The best diagonal PI has 10.61.
    assert ramp < 5.6
    assert {"kp[0][1]", "ki[1][0]"} <= design.parameters.keys()


def test_an_unstable_loop_beside_a_slow_one_in_other_units():
    rows = [["1/((s - p)*(0.1*s + 1))", "0.3/((s - p)*(0.2*s + 1))"], ["0.2/(30*s + 1)", "1000/(20*s + 1)^3"]]
    plant = rs.ParametricPlant(rows, {"p": (0.8, 1.2)})
    design = rs.tune(plant, "pi", "abscissa", {"ms_input": 2}, time_limit=200)
    for member in plant.vertices():
        loop = control.feedback(control.minreal(control.ss(member), 1e-8, verbose=False), control.ss(design.controller))
        assert loop.poles().real.max() < -0.012


def test_a_pairing_in_which_no_input_moves_its_own_output():
    lag = control.tf(1, [1, 2, 1])
    design = rs.tune(control.combine_tf([[0, lag], [lag, 0]]), "pi", "abscissa", time_limit=5)
    first, second = (np.poly1d([design.parameters[f"{name}[{k}]"] for name in ("kp", "ki")]) for k in (0, 1))
    poles = (np.poly1d([1, 2, 1, 0]) ** 2 - first * second).roots
    assert poles.real.max() == pytest.approx(design.parameters["worst_abscissa"], rel=1e-3) and poles.real.max() < 0


def test_the_time_limit_holds():
    start = time.monotonic()
    with pytest.raises(rs.DesignError, match="Raise time_limit"):
        rs.tune(WOOD_BERRY, "full_pid", "iae", {"ms": 1.001, "iae": 5}, time_limit=1)
    assert time.monotonic() - start < 8


@pytest.mark.parametrize(
    ("rows", "parameters", "arguments", "error", "words"),
    [
        (
            [["a*exp(-s)/(16.7*s + 1)", "b/(21*s + 1)"], ["c*exp(-7*s)/(10.9*s + 1)", "d/(14.4*s + 1)"]],
            {"a": "12.8 ± 20%", "b": "-18.9 ± 20%", "c": "6.6 ± 20%", "d": "-19.4 ± 20%"},
            {},
            rs.DesignError,
            r"det G\(0\) is positive at a = 10.24.* negative at",
        ),
        ([["1/(s + 1)", "2/(s + 1)"], ["1/(s + 2)", "1/(s + 1)"]], {}, {}, rs.DesignError, "rank 1"),
        (LAGS_TEXT, {"g": 1}, {}, rs.DesignError, "as the gains grow, so no diagonal PI"),
        ([["1/(s + 1)", "2/(s + 1)"]], {}, {}, rs.InputError, "full_pi"),
        ([["1/(s + 1)"], ["2/(s + 2)"]], {}, {"structure": "full_pi"}, rs.InputError, "as many inputs"),
        (LAGS_TEXT, {"g": 1}, {"structure": "pid", "tf": 0}, rs.InputError, "filter"),
        ([["exp(-s)", 0], [0, 1]], {}, {"period": 0.1}, rs.InputError, "discrete controller"),
    ],
)
def test_refusals_name_their_cause(rows, parameters, arguments, error, words):
    with pytest.raises(error, match=words):
        rs.tune(rs.ParametricPlant(rows, parameters), **arguments)
