import contextlib
from fractions import Fraction

import numpy as np
import pytest

import robsyn as rs
from robsyn.models.systems import as_system
from robsyn.models.transfer import Transfer, fixed_system


@pytest.mark.parametrize(
    ("text", "num", "den", "delay"),
    [
        ("2/(10*s + 1)", [2], [10, 1], 0),
        ("2/(10*s + 1) + 1/(10*s + 1)", [3], [10, 1], 0),
        ("1/s + 1/(s*(s + 1))", [1, 2], [1, 1, 0], 0),
        ("(s - 1)/(s - 1)", [1, -1], [1, -1], 0),
        ("(1/s)/(2 + 1/s)", [1], [2, 1], 0),
        ("(3/(s*(s - 1)))/(1 + 3/(s*(s - 1)))", [3], [1, -1, 3], 0),
        ("(1/(s - 1))/(1/s)", [1, 0], [1, -1], 0),
        ("(1/(s - 1))*(s - 1)", [1, -1], [1, -1], 0),
        ("((s - 1)/s)/((s - 1)/s)", [1, -1], [1, -1], 0),
        ("2 + 0*s + s/3", [Fraction(1, 3), 2], [1], 0),
        ("2 + 0/s", [2, 0], [1, 0], 0),
        ("0/(s - 1)", [0], [1, -1], 0),
        ("0*exp(-s)/(2*s - 2) + exp(-2*s)/(3*s + 1)", [1, -1], [3, -2, -1], 2),
        ("1/s^0", [1], [1], 0),
        ("-s^-2", [-1], [1, 0, 0], 0),
        ("0.1*exp(-s/4)^2/exp(-0.2*s)", [Fraction(1, 10)], [1], Fraction(3, 10)),
        ("exp(-s)/s + exp(-s)", [1, 1], [1, 0], 1),
    ],
)
def test_text_is_read_exactly(text, num, den, delay):
    assert Transfer.of(fixed_system(text, "plant")) == Transfer(tuple(num), tuple(den), delay)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/(s - s)", "denominator is zero"),
        ("exp(s)", "dead time is negative"),
        ("exp(-s^2)", "dead time"),
        ("exp(-1 - s)", "dead time"),
        ("1 + exp(-s)", "different dead times"),
        ("e^(-s)", "exp"),
        ("s^0.5", "whole number"),
        ("sin(s)", "only function"),
        ("k/s", "'k' is undefined"),
        ("9^9^9^9", "limit"),
        ("(s + 1)^201", "limit of 200"),
        ("(9^999)^999", "limit"),
        ("1e300*1e300", "too large"),
    ],
)
def test_what_is_no_transfer_function(text, cause):
    with pytest.raises(rs.InputError, match=f"(?s)(?=.*plant)(?=.*{cause})"):
        fixed_system(text, "plant")


def test_a_controller_has_no_dead_time():
    with pytest.raises(rs.InputError, match="controller must be a rational"):
        as_system("exp(-s)", "controller")


def test_random_text_gives_a_plant_or_an_input_error():
    random, made = np.random.default_rng(0), 0

    def text(depth):
        if not depth:
            return random.choice(["s", "s", "a", "b", "0", "1", "0.3", "1e200", "1e-200", "exp(-a*s)"])
        left, right = text(depth - 1), text(random.integers(depth))
        return random.choice(
            [f"({left}{sign}{right})" for sign in "+-*//+"] + [f"({left})^{random.choice([2, -1, 30])}"]
        )

    for _ in range(400):
        expression = text(random.integers(1, 5))
        with contextlib.suppress(rs.InputError):
            plant = rs.ParametricPlant(expression, {name: (0.5, 2) for name in "ab" if name in expression})
            assert np.isfinite(plant.batch(plant.box.vertices()).den).all()
            assert plant.nominal is not None
            made += 1
    assert made > 50
