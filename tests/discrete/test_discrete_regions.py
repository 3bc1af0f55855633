"""Stabilising gains of discrete plants, against roots in z."""

import control as ct
import numpy as np
import pytest
import shapely

import robsyn as rs

H = 0.5
z = ct.tf([1, 0], [1], H)


def radius(plant, kp, ki, kd=0):
    controller = kp + ki * H / 2 * (z + 1) / (z - 1)
    controller += kd * 2 / H * (z - 1) / (z + 1) if kd else 0
    return np.abs(ct.feedback(plant * controller).poles()).max()


@pytest.mark.parametrize(
    ("plant", "ranges"),
    [
        (0.5 / (z - 1), [(0, 4)]),
        (1 / (z + 1), [(-2, 0)]),
        (1 / z**3, [(-1, 1)]),
        (z / (z - 2), [(-np.inf, -3), (1, np.inf)]),
        ((z + 1) / ((z + 1) * z), []),
        ([1 / (z - 0.5), 2 / (z - 1.2)], [(0.1, 1.1)]),
        (rs.IntervalPlant([(1, 2)], [1, (-1.2, -0.5)], dt=H), [(0.2, 0.75)]),
        (rs.PolytopicPlant([ct.ss(a, 1, 1, 0, H) for a in (0.5, 1.2)]), [(0.2, 1.5)]),
    ],
)
def test_gain_ranges_end_where_a_pole_meets_the_circle(plant, ranges):
    assert np.ravel(rs.gain_range(plant)) == pytest.approx(np.ravel(ranges))


@pytest.mark.parametrize("plant", [0.1 * (z + 0.6) / ((z - 0.8) * (z - 0.5) * z), (z - 0.2) / ((z + 1) * (z - 0.5))])
@pytest.mark.parametrize("fixed", [{"kd": 0}, {"kd": -0.05}, {"kp": 0.3}])
def test_a_region_holds_the_gains_that_stabilise_by_tustins_rule(plant, fixed):
    region = rs.pid_region(plant, **fixed)
    drawn = shapely.union_all(region.polygons)
    low, high = np.reshape(drawn.buffer(0.3).bounds if region.polygons else (-2, -2, 2, 2), (2, 2))
    for point in np.random.default_rng(0).uniform(low, high, (25, 2)):
        largest = radius(plant, **dict(zip(region.gains, point, strict=True)), **fixed)
        assert region.contains(*point) == (largest < 1)
        assert abs(largest - 1) < 1e-3 or drawn.contains(shapely.Point(point)) == (largest < 1)


def test_the_region_of_a_family_is_that_of_its_least_stable_members():
    family = rs.IntervalPlant([(1, 2)], [1, (-0.9, -0.5)], dt=H)
    region = rs.pi_region(family)
    assert region.area == pytest.approx(rs.pi_region(family.vertices()).area, rel=1e-3) and not region.exact
    assert region.contains(0.74, 0.1) and not region.contains(0.76, 0.1)
    assert rs.pid_region((z + 1) / (z - 0.5), kp=0.1).empty


@pytest.mark.parametrize("scenario", [None, rs.Scenario(20, 1, limits=(-1, 1.2))])
def test_tuning_is_no_worse_than_a_grid(scenario):
    plants = [0.3 / ((z - 0.8) * z), 0.4 / ((z - 0.7) * z)]
    design = rs.tune(plants, "pi", require={"ms": 1.7}, scenario=scenario, time_limit=20)
    assert design.controller.dt == H and rs.verify(plants, design, {"ms": 1.7}, strict=True).passed
    for kp in (0.4, 0.6, 0.8):
        for ki in (0.2, 0.3, 0.4):
            other = rs.verify(plants, rs.PID(kp, ki).sample(H, "tustin"), scenario=scenario, scores=["ms", "iae"])
            assert other.worst("ms").value > 1.7 or other.worst("iae").value >= design.parameters["worst_iae"]
    with pytest.raises(rs.InputError, match="one period"):
        rs.tune(plants, period=0.1)
