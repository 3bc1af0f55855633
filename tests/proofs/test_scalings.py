"""Margins, mu and worst cases with structured uncertainty, against published values, slycot and python-control."""

import json
from fractions import Fraction
from itertools import product

import control
import numpy as np
import pytest
import slycot

import robsyn as rs
from robsyn.exact import checker
from robsyn.exact.scalings_loop import FULL, Structure
from robsyn.proofs import table
from robsyn.proofs.certificate import examine_certificate
from robsyn.proofs.structured import prove
from robsyn.proofs.structured.curves import mu_bounds
from tests import mu_problems as problems
from tests import trials
from tests.mu_problems import RandomLoop, s


@pytest.fixture
def checks(tmp_path):
    def checks(content):
        path = tmp_path / "certificate.json"
        path.write_text(json.dumps({**content, "digest": checker.digest(content)}))
        return rs.check_certificate(path)

    return checks


def is_unstable(plant, controller):
    gain = controller if isinstance(controller, control.LTI) else control.ss([], [], [], np.atleast_2d(controller))
    return control.feedback(control.ss(plant), control.ss(gain)).poles().real.max() > -1e-9


@pytest.mark.parametrize("name", problems.MARGINS)
def test_published_margins_are_bracketed_to_a_thousandth(name, checks):
    build, published = problems.MARGINS[name]
    plant, controller = build()
    margin = rs.robustness_margin(plant, controller, tolerance=1e-3)
    assert margin.upper * 0.999 <= margin.lower <= published * 1.0002 and margin.upper >= published * 0.9998
    assert checks(margin.certificate.content)
    assert is_unstable(margin.witness.plant, controller)
    assert set(margin.ranking) == set(plant.uncertainties)


@pytest.mark.parametrize("name", ["2, satellite with real gains", "6, narrow peak", "7, island", "8, two masses"])
def test_scalings_alone_give_the_margins_of_the_polynomial_theorems(name, monkeypatch, checks):
    monkeypatch.setattr(table, "PROVERS", [table.Prover(None, prove.by_scalings)])
    build, published = problems.MARGINS[name]
    margin = rs.robustness_margin(*build(), tolerance=1e-2)
    assert margin.upper * 0.99 <= margin.lower <= published <= margin.upper * 1.0001
    assert margin.certificate.content["theorem"] == "D and G scalings" and checks(margin.certificate.content)


def test_robust_performance_of_the_column(checks):
    bounds = rs.mu(*problems.column(), hinf=problems.COLUMN_GOAL)
    assert 0.999 * bounds.upper <= bounds.lower <= 5.7819 and bounds.upper >= 5.7817
    assert bounds.frequency == pytest.approx(1.46, abs=0.01) and checks(bounds.certificate.content)
    worst = rs.worst_case(*problems.column(), "hinf_norm", 1e-3, hinf=problems.COLUMN_GOAL)
    assert (worst.lower, worst.upper) == pytest.approx((45.07, 45.07), rel=1.1e-3) and checks(worst.certificate.content)


def test_the_margin_for_a_peak_of_one_and_a_half():
    """Mu of 1 is reached when the uncertainty alone is scaled by 0.7834."""
    for factor, is_met in ((0.783, True), (0.784, False)):
        text = f"18*(1 + {0.5 * factor}*d)/(s^2 + 1.8*s + 10 + {4 * factor}*k)"
        plant = rs.ParametricPlant(text, {"k": (-1, 1), "d": "dynamic"})
        (limit,) = rs.verify(plant, problems.resonance()[1], require={"ms": 1.5}, scores=[]).requirements
        assert limit.status == ("proved" if is_met else "refuted")


def test_the_worst_sensitivity_round_an_integrator(checks):
    plant, controller = problems.integrator()
    worst = rs.worst_case(plant, controller, "ms", 1e-3)
    assert worst.lower == pytest.approx(5.1042, abs=1e-4) and worst.upper <= 5.11 and checks(worst.certificate.content)
    assert control.linfnorm(control.feedback(1, worst.witness.plant * controller))[0] == pytest.approx(5.1042, abs=1e-3)
    assert rs.verify(plant, controller, scores=["ms", "iae"]).worst("ms").value == pytest.approx(5.1042, abs=1e-4)


def test_margins_under_a_dynamic_block_have_their_closed_forms():
    """The loop (1 + 0.3 d)/(s (s + 1)) fills a disk at each frequency."""
    plant, omega = rs.PerturbedPlant("1/(s*(s + 1))", input=0.3), np.geomspace(0.01, 100, 3000)[:, None]
    loop = (1 + 0.3 * np.exp(1j * np.linspace(0, 2 * np.pi, 1500))) / (1j * omega * (1j * omega + 1))
    phases = 180 - np.degrees(np.abs(np.angle(loop)))
    truths = {
        "phase_margin": phases[np.abs(np.abs(loop) - 1) < 1e-3].min(),
        "disk_margin": 1 / np.abs(1 / (1 + loop) - 0.5).max(),
    }
    truths["gain_margin"] = 1 / np.abs(loop[phases < 0.05]).max()
    for name, truth in truths.items():
        bound = rs.worst_case(plant, 1, name)
        assert (bound.lower, bound.upper) == pytest.approx((truth, truth), rel=0.015), name


def test_the_curve_of_mu_is_that_of_slycot():
    plant, controller = problems.column()
    bounds = rs.mu(plant, controller, hinf=problems.COLUMN_GOAL)
    omega, lower, upper = bounds.curve([0.01, 0.3, 1.46, 20])
    for each, least, most in zip(1j * omega, lower, upper, strict=True):
        g, k, w, v = (
            problems.COLUMN_GAIN / (75 * each + 1),
            controller(each),
            (each + 0.2) / (each / 2 + 1),
            0.5 + 0.05 / each,
        )
        sensitivity = np.linalg.inv(np.eye(2) + g @ k)
        m = np.block([[-w * k @ sensitivity @ g, -w * k @ sensitivity], [v * sensitivity @ g, v * sensitivity]])
        assert (least, most) == pytest.approx(
            (slycot.ab13md(m, np.array([1, 1, 2]), np.array([2, 2, 2]))[0],) * 2, rel=5e-3
        )
    lines = {line.get_label(): line.get_ydata() for line in bounds.plot().lines}
    assert max(lines["upper bound"]) == pytest.approx(5.782, rel=1e-3) == max(lines["lower bound"])


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(5, 200)))
def test_the_upper_bound_for_complex_blocks_is_that_of_slycot(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 4, rng.integers(2, 7))
    matrix = rng.normal(size=(sizes.sum(), 2 * sizes.sum())).view(complex) * np.exp(rng.normal(size=sizes.sum()))
    found = mu_bounds(matrix, [Structure(FULL, size, size) for size in sizes.tolist()])
    assert found.upper == pytest.approx(slycot.ab13md(matrix, sizes, np.full(len(sizes), 2))[0], rel=5e-3)
    assert abs(np.linalg.det(np.eye(len(matrix)) - matrix @ found.delta)) < 1e-4


@pytest.mark.parametrize("unit", [1, 3600])
def test_one_plant_has_one_margin_in_every_form(unit):
    """The island of instability lies inside the box, and the parameters enter affinely."""
    ranges, controller = {"a": (1, 3), "b": (0.5, 2.5)}, 4

    def matrices(a, b):
        last = (
            [f"-{unit}*({b})", f"-{unit}*({a})", -3 * unit] if isinstance(a, str) else [-unit * b, -unit * a, -3 * unit]
        )
        return [[0, unit, 0], [0, 0, unit], last], [[0], [0], [unit * 0.25]], [[1, 0, 0]], 0

    forms = [
        rs.ParametricPlant(f"0.25/((s/{unit})^3 + 3*(s/{unit})^2 + a*s/{unit} + b)", ranges),
        rs.ParametricPlant.from_state_space(*matrices("a", "b"), ranges),
        rs.PolytopicPlant([control.ss(*matrices(*corner)) for corner in product(*ranges.values())]),
    ]
    for plant in forms:
        # Routh: 3 (2 - k) > 2.5 + k.
        margin = rs.robustness_margin(plant, controller, tolerance=1e-3)
        assert 0.875 * 0.999 <= margin.lower <= 0.875 <= margin.upper <= 0.876
        assert rs.verify(plant, controller, scores=[]).status == "refuted"
        assert rs.verify(plant, 1, scores=[]).status == "proved"


def test_dynamic_uncertainty_has_one_mu_in_every_form():
    weight, goal = "(s + 0.2)/(0.5*s + 1)", {"S": "(0.5*s + 0.1)/s"}
    states = rs.ParametricPlant.from_state_space([[0, 1], [0, -2]], [[0], [1]], [[1, 0]], 0, {})
    forms = [
        rs.PerturbedPlant("1/(s*(s + 2))", input=weight),
        rs.PerturbedPlant(states, output=weight),
        rs.ParametricPlant(f"(1 + d*{weight})/(s*(s + 2))", {"d": "dynamic"}),
    ]
    x = 1j * np.geomspace(1e-3, 1e3, 20_000)
    loop = (1 + 0.2 / x + 0.3 * x) / (x * (x + 2))
    truth = ((np.abs((x + 0.2) / (0.5 * x + 1) * loop) + np.abs(0.5 + 0.1 / x)) / np.abs(1 + loop)).max()
    for plant in forms:
        bounds = rs.mu(plant, rs.PID(1, 0.2, 0.3), hinf=goal)
        assert 0.998 * bounds.upper <= bounds.lower <= truth * 1.00001 and truth <= bounds.upper


def test_mu_without_a_stable_nominal_loop_or_without_uncertainty():
    assert rs.mu(rs.PerturbedPlant("1/(s - 1)", input=0.1), 0.5).lower == np.inf
    assert rs.mu("1/(s + 1)", 1).upper == 0
    assert rs.mu("1/(s + 1)", 1, hinf={"T": 3}).upper == pytest.approx(1.5, rel=1.1e-3)


def test_a_cover_proves_nothing_past_the_margin_or_round_an_unstable_loop(checks):
    def proof(plant, controller):
        return rs.verify(plant, controller, scores=[]).certificate.content

    content = proof(rs.PerturbedPlant("1/(s - 1)", input=0.49), 2)
    assert content["theorem"] == "D and G scalings" and checks(content)
    assert not checks(content | {"plant": rs.PerturbedPlant("1/(s - 1)", input=0.5001).statement()})
    # Here the block sees a gain of only 0.05, but the nominal loop has a pole at 0.9.
    assert not checks(content | {"controller": {"num": ["0.1"], "den": ["1"], "delay": "0"}})
    content = rs.robustness_margin(*problems.resonance(), tolerance=1e-2).certificate.content
    (cover,) = content["evidence"]["covers"]
    assert len(cover) > 1
    for broken in (cover[:-1], cover[::-1], [], [{**cell, "scalings": cover[0]["scalings"]} for cell in cover]):
        assert not checks(content | {"evidence": {**content["evidence"], "covers": [broken]}})
    wider = rs.ParametricPlant("18*(1 + 0.9*d)/(s^2 + 1.8*s + k)", {"k": (6, 14), "d": "dynamic"})
    assert not checks(content | {"plant": wider.statement()})


def test_a_certificate_says_what_it_is_about(tmp_path):
    plant = rs.PerturbedPlant(rs.ParametricPlant.from_state_space([["-1/m"]], [[1]], [[1]], 0, {"m": (1, 2)}), input=2)
    found = examine_certificate(rs.verify(plant, 5, scores=[]).certificate.save(tmp_path / "witness.json"))
    words = str(found.subject)
    assert found.valid and all(each in words for each in ("-1 / m", "m in [1, 2]", "input weight 2", "blocks made of"))


def test_a_loop_that_is_ill_posed_for_a_member_is_refused():
    for extra in ("", " + a + b + c"):
        ranges = {"g": (-2, 1)} | dict.fromkeys("abc" * bool(extra), (1, 2))
        plant = rs.ParametricPlant([["g", 0], [0, f"1/(s + 1{extra})"]], ranges)
        with pytest.raises(rs.InputError, match="ill-posed"):
            rs.verify(plant, [1, 1], scores=[])


def test_discrete_matrices_have_the_margin_of_their_closed_form():
    """The poles are a - 0.3 and b - 0.3, and the first leaves the circle at a = 1.3."""
    for count in (2, 5):
        names = [f"a{k}" for k in range(count)]
        a = [[name if name == other else 0 for other in names] for name in names]
        ranges = dict.fromkeys(names, (0.2, 0.4)) | {"a0": (0.7, 1.1)}
        plant = rs.ParametricPlant.from_state_space(a, np.eye(count), np.eye(count), 0, ranges, dt=0.1)
        margin = rs.robustness_margin(plant, 0.3 * np.eye(count), tolerance=1e-3)
        assert 1.998 <= margin.lower <= 2 <= margin.upper <= 2.002


@pytest.mark.parametrize("role", ["input", "additive"])
def test_dead_time_under_one_dynamic_block_has_the_small_gain_margin(role, checks):
    x = 1j * np.geomspace(1e-2, 1e2, 20_000)
    loop = (1 + 0.2 / x) * 2 * np.exp(-x) / (5 * x + 1)
    seen = (x + 0.2) / (0.5 * x + 1) * (loop if role == "input" else 1 + 0.2 / x) / (1 + loop)
    plant = rs.PerturbedPlant("2*exp(-s)/(5*s + 1)", **{role: "(s + 0.2)/(0.5*s + 1)"})
    bounds = rs.mu(plant, rs.PID(1, 0.2))
    assert (bounds.lower, bounds.upper) == pytest.approx((np.abs(seen).max(),) * 2, rel=1.1e-3)
    content = bounds.certificate.content
    assert checks(content) and not checks(content | {"evidence": []})
    assert not checks(content | {"plant": plant.scaled(Fraction(f"{1.01 / bounds.lower:.5f}")).statement()})


@pytest.mark.trial
@pytest.mark.parametrize("seed", range(trials.count(8, 500)))
def test_no_false_verdict_at_the_edge_of_stability(seed, checks):
    rng = np.random.default_rng(seed)
    dynamic, inputs = bool(seed % 2), int(rng.integers(1, 3))
    loop = RandomLoop(seed, int(rng.integers(2, 7)), int(rng.integers(1 - dynamic, 6)), inputs, dynamic)
    edge = rs.robustness_margin(loop.plant(), loop.controller, 10, tolerance=1e-2).upper
    size = float(f"{min(edge, 100) * rng.uniform(0.97, 1.02):.4g}")
    verdict = rs.verify(loop.plant(size), loop.controller, scores=[], time_limit=20).verdict
    assert verdict.status != "sampled" and checks(verdict.certificate.content)
    names = sorted({name for name, *_ in loop.terms})
    if witness := verdict.witness:
        blocks = list(witness.blocks.values())
        assert all(abs(witness.parameters[name]) <= size for name in names)
        assert all((each.poles().real < 0).all() and abs(each(1j)) <= 1 + 1e-12 for each in blocks)
        assert loop.abscissa(loop.at(witness.parameters, blocks, size)) > -1e-9
        return
    assert size < edge
    for _ in range(40):
        values = np.where(rng.random(len(names)) < 0.8, rng.choice([-1, 1], len(names)), rng.uniform(-1, 1, len(names)))
        lags = 10 ** rng.uniform(-2, 2, inputs * dynamic)
        blocks = [rng.choice([-1, 1]) * (1 - lag * s) / (1 + lag * s) for lag in lags]
        assert loop.abscissa(loop.at(dict(zip(names, size * values, strict=True)), blocks, size)) < 0


def test_a_margin_that_ends_where_a_mass_reaches_zero_is_the_same_with_a_block():
    base = rs.ParametricPlant.from_state_space([["-1/m"]], [["1/m"]], [[1]], 0, {"m": (1, 3)})
    for plant in (base, rs.PerturbedPlant(base, input=0.01)):
        margin = rs.robustness_margin(plant, 1, tolerance=0.01)
        assert 1.97 < margin.lower < 2 < margin.upper < 2.03


def test_a_sampled_controller_has_one_verdict_on_text_and_on_state_space():
    """Under a hold of period h, the pole is exp(-a h) - k (1 - exp(-a h))/a, which reaches -1 at k = 2.164."""
    ranges = {"a": (1, 2)}
    for plant in (
        rs.ParametricPlant("1/(s + a)", ranges),
        rs.ParametricPlant.from_state_space([["-a"]], 1, 1, 0, ranges),
    ):
        for gain, status in ((2.16, "proved"), (2.17, "refuted")):
            assert rs.verify(plant, control.tf(gain, 1, 1), scores=[]).status == status
    fixed = rs.ParametricPlant([["1/(s + 1)", 0], [0, "1/(s + 2)"]], {})
    for gain, status in ((2.16, "proved"), (2.17, "refuted")):
        assert rs.verify(fixed, control.ss([], [], [], gain * np.eye(2), 1), scores=[]).status == status


def test_strict_does_not_demand_a_proof_that_no_theorem_gives():
    result = rs.verify(*problems.resonance(), require={"ise": 3, "ms": 2}, scores=[], strict=True)
    assert result.passed and [each.status for each in result.requirements] == ["sampled", "proved"]
