"""Norms on polytopes that are too large to subdivide."""

import json

import control as ct
import numpy as np
import pytest

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.dissipation import DISSIPATION
from tests.proofs.test_requirements import is_valid

NORMS = {"hinf_norm": "inf", "h2_norm": 2}


def problem(speed=1.0, size=1.0):
    """Twelve vertices of four states, whose A, B and C all vary, under a controller with a state and a direct gain."""
    rng = np.random.default_rng(1)
    a, b, c = rng.normal(size=(4, 4)) - 3 * np.eye(4), rng.normal(size=(4, 3)), rng.normal(size=(3, 4))
    d, outputs = np.array([[0, 0, 0], [0, 0, size], [0, 0, 0.2]]), np.diag([size, size, 1])
    moved = ([each + 0.05 * rng.normal(size=each.shape) for each in (a, b, c)] for _ in range(12))
    return [ct.ss(speed * a, speed * b, outputs @ c, d) for a, b, c in moved], ct.ss(-speed, speed, 0.2, -0.1)


@pytest.mark.parametrize(("speed", "size"), [(1, 1), (1e4, 1e-3)])
@pytest.mark.parametrize("score", NORMS)
def test_a_polytope_of_twelve_vertices_is_bracketed(score, speed, size, tmp_path):
    vertices, controller = problem(speed, size)
    at_vertices = max(ct.norm(vertex.lft(controller), NORMS[score]) for vertex in vertices)
    bound = rs.worst_case(rs.PolytopicPlant(vertices), controller, score, lft=True)
    assert bound.certificate.theorem == DISSIPATION
    assert at_vertices <= bound.upper <= 1.01 * at_vertices
    assert is_valid(bound.certificate, tmp_path)
    assert not any(is_valid(bound.certificate, tmp_path, limit) for limit in (0.999 * at_vertices, -bound.upper))


def test_a_direct_path_makes_the_certificate_of_an_h2_norm_fail(tmp_path):
    vertices, controller = problem()
    (need,) = rs.verify_lft(rs.PolytopicPlant(vertices), controller, {"h2_norm": 100}).requirements
    for output in (0, 2):
        content = need.certificate.content
        content["plant"]["vertices"][5]["D"][output][0] = "1e-12"
        content["digest"] = checker.digest(content)
        (tmp_path / "direct.json").write_text(json.dumps(content))
        assert not rs.check_certificate(tmp_path / "direct.json")


def test_a_peak_inside_the_polytope_is_not_hidden_by_its_vertices():
    # The gain is 4 t (1 - t) / (s + 1), which is zero at every vertex.
    def vertex(t, other):
        return ct.ss(np.diag([-1, -2, -3, -other]), np.eye(4, 2) * [4 * t, 0], np.eye(2, 4) * [[1 - t], [0]], 0)

    plant = rs.PolytopicPlant([vertex(t, other) for t in (0, 1) for other in (4, 5)])
    assert rs.verify_lft(plant, 0, {"hinf_norm": 0.99, "h2_norm": 0.7}).requirements[0].status == "refuted"
    assert rs.verify_lft(plant, 0, {"hinf_norm": 1.01, "h2_norm": 0.71}, strict=True).passed


@pytest.mark.parametrize(("speed", "size", "lft"), [(1, 1, True), (1e4, 1e-3, True), (1, 1, False)])
def test_the_abscissa_of_twelve_vertices_is_bracketed(speed, size, lft, tmp_path):
    vertices, controller = problem(speed, size)
    at_vertices = max(vertex.lft(controller).poles().real.max() for vertex in vertices)
    plant = rs.PolytopicPlant(vertices if lft else [vertex[2, 2] for vertex in vertices])
    bound = rs.worst_case(plant, controller if lft else -controller, "abscissa", lft=lft)
    assert bound.certificate.theorem == DISSIPATION
    assert at_vertices <= bound.upper <= at_vertices / 1.01
    assert is_valid(bound.certificate, tmp_path) and not is_valid(bound.certificate, tmp_path, 1.001 * at_vertices)
