"""Scores of several loops with true dead times, against Padé models, single loops and plain sums."""

import re

import control
import numpy as np
import pytest

import robsyn as rs
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.loops.scores import FREQUENCY_SCORES, SCORES, scores_with
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller
from robsyn.models.weights import read_weightings
from robsyn.workflow import example_path
from tests import trials
from tests.delayed_plants import BLT, WOOD_BERRY, Case

WEIGHTS = {"S": "(0.5*s + 0.1)/s", "KS": 0.2, "GS": "0.1/(s + 1)"}, {"T": "1/(s + 1)", "S": "1/s"}


def scores(plant, controller, names=SCORES, hinf=None, h2=None):
    family = as_plant(plant)
    wiring = Wiring(weights=read_weightings(hinf, h2, *family.shape))
    found = ClosedFamily(family, as_controller(controller), wiring).nominal.scores(names)
    return {name: values[0] for name, values in found.items()}


def test_wood_berry_has_the_known_worst_scores():
    wiring = Wiring(weights=read_weightings({"S": "1/s"}, None, 2, 2))
    found = ClosedFamily(WOOD_BERRY, as_controller(BLT), wiring)(WOOD_BERRY.points(1, 65)).scores(
        ["ms", "hinf_norm", "iae"]
    )
    assert found["ms"].max() == pytest.approx(2.880, abs=5e-4)
    assert found["hinf_norm"].max() == pytest.approx(46.20, abs=5e-3)
    assert found["iae"].max() == pytest.approx(71.8, abs=0.05)


def test_a_study_with_several_dead_times_is_drawn_and_stored(tmp_path):
    text = (
        example_path("wood_berry")
        .read_text(encoding="utf-8")
        .replace('= "3 ± 20%"', "= 3")
        .replace('= "1 ± 20%"', "= 1")
    )
    (tmp_path / "study.toml").write_text(
        re.sub(r"\[controllers.tuned\].*?\n\n", "", text, flags=re.S), encoding="utf-8"
    )
    assert "Sensitivity" in rs.load_study(tmp_path / "study.toml").run().save(tmp_path / "out").read_text(
        encoding="utf-8"
    )
    assert [each.status for each in rs.load_results(tmp_path / "out")["blt"].requirements] == ["proved"]


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(7, 140)))
def test_random_loops_agree_with_pade_models_up_to_the_edge_of_stability(seed):
    case = Case.random(seed)
    plant, edge = case.family(), case.edge()
    for level in [1, 30] if edge is None else edge * np.array([1 - case.closeness, 1 + case.closeness, 30]):
        assert (scores(plant, case.controller(level), ["abscissa"])["abscissa"] < 0) == case.is_stable(level)
    if edge is None:
        return
    level, signal = edge**0.5, case.signal
    names = ["abscissa", *FREQUENCY_SCORES, "ise", "load_ise", "hinf_norm", "h2_norm"]
    own = scores(plant, case.controller(level), names[:-2])
    expected, case.signal, case.unit, unit = scores(*case.models(level), names, *WEIGHTS), 1, 1, case.unit
    plain = scores(case.family(), case.controller(level), names, *WEIGHTS)
    assert plain == pytest.approx(expected, rel=2e-2 if case.kind == "feed-through" else 2e-3)
    # Peaks of a matrix and sums of errors depend on the signals' units. The rest only follows the time unit.
    times = {"abscissa": 1 / unit, **{name: unit for name in own if "ise" in name or "delay" in name}}
    for name in own.keys() - ({"ms", "mt", "ise", "load_ise"} if signal != 1 else set()):
        assert own[name] == pytest.approx(plain[name] * times.get(name, 1), rel=1e-4), name


@pytest.mark.parametrize(
    ("entry", "law"),
    [
        ("2*exp(-s)/(5*s + 1)", rs.PID(1.2, 0.3, 0.5, 0.01)),
        ("exp(-0.001*s)/((300*s + 1)*(s + 1))", rs.PID(3, 0.02)),
        ("(1 - s)*exp(-3*s)/(2*s + 1)", rs.PID(0.4, 0.1)),
        ("exp(-0.2*s)/(s - 1)", rs.PID(2.5, 0.6)),
        ("exp(-2*s)/(s*(s + 1))", rs.PID(0.15, 0)),
        ("exp(-2*s)", rs.PID(0.6, 0.3)),
        ("exp(-s)/((0.0001*s^2 + 0.0005*s + 1)*(s + 1))", rs.PID(0.5, 0.4)),
    ],
)
def test_two_equal_loops_score_as_the_single_one(entry, law):
    weights = {"S": "(0.5*s + 0.1)/s", "KS": 0.2}, {"S": "1/s"}
    names = scores_with(read_weightings(*weights, 1, 1))
    single = scores(entry, law, names, *weights)
    sums = {name: 2 * single[name] for name in names if name.endswith(("iae", "ise", "itae"))}
    both = scores(rs.ParametricPlant([[entry, 0], [0, entry]]), [law, law], names, *weights)
    assert both == pytest.approx(single | sums | {"h2_norm": 2**0.5 * single["h2_norm"]}, rel=2e-3, abs=1e-9)


def test_a_run_with_limits_follows_a_plain_sum():
    step, count, limit = 0.01, 10_000, 0.2
    gains, lags = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
    waits, kp, ki = np.array([[100, 300], [700, 300]]), *np.array([[law.kp, law.ki] for law in BLT]).T
    u, x, integral, iae = np.zeros((count + 700, 2)), np.zeros((2, 2)), np.zeros(2), 0
    for k in range(count):
        error = [1, 0] - x.sum(axis=1)
        u[k + 700] = np.clip(kp * error + ki * integral, -limit, limit)
        x += step * (gains * u[k + 700 - waits, [0, 1]] - x) / lags
        integral, iae = integral + step * error, iae + step * np.abs(error).sum()
    scenario = rs.Scenario(100, {"y[0]": 1, "y[1]": 0}, limits=(-limit, limit), anti_windup=False)
    assert rs.simulate(WOOD_BERRY, BLT, scenario).iae == pytest.approx(iae, rel=5e-3)
    assert rs.verify(WOOD_BERRY.nominal, BLT, scenario=scenario).worst("iae").value == pytest.approx(iae, rel=5e-3)


def test_integrators_count_by_the_rank_of_their_residues():
    def stable(rows, controller):
        return scores(rs.ParametricPlant(rows), controller, ["abscissa"])["abscissa"] < 0

    # One integrator in all, as the residues have rank 1; the dead times cannot be moved out to show that.
    assert stable([["exp(-s)/s", "exp(-2*s)/s"], ["exp(-2*s)/s", "exp(-s)/s"]], [0.1, 0.1])
    assert not stable([["exp(-s)/s", "exp(-2*s)/s"], ["exp(-2*s)/s", "2*exp(-s)/s"]], [0.1, 0])
    assert not stable([["exp(-s)/(s + 1)", "exp(-2*s)/(s + 2)"], ["2/(s + 1)", "1/(s + 1)"]], [rs.PID(0.1, 0.01)] * 2)
    assert not stable([["exp(-s)*(s - 1)/((s - 1)*(s + 1))", 0], [0, "1/(s + 1)"]], [0.1, 0.1])


def test_a_member_without_dead_time_and_one_with_parts_around_it_are_scored():
    plant = rs.ParametricPlant([["exp(-L*s)/(s + 1)", 0], [0, "1/(s + 1)"]], {"L": (0, 1)})
    peaks = rs.verify(plant, [rs.PID(0.5, 0.5)] * 2, scores=["ms"]).scores["ms"]
    assert peaks[1:3] == pytest.approx([1, scores("exp(-s)/(s + 1)", rs.PID(0.5, 0.5))["ms"]])
    around = rs.DelayedSystem("1/(s + 1)", 1, left="1/(0.1*s + 1)", right=2, added="0.1/(s + 2)")
    names = ["ms", "abscissa", "ise", "gain_margin"]
    expected = scores(around.pade(9), rs.PID(0.2, 0.2), names)
    assert scores(around, rs.PID(0.2, 0.2), names) == pytest.approx(expected, rel=1e-4)


def test_a_weight_that_the_loop_does_not_cancel_gives_an_infinite_norm():
    assert scores(WOOD_BERRY, [BLT[0], -0.05], ["hinf_norm"], {"S": "1/s"})["hinf_norm"] == np.inf
    assert scores(WOOD_BERRY, BLT, ["hinf_norm"], {"T": "s^2"})["hinf_norm"] == np.inf
    assert scores(WOOD_BERRY, BLT, ["h2_norm"], h2={"S": 1})["h2_norm"] == np.inf


def test_mixed_sensitivity_designs_on_pade_models_and_checks_the_true_loop():
    weights = {"S": "(0.5*s + 0.1)/s", "KS": 1}
    design = rs.mixed_sensitivity(WOOD_BERRY.nominal, hinf=weights)
    true = scores(WOOD_BERRY, design.controller, ["hinf_norm"], weights)["hinf_norm"]
    assert true < 1.01 * design.hinf_norm or f"about {true:.3g}" in " ".join(design.notes)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rs.verify(WOOD_BERRY, [law.sample(0.1) for law in BLT]), "discrete controller"),
        (lambda: rs.robustness_margin(WOOD_BERRY, [law.sample(0.1) for law in BLT]), "discrete controller"),
        (lambda: rs.period_margin(WOOD_BERRY, BLT), "discrete controller"),
        (lambda: rs.verify(WOOD_BERRY, [control.tf([1, 1], 1)] * 2), "improper"),
        (lambda: rs.verify(rs.DelayedSystem(control.ss([], [], [], np.eye(9)), 1), [0.1] * 9), "limit of 8"),
        (lambda: rs.gain_range(rs.DelayedSystem("1/(s + 1)", 1, added=0.1)), "pade"),
    ],
)
def test_what_cannot_be_done_with_several_dead_times_is_refused(call, words):
    with pytest.raises(rs.InputError, match=words):
        call()
