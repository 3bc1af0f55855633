import numpy as np
import pytest

import robsyn as rs
from tests.loops import MASSES, abscissa, disc, inside, is_member, judged


def edge(constant, q="q"):
    """Under a gain of 1, unstable where (q - 0.5)^2 <= 5*(constant - 0.55)."""
    return rs.ParametricPlant(f"({q}*(s^2 + 2*s + 1) + {constant})/(10*s^3 + s^2 + 6*s)", {"q": (0, 1)})


def test_an_edge_with_stable_ends():
    assert 0.183772 < judged(edge(0.57), 1).witness.parameters["q"] < 0.816228
    assert judged(edge(0.5499), 1).theorem == "edge theorem"


@pytest.mark.parametrize(
    ("low", "high", "status"), [(0, 0.183772, "proved"), (0, 0.183773, "refuted"), (0.816228, 1, "proved")]
)
def test_the_limits_along_that_edge(low, high, status):
    assert judged(rs.ParametricPlant(edge(0.57).expression, {"q": (low, high)}), 1).status == status


def test_a_disc_inside_stable_edges():
    found = judged(disc(0.51), 1).witness.parameters
    assert np.hypot(found["a"] - 0.5, found["b"] - 0.5) <= 0.1
    assert judged(disc(0.49), 1).theorem == "Bernstein subdivision"


@pytest.mark.parametrize(
    ("plant", "status"),
    [
        (disc("0.49999999999999999999"), "proved"),
        (disc("0.5"), "refuted"),
        (disc("0.50000000000000000001"), "refuted"),
        (edge("0.55", "3*q/2"), "refuted"),
        (edge("0.55000000000000000001", "3*q/2"), "refuted"),
        (edge("0.54999999999999999999", "3*q/2"), "proved"),
        (rs.ParametricPlant("1/(s^2 + (a - 1/3)^2*s)", {"a": (0, 1)}), "refuted"),
        (rs.ParametricPlant("1/(s^2 + (a - 3*b)^2*s)", {"a": (0.1, 1), "b": (0.1, 0.7)}), "refuted"),
    ],
)
def test_roots_that_just_touch_the_axis(plant, status):
    assert judged(plant, 1).status == status


def test_touching_at_an_irrational_point_is_not_proved():
    verdict = judged(rs.ParametricPlant("1/(s^2 + (a^2 - 2)^2*s)", {"a": (1, 2)}), 1)
    assert verdict.status == "sampled"
    assert "imaginary axis" in verdict.explanation


@pytest.mark.parametrize("seed", range(24))
def test_a_planted_pocket_is_found(seed):
    random = np.random.default_rng(seed)
    names, radius = "abcd"[: 1 + seed % 4], 10 ** random.uniform(-6, -1)
    centre = random.uniform(0.1, 0.9, len(names)).round(9)
    distance = " + ".join(f"({name} - {at})^2" for name, at in zip(names, centre, strict=True))
    rest = random.choice(["1", "(s + 1 + a)", "(s + 2)^3"])

    def family(sign):
        text = f"1/({rest}*(s^2 + ({distance} {sign} {radius}^2)*s + 1 + a) - 1)"
        return rs.ParametricPlant(text, dict.fromkeys(names, (0, 1)))

    witness = judged(family("-"), 1).witness
    assert is_member(witness, family("-"))
    assert np.linalg.norm([witness.parameters[name] for name in names] - centre) <= radius * (1 + 1e-9)
    assert judged(family("+"), 1).status == "proved"


@pytest.mark.parametrize("forms", [["a", "b", "c", "d", "e", "f", "1"], ["a*b", "c/d", "a^2", "b + d", "1", "1/c"]])
def test_random_families_agree_with_root_finding(forms):
    random, seen = np.random.default_rng(1), set()
    for _ in range(25):
        den = np.poly(-random.uniform(0.3, 2, random.integers(3, 7)))
        terms = [
            f"{c / 2:.3f}*({random.choice(forms)} + {random.choice(forms)})*s^{k}" for k, c in enumerate(den[::-1])
        ]
        text, width = f"({random.choice(forms)})/({' + '.join(terms)})", random.choice([0.1, 0.3])
        plant = rs.ParametricPlant(text, {name: (1 - width, 1 + width) for name in "abcdef" if name in text})
        controller = rs.PID(*(random.uniform(0, 1, 2) * [2, 0.2] * den[-1]))
        verdict = judged(plant, controller)
        seen.add(verdict.status)
        if verdict.status == "proved":
            assert max(abscissa(member, controller) for member in inside(plant, random, 40)) < 0
        else:
            assert is_member(verdict.witness, plant)
            assert abscissa(verdict.witness.plant, controller) > 0
    assert seen == {"proved", "refuted"}


def test_two_masses_with_six_parameters():
    controller = rs.PID(0.1, 0.05, 0.2, 0.1)
    assert judged(MASSES, controller).status == "proved"
    assert max(abscissa(member, controller) for member in inside(MASSES, np.random.default_rng(0), 100)) < 0
    assert abscissa(judged(MASSES, rs.PID(0.1, 0.05)).witness.plant, rs.PID(0.1, 0.05)) > 0


def test_more_affine_parameters_than_edges_could_be_listed_for():
    names = [f"p{index}" for index in range(24)]
    terms = " + ".join(f"{name}*(s^{index % 4} + {index % 5}*s^{index % 3})" for index, name in enumerate(names))
    plant = rs.ParametricPlant(f"1/((s + 1)^5 + {terms})", dict.fromkeys(names, (-0.01, 0.01)))
    assert judged(plant, 1).theorem == "edge theorem"


@pytest.mark.parametrize("time", ["1e-6", "1e6"])
@pytest.mark.parametrize("gain", [1e-6, 1e6])
def test_units_change_no_verdict(time, gain):
    for plant, controller, status in [
        (disc(0.49), "1", "proved"),
        (disc(0.500001), "1", "refuted"),
        (edge(0.550001, "3*q/2"), "1", "refuted"),
        (MASSES, "0.1 + 0.05/s + 0.2*s", "proved"),
    ]:
        family = rs.ParametricPlant(f"{gain}*{plant.expression}".replace("s", f"({time}*s)"), plant.parameters)
        assert judged(family, f"({controller})/{gain}".replace("s", f"({time}*s)")).status == status


def test_no_time_gives_sampled_and_says_so():
    verdict = judged(MASSES, rs.PID(0.1, 0.05, 0.2, 0.1), time_limit=1e-6)
    assert verdict.status == "sampled"
    assert "time limit" in verdict.explanation
