"""Identical loops with dead time repeat every pole, and must still get the verdict and the scores of one."""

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
