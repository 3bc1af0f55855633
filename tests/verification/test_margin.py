import math
import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import brentq

import robsyn as rs
from tests.loops import LAG, abscissa, disc, hull, unstable_count
from tests.plants import PAPER_PI, REACTOR


def lag_margin():
    """The growth at which PI(2, 0.25) loses its gain margin on the fastest, strongest and most delayed member."""

    def excess(factor):
        def phase(w):
            return np.arctan(8 * w) + np.pi / 2 - np.arctan((10 - 2 * factor) * w) - (2 + 0.5 * factor) * w

        s = 1j * brentq(phase, 0.2, 2)
        return abs((1 + 0.2 * factor) * (2 + 0.25 / s) / ((10 - 2 * factor) * s + 1)) - 1

    return brentq(excess, 1, 3)


@pytest.mark.parametrize(
    ("plant", "controller", "expected"),
    [
        (rs.IntervalPlant([(3, 5)], [1, 3, 3, 1]), 1, 4),
        (rs.IntervalPlant([(1, 13)], [1, 3, 3, 1]), 1, 1 / 6),
        (rs.IntervalPlant([1], [(1, 2), 1]), 1, 3),
        (disc(0.51), 1, 0.25 / 0.85),
        (LAG, rs.PID(2, 0.25), lag_margin()),
        (LAG, 0.1, 5),
        (rs.ParametricPlant("exp(-theta*s)/s", {"theta": (0, 1)}), 1, math.pi - 1),
        (hull([[-1, 0], [0, -1]], [[-1, 0], [0, -2]]), 0, 3),
    ],
)
def test_known_margins(plant, controller, expected, tmp_path):
    margin = rs.robustness_margin(plant, controller)
    assert expected * (1 - 3e-4) < margin.lower <= expected <= margin.upper < expected * (1 + 3e-4)
    assert margin.certificate.verdict == "proved"
    assert rs.check_certificate(margin.certificate.save(tmp_path / "margin.json"))
    assert margin.witness.poles[0].real >= 0
    assert sum(margin.ranking.values()) == pytest.approx(1)


def test_the_witness_lies_at_the_upper_bound():
    margin = pickle.loads(pickle.dumps(rs.robustness_margin(REACTOR, PAPER_PI)))
    point = np.array([margin.witness.parameters[name] for name in REACTOR.box.names])
    assert np.abs(2 * REACTOR.to_unit(point) - 1).max() == pytest.approx(margin.upper)
    assert abscissa(margin.witness.plant, PAPER_PI) > 0
    assert [label.get_text() for label in margin.plot(Figure().subplots()).get_yticklabels()] == list(margin.ranking)


def test_the_ranking_follows_the_stability_condition():
    # The loop is stable while 3*a1 > 1 + b0, so a1's range of 0.2 counts 0.6 against b0's 2.
    ranking = rs.robustness_margin(rs.IntervalPlant([(3, 5)], [1, 3, (2.9, 3.1), 1]), 1).ranking
    assert list(ranking) == ["b0", "a1"]
    assert ranking["a1"] == pytest.approx(0.6 / 2.6, rel=1e-3)


def test_an_unstable_nominal_loop_has_no_margin():
    margin = rs.robustness_margin(LAG, 20)
    assert (margin.lower, margin.upper, margin.certificate) == (0, 0, None)
    assert margin.witness.parameters == {"K": 1, "tau": 10, "theta": 2}
    assert unstable_count(margin.witness.plant, rs.PID(20)) > 0


@pytest.mark.parametrize(
    ("plant", "lower", "words"),
    [
        (rs.ParametricPlant("(1 + a^2)/(s + 1)", {"a": (1, 2)}), 1e6, "No unstable member"),
        (rs.ParametricPlant("1/(s + 1/a^2)", {"a": (1, 2)}), 3, "degree drops"),
        (control.tf(1, [1, 1]), math.inf, "no uncertainty"),
    ],
)
def test_margins_with_no_witness(plant, lower, words):
    margin = rs.robustness_margin(plant, 1)
    assert (margin.lower, margin.upper, margin.witness) == (pytest.approx(lower, rel=2e-4), math.inf, None)
    assert words in margin.explanation


@pytest.mark.parametrize("time_limit", [1e-6, 0.02, 0.1])
def test_bounds_hold_whenever_time_ends(time_limit):
    margin = rs.robustness_margin(LAG, rs.PID(2, 0.25), time_limit=time_limit)
    assert margin.lower <= lag_margin() <= margin.upper


def test_bad_input():
    with pytest.raises(rs.InputError, match="finite set"):
        rs.robustness_margin(REACTOR.kharitonov(), PAPER_PI)
    with pytest.raises(rs.InputError, match="time_limit"):
        rs.robustness_margin(REACTOR, PAPER_PI, time_limit=0)
