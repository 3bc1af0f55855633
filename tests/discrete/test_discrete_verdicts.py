"""Verdicts on discrete-time families, against the roots of the closed-loop polynomial."""

import json
import pickle

import control as ct
import numpy as np
import pytest
from flint import ctx, fmpq_poly
from scipy import signal

import robsyn as rs
from robsyn.exact.checker import digest
from robsyn.exact.polynomials import polynomial
from robsyn.models.transfer import Transfer
from tests.trials import count

z = ct.tf([1, 0], [1], 0.1)


def decide(plant, controller=0):
    return rs.verify(plant, controller, scores=["abscissa"], time_limit=20)


def checks(content, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(content | {"digest": digest(content)}))
    return rs.check_certificate(tmp_path / "c.json")


def test_a_family_with_stable_ends_is_refuted_inside(tmp_path):
    for q, largest in ((-2, 0.930740), (2, 0.930740), (0, 1.199578)):
        result = decide(ct.tf(1, [1, q, 1.3, 0, -0.2], 1))
        assert np.exp(result.worst("abscissa").value) == pytest.approx(largest, abs=1e-6)
    families = (
        rs.IntervalPlant(1, [1, (-2, 2), 1.3, 0, -0.2], dt=1),
        rs.ParametricPlant("1/(z^4 + q*z^3 + 1.3*z^2 - 0.2)", {"q": (-2, 2)}, dt=1),
    )
    for family in families:
        result = decide(family)
        (q,) = result.witness.parameters.values()
        assert result.status == "refuted" and abs(q) <= 1.897367 and result.witness.plant.dt == 1
        assert abs(result.witness.poles[0]) == pytest.approx(np.abs(np.roots([1, q, 1.3, 0, -0.2])).max())
        assert checks(result.certificate.content, tmp_path)
    statuses = [decide(rs.IntervalPlant(1, [1, (low, 2), 1.3, 0, -0.2], dt=1)).status for low in (1.897366, 1.897367)]
    assert statuses == ["refuted", "proved"]


def test_the_mapped_coefficients_are_not_boxed(tmp_path):
    result = decide(rs.IntervalPlant(1, [1, *[(-0.3, 0.3)] * 3], dt=0.1))
    assert result.status == "proved" and checks(result.certificate.content, tmp_path)


@pytest.mark.parametrize(
    "plant",
    [
        1 / ((z + 1) * (z - 0.5)),
        (z + 1) / ((z + 1) * (z - 0.5)),
        1 / (z - 1),
        1 / (z**2 + 1),
        signal.StateSpace(-1, 1, 1, 0, dt=0.1),
        signal.ZerosPolesGain([], [-1, 0.5], 1, dt=0.1),
        [1 / z, 1 / (z + 1)],
        rs.IntervalPlant(1, [1, (0, 1)], dt=0.1),
        rs.IntervalPlant(1, [1, *[(0, 0.1), (-0.1, 0)] * 5], dt=0.1),
        rs.ParametricPlant("1/((z + 1)*(z - a))", {"a": (0, 0.5)}, dt=0.1),
        rs.ParametricPlant("1/(z + 1 - (a - 0.3)^2)", {"a": (0, 1)}, dt=0.1),
        rs.PolytopicPlant([ct.ss(-1, 1, 1, 0, 0.1), ct.ss(0.5, 1, 1, 0, 0.1)]),
    ],
)
def test_a_pole_on_the_circle_is_refuted(plant):
    result = decide(plant)
    assert result.status == "refuted" and abs(result.witness.poles[0]) == pytest.approx(1)
    assert result.worst("abscissa").value == pytest.approx(0, abs=1e-9) and "at z = " in result.explanation


@pytest.mark.parametrize(
    "plant",
    [
        lambda dt: ct.tf(1, [1, -0.5], dt),
        lambda dt: rs.IntervalPlant(1, [1, (-0.5, 0.5)], dt=dt),
        lambda dt: rs.ParametricPlant("1/(z + a*b)", {"a": (-1, 1), "b": (0.1, 0.5)}, dt=dt),
        lambda dt: rs.PolytopicPlant([ct.ss(-0.5, 1, 1, 0, dt), ct.ss(0.5, 1, 1, 0, dt)]),
    ],
)
def test_a_certificate_does_not_hold_in_another_kind_of_time(plant, tmp_path):
    content = decide(plant(0.25)).certificate.content
    assert (content["verdict"], content["period"], content["loop"]) == ("proved", "0.25", "u = C (r - y)")
    assert checks(content, tmp_path)
    for change in ({"period": "0"}, {"period": "-0.25"}, {"loop": "u = hold(C sample(r - y))"}):
        assert not checks(content | change, tmp_path)


def test_a_family_keeps_its_period_when_it_is_copied_or_grown():
    family = rs.ParametricPlant("k*z^-2/(z - 0.5)", {"k": (1, 2)}, dt=0.25)
    assert pickle.loads(pickle.dumps(family)).nominal.dt == family.vertices()[1].dt == family.scaled(2).dt == 0.25
    assert "dt=0.25" in repr(family) and rs.PlantSet(["1/z", 2], dt=0.25)[1].dt == 0.25


def test_a_continuous_proof_does_not_hold_in_discrete_time(tmp_path):
    plants = "1/(s + 2)", rs.IntervalPlant(1, [1, (2, 3)]), rs.ParametricPlant("1/(s + a)", {"a": (2, 3)})
    for plant in (*plants, rs.PolytopicPlant([ct.ss(-2, 1, 1, 0), ct.ss(-3, 1, 1, 0)])):
        assert not checks(decide(plant).certificate.content | {"period": "1"}, tmp_path)


def test_a_polytope_with_stable_vertices_can_be_unstable_or_need_a_varying_matrix():
    def hull(gain):
        return rs.PolytopicPlant(
            [ct.ss(a, [[1], [0]], [[1, 0]], 0, 1) for a in ([[0, gain], [0, 0]], [[0, 0], [gain, 0]])]
        )

    # The middle has poles at ±gain/2, and the product of the vertices one at gain².
    results = [decide(hull(gain)) for gain in (0.9, 1.1, 2.1)]
    assert [each.status for each in results] == ["proved", "proved", "refuted"]
    assert results[1].verdict.theorem == "parameter-dependent Lyapunov matrix" and results[2].witness.plant.dt == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rs.verify(1 / z, ct.tf(1, [1, -1], 0.2)), "dt = 0.2, but the plant has dt = 0.1"),
        (lambda: rs.PlantSet([1 / z, ct.tf(1, [1, 0], 0.2)]), "one period"),
        (lambda: rs.PlantSet([ct.tf(1, [1, 1]), 1 / z]), "continuous-time"),
        (lambda: rs.PlantSet([1 / z, rs.DelayedSystem("1/s", 1)]), "dead time"),
        (lambda: rs.verify(ct.tf(1, [1, 0], True), 1), "is True"),
        (lambda: rs.IntervalPlant(1, [1, 0], dt=True), "is True"),
        (lambda: rs.ParametricPlant("1/z", dt=-1), "positive period"),
        (lambda: rs.verify(1 / z, rs.PID(1, 1)), "continuous-time system, but the plant"),
        (lambda: rs.verify(1 / z, "1/s"), "in z if the plant has a period"),
        (lambda: rs.verify(1 / z, z), "controller is not causal"),
        (lambda: rs.verify(z, 1), "not causal"),
        (lambda: rs.ParametricPlant("exp(-z)/z", dt=1), r"z\^-3"),
        (lambda: rs.verify(1 / z, 0.1, hinf={"S": ct.tf(1, [1, 1])}), "continuous-time"),
        (lambda: rs.verify(1 / z, 0.1, hinf={"S": "1/(z - 2)"}), "z = 2"),
        (lambda: rs.verify((z - 0.5) / z, -1), "ill-posed"),
        (lambda: rs.simc(1 / (z - 0.5)), "continuous time only"),
        (lambda: rs.IntervalPlant(1, [1, (0, 0.5)], dt=1).kharitonov(), "discrete-time"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(rs.InputError, match=message):
        call()


def test_the_robustness_margin_is_where_a_pole_reaches_minus_one():
    # The pole is at 1 - k, and k = 1.5 ± 0.25 reaches 2 when its range is doubled.
    plants = rs.IntervalPlant([(1.25, 1.75)], [1, -1], dt=2), rs.ParametricPlant("k/(z - 1)", {"k": (1.25, 1.75)}, dt=2)
    for plant in (*plants, rs.PolytopicPlant([ct.ss(1, k, 1, 0, 2) for k in (1.25, 1.75)])):
        margin = rs.robustness_margin(plant, 1)
        assert 1.99 < margin.lower < 2 <= margin.upper < 2.01 and margin.witness.plant.dt == 2


def excess_radius(plant, gain):
    """The largest |z| - 1 of the closed loop, from certified roots of the exact polynomial."""
    exact = Transfer.of(plant)
    closed: fmpq_poly = polynomial(exact.den) + polynomial(exact.num) * polynomial(Transfer.of(ct.tf(gain, 1)).num)
    with ctx.workprec(300):
        return max(float((abs(root) - 1).mid()) for root, _ in closed.complex_roots())


def edge_family(rng, kind, place):
    """A family whose poles come near 1, -1 or the circle, or cluster at 1, and a gain that moves them a little."""
    gap = 10.0 ** rng.uniform(-4, -2) if place == "fast" else 10.0 ** rng.uniform(-7, -1)
    pair = np.exp(np.array([1j, -1j]) * rng.uniform(0.2, 3))
    critical = {"one": [1 - gap], "minus one": [gap - 1], "circle": (1 - gap) * pair}.get(place)
    others = rng.uniform(-0.7, 0.7, rng.integers(1, 3))
    poles = (
        1 + gap * np.array([-rng.uniform(0.5, 2), *(-0.3 + pair.imag * 1j)])
        if place == "fast"
        else [*critical, *others]
    )
    den = np.poly(poles).real
    # The least |den| on the circle is the size of a change in one coefficient that puts a pole there.
    reach = np.abs(np.polyval(den, np.exp(1j * np.angle(poles)))).min() * rng.uniform(0.15, 1.1)
    gain, rows = float(f"{0.1 * reach * rng.normal():.3g}"), rng.choice(np.arange(1, len(den)), 2, replace=False)
    steps = [reach * np.eye(len(den))[row] for row in rows]
    if kind == "interval":
        return rs.IntervalPlant(1, list(zip(den - sum(steps), den + sum(steps), strict=True)), dt=0.01), gain
    if kind == "parametric":
        fixed = " + ".join(f"({float(c)!r})*z^{power}" for power, c in enumerate(den[::-1]))
        text = f"1/({fixed} + {float(reach)!r}*(p*z^{len(den) - 1 - rows[0]} + p*q*z^{len(den) - 1 - rows[1]}))"
        return rs.ParametricPlant(text, {"p": (-1, 1), "q": (-1, 1)}, dt=0.01), gain
    dens = [den + sum(steps), den - sum(steps), den + steps[0] - steps[1]]
    if kind == "set":
        return rs.PlantSet([ct.tf(1, each, 0.01) for each in dens]), gain
    return rs.PolytopicPlant([signal.StateSpace(*signal.tf2ss(1, each), dt=0.01) for each in dens]), gain


@pytest.mark.trial
@pytest.mark.parametrize("place", ["one", "minus one", "circle", "fast"])
@pytest.mark.parametrize("kind", ["interval", "parametric", "set", "polytope"])
def test_no_false_verdict_at_the_edge_of_stability(kind, place, tmp_path):
    for seed in range(count(quick=1, whole=25)):
        rng = np.random.default_rng([seed, len(kind), len(place)])
        family, gain = edge_family(rng, kind, place)
        result = rs.verify(family, gain, scores=["abscissa"], time_limit=4)
        if result.status == "refuted":
            assert excess_radius(result.witness.plant, gain) > -1e-60
        elif result.status == "proved":
            inside = family.from_unit(family.spread(20, rng))
            points = np.vstack([family.points(0, family.size), inside[-30:]])
            assert max(excess_radius(family.member(point), gain) for point in points) < 0
        else:
            assert kind == "polytope"
            continue
        assert checks(result.certificate.content, tmp_path)
