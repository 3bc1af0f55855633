import control
import numpy as np
import pytest
from scipy.special import lambertw

import robsyn as rs
from tests.loops import LAG, LAG_TEXT, inside, is_member, judged, unstable_count

FROM_ZERO = rs.ParametricPlant(LAG_TEXT, LAG.parameters | {"theta": (0, 2.5)})


@pytest.mark.parametrize(
    ("stable", "unstable"),
    [
        (rs.PID(4.734527), rs.PID(4.734529)),
        (rs.PID(1, 0.680886), rs.PID(1, 0.680888)),
        (rs.PID(2, 0.886942), rs.PID(2, 0.886944)),
        (rs.PID(4, 0.634164), rs.PID(4, 0.634166)),
        (rs.PID(2, 0.25), rs.PID(2, -1e-9)),
    ],
)
@pytest.mark.parametrize("plant", [LAG, FROM_ZERO])
def test_the_limits_of_a_lag_with_dead_time(plant, stable, unstable):
    assert judged(plant, stable).theorem == "zero exclusion"
    witness = judged(plant, unstable).witness
    assert is_member(witness, plant)
    pole = witness.poles[0]
    assert pole.real > 0
    assert witness.plant(pole) * unstable(pole) == pytest.approx(-1)


@pytest.mark.parametrize("plant", [LAG, FROM_ZERO])
def test_an_ideal_derivative_needs_a_high_frequency_gain_below_one(plant):
    assert judged(plant, rs.PID(0.5, 0.05, 6.3)).status == "proved"
    assert judged(plant, rs.PID(0.5, 0.05, 6.67)).status == "refuted"


@pytest.mark.parametrize(
    ("plant", "controller", "status"),
    [
        ("exp(-s)", 0.99, "proved"),
        ("exp(-s)", 1, "refuted"),
        ("exp(-s)*(s + 1)/(s + 2)", 1, "refuted"),
        ("exp(-s)*(s + 1)/(s + 2)", rs.PID(0.1, 0, 1e-6), "refuted"),
        ("exp(-s)/s", 1.570796, "proved"),
        ("exp(-s)/s", 1.570797, "refuted"),
        ("exp(-s)/(s + 1)", -1, "refuted"),
        ("exp(-s)/(s + 1)", 0, "proved"),
        ("exp(-0.2*s)/(s - 1)", 2, "proved"),
        ("exp(-0.2*s)/(s - 1)", 0.9, "refuted"),
        ("exp(-s)/(s - 1)^2", "(s - 1)^2/(s + 9)^2", "refuted"),
        ("exp(-s)/(s^2 + 2)", "(s^2 + 2)/(s + 9)^2", "refuted"),
        ("exp(-s)/(s^2 + 1)", -0.1, "proved"),
        ("exp(-4*s)/(s^2 + 1)", -0.1, "refuted"),
        ("exp(-1e5*s)/(s + 1)", 0.99, "proved"),
        ("exp(-1e5*s)/(s + 1)", 1.01, "refuted"),
        ("exp(-1e-7*s)/(s + 1)", 1e6, "proved"),
        ("exp(-s)/(s + 1)", 1e9, "refuted"),
        ("exp(-300*s)*0.0021/(s^2 + 0.002*s + 1)", 1, "proved"),
        ("exp(-30000*s)*0.004/(s^2 + 0.002*s + 1)", 1, "refuted"),
        (["1/(s + 1)", "exp(-s)/(s + 1)"], rs.PID(1, 0.3), "proved"),
        (["1/(s + 1)", "exp(-9*s)/(s + 1)"], rs.PID(1, 0.3), "refuted"),
    ],
)
def test_fixed_plants(plant, controller, status):
    assert judged(plant, controller).status == status


@pytest.mark.parametrize("lag", ["1", "(s + 1)"])
def test_a_family_that_touches_instability_at_one_point(lag):
    plant = rs.ParametricPlant(f"(1 - (a - 0.3137)^2)*exp(-s)/{lag}", {"a": (0, 1)})
    assert judged(plant, -1).witness.parameters == {"a": 0.3137}


def test_a_narrow_peak_that_sampling_misses():
    def family(height):
        return rs.ParametricPlant(
            f"(1 + {height}/(1 + 1e12*(a - 0.31371)^2))*{LAG_TEXT}", LAG.parameters | {"a": (0, 1)}
        )

    assert unstable_count(judged(family(3), rs.PID(2, 0.25)).witness.plant, rs.PID(2, 0.25)) > 0
    assert judged(family(1), rs.PID(2, 0.25)).status == "proved"


def test_a_chain_of_poles_on_the_axis_is_shown_there():
    assert "0 ± 3.142j, on the imaginary axis" in judged("exp(-s)", 1).explanation


def test_a_witness_has_all_its_unstable_poles():
    expected = [pole for branch in range(-20, 20) if (pole := lambertw(-40, branch)).real > 0]
    assert np.sort_complex(judged("exp(-s)/s", 40).witness.poles) == pytest.approx(np.sort_complex(expected))


def test_instability_between_two_stable_dead_times():
    plant = rs.ParametricPlant("exp(-theta*s)/(s^2 + 0.1*s + 1)", {"theta": (0.1, 5)})
    assert [unstable_count(vertex, rs.PID(0.2)) for vertex in plant.vertices()] == [0, 0]
    assert unstable_count(judged(plant, 0.2).witness.plant, rs.PID(0.2)) == 2


@pytest.mark.parametrize("seed", range(12))
def test_a_planted_pocket_is_found(seed):
    """An integrator with dead time is unstable once gain times dead time passes pi/2."""
    random = np.random.default_rng(seed)
    names, radius = "ab"[: 1 + seed % 2], 10 ** random.uniform(-4, -1)
    centre = random.uniform(0.1, 0.9, len(names)).round(9)
    distance = " + ".join(f"({name} - {at})^2" for name, at in zip(names, centre, strict=True))

    def family(sign):
        peak = f"({np.pi / 2} + ({sign}{radius}^2 - ({distance}))/2)"
        return rs.ParametricPlant(
            f"{peak}*exp(-s)/s" if seed % 3 else f"exp(-{peak}*s)/s", dict.fromkeys(names, (0, 1))
        )

    witness = judged(family("+"), 1).witness
    assert np.linalg.norm([witness.parameters[name] for name in names] - centre) <= radius * (1 + 1e-6)
    assert judged(family("-"), 1).status == "proved"


def test_random_families_agree_with_the_argument_principle():
    random, seen = np.random.default_rng(2), set()
    texts = [
        "a*exp(-c*s)/(b*s + 1)^2",
        "exp(-c/b*s)*(1 - a*s/3)/((s + 1)*(b*s + 2))",
        "a*exp(-c*s/5)/(b*s - 0.2)",
        "exp(-(c + a)*s)/(s^2 + 0.4*a*s + 2*b)",
        "a*exp(-c*s)/(s*(b*s + 3))",
    ]
    for text in texts * 6:
        width = random.choice([0.05, 0.3])
        plant = rs.ParametricPlant(text, dict.fromkeys("abc", (1 - width, 1 + width)))
        controller = rs.PID(*random.uniform(0, [2, 0.6, 0.5]) * random.uniform(0.2, 1.2), 0.1)
        verdict = judged(plant, controller)
        seen.add(verdict.status)
        if verdict.status == "proved":
            assert not any(unstable_count(member, controller) for member in inside(plant, random, 4))
        else:
            assert is_member(verdict.witness, plant)
            assert unstable_count(verdict.witness.plant, controller) == len(verdict.witness.poles) > 0
    assert seen == {"proved", "refuted"}


@pytest.mark.parametrize("time", [1e-6, 1e6])
@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_units_change_no_verdict(time, gain):
    ranges = {"K": (0.8 * gain, 1.2 * gain), "tau": (8 * time, 12 * time), "theta": (1.5 * time, 2.5 * time)}
    plant = rs.ParametricPlant(LAG_TEXT, ranges)
    assert judged(plant, control.tf([2, 0.8869 / time], [gain, 0])).status == "proved"
    assert judged(plant, control.tf([2, 0.8870 / time], [gain, 0])).status == "refuted"


def test_a_dead_time_that_touches_zero_inside_its_range():
    text = "exp(-(a - 0.3)^2*s)/(s + 1)"
    assert "dead time touches 0" in rs.verify(rs.ParametricPlant(text, {"a": (0, 1)}), 1, scores=[]).explanation
    assert {judged(rs.ParametricPlant(text, {"a": half}), 1).status for half in [(0, 0.3), (0.3, 1)]} == {"proved"}
