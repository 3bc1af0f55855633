import json
import pickle

import control
import numpy as np
import pytest
from matplotlib.figure import Figure

import robsyn as rs
from benchmarks.cascade import COOLANT_LIMITS, VARIANTS, final_errors
from benchmarks.reactors import PAPERS_CURVES, reactor, reactor_arguments
from robsyn.models.cascade.controller import CascadeController

pytestmark = pytest.mark.filterwarnings("error")

PLANTS = {name: reactor(name) for name in PAPERS_CURVES}
SERIES, DIMER = PLANTS.values()
USUAL = {"inner": "T", "inner_range": (320, 355), "period": 10, "gain": 0.1, "alpha": 0.2}
DESIGN = rs.adaptive_cascade(SERIES, **USUAL)


def assert_settles(plant, design, scenario):
    run = rs.simulate(plant, design, scenario)
    assert run.settled
    assert run.signals["y"][-1] == pytest.approx(run.signals["r"][-1], rel=0.01)
    return run


@pytest.mark.parametrize("fitted", [True, False])
@pytest.mark.parametrize(
    ("name", "start", "setpoint", "gain", "period", "alpha", "beta", "iae", "settling"),
    [
        ("series_cascade", 324.8, 1.6, 0.1, 10, 0.2, 0, 47.3, 215),
        ("series_cascade", 324.8, 1.6, 0.15, 10, 0.2, 0, 34.8, 144),
        ("series_cascade", 350.8, 1.6, 0.1, 10, 0.4, 0, 70.4, 226),
        ("series_cascade", 350.8, 1.6, 0.2, 10, 0.4, 0, 54.5, 340),
        ("series_cascade", 328.4, 1.675, 0.15, 15, 0.2, 0, 26.1, 198),
        ("series_cascade", 349.06, 1.675, 0.15, 10, 0.4, 0, 52.5, 167),
        ("dimer_cascade", 323.4, 1.6, 0.1, 10, 0.1, 1, 48.7, 245),
        ("dimer_cascade", 323.4, 1.6, 0.15, 10, 0.15, 0, 38.5, 159),
    ],
)
def test_the_papers_runs(fitted, name, start, setpoint, gain, period, alpha, beta, iae, settling):
    curve = PAPERS_CURVES[name] if fitted else {}
    design = rs.adaptive_cascade(PLANTS[name], "T", (320, 355), period, gain, alpha, (beta, beta), **curve)
    run = assert_settles(PLANTS[name], design, rs.Scenario(1000, setpoint, limits=COOLANT_LIMITS, start={"T": start}))
    assert run.iae == pytest.approx(iae, rel=0.1)
    assert run.time[np.abs(run.signals["e"]) > 0.02 * setpoint][-1] == pytest.approx(settling, rel=0.15)


def test_a_sample_of_the_grid_with_noise_and_a_drop():
    for variant, errors in final_errors(every=31).items():
        assert max(errors) <= VARIANTS[variant][0]


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize(("first", "second"), [(1.2, 0.8), (0.8, 1.2)])
def test_other_rate_constants_known_or_not(name, first, second):
    changed = reactor(name, k10=5.616e16 * first, k20=1.128e18 * second)
    assert_settles(changed, rs.adaptive_cascade(changed, **USUAL), rs.Scenario(1000, 1.4, start={"T": 324}))
    assert_settles(changed, rs.adaptive_cascade(PLANTS[name], **USUAL), rs.Scenario(1000, 1.4, start={"T": 349}))


@pytest.mark.parametrize("name", PLANTS)
def test_the_same_run_in_seconds(name):
    given = reactor_arguments(name)["parameters"]
    plant = reactor(name, **{rate: given[rate] / 60 for rate in ("qc", "q", "U", "k10", "k20")})
    design = rs.adaptive_cascade(plant, **USUAL | {"period": 600, "alpha": 0.2 / 60})
    in_minutes = rs.simulate(PLANTS[name], rs.adaptive_cascade(PLANTS[name], **USUAL), rs.Scenario(1000, 1.55))
    assert assert_settles(plant, design, rs.Scenario(60_000, 1.55)).iae == pytest.approx(60 * in_minutes.iae, rel=0.01)


def with_output(name, output):
    return rs.NonlinearPlant(**reactor_arguments(name) | {"output": output}).nominal


HEATED = rs.NonlinearPlant(
    {"c": "(1000 - c)/900 - k*c^2", "T": "(300 - T)/900 - 0.01*k*c^2 + (Tj - T)/400", "Tj": "(T - Tj)/100 + P/2e4"},
    {"k": "2e-6*exp(6000*(1/330 - 1/T))"},
    {"P": 2000},
    "P",
    "c",
    {"T": 320, "c": 600},
)
WITH_MINIMUM = rs.NonlinearPlant({"T": "(u - T)/3", "z": "(2 + (T - 5)^2 - z)/8"}, None, {"u": 1}, "u", "z")


@pytest.mark.parametrize(
    ("plant", "inner_range", "scenario"),
    [
        (with_output("parallel_reactor", "cB"), (325, 372), rs.Scenario(2000, 2.1, start={"T": 328})),
        (with_output("exothermic_reactor", "cA"), (300, 380), rs.Scenario(1200, 2, start={"T": 310})),
        (HEATED, (300, 380), rs.Scenario(40_000, 300)),
        (WITH_MINIMUM, (0, 10), rs.Scenario(600, 3)),
    ],
    ids=["through folds", "unstable", "heated, with no extreme", "with a minimum"],
)
def test_other_plants_with_every_default(plant, inner_range, scenario):
    assert_settles(plant, rs.adaptive_cascade(plant, "T", inner_range), scenario)


def second_order(a0, a1, b0):
    equations = {"T": "v", "v": "b0*u - a1*v - a0*T", "z": "(2*T - z)/5"}
    return rs.NonlinearPlant(equations, None, {"u": 0, "a0": a0, "a1": a1, "b0": b0}, "u", "z")


def test_in_the_loop_the_estimates_reach_a_plant_that_the_design_did_not_know():
    design = rs.adaptive_cascade(second_order(0.01, 0.25, -1), "T", (-10, 10), 10, 0.2, 0.2, (1, 1))
    steps = [(100 * k, 8 * (-1) ** k) for k in range(30)]
    signals = rs.simulate(second_order(0.02, 0.4, -1.6), design, rs.Scenario(3000, steps)).signals
    assert [signals[name][0] for name in ("a0", "a1", "b0")] == pytest.approx([0.01, 0.25, -1])
    assert [signals[name][-1] for name in ("a0", "a1", "b0")] == pytest.approx([0.02, 0.4, -1.6], rel=0.01)


def test_the_inner_loop_responds_with_the_placed_poles():
    plant = second_order(0.02, 0.3, -1.5)
    run = rs.simulate(plant, rs.adaptive_cascade(plant, "T", (-10, 10), 200, 0.5, 0.2), rs.Scenario(199, 8))
    placed = np.polymul([1, 0.3, 0.02], np.poly([-0.2, -0.2]))
    expected = 2 * control.step_response(control.tf([placed[-1]], placed), run.time[:-1]).outputs
    assert run.signals["T"][:-1] == pytest.approx(expected, abs=1e-4)


def test_the_reference_moves_only_at_each_period_and_the_baseline_does_not_adapt():
    run = assert_settles(SERIES, rs.adaptive_cascade(SERIES, **USUAL, adapt=False), rs.Scenario(1000, 1.6))
    moves = run.time[1:][np.diff(run.signals["T_ref"]) != 0]
    assert len(moves) > 50 and not (moves % 10).any()
    assert np.ptp(run.signals["b0"]) == 0


def test_verification_runs_every_vertex_and_reports_a_run_that_does_not_settle():
    plant = reactor("series_cascade", h1="4.8e4 ± 3%", U="43.5 ± 5%")
    result = rs.verify(plant, DESIGN, {"steady_error": 0.016}, rs.Scenario(800, 1.6, start={"T": 324.8}))
    assert (result.status, result.passed, len(set(result.scores["iae"]))) == ("sampled", True, 5)
    assert not rs.verify(SERIES, DESIGN, scenario=rs.Scenario(60, 1.6)).passed
    assert "did not settle" in rs.simulate(SERIES, DESIGN, rs.Scenario(60, 1.6)).notes[-1]


def test_the_controller_survives_json_and_pickle():
    assert (
        CascadeController.from_dict(json.loads(json.dumps(DESIGN.controller.to_dict(), allow_nan=False)))
        == DESIGN.controller
    )
    assert pickle.loads(pickle.dumps(DESIGN)).controller == DESIGN.controller
    with pytest.raises(rs.InputError, match="damaged"):
        CascadeController.from_dict({"kind": "adaptive_cascade"})


def test_the_plot_shows_the_curve_and_both_branches():
    ax = Figure().subplots()
    assert DESIGN.plot(ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.patches)) == ("T", "cB", 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inner": "Tr"}, "Unknown inner variable 'Tr'"),
        ({"inner": "cB"}, "inner must differ"),
        ({"inner_range": (355, 320)}, "inner_range has reversed bounds"),
        ({"inner_range": 330}, "inner_range must be a"),
        ({"period": 0}, "period must be positive"),
        ({"gain": -0.1}, "gain must be positive"),
        ({"alpha": 0}, "alpha must be positive"),
        ({"beta": (0, 2)}, "beta must be two weights"),
        ({"adapt": "no"}, "adapt must be true or false"),
        ({"fits": [{"inner": (320, 330)}]}, "keys inner and polynomial"),
        ({"fits": [{"inner": (320, 330), "polynomial": [1]}]}, "must all rise or all fall"),
        ({"plant": "1/(s + 1)"}, "needs a NonlinearPlant"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(rs.InputError, match=message):
        rs.adaptive_cascade(**{"plant": SERIES} | USUAL | change)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (rs.Scenario(100, 1.6, start={"T": 358}), "starts at T = 358, outside inner_range"),
        (rs.Scenario(100, 1.7), "1.7 is above the maximum.*cB = 1.6821, at T = 335.62"),
        (rs.Scenario(100, 0.7), "0.7 is below the minimum .* on the branch where the run starts.*pin a start"),
        (rs.Scenario(1e9, 1.6), "above the limit"),
    ],
)
def test_bad_scenarios(scenario, message):
    with pytest.raises(rs.InputError, match=message):
        rs.simulate(SERIES, DESIGN, scenario)


def test_a_richer_feed_puts_a_higher_set_point_in_reach():
    assert_settles(SERIES, DESIGN, rs.Scenario(1000, 1.7, {"cAf": 3.1}))
