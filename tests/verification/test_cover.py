"""Weights that hold a set of plants, against their frequency responses on a dense grid."""

from itertools import product

import control
import numpy as np
import pytest
from flint import fmpq, fmpq_poly

import robsyn as rs
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.envelope import stays_below

s = control.tf("s")
X = 1j * np.append(np.geomspace(1e-7, 1e5, 10_000), np.outer([1, 1 / 3600], np.linspace(1.99, 2.01, 1000)))


def shares(covered, plants):
    """At each frequency, the largest block that any plant needs."""
    ((role, weight),) = covered.weights.items()

    def response(system):
        return np.moveaxis(np.reshape(system(X), (*covered.shape, -1)), -1, 0)

    nominal = response(covered.nominal)
    errors = [response(plant) - nominal for plant in plants]
    if role != "additive":
        errors = [
            np.linalg.inv(nominal) @ each if role == "input" else each @ np.linalg.inv(nominal) for each in errors
        ]
    return np.linalg.norm(errors, 2, axis=(2, 3)).max(axis=0) / np.abs(weight[0, 0](X))


@pytest.mark.parametrize("order", [0, 1, 2, 5])
@pytest.mark.parametrize("unit", [1, 3600])
def test_the_weight_holds_every_plant_and_touches_one(order, unit):
    x = s * unit
    plants = [1 / (x * (x + 1)), 1.2 / (x * (2 * x + 1) * (0.1 * x + 1)), 3.2 / (x * (x + 1) * (x**2 + 0.002 * x + 4))]
    covered = rs.cover(plants, order)
    assert len(covered.weights["input"].poles()) == order
    assert 0.9 < shares(covered, plants).max() <= 1


def test_a_higher_order_fits_closer():
    plants = [1 / (s + 1), 1.1 / (s + 1) / (0.1 * s + 1), 0.9 / (s + 1) * (1 - 0.05 * s) / (1 + 0.05 * s)]
    least = [shares(rs.cover(plants, order), plants).min() for order in (0, 2)]
    assert least[0] < 0.1 and least[1] > 0.9


def test_dead_times_that_differ():
    plants = rs.PlantSet(f"{k}*exp(-{lag}*s)/({tau}*s + 1)" for k, lag, tau in product((2.5, 2, 3), repeat=3))
    for at in ("input", "additive"):
        covered = rs.cover(plants, 3, at=at)
        assert covered.nominal.delay == 2 and 0.95 < shares(covered, plants).max() <= 1
    assert rs.verify(covered, rs.PID(0.05, 0.01), scores=[]).status == "proved"


@pytest.mark.parametrize("at", ["input", "output", "additive"])
def test_several_loops(at):
    plants = [
        control.combine_tf([[g / (s + 1), 0.3 / (s + 2)], [h / (s + 3), 1 / (s + g)]])
        for g, h in [(1, 0), (1.2, 0.4), (0.9, -0.2)]
    ]
    covered = rs.cover(plants, at=at)
    assert list(covered.weights) == [at] and 0.99 < shares(covered, plants).max() <= 1


def test_a_zero_in_the_right_half_plane_that_moves_needs_an_additive_weight():
    plants = [(1 - s) / (s + 1) ** 2, (1 - 2 * s) / (s + 1) ** 2]
    assert list(rs.cover(plants).weights) == ["additive"]
    with pytest.raises(rs.InputError, match=r"plants\[1\] differs"):
        rs.cover(plants, at="input")


def test_a_given_nominal_plant_and_a_set_of_one():
    covered = rs.cover(["1/s", "3/s"], 0, nominal="2/s")
    assert covered.weights["input"].dcgain() == pytest.approx(0.5, rel=2e-3)
    assert rs.cover(["1/s"]).weights["input"].dcgain() == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["1/(s - 1)", "1/(s - 2)"],), "not stable"),
        ((["1/(s + 1)", "(s - 1)/((s - 1)*(s + 2))"],), "not stable"),
        ((rs.IntervalPlant([(1, 2)], [1, 1]),), "vertices"),
        ((["1/s"], 13), "order"),
        ((["1/s"], 2, None, "left"), "at must be"),
        ((rs.PlantSet(["1/z"], dt=1),), "continuous"),
    ],
)
def test_bad_input_names_its_cause(arguments, words):
    with pytest.raises(rs.InputError, match=words):
        rs.cover(*arguments)


@pytest.mark.parametrize(("slope", "holds"), [("1.22", True), ("1.21", False)])
def test_the_check_with_dead_time_finds_a_narrow_excess(slope, holds):
    """|exp(-s) - 1| is 2 |sin(w/2)|, and the bound is (a s + 0.01)/(s/2 + 1)."""
    a, omega = fmpq(round(float(slope) * 100), 100), np.linspace(0, 50, 10_000)
    assert holds == (2 * np.abs(np.sin(omega / 2)) < np.abs((float(a) * 1j * omega + 0.01) / (0.5j * omega + 1))).all()
    lag = fmpq_poly([1, fmpq(1, 2)])
    assert stays_below(lag, fmpq(1), -lag, fmpq_poly([fmpq(1, 100), a]), fmpq(1), UNLIMITED) == holds
