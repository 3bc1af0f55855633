"""A family's LFT: it is the family, it repeats parameters no more than by hand, and false evidence is rejected."""

import copy

import control
import numpy as np
import pytest
from flint import fmpq

import robsyn as rs
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.lft import read_lfts
from robsyn.exact.reader import read_family
from robsyn.exact.systems import Unsuitable
from robsyn.models.lft.search import find_lft

AT = 0.3 + 1.1j


def floats(matrix):
    return np.array([float(x) for x in matrix.entries()]).reshape(matrix.nrows(), matrix.ncols())


def closed(lft, delta, s=AT):
    """The value at s, with this matrix from q to p."""
    (p, q), g = lft.channels, lft.system
    a, b, c, d = map(floats, (g.a, g.b, g.c, g.d))
    m = c @ np.linalg.solve(s * np.eye(len(a)) - a, b) + d
    return m[q:, p:] + m[q:, :p] @ delta @ np.linalg.solve(np.eye(q) - m[:q, :p] @ delta, m[:q, p:])


def assert_holds_its_members(plant, lft):
    values = [fmpq(int(k), 100) for k in np.random.default_rng(0).integers(-100, 101, len(lft.blocks))]
    delta = np.diag(np.repeat([float(x) for x in values], [block.repeats for block in lft.blocks]))
    member = plant.member(np.array([float(x) for x in lft.real_point(values)]))
    assert closed(lft, delta) == pytest.approx(member(AT, squeeze=False), rel=1e-8, abs=1e-12)


def ranges(names):
    return {name: (1 + k / 4, 2 + k / 2) for k, name in enumerate(names.split())}


@pytest.mark.parametrize(
    ("text", "names", "states", "repeats"),
    [
        ("1/(m*s^2 + c*s + k)", "m c k", 2, [1, 1, 1]),
        ("k/(m*s^2 + k)", "m k", 2, [1, 1]),
        ("(c*s + k)/(m*s^2 + c*s + k)", "m c k", 2, [1, 1, 1]),
        ("g*(a*s + 1)/((b*s + 1)*(c*s + 1))", "g a b c", 2, [1, 1, 1, 1]),
        ("w^2/(s^2 + 2*d*w*s + w^2)", "w d", 2, [2, 1]),
        ("g/(t*s + 1)^3", "g t", 3, [1, 3]),
        ("k/(a*b*s^4 + k*(a + b)*s^2)", "k a b", 4, [1, 1, 1]),
        ("K/(s*((J*s + b)*(L*s + R) + K^2))", "K J b L R", 3, [2, 1, 1, 1, 1]),
        ("1/(s^3 + (a + b + 1)*s^2 + (a + b + 3)*s + 1.25 + 6*a + 6*b + 2*a*b)", "a b", 3, [1, 2]),
    ],
)
def test_text_has_the_repeats_of_its_block_diagram(text, names, states, repeats):
    plant = rs.ParametricPlant(text, ranges(names))
    (lft,) = plant.lft()
    assert_holds_its_members(plant, lft)
    assert (lft.system.a.nrows(), sorted(block.repeats for block in lft.blocks)) == (states, sorted(repeats))


def test_each_interval_coefficient_is_there_once():
    plant = rs.IntervalPlant([(1, 2), (3, 4)], [(1, 1.5), 2, (2, 3), (0, 1)])
    (lft,) = plant.lft()
    assert_holds_its_members(plant, lft)
    assert [block.repeats for block in lft.blocks] == [1] * 5


def test_a_discrete_plant_has_its_lft_in_z():
    plant = rs.ParametricPlant("(1 - a)*g/(z*(z - a))", {"a": (0.5, 0.9), "g": (1, 2)}, dt=0.1)
    (lft,) = plant.lft()
    assert_holds_its_members(plant, lft)
    assert lft.channels == (2, 2)


@pytest.mark.parametrize("corners", [[(1, 1), (2, 1), (1, 3), (2, 3)], [(1, 1), (2, 1.5), (1.2, 3)]])
def test_a_polytope_is_a_box_or_takes_a_parameter_for_each_further_vertex(corners):
    plant = rs.PolytopicPlant([control.ss([[0, 1], [-k, -c]], [[0], [1]], [[1, 0]], 0) for k, c in corners])
    (lft,) = plant.lft()
    assert_holds_its_members(plant, lft)
    assert len(lft.blocks) == 2


def test_a_cancelled_pole_stays_in_the_lft():
    (lft,) = rs.ParametricPlant("k*(s - 1)/((s - 1)*(s + 2))", {"k": (1, 2)}).lft()
    assert np.sort(np.linalg.eigvals(floats(lft.system.a))) == pytest.approx([-2, 1])


def test_unstable_poles_that_all_entries_share_are_there_once():
    a, b, c = [[2, -2.6], [0.4, -0.6]], [[-0.5, -0.2], ["-2*p", "-0.15*q"]], [["-0.85*r", 3.3], ["0.1*(1 + q)", -1]]
    adjugate, poles, span = [["(s + 0.6)", -2.6], [0.4, "(s - 2)"]], "((s - 2)*(s + 0.6) + 1.04)", (0, 1)

    def entry(i, j):
        return " + ".join(f"({c[i][k]})*({adjugate[k][m]})*({b[m][j]})" for k in span for m in span)

    box = dict.fromkeys("pqr", (0.99, 1.01))
    text = rs.ParametricPlant([[f"({entry(i, j)})/{poles}" for j in span] for i in span], box)
    (lft,) = text.lft()
    assert_holds_its_members(text, lft)
    assert lft.system.a.nrows() == 2
    g = rs.ParametricPlant.from_state_space(a, b, c, 0, box).nominal
    gain, observer = (control.lqr(*pair, np.eye(2), np.eye(2))[0] for pair in ((g.A, g.B), (g.A.T, g.C.T)))
    controller = control.ss(g.A - g.B @ gain - observer.T @ g.C, observer.T, gain, 0)
    assert rs.verify(rs.PerturbedPlant(text, input=0.001), controller, scores=["abscissa"]).status == "proved"


def test_dead_time_has_no_lft():
    with pytest.raises(rs.InputError, match="not a rational function"):
        rs.ParametricPlant("exp(-L*s)/(s + 1)", {"L": (1, 2)}).lft()


def stated_and_evidence(plant):
    stated = read_family(plant.statement(), UNLIMITED)
    return stated, find_lft(stated, UNLIMITED)


def assert_each_change_is_rejected(plant):
    stated, evidence = stated_and_evidence(plant)
    read_lfts(stated, evidence, UNLIMITED)
    for i, j in np.ndindex(np.shape(evidence["matrix"])):
        changed = copy.deepcopy(evidence)
        changed["matrix"][i][j] = "0.123456789"
        with pytest.raises(Unsuitable, match="not that of the plant"):
            read_lfts(stated, changed, UNLIMITED)


def test_a_change_to_any_entry_of_the_evidence_is_rejected():
    assert_each_change_is_rejected(rs.ParametricPlant("(c*s + k)/(m*s^2 + c*s + k)", ranges("m c k")))


@pytest.mark.parametrize(
    "change",
    [{"repeats": [1, 2]}, {"repeats": [3]}, {"repeats": [4, -1]}, {"repeats": [2.0, 1]}, {"states": 3}, {"more": 1}],
)
def test_false_sizes_are_rejected(change):
    stated, evidence = stated_and_evidence(rs.ParametricPlant("w^2/(s^2 + 2*d*w*s + w^2)", ranges("w d")))
    with pytest.raises(Unsuitable):
        read_lfts(stated, evidence | change, UNLIMITED)


@pytest.mark.parametrize(
    ("text", "bounds", "why"),
    [
        ("k/(s + 2)", (1, 2.001), "not that of the plant"),
        ("k*(s - 1)/((s - 1)*(s + 2))", (1, 2), "lacks a pole"),
        ("k*(s - k)/((s - k)*(s + 2))", (1, 2), "lacks a pole"),
        ("k*(s + 2)/(s + 2)^2", (1, 2), "lacks a pole"),
    ],
)
def test_the_lft_of_a_narrower_range_or_of_fewer_poles_is_rejected(text, bounds, why):
    _, evidence = stated_and_evidence(rs.ParametricPlant("k/(s + 2)", {"k": (1, 2)}))
    stated, _ = stated_and_evidence(rs.ParametricPlant(text, {"k": bounds}))
    with pytest.raises(Unsuitable, match=why):
        read_lfts(stated, evidence, UNLIMITED)
