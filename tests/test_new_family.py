"""A kind of plant that is defined here, outside the package, and a prover for it."""

from dataclasses import dataclass

import control as ct
import numpy as np
import pytest
from flint import fmpq_poly

import robsyn as rs
from robsyn.exact import reader, stability
from robsyn.exact.systems import Ratio
from robsyn.models.families.box import Box, BoxFamily
from robsyn.models.families.family import Family
from robsyn.models.numbers import interval
from robsyn.models.statement import texts
from robsyn.numerics.timebase import TimeBase
from robsyn.proofs import table
from robsyn.proofs.question import Prover


class Tanks(BoxFamily):
    """Three equal tanks, whose gain is known to within a range of decibels."""

    def __init__(self, decibels):
        self.box = Box(("dB",), (interval(decibels, "decibels"),))

    def member(self, point):
        return ct.tf(10 ** (point[0] / 20), [1, 3, 3, 1])


class StatedTanks(Tanks):
    def statement(self):
        return {"kind": "tanks", "decibels": texts(self.box.bounds[0])}


def ms(gain, controller):
    return ct.norm(ct.feedback(1, ct.tf(gain, [1, 3, 3, 1]) * controller), "inf")


def test_it_is_simulated():
    run = rs.simulate(Tanks((-20, 20)), rs.PID(0.1, 0.02), rs.Scenario(6000, 1))
    # Without overshoot, the error's integral is 1/(gain*ki).
    assert (run.iae, run.vertices[0].iae) == pytest.approx((50, 500), rel=1e-3)
    assert [each.parameters for each in run.vertices] == [{"dB": -20}, {"dB": 20}]


def test_it_is_scored_and_sampled():
    result = rs.verify(Tanks((0, 6)), rs.PID(1, 0.3))
    assert (result.status, result.passed, result.worst("ms").parameters) == ("sampled", True, {"dB": 6})
    assert result.worst("ms").value == pytest.approx(ms(10**0.3, rs.PID(1, 0.3)), rel=1e-5)
    assert not rs.verify(Tanks((0, 20)), 1).passed


def test_it_is_tuned():
    design = rs.tune(Tanks((0, 6)), "pi", require={"ms": 1.6})
    assert ms(10**0.3, design.controller) == pytest.approx(1.6, rel=0.01)


class Chains(Family):
    """One to four equal lags."""

    names, size, has_interior = ("lags",), 4, False

    def points(self, start, stop, seed=0):
        return np.arange(start, stop)[:, None] + 1.0

    def member(self, point):
        return ct.tf(1, [1, 1]) ** int(point[0])


def test_every_member_of_a_finite_family_counts():
    # Four equal lags oscillate at a gain of 4.
    assert rs.gain_range(Chains()) == [pytest.approx((-1, 4))]
    assert not rs.pi_region(Chains()).contains(5, 1.5)
    assert not rs.small_gain(Chains(), 5).holds


def test_a_region_says_that_no_theorem_decides_its_points():
    with pytest.raises(rs.RobsynError, match="No theorem covers"):
        rs.pi_region(Tanks((0, 6))).contains(1, 0.3)


@dataclass
class ExactTanks:
    """What `exact` would hold. Below 0 dB the gain is at most 1, so a plain gain from 0 to 8 is stable."""

    top: object
    shape = (1, 1)

    def is_stable(self, feedback, theorem, evidence, budget):
        controller = feedback.ratio(budget)
        plain = controller == Ratio(fmpq_poly([controller.num[0]]), fmpq_poly([1]))
        return theorem == "three tanks" and self.top <= 0 and plain and 0 <= controller.num[0] < 8


@pytest.fixture
def prover(monkeypatch):
    monkeypatch.setitem(reader.KINDS, "tanks", lambda value, _: ExactTanks(reader.number(value["decibels"][1])))
    monkeypatch.setitem(stability.STABILITY, ExactTanks, ExactTanks.is_stable)
    line = Prover("tanks", lambda question: question.proved("three tanks", {}, question.budget(), "The gain is low."))
    monkeypatch.setattr(table, "PROVERS", [*table.PROVERS, line])


def test_one_more_prover_proves_it(prover, tmp_path):
    result = rs.verify(StatedTanks((-6, 0)), 7)
    assert (result.status, result.explanation) == ("proved", "The gain is low.")
    assert rs.check_certificate(result.certificate.save(tmp_path / "tanks.json"))
    assert rs.verify(StatedTanks((-6, 1)), 7).status == "sampled"


def test_a_discrete_family_is_not_taken_for_a_continuous_one():
    class Sampled(Tanks):
        timebase = TimeBase(0.1)

    with pytest.raises(rs.InputError, match="continuous-time system, but the plant is in discrete time"):
        rs.verify(Sampled((0, 6)), 1)
    assert TimeBase(0.1).points(np.array([10 * np.pi])) == pytest.approx(-1)
