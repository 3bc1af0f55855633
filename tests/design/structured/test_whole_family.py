"""`robust=True`, with each design measured again on a grid of members by python-control."""

import itertools

import control
import numpy as np
import pytest

import robsyn as rs
from benchmarks.compleib import independent_norm
from benchmarks.structured import Text, spring
from robsyn.design.nominal import NOMINAL
from robsyn.design.structured.integral_action import require_one_sign
from tests.synthesis_plants import independent_h2

WEIGHTS = {"S": "(s/2 + 0.3)/s", "KS": 0.3}
LAGS = rs.ParametricPlant("k/((T*s + 1)*(s + 1))", {"k": (1, 3), "T": (2, 6)})
OMEGA = np.geomspace(1e-4, 1e3, 4000)
S = 1j * OMEGA


def shaped_peak(g, c, on_s=0.5 + 0.3 / S):
    return np.max(np.hypot(abs(on_s), 0.3 * abs(c)) / abs(1 + g * c))


def first_order(a):
    """From (w, u) to (x, u, x), with dx/dt = a x + w + u."""
    return [[a]], [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]]


def test_a_pi_for_the_family_has_a_proved_bound_that_the_nominal_one_breaks(tmp_path):
    members = [k / (T * S + 1) / (S + 1) for k, T in itertools.product(np.linspace(1, 3, 7), np.linspace(2, 6, 7))]
    robust, nominal = (rs.mixed_sensitivity(LAGS, hinf=WEIGHTS, order=1, robust=each) for each in (True, False))
    worst, nominal_worst = (max(shaped_peak(g, each.controller(S)) for g in members) for each in (robust, nominal))
    assert robust.hinf_norm == pytest.approx(worst, rel=1e-3)
    assert worst <= robust.hinf_bound <= 1.011 * worst < nominal_worst
    assert rs.check_certificate(robust.certificate.save(tmp_path / "bound.json"))
    assert NOMINAL in nominal.notes
    assert NOMINAL not in robust.notes
    assert nominal.certificate is None
    assert NOMINAL not in rs.mixed_sensitivity(LAGS.nominal, hinf=WEIGHTS).notes


@pytest.mark.parametrize(
    "family",
    [
        rs.ParametricPlant.from_state_space(*first_order("a"), parameters={"a": (-3, 1)}),
        rs.PolytopicPlant([control.ss(*first_order(a)) for a in (-3, 1)]),
        [control.ss(*first_order(a)) for a in (-3, 0, 1)],
    ],
    ids=["parametric", "polytope", "list"],
)
def test_each_statement_of_a_family_gives_the_closed_form(family):
    # The worst member has a = 1, and its variance under u = -k x is (1 + k^2)/(2 (k - 1)), least at k = 1 + sqrt(2).
    design = rs.h2_synthesis(family, 1, 1, order=0, robust=True)
    assert design.controller.D[0, 0] == pytest.approx(-1 - 2**0.5, rel=0.01)
    assert design.h2_norm == pytest.approx((1 + 2**0.5) ** 0.5, rel=1e-4)
    assert design.h2_bound >= design.h2_norm
    assert (design.h2_bound == np.inf) == (design.certificate is None) == ("no bound is proved" in repr(design))


def test_a_limit_holds_on_every_member():
    family = rs.PolytopicPlant([control.ss(*first_order(a)) for a in (-3, 1)])
    design = rs.mixed_synthesis(family, 1, 1, nz2=1, gamma=0.25, order=0, robust=True)
    loops = [control.ss(*first_order(a)).lft(design.controller, 1, 1) for a in np.linspace(-3, 1, 9)]
    assert 0.245 < max(independent_norm(loop[0, :]) for loop in loops) <= 0.25
    assert design.h2_norm == pytest.approx(max(independent_h2(loop[1, :]) for loop in loops), rel=1e-4)


def test_the_norm_is_that_of_the_true_dead_time():
    family = rs.ParametricPlant("1.5*exp(-L*s)/(5*s + 1)", {"L": (0, 2)})
    design = rs.mixed_sensitivity(family, hinf=WEIGHTS, order=1, robust=True)
    c = design.controller(S)
    worst = max(shaped_peak(1.5 * np.exp(-delay * S) / (5 * S + 1), c) for delay in np.linspace(0, 2, 21))
    assert design.hinf_norm == pytest.approx(worst, rel=1e-3)
    assert worst <= design.hinf_bound <= 1.011 * worst


def test_a_discrete_family():
    family, z = rs.ParametricPlant("k/(z - 0.8)", {"k": (1, 2)}, dt=0.1), np.exp(1j * np.geomspace(1e-5, np.pi, 4000))
    design = rs.mixed_sensitivity(family, hinf={"S": "0.5 + 0.1/(z - 1)", "KS": 0.3}, order=1, robust=True)
    worst = max(shaped_peak(k / (z - 0.8), design.controller(z), 0.5 + 0.1 / (z - 1)) for k in np.linspace(1, 2, 11))
    assert design.hinf_norm == pytest.approx(worst, rel=1e-3)
    assert worst <= design.hinf_bound <= 1.011 * worst


def test_a_design_that_had_no_time_for_its_proof_says_so():
    design = rs.mixed_sensitivity(LAGS, hinf=WEIGHTS, robust=True, time_limit=1e-6)
    assert (design.hinf_bound, design.certificate) == (np.inf, None)
    assert "Stability is only sampled" in repr(design)
    assert "cut short by time_limit" in repr(design)


def test_with_no_time_a_stable_family_still_gets_a_stable_loop():
    """The nominal optimum relies on D22, and is unstable for other values of it."""

    def matrices(k, d):
        a, b = [[0, 1, 0], [k, -0.1, 1], [0, 0, -2]], [[0, 0, 0], [1, 0, 0], [0, 0, 2]]
        return a, b, [[1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 1, 0]], [[0, 0, 0], [0, 0, 0], [0, 0, 0.3], [0, 0.1, d]]

    family = rs.ParametricPlant.from_state_space(*matrices("k", "d"), {"k": (-2, -0.5), "d": (0.3, 0.6)})
    design = rs.hinf_synthesis(family, 1, 1, order=1, robust=True, time_limit=1)
    for k, d in itertools.product((-2, -1, -0.5), (0.3, 0.6)):
        assert independent_norm(control.ss(*matrices(k, d)).lft(design.controller, 1, 1)) <= 1.001 * design.hinf_norm


def test_a_refusal_names_the_member_in_the_way():
    springs = rs.ParametricPlant.from_state_space(*spring(Text("k")), parameters={"k": (0.5, 2)})
    with pytest.raises(rs.DesignError, match="stabilises every member. The best leaves a pole .* member with k = "):
        rs.hinf_synthesis(springs, 1, 1, order=0, robust=True)
    family = rs.ParametricPlant.from_state_space(*first_order("a"), parameters={"a": (-3, 1)})
    # At a = 1 no controller has a norm below 1.
    with pytest.raises(rs.DesignError, match="the member with a = 1 alone, at any order: gamma = 0.9 is below"):
        rs.hinf_synthesis(family, 1, 1, gamma=0.9, order=0, robust=True)


def test_a_gain_that_changes_sign_rules_out_integral_action():
    with pytest.raises(rs.DesignError, match="No controller with integral action can .* k = -1"):
        rs.mixed_sensitivity(rs.ParametricPlant("k/(5*s + 1)", {"k": (-1, 2)}), hinf=WEIGHTS, robust=True)

    def column(coupling):
        rows = [["1/(s + 1)", "c/(2*s + 1)"], ["1/(3*s + 1)", "1/(s + 1)"]]
        return rs.ParametricPlant(rows, {"c": (0, coupling)})

    with pytest.raises(rs.DesignError, match=r"det G\(0\)"):
        require_one_sign(column(1.01))
    require_one_sign(column(0.99))
    # G(0) changes sign here too, but only as a pole crosses the axis, and a PI controller of high gain copes.
    require_one_sign(rs.ParametricPlant("1/(s + a)", {"a": (-1, 2)}))


def test_a_nonlinear_plant_is_refused():
    tank = rs.NonlinearPlant({"x": "u - x^3 - x"}, parameters={"u": 2}, input="u", output="x", guess={"x": 1})
    with pytest.raises(rs.InputError, match="robust is for a linear family"):
        rs.mixed_sensitivity(tank, hinf=WEIGHTS, robust=True)


def test_a_study_designs_for_the_family_or_notes_that_it_did_not(tmp_path):
    plant = "\n".join(f"{name} = {matrix}" for name, matrix in zip("ABCD", first_order("a"), strict=True))
    design = 'method = "h2_synthesis"\nnmeas = 1\nncon = 1\norder = 0'
    (path := tmp_path / "study.toml").write_text(
        f'[plant]\nkind = "parametric"\nparameters = {{ a = [-3, 1] }}\n{plant}\n'
        f"[controllers.nominal]\n{design}\n[controllers.robust]\n{design}\nrobust = true\nfence = inf\nseed = 1\n"
    )
    results = rs.load_study(path).run()
    # The best gain for a = -1 is sqrt(2) - 1, which does not stabilise a = 1.
    assert (results["nominal"].status, results["robust"].status) == ("refuted", "proved")
    assert NOMINAL in results["nominal"].notes
    assert results["robust"].worst["h2_norm"] == pytest.approx((1 + 2**0.5) ** 0.5, rel=1e-4)
