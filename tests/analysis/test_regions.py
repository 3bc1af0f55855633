import math
import pickle

import control
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure

import robsyn as rs
from tests.plants import REACTOR
from tests.root_finding import DEAD_TIME, coefficients, is_stable, members_inside, random_interval_plant, random_plant

INF = math.inf
FIFTH_ORDER = control.tf([1, -4, 1, 2], [1, 8, 32, 46, 46, 17])


def drawn(region, x, y):
    return any(shapely.contains_xy(polygon, x, y) for polygon in region.polygons)


def drawn_ki(region, kp):
    """The lowest and highest ki of the polygons at this kp."""
    shape = shapely.union_all(region.polygons)
    return shape.intersection(shapely.LineString([(kp, shape.bounds[1]), (kp, shape.bounds[3])])).bounds[1::2]


def clear_points(region, rng, count):
    """Points around the region, each with whether it is drawn inside; none is within drawing accuracy of an edge."""
    if region.empty:
        return [(point, False) for point in rng.choice([-1, 1], (count, 2)) * 10 ** rng.uniform(-2, 2, (count, 2))]
    points = []
    limits = np.array(list(region.bounds.values())).T
    window = np.reshape(shapely.union_all(region.polygons).bounds, (2, 2))
    for polygon in region.polygons:
        low, high = np.reshape(polygon.bounds, (2, 2))
        for point in low + (high - low) * rng.uniform(-0.3, 1.3, (count, 2)):
            clipped = (np.isinf(limits) & [point < window[0], point > window[1]]).any()
            nearby = {drawn(region, *point + 1e-3 * (high - low) * [dx, dy]) for dx in (-1, 1) for dy in (-1, 1)}
            if len(nearby) == 1 and not clipped:
                points.append((point, nearby.pop()))
    return points


def test_the_reactor():
    region = rs.pi_region(REACTOR)
    assert region.bounds["kp"] == pytest.approx((-6.090144, 0.190592), rel=1e-5)
    assert region.bounds["ki"] == pytest.approx((-0.180929, 0), rel=2e-4)
    assert region.area == pytest.approx(0.69094, rel=2e-4)
    assert region.exact and region.bounded and len(region.polygons) == 1
    assert region.contains(-1.238, -0.029706)
    for kp, edge in {0.1: -0.00337372, -0.5: -0.0563668, -2: -0.180188, -5: -0.0806173}.items():
        assert drawn_ki(region, kp) == pytest.approx((edge, 0), rel=1e-3)
        assert region.ki_range(kp)[0] == pytest.approx((edge, 0), rel=1e-5)
        assert region.contains(kp, edge * (1 - 1e-5)) and not region.contains(kp=kp, ki=edge * (1 + 1e-5))


def test_an_interval_plant_with_a_pole_on_either_side_of_zero():
    plant = rs.IntervalPlant([(54, 74), (90, 166)], [1, (2.8, 4.6), (50.4, 80.8), (30.1, 33.9), (-0.1, 0.1)])
    region = rs.pi_region(plant)
    assert [drawn_ki(region, kp)[1] for kp in (0.9, 0.5)] == pytest.approx([1.059136, 0.405329], rel=1e-3)
    assert region.contains(0.9, 0.2)


def test_contains_is_exact_on_the_boundary():
    # For 1/(s + 1)³ the upper edge is ki = (1 + kp)(8 - kp)/9.
    region = rs.pi_region("1/(s + 1)^3")
    assert region.area == pytest.approx(13.5, rel=2e-4)
    assert not region.contains(0.8, 1.44) and region.contains(0.8, 1.4399999999999997)
    assert not region.contains(1, 0) and region.contains(1, 1e-300)


@pytest.mark.parametrize(
    ("plant", "kp", "ki", "pieces"),
    [
        ("1/(s + 1)", (-1, INF), (0, INF), 1),
        ("-3/s", (-INF, 0), (-INF, 0), 1),
        ("1/(s - 1)", (1, INF), (0, INF), 1),
        ("1/(s*(s + 1))", (0, INF), (0, INF), 1),
        ("(s + 2)/(s + 1)", (-INF, INF), (-INF, INF), 2),
        ("2", (-INF, INF), (-INF, INF), 2),
        ("(s^2 + 1)/(s + 1)^3", (-1, INF), (0, INF), 1),
        ("(s^2 + 0.7)*(s + 0.1)/(s + 1)^4", (-14.3, INF), (0, INF), 1),
        (control.tf([1, 6, 12, 54, 16], [1, 11, 22, 60, 47, 25]), (-5, INF), (0, INF), 2),
    ],
)
def test_unbounded_regions(plant, kp, ki, pieces):
    region = rs.pi_region(plant)
    assert (region.area, region.bounded, len(region.polygons)) == (INF, False, pieces)
    assert [math.isinf(end) for end in region.bounds["kp"] + region.bounds["ki"]] == list(map(math.isinf, kp + ki))
    assert np.abs([polygon.bounds for polygon in region.polygons]).max() < 1e4
    system = coefficients(region.plant.nominal)
    for point, inside in clear_points(region, np.random.default_rng(0), 40):
        assert inside == is_stable(system, *point) == region.contains(*point)


@pytest.mark.parametrize(
    "plant",
    [
        "1/s^2",
        "1/(s^2 + 1)",
        "s/(s + 1)^2",
        "1/(s - 1)^2",
        "exp(-2*s)/(s - 1)",
        control.tf([0], [1, 1]),
        control.tf([1, -1], [1, 1, -2]),
        control.tf([1, 0, 1], [1, 1, 1, 1]),
        ["1/(s + 1)", "-1/(s + 1)"],
        rs.IntervalPlant([(-1, 1)], [1, 1]),
    ],
)
def test_empty_regions(plant):
    region = rs.pi_region(plant)
    assert (region.empty, region.area, region.polygons, region.exact) == (True, 0, (), True)
    assert not region.contains(1, 1) and "empty" in repr(region)
    assert "No controller" in region.plot(Figure().subplots()).texts[0].get_text()


@pytest.mark.parametrize("gap", [1e-2, 1e-5, 1e-8])
def test_a_very_thin_region_is_found(gap):
    # The first plant needs 0 < ki < (kp - 1)(3 - kp)/4, and the second kp > 3 - gap.
    region = rs.pi_region([control.tf(1, [1, 2, 1, -1]), control.tf(1, [1, -3 + gap])])
    assert region.bounds["kp"] == pytest.approx((3 - gap, 3), abs=1e-3 * gap)
    assert region.area == pytest.approx(gap**2 / 4 - gap**3 / 12, rel=1e-3, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_every_range_of_plain_gains_carries_a_piece_of_the_region(seed):
    rng = np.random.default_rng(seed)
    for _ in range(15):
        plant = control.tf(*random_plant(rng, most=7, unstable=0.2))
        region = rs.pi_region(plant)
        for low, high in rs.gain_range(plant):
            kp = (low + high) / 2
            assert not math.isfinite(kp) or any(each.bounds[0] < kp < each.bounds[2] for each in region.polygons)


def test_a_piece_whose_two_tips_are_the_only_samples_near_it():
    zeros, poles = [-0.1216 + 1.21j, -0.1216 - 1.21j, -0.585, -0.151], [-7.8, -7.3, 2.62j, -2.62j, 1.012, -0.3236, 0]
    for gain in np.linspace(1, 2, 12):
        plant = control.tf(gain * np.poly(zeros).real, np.poly(poles).real)
        assert rs.pi_region(plant).bounds["kp"] == pytest.approx(rs.gain_range(plant)[0], rel=1e-6)


def test_a_small_lens_between_two_plants_is_found():
    # The first is stable below a parabola, and the second above a line that lies 1e-8 under its tangent at kp = 5.
    region = rs.pi_region(["1/(s + 1)^3", "(3*s + 1)/(s - 10.99999997)"])
    assert region.bounds["kp"] == pytest.approx((5 - 3e-4, 5 + 3e-4), abs=1e-7)
    assert region.area == pytest.approx(4 / 3 * 3e-4 * 1e-8, rel=1e-3, abs=0)


@pytest.mark.parametrize(("speed", "gain"), [(1e6, 1), (1e-6, 1), (1, 1e6), (1, -1e-6), (1e6, 1e-6)])
def test_rescaling_time_or_gain_only_rescales_the_region(speed, gain):
    num, den = (
        [
            sorted(float(end) * factor / speed ** (len(poly) - 1 - index) for end in ends)
            for index, ends in enumerate(poly)
        ]
        for poly, factor in ((REACTOR.num, gain), (REACTOR.den, 1))
    )
    region = rs.pi_region(rs.IntervalPlant(num, den))
    assert region.area == pytest.approx(0.69094 * speed / gain**2, rel=2e-4, abs=0)
    assert region.contains(-2 / gain, -0.1801 * speed / gain) and not region.contains(-2 / gain, -0.1802 * speed / gain)


def test_a_stiff_plant_and_one_of_high_order():
    stiff = control.tf(1, np.poly([-1e-4, -1, -1e5]))
    for system in (stiff, control.tf(1, np.poly([-1] * 30))):
        region = rs.pi_region(system)
        assert region.bounds["kp"] == pytest.approx(rs.gain_range(system)[0], rel=1e-6)
        kp = region.bounds["kp"][1] / 2
        assert drawn_ki(region, kp) == pytest.approx(region.ki_range(kp)[0], rel=1e-3)


@pytest.mark.parametrize("seed", range(60))
def test_one_plant_agrees_with_root_finding(seed):
    rng = np.random.default_rng(seed)
    delayed, fixed = seed % 2, rng.normal()
    num, den = random_plant(rng, most=3 if delayed else 6, biproper=not delayed)
    den = np.convolve(den, [0.2, 1]) if delayed else den
    system = rs.DelayedSystem(control.tf(num, den), rng.uniform(0.1, 0.8)) if delayed else control.tf(num, den)
    slice_ = [{"kd": 0}, {"kd": fixed / 5}, {"kp": fixed}][seed % 3]
    region, plant = rs.pid_region(system, **slice_), coefficients(system)
    for point, inside in clear_points(region, rng, 30):
        assert inside == is_stable(plant, **dict(zip(region.gains, point, strict=True)), **slice_)


@pytest.mark.parametrize("seed", range(24))
def test_interval_plants_agree_with_verdicts_and_root_finding(seed):
    rng = np.random.default_rng(seed)
    plant = random_interval_plant(rng)
    slice_ = [{"kd": 0}, {"kd": 0}, {"kd": rng.normal() / 5}, {"kp": rng.normal() / 2}][seed % 4]
    region, members = rs.pid_region(plant, **slice_), members_inside(plant, rng, 20)
    assert region.exact
    for number, (point, inside) in enumerate(clear_points(region, rng, 12)):
        gains = dict(zip(region.gains, point, strict=True)) | slice_
        assert inside == region.contains(*point)
        if inside:
            assert all(is_stable(member, **gains) for member in members)
        if number < 2 and len(plant.num) + 1 < len(plant.den):
            assert inside == (rs.verify(plant, rs.PID(**gains), scores=[]).status == "proved")


def test_the_pid_triangle_and_the_range_of_kp():
    region = rs.pid_region(FIFTH_ORDER, kp=1)
    assert region.gains == ("ki", "kd")
    assert region.area == pytest.approx(35.59588, rel=1e-6)
    assert len(region.polygons[0].simplify(1e-6, preserve_topology=False).exterior.coords) == 4
    assert [rs.pid_region(FIFTH_ORDER, kp=kp).empty for kp in (-8.505, -8.495, 4.231, 4.236)] == [
        True,
        False,
        False,
        True,
    ]


def test_sixteen_plants_are_not_enough_for_pid():
    plant, controller = rs.IntervalPlant([4, (3, 99)], [1, 9, 1, 11]), {"kp": 2, "ki": 17, "kd": 3}
    assert all(is_stable(coefficients(corner), **controller) for corner in plant.kharitonov())
    assert not is_stable(([4, 10], [1, 9, 1, 11]), **controller)
    assert drawn(rs.pid_region(plant.kharitonov(), kp=controller["kp"]), controller["ki"], controller["kd"])
    for fixed in ("kp", "kd"):
        region = rs.pid_region(plant, **{fixed: controller[fixed]})
        point = [controller[name] for name in region.gains]
        assert not drawn(region, *point) and not region.contains(*point)


def test_the_dead_time_family():
    region = rs.pi_region(DEAD_TIME)
    assert not region.exact and "samples" in repr(region)
    assert region.bounds["kp"][1] == pytest.approx(4.734528, rel=1e-6)
    for kp, edge in {1: 0.680887, 2: 0.886943, 4: 0.634165}.items():
        assert drawn_ki(region, kp)[1] == pytest.approx(edge, rel=1e-3)
        assert region.ki_range(kp)[0] == pytest.approx((0, edge), rel=1e-6)
    assert region.contains(2, 0.25) and not region.contains(2, 0.9)


def test_derivative_action_with_dead_time_stops_where_the_loop_gain_stays_at_one():
    region = rs.pid_region("2*exp(-s)/(6*s + 1)", kp=1)
    assert region.bounds["kd"][1] == pytest.approx(3)
    assert rs.pid_region("2*exp(-s)/(6*s + 1)", kd=3.1).empty


def test_a_resonance_many_turns_up_the_spiral_limits_the_gain():
    # The resonance at 200 has a gain of 25/20, so kp cannot go far past 0.8; the first turns would allow 1.1.
    region = rs.pi_region("exp(-s)*40000/((0.1*s + 1)*(s^2 + 8*s + 40000))")
    assert 0.8 < region.bounds["kp"][1] < 1
    assert region.bounds["kp"][1] == pytest.approx(rs.gain_range(region.plant)[0][1], rel=1e-3)


def test_the_inside_of_a_box_can_set_the_region():
    plant = rs.ParametricPlant("1/(s^3 + (3 + 4*(a - 0.4)^2)*s^2 + 3*s + 1)", {"a": (0, 1)})
    region = rs.pi_region(plant)
    assert region.bounds["kp"][1] == pytest.approx(8, rel=1e-3)
    assert rs.pi_region(plant.vertices()).bounds["kp"][1] > 9
    assert region.contains(7.9, 0.01) and not region.contains(8.1, 0.01)


def test_a_polytope():
    a = [[[0, 1, 0], [0, 0, 1], [-1, -3, -damping]] for damping in (3, 5)]
    plant = rs.PolytopicPlant(control.ss(each, [[0], [0], [1]], [[1, 0, 0]], 0) for each in a)
    region = rs.pi_region(plant)
    assert region.bounds["kp"] == pytest.approx((-1, 8)) and not region.exact
    assert region.contains(2, 0.5) and not region.contains(8.5, 0.01)


def test_a_large_set_is_drawn_from_its_worst_members():
    plants = [control.tf(gain, [1, 3, 3, 1]) for gain in np.linspace(1, 2, 300)]
    assert rs.pi_region(plants).area == pytest.approx(13.5 / 4, rel=1e-3)


def test_a_nonlinear_plant_is_drawn_from_its_linearisations():
    plant = rs.NonlinearPlant(
        {"x": "a*x^2 - u"}, parameters={"a": (1, 4), "u": 1}, input="u", output="x", guess={"x": 1}
    )
    region = rs.pi_region(plant)
    assert region.bounds["kp"] == pytest.approx((-INF, -4)) and not region.exact


def test_the_plot_leaves_the_legend_to_the_caller():
    ax = Figure().subplots()
    region = pickle.loads(pickle.dumps(rs.pi_region(REACTOR)))
    assert region.plot(ax) is ax and ax.get_legend() is None
    assert ax.get_legend_handles_labels()[1] == ["Stabilising region"]
    assert ax.get_xlim()[0] < -6.09 and ax.get_ylim()[0] < -0.18


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.pid_region(REACTOR), "one of kp and kd"),
        (lambda: rs.pid_region(REACTOR, kp=1, kd=1), "one of kp and kd"),
        (lambda: rs.pid_region(REACTOR, kp=math.nan), "kp must be finite"),
        (lambda: rs.pi_region(control.tf(1, [1, 0.5], True)), "discrete time with no period"),
        (lambda: rs.pi_region(control.tf([1, 1], [1])), "improper"),
        (lambda: rs.pi_region(control.ss(-1, [[1, 1]], 1, 0)), "pi_region needs one input"),
        (lambda: rs.pi_region(REACTOR, time_limit=0), "time_limit"),
        (lambda: rs.pi_region("1/s").contains(1), "two gains kp and ki"),
        (lambda: rs.pi_region("1/s").contains(1, kd=1), "two gains kp and ki"),
        (lambda: rs.pi_region("1/s").contains(1, math.inf), "ki must be finite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rs.InputError, match=message):
        call()
