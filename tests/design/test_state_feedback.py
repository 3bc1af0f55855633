import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from benchmarks.compleib import independent_norm
from tests.studies import load
from tests.synthesis_plants import assert_honest, independent_h2, random_plant


def closed(plant, gain):
    split = plant.ninputs - len(gain)
    b1, b2, d1, d2 = plant.B[:, :split], plant.B[:, split:], plant.D[:, :split], plant.D[:, split:]
    return control.ss(plant.A + b2 @ gain, b1, plant.C + d2 @ gain, d1)


def oscillator(stiffness, gain, unit=1.0):
    a, b = [[0, unit], [-stiffness / unit, -0.1]], [[0, 0], [1 / unit, gain / unit]]
    return control.ss(a, b, [[1, 0], [1, 0], [0, 0]], [[0, 0], [0, 0], [0, 1]], states=["position", "speed"])


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_h2_alone_is_the_linear_quadratic_regulator(solver):
    plant = random_plant(0)[:3, :]
    c, d = plant.C, plant.D[:, 3:]
    regulator = -control.lqr(plant.A, plant.B[:, 3:], c.T @ c, d.T @ d, c.T @ d)[0]
    design = rs.state_feedback(plant, 2, nz2=3, solver=solver)
    assert design.h2_norm == pytest.approx(independent_h2(closed(plant, regulator)), rel=0.01)
    assert_honest(design, closed(plant, design.gain), nz2=3)


def test_hinf_alone_reaches_the_closed_form():
    # With u = -k x the norm is sqrt(1 + k^2) / (1 + k), which is least at k = 1.
    design = rs.state_feedback(control.ss(-1, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]]), 1)
    assert design.hinf_norm == pytest.approx(np.sqrt(0.5), rel=0.006)


@pytest.mark.parametrize("unit", [1, 1e4])
def test_bounds_and_region_hold_inside_the_hull(unit):
    family = rs.PolytopicPlant([oscillator(k, b, unit) for k in (-1, 4) for b in (0.7, 1.5)])
    design = rs.state_feedback(family, 1, nz2=2, gamma=0.8, region=rs.decay(0.5) & rs.damping(0.4) & rs.disk(30))
    assert design.hinf_norm <= design.hinf_bound <= 0.8
    assert design.hinf_norm == pytest.approx(max(independent_norm(loop[0, :]) for loop in design.closed_loops))
    for weights in [*np.eye(4), *np.random.default_rng(0).dirichlet([0.5] * 4, 8)]:
        loop = closed(family.member(weights), design.gain)
        assert design.region.contains(loop.poles())
        assert independent_norm(loop[0, :]) <= design.hinf_bound
        assert independent_h2(loop[1:, :]) <= design.h2_bound
    assert pickle.loads(pickle.dumps(design)).controller.input_labels == ["position", "speed"]


def test_stable_vertices_are_not_enough():
    # No input moves these states. Both vertices are stable, and the plant midway is not.
    vertices = [[[-1, 5, 0], [0, -1, 0], [0, 0, -1]], [[-1, 0, 0], [5, -1, 0], [0, 0, -1]]]
    family = rs.PolytopicPlant([control.ss(a, [[1, 0], [1, 0], [1, 1]], [[1, 1, 1]], 0) for a in vertices])
    with pytest.raises(rs.DesignError, match="whole polytope"):
        rs.state_feedback(family, 1)


def test_a_vertex_that_cannot_be_stabilised_is_named():
    with pytest.raises(rs.DesignError, match="vertex 1 of this polytope: its mode at s = 0.95"):
        rs.state_feedback(rs.PolytopicPlant([oscillator(1, 1), oscillator(-1, 0)]), 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ncon": 2}, "ncon is 2"),
        ({"nz2": 4}, "nz2 is 4"),
        ({"nu": 1}, "nz2 = 0"),
        ({"nz2": 3, "gamma": 1}, "gamma is given"),
        ({"P": control.tf([[[1], [1]]], [[[1, 1], [1, 2]]])}, "state-space"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(rs.InputError, match=words):
        rs.state_feedback(**{"P": oscillator(1, 1), "ncon": 1} | changes)


@pytest.mark.parametrize("corner", [1, -1])
def test_a_region_alone_takes_a_gain_close_to_the_least(corner):
    a, b = np.array([[1, 0.6], [0.8, corner]]), np.array([[0], [1]])
    design = rs.state_feedback((a, b), 1, region=rs.decay(4))
    assert np.linalg.eigvals(a + b @ design.gain).real.max() <= -4
    assert np.linalg.norm(design.gain) < 1.05 * np.linalg.norm(control.acker(a, b, [-4, -4]))
    assert (design.lower_bound, design.hinf_bound, design.notes) == (0, np.inf, ())
    assert design.plot(Figure().subplots()).lines


def test_a_disk_off_the_origin_holds_on_a_polytope_with_no_disturbance():
    family = rs.PolytopicPlant([control.ss([[0, 1], [k, 0]], [[0], [1]], [[1, 0]], 0) for k in (0, 0.1)])
    design = rs.state_feedback(family, 1, region=rs.disk(0.5, center=-1))
    for share in np.linspace(0, 1, 5):
        member = family.member([share, 1 - share])
        assert abs(np.linalg.eigvals(member.A + member.B @ design.gain) + 1).max() <= 0.5
    verdict = rs.verify_lft(family, design)
    assert verdict.status == "proved" and verdict.worst("hinf_norm").value == pytest.approx(design.hinf_norm, rel=1e-3)


def test_poles_that_are_in_the_region_stay_and_those_on_the_axis_leave_it():
    assert not rs.state_feedback(([[-2]], [[1]]), region=rs.decay(1)).gain.any()
    assert rs.state_feedback(([[0, 1], [0, 0]], [0, 1]), region=rs.damping(0.8)).poles.real.max() < -0.01


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"P": ([[1]], [[1]]), "gamma": 1}, "no norm"),
        ({"P": ([[1]], [[1, 1]]), "ncon": 1}, "columns of B"),
        ({"P": ([[1, 0]], [[1]])}, "do not fit"),
        ({"P": oscillator(1, 1)}, "ncon is missing"),
    ],
)
def test_bad_input_for_a_region_alone(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.state_feedback(**arguments, region=rs.decay(1))


def test_a_study_places_poles_from_a_and_b(tmp_path):
    text = """
        plant = { A = [[0, 1], [2, 0]], B = [[0], [1]] }
        [controllers.placed]
        method = "state_feedback"
        ncon = 1
        region = { disk = 0.5, center = -1 }
    """
    results = load(tmp_path, text).run()
    assert results["placed"].status == "proved"
    results.save(tmp_path / "out")
    gain = rs.load_results(tmp_path / "out")["placed"].controller.D
    assert abs(np.linalg.eigvals([[0, 1], [2, 0]] + np.c_[[0, 1]] @ gain) + 1).max() <= 0.5
    with pytest.raises(rs.InputError, match="this has: A, B"):
        load(tmp_path, text.replace("state_feedback", "hinf_synthesis"))
