"""The bounds and area of a region, against root finding."""

import control
import numpy as np
import pytest
import shapely
import shapely.affinity

import robsyn as rs
from tests import trials
from tests.root_finding import random_polynomial


def stable(num, den, region, points):
    """By the eigenvalues of each closed loop's companion matrix."""
    gains = dict(zip(region.gains, points.T, strict=True)) | region.fixed
    closed = np.tile(np.concatenate([[0], den, [0]]), (len(points), 1))
    for power, name in enumerate(("ki", "kp", "kd")):
        closed += np.outer(gains[name], np.pad(num, (len(den) + 2 - len(num) - power, power)))
    closed = closed[:, closed.any(axis=0).argmax() :]
    companion = np.tile(np.eye(closed.shape[1] - 1, k=-1), (len(points), 1, 1))
    well_posed = closed[:, 0] != 0
    companion[well_posed, 0] = -closed[well_posed, 1:] / closed[well_posed, :1]
    return well_posed & (np.linalg.eigvals(companion).real.max(axis=1) < 0)


def line_at(value, shape, axis, side):
    """Points with this value on one axis, crowded around the place where the shape reaches furthest that way."""
    corners = shapely.get_coordinates(shape)
    edge = np.unique(corners[side * corners[:, axis] == (side * corners[:, axis]).max(), 1 - axis])
    aside = np.ptp(corners[:, 1 - axis]) * np.geomspace(1e-6, 1e6, 100)
    across = np.concatenate([edge[0] - aside, np.linspace(edge[0], edge[-1], 50), edge[-1] + aside])
    return np.column_stack([np.full(len(across), value), across][:: 1 - 2 * axis])


def assert_agrees_with_root_finding(num, den, region, rng):
    far_and_near = rng.choice([-1, 1], (400, 2)) * 10 ** rng.uniform(-3, 4, (400, 2))
    found = far_and_near[stable(num, den, region, far_and_near)]
    if region.empty:
        assert not len(found)
        return
    shape, bounds = shapely.union_all(region.polygons), np.array(list(region.bounds.values()))
    for axis, (low, high) in enumerate(bounds):
        slack = 1e-3 * np.abs(found[:, axis])
        assert ((low - slack < found[:, axis]) & (found[:, axis] < high + slack)).all()
        for side, bound, drawn in zip((-1, 1), (low, high), shape.bounds[axis::2], strict=True):
            step = side * 1e-3 * np.ptp(shape.bounds[axis::2])
            past = stable(num, den, region, line_at((drawn if np.isinf(bound) else bound) + step, shape, axis, side))
            assert past.any() == np.isinf(bound)
            # The window of an unbounded region can cut off the approach to a finite bound.
            if np.isfinite(bound) and abs(bound - drawn) > abs(step):
                assert not region.bounded and stable(num, den, region, line_at(bound - step, shape, axis, side)).any()
    assert region.bounded == np.isfinite(bounds).all()
    if region.bounded:
        assert region.area == pytest.approx(shape.area, rel=1e-6)
        # A grid on a slanted rectangle around the largest piece suits a thin piece too.
        frame = shapely.get_coordinates(
            shapely.affinity.scale(region.polygons[0], *1 / np.ptp(bounds, axis=1), origin=(0, 0)).oriented_envelope
        ) * np.ptp(bounds, axis=1)
        unit = (np.mgrid[:50, :50].reshape(2, -1).T + rng.random((2500, 2))) / 50 * 1.1 - 0.05
        sides = frame[[1, 3]] - frame[0]
        window = shapely.Polygon(frame[0] + np.array([[-1, -1], [21, -1], [21, 21], [-1, 21]]) / 20 @ sides)
        counted = stable(num, den, region, frame[0] + unit @ sides).mean()
        assert counted == pytest.approx(shape.intersection(window).area / window.area, abs=0.01)


def test_a_triangle_far_smaller_than_the_range_that_is_swept():
    num, den = [1, -3.8, -0.2], [1, 7.2, 19.4, 23.8, 12.7, 2.3]
    region = rs.pid_region(control.tf(num, den), kp=-1)
    assert region.bounds["ki"] == pytest.approx((-9.9207, 0), rel=1e-5)
    assert region.area == pytest.approx(63.877, rel=1e-5)
    assert_agrees_with_root_finding(num, den, region, np.random.default_rng(0))


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(quick=60, whole=1500)))
def test_random_plants(seed):
    rng = np.random.default_rng(seed)
    order, decades = rng.integers(1, 8), rng.choice([0.5, 1, 2])
    den = random_polynomial(rng, order, 0.05, decades)
    num = random_polynomial(rng, rng.integers(order + 1), 0.3, decades)
    num = num * den[-1] / num[-1]
    fixed = [{"kd": 0}, {"kd": rng.normal() / 3}, {"kp": rng.normal()}, {"kp": rng.normal() / 3}][seed % 4]
    assert_agrees_with_root_finding(num, den, rs.pid_region(control.tf(num, den), **fixed), rng)
