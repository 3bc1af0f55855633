import numpy as np
import pytest
from scipy.special import lambertw

import robsyn as rs
from robsyn.numerics.roots import roots
from robsyn.numerics.search import highest
from robsyn.support.deadline import NEVER


def test_a_root_that_a_lower_degree_lacks_is_nan():
    found = roots(np.array([[0, 1, 2], [1, 3, 2], [0, 0, 5], [0, 0, 0], [1e-300, 1e300, 1]], dtype=float))
    nan = np.nan
    np.testing.assert_allclose(np.sort(found.real), [[-2, nan], [-2, -1], [nan, nan], [nan, nan], [nan, nan]])


def test_the_search_keeps_its_starts_apart():
    def two_hills(unit):
        return np.maximum(1 - 9 * np.square(unit - 0.2).sum(axis=1), 2 - 400 * np.square(unit - [0.9, 0.7]).sum(axis=1))

    found = highest(two_hills, np.array([[0.2, 0.25], [0.85, 0.75]]), NEVER, finest=1e-4, rounds=40)
    assert found[0] == pytest.approx([0.9, 0.7], abs=1e-3)


def test_the_abscissa_at_a_resonance_that_the_dead_time_turns_past_many_times():
    # Near the mode at -0.01 + 1000j the loop gain is r/(s - p), and its poles are branches of Lambert's W.
    pole = complex(-0.01, (1e6 - 1e-4) ** 0.5)
    gain = 10 / (2j * pole.imag) * np.exp(-3 * pole)
    expected = max((pole + lambertw(-3 * gain, branch) / 3).real for branch in (-1, 0, 1))
    result = rs.verify("exp(-3*s)/(s^2 + 0.02*s + 1e6)", 10, scores=[])
    assert result.worst("abscissa").value == pytest.approx(expected, rel=1e-4)


def test_a_mode_that_overflows_within_the_dead_time_is_unstable():
    result = rs.verify("exp(-10*s)/(s - 100)", 1)
    assert (result.status, result.worst("ms").value) == ("refuted", np.inf)
