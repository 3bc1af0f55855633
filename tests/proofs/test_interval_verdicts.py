import control
import numpy as np
import pytest

import robsyn as rs
from tests.loops import HIDDEN_SEGMENT, RESONANT, abscissa, inside, is_member, judged
from tests.plants import PAPER_PI, REACTOR

WING = rs.IntervalPlant([(54, 74), (90, 166)], [1, (2.8, 4.6), (50.4, 80.8), (30.1, 33.9), (-0.1, 0.1)])
SPLIT = control.tf([1, 6, 12, 54, 16], [1, 11, 22, 60, 47, 25])


@pytest.mark.parametrize(
    ("plant", "controller", "status", "theorem"),
    [
        (REACTOR, PAPER_PI, "proved", "sixteen"),
        (REACTOR, rs.PID(-1, -0.02, -0.5, 0.1), "proved", "generalised"),
        (REACTOR, rs.PID(-1, -0.02, -0.5), "proved", "generalised"),
        (REACTOR, rs.PID(-2, -0.18018), "proved", "sixteen"),
        (REACTOR, rs.PID(-2, -0.18020), "refuted", "member"),
        (WING, rs.PID(0.9, 0.2), "proved", "sixteen"),
        (WING, rs.PID(0.9, 1.05913), "proved", "sixteen"),
        (WING, rs.PID(0.9, 1.05914), "refuted", "member"),
        (WING, rs.PID(0.5, 0.40532), "proved", "sixteen"),
        (WING, rs.PID(0.5, 0.40534), "refuted", "member"),
        (rs.IntervalPlant([(1, 2), (1, 2)], [1, (3, 4)]), rs.PID(1, 1), "proved", "generalised"),
        (rs.IntervalPlant([(1, 2)], [(1, 2)]), 1, "proved", "generalised"),
        (control.tf(6, [1, 6, 11, 6]), 10, "refuted", "member"),
        (control.tf(1, [1, 0.1, 0.3, 0]), 0.03, "refuted", "member"),
        (control.tf(1, [1, -1]), control.tf([1, -1], [1, 1]), "refuted", "member"),
        (control.ss([[-1, 0], [0, 1]], [[1], [0]], [[1, 0]], 0), 1, "refuted", "member"),
        (control.tf(1, [1, 1]), rs.PID(1e4, 1e4), "proved", "Routh"),
        *((SPLIT, gain, "proved", "Routh") for gain in (-0.78898, 2.50345, 22.4939)),
        *((SPLIT, gain, "refuted", "member") for gain in (-0.78899, 2.50346, 22.4938)),
    ],
)
def test_known_loops(plant, controller, status, theorem):
    verdict = judged(plant, controller)
    assert verdict.status == status
    assert theorem in verdict.theorem
    assert status == "proved" or verdict.witness.poles[0].real >= 0


def test_stable_vertices_are_not_a_proof():
    controller = control.tf([1, 2, 1], [1, 0.005, 0.6])
    assert max(abscissa(vertex, controller) for vertex in HIDDEN_SEGMENT.vertices()) < 0
    witness = judged(HIDDEN_SEGMENT, RESONANT).witness
    assert is_member(witness, HIDDEN_SEGMENT)
    assert abscissa(witness.plant, controller) == pytest.approx(witness.poles[0].real)
    assert witness.poles[0].real > 1e-4


def random_family(random):
    order = random.integers(1, 6)
    den = np.poly(-random.uniform(-0.1, 2, order))
    num = random.uniform(0.2, 1.5, random.integers(1, order + 2)) * random.choice([1, 1, 1, -1])
    width = random.choice([0.02, 0.1, 0.4])
    plant = rs.IntervalPlant(*([sorted([c * (1 - width), c * (1 + width)]) for c in poly] for poly in (num, den)))
    lags = random.integers(0, 4)
    return plant, control.tf(random.uniform(0, 0.4, lags + 1), [1, *random.uniform(0.05, 2, lags)])


def test_random_families_agree_with_root_finding():
    random, seen = np.random.default_rng(0), set()
    for _ in range(80):
        plant, controller = random_family(random)
        try:
            verdict = judged(plant, controller)
        except rs.InputError:
            assert len(plant.num) == len(plant.den)
            continue
        seen.add(verdict.theorem)
        if verdict.status == "proved":
            assert max(abscissa(member, controller) for member in inside(plant, random, 25)) < 0
        else:
            assert is_member(verdict.witness, plant)
            assert abscissa(verdict.witness.plant, controller) > 0
    assert len(seen) == 3


@pytest.mark.parametrize("time", [1e-6, 1, 1e6])
@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_units_change_no_verdict(time, gain):
    def scaled(poly, factor):
        return [np.array(entry, dtype=float) * factor * time**power for power, entry in enumerate(poly[::-1])][::-1]

    for plant, num, den, status in [
        (REACTOR, [-1.238, -0.0297], [1, 0], "proved"),
        (REACTOR, [-0.6, -1, -0.02], [0.1, 1, 0], "proved"),
        (REACTOR, [-2, -0.19], [1, 0], "refuted"),
        (HIDDEN_SEGMENT, [1, 2, 1], [1, 0.005, 0.6], "refuted"),
    ]:
        family = rs.IntervalPlant(scaled(plant.num, gain), scaled(plant.den, 1))
        assert judged(family, control.tf(np.array(scaled(num, 1 / gain)), np.array(scaled(den, 1)))).status == status


@pytest.mark.parametrize("controller", [rs.PID(0.1, 0.001), rs.PID(0.1, 0.001, 0.3, 0.7), rs.PID(3, 1, 1, 0.1)])
def test_order_forty(controller):
    den = np.poly(-np.linspace(0.7, 1.4, 40))
    plant = rs.IntervalPlant([(0.9, 1.1)], [(c * (1 - 1e-8), c * (1 + 1e-8)) for c in den])
    assert judged(plant, controller).status == ("proved" if abscissa(plant.nominal, controller) < 0 else "refuted")


def test_a_suspect_is_tried_first_and_a_false_one_is_ignored():
    suspects = np.array([[1.5e-4, 0.047, 1, 0.1]])
    assert judged(HIDDEN_SEGMENT, RESONANT, suspects=suspects).witness.parameters["b0"] == 0.047
    assert judged(REACTOR, PAPER_PI, suspects=REACTOR.box.vertices()[:3]).status == "proved"


def test_a_set_names_its_unstable_member():
    plants = [control.tf(gain, [1, 3, 3, 1]) for gain in (1, 7.9, 8, 2)]
    witness = judged(plants, 1).witness
    assert witness.parameters == {"index": 2}
    assert witness.plant is plants[2]
    assert witness.poles == pytest.approx([3**0.5 * 1j, -(3**0.5) * 1j, -3])


@pytest.mark.parametrize(
    ("plant", "controller", "cause"),
    [
        ("s/(s + 1)", -1, "ill-posed"),
        (["1/(s - 5)", "s/(s + 1)"], -1, "ill-posed with plant 1"),
        ("1/(s + 1)", rs.PID(1, 1, -1), "ill-posed"),
        (control.ss(-1, 1, 1, 2), control.ss(-1, 1, 1, -0.5), "ill-posed"),
        (rs.IntervalPlant([(-2, -0.5), 1], [1, 1]), 1, "degree can drop"),
        (rs.IntervalPlant([(-1, 1), 1], [1, 1]), rs.PID(1, 1, 1), "degree can drop"),
        (rs.ParametricPlant("(a^2*s + 1)/(s + 1)", {"a": (0.5, 2)}), -1, "degree can drop"),
        (REACTOR, np.eye(2), "does not fit"),
    ],
)
def test_loops_that_make_no_sense(plant, controller, cause):
    with pytest.raises(rs.InputError, match=cause):
        judged(plant, controller)
