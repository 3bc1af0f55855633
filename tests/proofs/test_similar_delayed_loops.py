"""Loops with dead time that are alike repeat their poles, or cluster them, and must be judged as each is alone."""

import numpy as np
import pytest
from flint import fmpq, fmpq_poly
from scipy.special import lambertw

import robsyn as rs
from robsyn.exact.dead_time import has_unstable_root


def side_by_side(entry, count):
    return rs.ParametricPlant([[entry if i == j else "0" for j in range(count)] for i in range(count)], {})


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize(("gain", "status"), [(2, "refuted"), (1, "proved"), (np.exp(-1), "proved")])
def test_a_repeated_pole_is_found(count, gain, status):
    result = rs.verify(side_by_side("exp(-s)/s", count), [gain] * count, scores=["abscissa"])
    assert result.verdict.status == status
    # The rightmost root of s + k exp(-s) is W(-k), which is double at k = 1/e.
    assert result.worst("abscissa").value == pytest.approx(np.nan_to_num(lambertw(-gain).real, nan=-1), rel=1e-4)


def test_a_double_lag_that_each_controller_cancels_is_still_the_slowest_pole():
    controller = "(50*s + 1)^2/(3*s*(0.1*s + 1))"
    result = rs.verify(side_by_side("exp(-s)/(50*s + 1)^2", 2), [controller] * 2)
    assert result.worst("abscissa").value == pytest.approx(-1 / 50, rel=1e-4)
    # The response to a load keeps its sign, so its area is one over the integral gain.
    assert result.worst("load_iae").value == pytest.approx(2 * 3, rel=1e-3)


def test_three_chains_of_poles_near_the_axis_hide_no_turn_of_the_phase():
    result = rs.verify(side_by_side("exp(-s)", 3), [rs.PID(0.9, 0.1)] * 3, scores=["ms"])
    s = 1j * np.linspace(0.01, 30, 100_000)
    assert result.worst("ms").value == pytest.approx(1 / np.abs(1 + (0.9 + 0.1 / s) * np.exp(-s)).min(), rel=1e-4)


def test_a_disc_beside_a_double_root_is_refused():
    # (s + 2 exp(-s))^2 is zero at 0.172816 + 1.673686j, which is 0.0046 from the centre.
    square = [(fmpq_poly([0, 0, 1]), fmpq(0)), (fmpq_poly([0, 4]), fmpq(1)), (fmpq_poly([4]), fmpq(2))]
    assert has_unstable_root(square, fmpq(17, 100), fmpq(167, 100), fmpq(2, 100))
    assert not has_unstable_root(square, fmpq(17, 100), fmpq(167, 100), fmpq(4, 1000))


@pytest.mark.parametrize(
    ("delay", "damping", "gains"),
    [(24.4, 0.26, [0.22, 0.243, 0.265]), (8.5, 0.39, [0.5365, 0.59]), (32.6, 0.16, [0.15324, 0.16856, 0.18388])],
)
def test_the_rightmost_of_a_cluster_of_poles_is_found(delay, damping, gains):
    s, k = 1j * np.linspace(0.8, 1.2, 40)[:, None], np.array(gains)
    for _ in range(50):
        value = s * s + damping * s + 1 + k * np.exp(-delay * s)
        s = s - value / (2 * s + damping - k * delay * np.exp(-delay * s))
    rightmost = s.real[np.abs(value) < 1e-10].max()
    result = rs.verify(side_by_side(f"exp(-{delay}*s)/(s^2 + {damping}*s + 1)", len(k)), gains, scores=["abscissa"])
    assert result.worst("abscissa").value == pytest.approx(rightmost, rel=1e-6)
    assert result.status == ("proved" if rightmost < 0 else "refuted")
