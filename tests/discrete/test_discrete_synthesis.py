"""Synthesis for discrete plants, against SLICOT, Riccati equations and python-control's norms of the closed loop."""

import control as ct
import numpy as np
import pytest
from scipy import linalg
from slycot import sb10dd
from slycot.exceptions import SlycotError

import robsyn as rs
from tests.trials import count

z = ct.tf([1, 0], [1], 0.1)


def paged(a):
    return ct.ss(
        [[a, 0.5], [0, 0.7]], [[0, 0, 0], [1, 0, 1]], [[1, 0], [0, 0], [1, 0]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]], 0.1
    )


def outputs(plant, rows):
    return ct.ss(plant.A, plant.B, plant.C[rows], plant.D[rows], plant.dt)


def peak(loop):
    return ct.linfnorm(loop, 1e-9)[0] if np.abs(loop.poles()).max() < 1 else np.inf


def slicot_optimum(plant):
    """The least level at which sb10dd gives a controller whose loop really keeps to it."""
    low, high = 1e-3, 1e5
    while high > low * 1.0002:
        level = (low * high) ** 0.5
        try:
            k = sb10dd(plant.nstates, plant.ninputs, plant.noutputs, 1, 1, level, plant.A, plant.B, plant.C, plant.D)
            passes = peak(plant.lft(ct.ss(*k[1:5], plant.dt))) <= level * 1.0001
        except (SlycotError, ValueError):
            passes = False
        low, high = (low, level) if passes else (level, high)
    return high


@pytest.mark.parametrize(("a", "optimum"), [(1.1, 3.35962), (-1, 1.60881)])
def test_the_published_levels_are_reached(a, optimum):
    design = rs.hinf_synthesis(paged(a), 1, 1)
    assert design.controller.dt == design.closed_loop.dt == 0.1
    assert design.hinf_norm == pytest.approx(peak(paged(a).lft(design.controller)), rel=1e-6)
    assert design.lower_bound <= optimum * 1.00001 <= design.hinf_norm * 1.0001 <= 1.01 * optimum
    assert design.lower_bound_kind == "image"
    assert rs.verify_lft(paged(a), design, {"hinf_norm": design.hinf_bound}, strict=True).passed
    assert design.plot().get_xlim()[1] < np.pi / 0.1 and design.plot_poles().get_xlim() == (-1.1, 1.1)


@pytest.mark.trial
@pytest.mark.parametrize("poles", [(), (1,), (-1,), (0.9996,), (-0.9996,), (1, -1), (1.0003, -0.9997), (-0.93,)])
def test_random_regular_plants_are_within_one_per_cent_of_slicot(poles):
    for seed in range(count(quick=1, whole=8)):
        rng = np.random.default_rng(seed)
        order = int(rng.integers(3, 6))
        basis = linalg.qr(rng.normal(size=(order, order)))[0]
        a = (
            basis
            @ linalg.block_diag(
                np.diag(poles) if poles else np.zeros((0, 0)), 0.55 * rng.normal(size=(order - len(poles),) * 2)
            )
            @ basis.T
        )
        d = [[0.3 * rng.normal(), 0, 0], [0, 0, 1], [0, 1, 0.3 * rng.normal() * (seed % 2)]]
        plant = ct.ss(a, rng.normal(size=(order, 3)), rng.normal(size=(3, order)), d, 10.0 ** rng.integers(-3, 2))
        ratio = peak(plant.lft(rs.hinf_synthesis(plant, 1, 1).controller)) / slicot_optimum(plant)
        assert ratio <= 1.01


def test_the_h2_optimum_is_the_same_by_both_routes_and_no_nearby_controller_is_better():
    plant = paged(1.1)
    plant.D[0, 1], plant.D[2, 2] = 0.4, 0.3
    design = rs.h2_synthesis(plant, 1, 1)
    assert design.h2_norm == pytest.approx(ct.norm(plant.lft(design.controller), 2))
    assert rs.h2_synthesis(plant, 1, 1, rs.disk(0.999)).h2_norm == pytest.approx(design.lower_bound, rel=0.01)
    for seed in range(5):
        rng, k = np.random.default_rng(seed), design.controller
        near = ct.ss(*(m + 1e-4 * rng.normal(size=m.shape) for m in (k.A, k.B, k.C, k.D)), 0.1)
        assert ct.norm(plant.lft(near), 2) > design.h2_norm


@pytest.mark.trial
@pytest.mark.parametrize(("radius", "center"), [(0.8, 0), (0.3, 0.4), (0.4, -0.7)][: count(quick=2, whole=3)])
def test_poles_lie_in_a_disk(radius, center):
    region, plant = rs.disk(radius, center), paged(1.1)
    loops = [plant.lft(rs.hinf_synthesis(plant, 1, 1, region).controller)]
    loops += [plant.lft(rs.h2_synthesis(plant, 1, 1, region).controller)] if abs(center) < radius else []
    assert all(np.abs(loop.poles() - center).max() <= radius for loop in loops)
    for given, nz2 in ((plant[:2, :], 0), (plant[:2, :], 2), (plant[:2, 2], 0)):
        gain = rs.state_feedback(given, 1, nz2, region=region).gain
        assert np.abs(np.linalg.eigvals(plant.A + plant.B[:, 2:] @ gain) - center).max() <= radius


def test_a_mixed_design_keeps_its_limit():
    plant = outputs(paged(1.1), [0, 1, 0, 1, 2])
    least = rs.h2_synthesis(paged(1.1), 1, 1)
    gamma = (least.hinf_norm + 3.36) / 2
    design = rs.mixed_synthesis(plant, 1, 1, 2, gamma=gamma, time_limit=20)
    loop = plant.lft(design.controller)
    assert peak(loop[:2, :]) <= gamma and design.h2_norm == pytest.approx(ct.norm(loop[2:, :], 2))
    assert least.h2_norm <= design.h2_norm <= 1.05 * design.lower_bound


@pytest.mark.parametrize("dt", [0.5, 1e-3])
def test_state_feedback_reaches_the_riccati_cost(dt):
    plant = ct.ss([[0, 1], [2, -1]], [[1, 0], [1, 1]], [[1, 0], [0, 0]], [[0, 0], [0, 0.5]]).sample(dt)
    cost = linalg.solve_discrete_are(plant.A, plant.B[:, 1:], plant.C.T @ plant.C, 0.25)
    design = rs.state_feedback(plant, 1, 2)
    assert design.h2_norm == pytest.approx(np.sqrt(plant.B[:, 0] @ cost @ plant.B[:, 0]), rel=2e-3)
    assert design.controller.dt == dt and rs.verify_lft(plant, design).status == "proved"


def test_the_bounds_of_a_polytope_hold_on_its_hull():
    hull = rs.PolytopicPlant([outputs(paged(a), [0, 1, 0, 1]) for a in (0.9, 1.2)])
    design = rs.state_feedback(hull, 1, 2, region=rs.disk(0.9))
    limits = {"hinf_norm": design.hinf_bound, "h2_norm": design.h2_bound, "abscissa": np.log(0.9) / 0.1}
    assert rs.verify_lft(hull, design, limits, nz2=2, strict=True).passed and design.hinf_bound < 3 * design.hinf_norm


@pytest.mark.parametrize(
    "weights",
    [{"hinf": {"S": "0.5 + 0.05/(z - 1)", "KS": 0.1}}, {"h2": {"S": "z/(z - 1)", "KS": 0.5}, "hinf": {"T": 0.8}}],
)
def test_loop_shaping_has_the_norms_that_verify_finds(weights):
    plant = 0.1 * (z + 0.6) / ((z - 0.8) * (z - 0.5) * z)
    design = rs.mixed_sensitivity(plant, **weights, region=rs.disk(0.95), time_limit=20)
    scores = rs.verify(plant, design, **weights).worst_scores
    assert scores["steady_error"] < 1e-9 and scores["abscissa"] <= np.log(0.95) / 0.1
    for name in weights:
        assert getattr(design, f"{name}_norm") == pytest.approx(scores[f"{name}_norm"], rel=1e-5)


def test_what_cannot_be_done_says_why():
    with pytest.raises(rs.InputError, match="Replace damping"):
        rs.hinf_synthesis(paged(1.1), 1, 1, rs.damping(0.5))
    with pytest.raises(rs.InputError, match="empty"):
        rs.hinf_synthesis(paged(1.1), 1, 1, rs.disk(0.5, -2))
    with pytest.raises(rs.InputError, match="empty"):
        rs.hinf_synthesis(ct.ss(-1, [[1, 1]], [[1], [1]], 0), 1, 1, rs.disk(0.2, 0.5))
    with pytest.raises(rs.DesignError, match="z = 1.5"):
        rs.hinf_synthesis(ct.ss(1.5, [[1, 0]], [[1], [1]], [[0, 1], [1, 0]], 1), 1, 1)
    with pytest.raises(rs.DesignError, match="image"):
        rs.hinf_synthesis(paged(1.1), 1, 1, gamma=3)


@pytest.mark.parametrize("weight", ["0.5 + 0.05/(z - 1)", "0.5 + 0.05/(z - 1) + 0.001/(z - 1)^2"])
def test_an_integrating_weight_gives_an_exact_integrator(weight):
    plant = rs.IntervalPlant([(0.2, 0.4), (0, 0.1)], [1, (-1.1, -1), (0.15, 0.2)], dt=0.5)
    weights = {"S": weight, "KS": 0.5}
    design = rs.mixed_sensitivity(plant, hinf=weights)
    limit = {"hinf_norm": 1.01 * design.hinf_norm}
    assert rs.verify(plant.nominal, design, limit, hinf=weights).requirements[0].status == "proved"
